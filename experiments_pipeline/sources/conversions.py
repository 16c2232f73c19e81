"""Converts the columns of a table, query or loaded file in the warehouse to the kinds that an experiment needs."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sqlalchemy as sa
from sqlglot import exp

from experiments_pipeline.engines.base import Native, Warehouse
from experiments_pipeline.engines.sql import (
    Query,
    Sql,
    constant,
    count_if,
    double,
    finite,
    primitive,
    rows_of,
    text,
    translated,
)
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.names import digest
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.files.typed import TypedParquet
from experiments_pipeline.sources.relations import NESTED, TIMES, Relation, spec_key
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.origins import Described
from experiments_pipeline.sources.sql.usage import as_quantity
from experiments_pipeline.sources.weeks import is_week, week_date
from experiments_pipeline.sources.where import Operand, Term, all_hold, terms_of
from experiments_pipeline.sources.words import DASHES, MISSING_WORDS, PLAIN_NUMBER

_MISSING = ("", *MISSING_WORDS, *DASHES)
_TIME = "[ T]([01][0-9]|2[0-3]):[0-5][0-9](:[0-5][0-9]([.][0-9]+)?)?"
_OFFSET = "(Z| UTC|[-+][0-9]{2}(:?[0-9]{2})?)"
_MOMENT = f"^[0-9]{{4}}-(0[1-9]|1[0-2])-(0[1-9]|[12][0-9]|3[01])({_TIME}{_OFFSET}?)?$"


@dataclass(frozen=True)
class Conversion:
    """The SQL that turns a column into the needed kind, and the type of the result."""

    value: Sql
    type: Native
    bad: Sql | None = None
    """The condition for a row whose value cannot be converted, if there can be one."""


Conversions = Mapping[ColumnSpec, Conversion]
_Checks = dict[ColumnSpec, tuple[Sql, Sql]]
"""For each column that may fail to convert: the column, and the condition for its bad rows."""


def from_files(warehouse: Warehouse, name: str, source: Source, header: Header, typed: TypedParquet) -> Relation:
    """Loads files that the file reader has checked and typed, and returns them as a relation."""
    raw, types = warehouse.typed(warehouse.load(typed.paths, typed.columns.values()))
    conversions = {spec: _clean(raw.c[column], types[column], spec.kind) for spec, column in typed.columns.items()}
    relation = _relation(name, source, header, raw, conversions, {})
    return replace(relation, skipped=typed.skipped, first_skipped=typed.first_skipped, detected=typed.detected)


def from_table(warehouse: Warehouse, name: str, source: Source, table: Described, specs: list[ColumnSpec]) -> Relation:
    """Returns a warehouse table or query as a relation. A value that cannot be converted makes a bad row."""
    raw = rows_of(table.sql, table.types, "raw")
    columns = {spec: raw.c[table.column(name, spec)] for spec in specs if spec != ROW}
    types = {spec: table.types[column.name] for spec, column in columns.items()}
    checks: _Checks = {}
    if source.where:
        raw, checks = _matching(warehouse, name, source, table, raw, list(columns.values()))
        columns = {spec: raw.c[f"r{n}"] for n, spec in enumerate(columns)}
    conversions = {spec: _convert(warehouse, name, spec, column, types[spec]) for spec, column in columns.items()}
    checks |= {spec: (columns[spec], each.bad) for spec, each in conversions.items() if each.bad is not None}
    skipped, first = _bad_rows(warehouse, name, source, checks) if checks else (0, None)
    if ROW in specs:
        order = [each.value for each in conversions.values()] or [sa.literal_column("1 + 1")]
        conversions[ROW] = Conversion(sa.cast(sa.func.row_number().over(order_by=order), sa.BigInteger), "integer")
    relation = _relation(name, source, table.header, raw, conversions, checks)
    relation = replace(relation, skipped=skipped, first_skipped=first)
    if ROW not in specs:
        return relation
    # Numbered once, or two scans of a changing table would give one number to different rows.
    rows = warehouse.create(f"rows_{digest(name, specs)}", sa.select(relation.rows), scratch=True)
    return replace(relation, rows=rows)


def _matching(
    warehouse: Warehouse, name: str, source: Source, table: Described, raw: sa.FromClause, wanted: Sequence[Sql]
) -> tuple[sa.FromClause, _Checks]:
    """Returns the rows that may meet the source's `where`, and the checks for those in which it cannot be decided.

    The `wanted` columns are not converted, and are named r0, r1 and so on.
    """
    terms, doubtful = list[Term](), dict[ColumnSpec, str]()
    items = [column.label(f"r{n}") for n, column in enumerate(wanted)]
    for term in terms_of(source, table.header):
        operands = {}
        for spec in term.specs:
            column, alias = raw.c[table.column(name, spec)], f"w{len(items)}"
            read_as = term.fallback(spec, native := table.types[column.name]) or spec
            read = _convert(warehouse, name, read_as, column, native)
            operands[spec] = Operand(alias, read.type, None if read.bad is None else f"{alias}_bad")
            items.append(read.value.label(alias))
            if read.bad is not None:
                items += [sa.func.coalesce(read.bad, False).label(f"{alias}_bad"), column.label(f"{alias}_raw")]
                doubtful[read_as] = alias
        terms.append(replace(term, operands=operands))
    may, must = (translated(all_hold(terms, in_doubt=each), str(source.where)) for each in (True, False))
    converted = sa.select(*items or [constant(1).label("one")]).select_from(raw).subquery("converted")
    kept = sa.select(converted, sa.func.coalesce(must, False).label("certain")).where(may).subquery("matching")
    try:
        warehouse.rows(sa.select(kept.c.certain).limit(0))
    except DatabaseError as error:
        raise DataError(f"The `where` of the source {name!r}, {source.where!r}, does not work. {error}") from None
    return kept, {
        spec: (kept.c[f"{alias}_raw"], sa.and_(kept.c[f"{alias}_bad"], sa.not_(kept.c.certain)))
        for spec, alias in doubtful.items()
    }


def _relation(
    name: str, source: Source, header: Header, raw: sa.FromClause, conversions: Conversions, checks: _Checks
) -> Relation:
    rows = sa.select(*(each.value.label(f"c{n}") for n, each in enumerate(conversions.values()))).select_from(raw)
    if source.on_bad_rows == "skip" and (bad := [each for _, each in checks.values()]):
        rows = rows.where(sa.not_(sa.func.coalesce(sa.or_(*bad), False)))
    columns = {spec_key(spec): (f"c{n}", each.type) for n, (spec, each) in enumerate(conversions.items())}
    return Relation(name, source, header, rows.subquery(), columns)


def _convert(warehouse: Warehouse, name: str, spec: ColumnSpec, column: Sql, native: Native) -> Conversion:
    spelling: Native = "timestamp"
    if native == "text" and spec.kind in (Kind.TIME, Kind.TIMESTAMP):
        # The column's values decide whether it holds dates, timestamps or timestamps with offsets.
        found = (count_if(primitive("matches", sa.func.trim(column), end)) for end in (_TIME, f"{_TIME}{_OFFSET}$"))
        times, offsets = warehouse.row(sa.select(*found))
        spelling = "instant" if offsets else "timestamp" if times else "date"
    if (conversion := _conversion(column, native, spec.kind, spelling)) is None:
        raise DataError(
            f"In the source {name!r}, the column {spec.column!r} is of type {native} and cannot be read as a "
            f"{spec.kind}. Convert it in a `sql` source."
        )
    return conversion


def _bad_rows(warehouse: Warehouse, name: str, source: Source, checks: _Checks) -> tuple[int, str | None]:
    """Returns the number of bad rows and a description of one. Raises if there are any that may not be skipped."""
    pairs = [(count_if(bad), sa.func.min(sa.case((bad, text(column))))) for column, bad in checks.values()]
    in_all = count_if(sa.or_(*(bad for _, bad in checks.values())))
    total, *found = warehouse.row(sa.select(in_all, *(each for pair in pairs for each in pair)))
    for spec, rows, example in zip(checks, found[::2], found[1::2], strict=True):
        if rows:
            value = "a missing value" if example is None else repr(example)
            fault = f"the source {name!r}, column {spec.column!r}: {value} cannot be read as a {spec.kind}"
            if source.on_bad_rows == "skip":
                return total, fault
            raise DataError(f"In {fault} (rows: {rows:,}). Mend it, or drop such rows with `on_bad_rows: skip`.")
    return 0, None


def two_readings(relation: Relation, quantity: ColumnSpec) -> Query:
    """For a column that is read both as text and as a number or boolean, selects two examples, each NULL if none.

    The first is a text that reading it as a quantity would change, such as 007. The second is a text for which a plain
    cast in a query would give another quantity than our own reading does.
    """
    as_text = ColumnSpec(quantity.column, Kind.TEXT)
    written, value = relation.column(as_text), relation.column(quantity)
    spelt = _label(value, relation.type(quantity), Kind.TEXT).value
    cast = translated(as_quantity(exp.column(relation.columns[spec_key(as_text)][0]), quantity.kind))
    differing = written.is_distinct_from(spelt), value.is_distinct_from(cast)
    return sa.select(*(sa.func.min(sa.case((each, written))) for each in differing))


def _clean(column: Sql, native: Native, kind: Kind) -> Conversion:
    """Converts a column that the file reader has already checked and trimmed."""
    if native == "integer":
        return Conversion(sa.cast(column, sa.BigInteger), native)
    return Conversion(double(column), "float") if kind is Kind.NUMBER else Conversion(column, native)


def _conversion(column: Sql, native: Native, kind: Kind, spelling: Native) -> Conversion | None:
    """Returns None if the column's type cannot give that kind. `spelling` is the type of the times in a text column."""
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
    """Converts to an id or a label. A whole number loses its `.0`, and an id in a double beyond 2**53 is bad."""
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
        return _clean(sa.cast(column, sa.Integer) if native == "boolean" else column, "integer", Kind.NUMBER)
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
    must_convert = sa.true() if required else sa.func.lower(word).not_in(_MISSING)
    return Conversion(value, spelling, value.is_(None) & must_convert)
