"""The reading of a column as the kind that is needed, or as the kind that it shows."""

from experiments_pipeline.sources.files.values import dates
from experiments_pipeline.sources.files.values.blanks import among_figures
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn
from experiments_pipeline.sources.files.values.labels import read_id, read_text
from experiments_pipeline.sources.files.values.numbers import (
    FALSE,
    INFINITY,
    INTEGER,
    TRUE,
    bare_number,
    grammar,
    read_boolean,
    read_number,
)
from experiments_pipeline.sources.files.values.plain import plain_id, plain_number, plain_text, plain_time
from experiments_pipeline.sources.files.values.times import TIMES, read_time
from experiments_pipeline.sources.quoting import matches
from experiments_pipeline.sources.specs import Kind

# Versions and codes, which have three numbers as dates do.
_NOT_A_DATE = r"\d{1,3}\.\d+\.\d{1,3}|\d{1,3}\W\d+\W(\d|\d{3})|\d{3}\W.*"


def read_as(kind: Kind, column: RawColumn) -> Parsing:
    return (column.type == "VARCHAR" and _read_plain(kind, column)) or _read_in_full(kind, column)


def _read_plain(kind: Kind, column: RawColumn) -> Parsing | None:
    match kind:
        case Kind.ID:
            return plain_id(column)
        case Kind.TEXT:
            return plain_text(column)
        case Kind.NUMBER:
            return plain_number(column)
        case Kind.TIME | Kind.TIMESTAMP:
            return plain_time(column, required=kind is Kind.TIMESTAMP)
        case Kind.BOOLEAN | Kind.NESTED | Kind.ANY:
            return None


def _read_in_full(kind: Kind, column: RawColumn) -> Parsing:
    match kind:
        case Kind.ID:
            return read_id(column)
        case Kind.TEXT:
            return read_text(column)
        case Kind.NUMBER:
            return read_number(column)
        case Kind.BOOLEAN:
            return read_boolean(column)
        case Kind.TIME | Kind.TIMESTAMP:
            return read_time(column, required=kind is Kind.TIMESTAMP)
        case Kind.NESTED:
            return Parsing(column, column.raw)
        case Kind.ANY:
            return _read_any(column)


def _read_any(column: RawColumn) -> Parsing:
    kind = _shown_kind(column)
    reading = read_as(kind, column)
    for condition, problem in reading.bad.items():
        if reading.column.any(condition):
            if kind is Kind.TIME and column.type == "VARCHAR":
                return read_text(column)
            # As text, 9 would come after 10.
            raise reading.column.refusal(condition, f"{problem}.")
    return Parsing(reading.column, reading.value, detected=reading.detected)


def _shown_kind(column: RawColumn) -> Kind:
    if column.type != "VARCHAR":
        return Kind.TIME if column.type in TIMES else Kind.BOOLEAN if column.type == "BOOLEAN" else Kind.NUMBER
    column, text = column.present()
    if not column.any(f"{text} IS NOT NULL"):
        return Kind.TEXT
    if not column.any(f"NOT {matches(text, f'{TRUE}|{FALSE}')}"):
        return Kind.BOOLEAN
    column, text = among_figures(column, text)
    column, bare = column.derive("bare", bare_number(text))
    if not column.any(f"NOT {matches(bare, '|'.join((grammar('.'), grammar(','), INFINITY)))}"):
        digits = f"length(trim(regexp_replace({bare}, '[eE].*|[^0-9]', '', 'g'), '0'))"
        codes, fractions, long, too_long = column.count(
            matches(bare, r"[+-]?0\d.*|\d+[eE]\d+"),
            f"NOT {matches(text, INTEGER)}",
            matches(bare, r"[+-]?(\d{16,}|\d{1,3}(\D\d{3}){5,})(\D.*)?"),
            f"length({bare}) > 17 AND {digits} > 17",
        )
        return Kind.TEXT if codes or (fractions and (long or too_long)) else Kind.NUMBER
    spelt = f"{matches(text, dates.SPELT)} AND NOT {matches(text, _NOT_A_DATE)}"
    return Kind.TEXT if column.any(f"NOT ({spelt})") else Kind.TIME
