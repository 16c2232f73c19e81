"""`Relation`: an opened source, as a subquery in the warehouse whose columns have the kinds that were asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import sqlalchemy as sa
from sqlglot import exp

from experiments_pipeline.engines.base import Native
from experiments_pipeline.engines.sql import Sql, double, text, translated
from experiments_pipeline.engines.translation.rules import KIND
from experiments_pipeline.names import digest, fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Header, Kind, role_spec
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree
from experiments_pipeline.sources.words import NO_ID_WORDS

NESTED: tuple[Native, ...] = ("list", "map", "struct")
TIMES: tuple[Native, ...] = ("date", "timestamp", "instant")


def spec_key(spec: ColumnSpec) -> ColumnSpec:
    """Returns a column's key in `Relation.columns`, in which the case and spacing of its name do not matter."""
    return ColumnSpec(fold(spec.column), spec.kind)


def computed(written: str, kind: Kind) -> ColumnSpec:
    """Returns the key in `Relation.columns` of an expression whose value was computed beforehand, by the handover."""
    return ColumnSpec(f"\0{digest(written)}", kind)


@dataclass(frozen=True)
class Dropped:
    """Counts of the rows that a source's `unique` key dropped as repeats."""

    rows: int
    kept: int
    """The rows with a key that remain."""
    at_other_times: int
    """A lower bound on the dropped rows whose timestamp differs from the kept row's."""
    of_others: int
    """The dropped rows of keys that several units, experiments or groups share."""


@dataclass(frozen=True)
class Relation:
    """An opened source. A *role* is a key of the source that names a column, such as "unit" or "timestamp"."""

    name: str
    source: Source
    header: Header
    """The names of all the source's columns, read or not."""
    rows: sa.FromClause
    columns: Mapping[ColumnSpec, tuple[str, Native]]
    """For each column that was read, by its `spec_key`: its name in `rows`, and its type."""
    skipped: int = 0
    """The number of rows that `on_bad_rows: skip` dropped."""
    first_skipped: str | None = None
    """A description of one of them."""
    detected: Mapping[str, str] = field(default_factory=dict)
    """What was detected about a file, such as its encoding, for `check` to print."""
    empty_files: Sequence[str] = ()
    dropped: Dropped | None = None

    @property
    def timed(self) -> bool:
        """Whether its rows have times, not only dates."""
        return self.source.timestamp is not None and self.role_type("timestamp") != "date"

    def column(self, spec: ColumnSpec) -> Sql:
        return self.rows.c[self.columns[spec_key(spec)][0]]

    def type(self, spec: ColumnSpec) -> Native:
        return self.columns[spec_key(spec)][1]

    def role(self, role: str) -> Sql:
        return self.column(self._spec(role))

    def role_type(self, role: str) -> Native:
        return self.type(self._spec(role))

    def unit(self, as_text: bool) -> Sql:
        return text(self.role("unit")) if as_text and self.role_type("unit") != "text" else self.role("unit")

    @property
    def has_unit(self) -> Sql:
        """Whether a row has a unit's id, and not a gap or a placeholder."""
        return is_id(self.role("unit"), as_text=self.role_type("unit") == "text")

    @property
    def row_units(self) -> Sql:
        """The number of units that a row stands for, where the source has `units`."""
        return sa.cast(self.role("units"), sa.BigInteger)

    @property
    def cells(self) -> list[Sql]:
        """The columns that were read, in a form that can be compared: JSON and maps have no equality, but text has."""
        read = [(self.rows.c[name], native) for spec, (name, native) in self.columns.items() if spec != ROW]
        return [text(each).label(each.name) if native in (*NESTED, "other") else each for each, native in read]

    def expression(self, written: str, kind: Kind) -> Sql:
        """Returns a user's `value`, `where` or `covariate`. Its columns are unqualified: select from `rows` alone."""
        if computed(written, kind) in self.columns:
            return self.column(computed(written, kind))
        tree = expression_tree(written, self.header)
        for column, spec in columns_used(tree, kind, self.header, self.source.timestamp):
            if column is tree:
                return double(self.column(spec)) if kind is Kind.NUMBER else self.column(spec)
            name, native = self.columns[spec_key(spec)]
            column.replace(exp.column(name)).meta[KIND] = native
        condition = isinstance(tree.unnest(), exp.Predicate | exp.Connector | exp.Not | exp.Boolean)
        sql = translated(tree, written)
        if kind is Kind.NUMBER:
            return double(sa.cast(sql, sa.Integer) if condition else sql)
        return sql

    def _spec(self, role: str) -> ColumnSpec:
        if (spec := role_spec(self.source, role)) is None:
            raise KeyError(f"the source {self.name} has no {role} column")
        return spec


def is_id(value: Sql, *, as_text: bool) -> Sql:
    """Whether a value is an id, not missing or a placeholder such as "null". Never NULL, so it can be negated."""
    return sa.and_(value.is_not(None), sa.func.lower(value).not_in(NO_ID_WORDS) if as_text else sa.true())
