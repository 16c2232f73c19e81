"""A source as a typed subquery, whatever types its columns have in the warehouse."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import sqlalchemy as sa
from sqlglot import exp

from experiments_pipeline.engines.sql import Query, Sql, UserSql, count_if, double, finite, primitive, text
from experiments_pipeline.engines.translation.rules import KIND
from experiments_pipeline.names import digest, fold
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.nesting import Header
from experiments_pipeline.sources.selection import role_spec
from experiments_pipeline.sources.specs import DASHES, MISSING_WORDS, NO_ID_WORDS, PLAIN_NUMBER, ROW, ColumnSpec, Kind
from experiments_pipeline.sources.sql.usage import as_quantity, columns_used, expression_tree
from experiments_pipeline.sources.weeks import is_week, week_date

Native = Literal[
    "integer", "float", "decimal", "boolean", "text", "date", "timestamp", "instant", "list", "map", "struct", "other"
]
NESTED: tuple[Native, ...] = ("list", "map", "struct")
TIMES: tuple[Native, ...] = ("date", "timestamp", "instant")

_MISSING = ("", *MISSING_WORDS, *DASHES)
_TIME = "[ T]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]+)?)?"
_OFFSET = "(Z| UTC|[-+][0-9]{2}(:?[0-9]{2})?)"
_MOMENT = f"^[0-9]{{4}}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])({_TIME}{_OFFSET}?)?$"


def spec_key(spec: ColumnSpec) -> ColumnSpec:
    return ColumnSpec(fold(spec.column), spec.kind)


def computed(written: str, kind: Kind) -> ColumnSpec:
    """The key of an expression's value among a relation's columns, where it was worked out beforehand."""
    return ColumnSpec(f"\0{digest(written)}", kind)


@dataclass(frozen=True)
class Conversion:
    """How a column is turned into what is needed."""

    value: Sql
    type: Native
    bad: Sql | None = None
    """Holds for the rows in which that fails."""


@dataclass(frozen=True)
class Dropped:
    """What a source's `unique` took out."""

    rows: int
    kept: int
    """The rows that have a key, after dropping."""
    at_other_times: int
    """Of the dropped rows, at least so many have another timestamp than the kept one."""
    of_others: int
    """The dropped rows of keys that several units, experiments or groups share."""


@dataclass(frozen=True)
class Relation:
    name: str
    source: Source
    header: Header
    rows: sa.FromClause
    columns: Mapping[ColumnSpec, tuple[str, Native]]
    skipped: int = 0
    first_skipped: str | None = None
    detected: Mapping[str, str] = field(default_factory=dict)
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
        """A `value`, `where` or `covariate` on this relation's columns. Use it in a SELECT on `rows` alone."""
        if computed(written, kind) in self.columns:
            return self.column(computed(written, kind))
        tree = expression_tree(written, self.header)
        for column, spec in columns_used(tree, kind, self.header, self.source.timestamp):
            if column is tree:
                return double(self.column(spec)) if kind is Kind.NUMBER else self.column(spec)
            name, native = self.columns[spec_key(spec)]
            column.replace(exp.column(name)).meta[KIND] = native
        condition = isinstance(tree.unnest(), exp.Predicate | exp.Connector | exp.Not | exp.Boolean)
        sql = UserSql(tree, written)
        if kind is Kind.NUMBER:
            return double(sa.cast(sql, sa.Integer) if condition else sql)
        return sql

    def _spec(self, role: str) -> ColumnSpec:
        if (spec := role_spec(self.source, role)) is None:
            raise KeyError(f"the source {self.name} has no {role} column")
        return spec


def is_id(value: Sql, *, as_text: bool) -> Sql:
    """Never NULL, so that it can be negated."""
    return sa.and_(value.is_not(None), sa.func.lower(value).not_in(NO_ID_WORDS) if as_text else sa.true())


def rows_of(origin: str, names: Iterable[str], alias: str) -> sa.FromClause:
    """`origin` is a table's quoted name, a table function or a query in brackets, in the engine's own SQL."""
    columns: list[sa.ColumnClause[Any]] = [sa.column(sa.quoted_name(name, quote=True)) for name in names]
    return sa.table(sa.quoted_name(origin, quote=False), *columns).alias(alias)


def typed_rows(raw: sa.FromClause, readings: Sequence[Conversion], *, skip_bad: bool) -> Query:
    select = sa.select(*(each.value.label(f"c{n}") for n, each in enumerate(readings))).select_from(raw)
    bad = [each.bad for each in readings if each.bad is not None]
    return select.where(sa.not_(sa.func.coalesce(sa.or_(*bad), False))) if bad and skip_bad else select


def bad_rows(checks: Sequence[tuple[Sql, Sql]]) -> Query:
    """From each column and its bad rows' condition: the bad rows in all, then a count and an example for each."""
    each = [(count_if(bad), sa.func.min(sa.case((bad, text(column))))) for column, bad in checks]
    return sa.select(count_if(sa.or_(*(bad for _, bad in checks))), *(part for pair in each for part in pair))


def two_readings(relation: Relation, quantity: ColumnSpec) -> Query:
    """Of a column read both ways: a text that its number or boolean does not spell, and one that a cast misreads."""
    as_text = ColumnSpec(quantity.column, Kind.TEXT)
    written, value = relation.column(as_text), relation.column(quantity)
    spelt = _label(value, relation.type(quantity), Kind.TEXT).value
    cast = UserSql(as_quantity(exp.column(relation.columns[spec_key(as_text)][0]), quantity.kind))
    differing = written.is_distinct_from(spelt), value.is_distinct_from(cast)
    return sa.select(*(sa.func.min(sa.case((each, written))) for each in differing))


def time_spelling(column: Sql) -> Query:
    """How many values of a text column have a time, and how many an offset."""
    endings = (_TIME, f"{_TIME}{_OFFSET}$")
    return sa.select(*(count_if(primitive("matches", sa.func.trim(column), ending)) for ending in endings))


def clean(column: Sql, native: Native, kind: Kind) -> Conversion:
    """A column that the file reader has already checked and trimmed."""
    if native == "integer":
        return Conversion(sa.cast(column, sa.BigInteger), native)
    return Conversion(double(column), "float") if kind is Kind.NUMBER else Conversion(column, native)


def read(column: Sql, native: Native, kind: Kind, spelling: Native = "timestamp") -> Conversion | None:
    """A column of a table or query, or None if its type cannot give that kind. `spelling` is for times in text."""
    if kind is Kind.NESTED and native in NESTED:
        return Conversion(column, native)
    if kind in (Kind.ID, Kind.TEXT, Kind.NESTED) or (kind is Kind.ANY and native == "text"):
        return _label(column, native, kind)
    if kind is Kind.ANY:
        return Conversion(_without_nan(column, native), native)
    if kind in (Kind.TIME, Kind.TIMESTAMP):
        return _time(column, native, spelling, required=kind is Kind.TIMESTAMP)
    if kind is Kind.BOOLEAN and native == "boolean":
        return Conversion(column, native)
    number = _number(column, native)
    return Conversion(number.value != 0, "boolean", number.bad) if number and kind is Kind.BOOLEAN else number


def _without_nan(column: Sql, native: Native) -> Sql:
    return sa.func.nullif(double(column), double(float("nan"))) if native == "float" else column


def _label(column: Sql, native: Native, kind: Kind) -> Conversion:
    if native == "integer" and kind is Kind.ID:
        return Conversion(sa.cast(column, sa.BigInteger), native)
    if native in ("float", "decimal"):
        value = _without_nan(column, native)
        exact = sa.func.abs(value) <= 2**53 if native == "float" else sa.true()
        whole = sa.cast(value, sa.BigInteger) if native == "float" else sa.func.round(value, 0)
        label = sa.case((sa.not_(exact), text(value)), (value == whole, text(whole)), else_=text(value))
        return Conversion(label, "text", sa.not_(exact) if native == "float" and kind is Kind.ID else None)
    label: Sql = sa.func.nullif(sa.func.trim(text(column)), "")  # type: ignore[no-redef]
    if kind is Kind.ID and native == "text":
        as_float = sa.and_(label.like("%.0"), primitive("matches", label, "^-?[0-9]+[.]0$"))
        label = sa.case((as_float, sa.func.substr(label, 1, sa.func.length(label) - 2)), else_=label)
    return Conversion(label, "text")


def _number(column: Sql, native: Native) -> Conversion | None:
    if native in ("integer", "boolean"):
        return clean(sa.cast(column, sa.Integer) if native == "boolean" else column, "integer", Kind.NUMBER)
    if native in ("float", "decimal"):
        value = _without_nan(column, "float")
        return Conversion(value, "float", sa.not_(finite(value)))
    if native != "text":
        return None
    word = sa.func.lower(sa.func.trim(column))
    value = sa.case(
        (primitive("matches", word, PLAIN_NUMBER), double(word)),
        (word.in_(("true", "yes")), double(1)),
        (word.in_(("false", "no")), double(0)),
    )
    return Conversion(value, "float", sa.and_(value.is_(None), word.not_in(_MISSING)))


def _time(column: Sql, native: Native, spelling: Native, *, required: bool) -> Conversion | None:
    if native in TIMES:
        value = column if native == "date" else primitive(f"plain_{native}", column)
        return Conversion(value, native, column.is_(None) if required else None)
    if native != "text":
        return None
    word = sa.func.trim(column)
    week = is_week(word), primitive(f"to_{spelling}", week_date(word))
    value = sa.case((primitive("matches", word, _MOMENT), primitive(f"to_{spelling}", word)), week)
    return Conversion(
        value, spelling, value.is_(None) & (sa.true() if required else sa.func.lower(word).not_in(_MISSING))
    )
