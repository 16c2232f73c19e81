"""Chooses the parser for a column: that of the requested kind, or of the kind that its values suggest."""

from experiments_pipeline.engines.duckdb.quoting import matches
from experiments_pipeline.sources.files.values import dates, numbers
from experiments_pipeline.sources.files.values.blanks import without_dashes_among_numbers
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn
from experiments_pipeline.sources.files.values.labels import read_id, read_text
from experiments_pipeline.sources.files.values.plain import plain_id, plain_number, plain_text, plain_time
from experiments_pipeline.sources.files.values.times import TIMES, read_time
from experiments_pipeline.sources.specs import Kind

# Versions and codes, which have three numbers as dates do.
NOT_A_DATE = r"\d{1,3}\.\d+\.\d{1,3}|\d{1,3}\W\d+\W(\d|\d{3})|\d{3}\W.*"


def read_as(kind: Kind, column: RawColumn) -> Parsing:
    # Each `plain_` function is a fast path for text, and returns None where the full rules are needed.
    is_text = column.type == "VARCHAR"
    match kind:
        case Kind.ID:
            return (is_text and plain_id(column)) or read_id(column)
        case Kind.TEXT:
            return (is_text and plain_text(column)) or read_text(column)
        case Kind.NUMBER:
            return (is_text and plain_number(column)) or numbers.read_number(column)
        case Kind.BOOLEAN:
            return numbers.read_boolean(column)
        case Kind.TIME | Kind.TIMESTAMP:
            required = kind is Kind.TIMESTAMP
            return (is_text and plain_time(column, required=required)) or read_time(column, required=required)
        case Kind.NESTED:
            return Parsing(column, column.raw)
        case Kind.ANY:
            return _read_any(column)


def _read_any(column: RawColumn) -> Parsing:
    """Parses a column as its inferred kind. A value that does not fit is an error for the whole column, not a bad row.

    The exception is text that only looks like dates, which is read as text.
    """
    kind = _infer_kind(column)
    parsing = read_as(kind, column)
    for condition, problem in parsing.bad.items():
        if parsing.column.any(condition):
            if kind is Kind.TIME and column.type == "VARCHAR":
                return read_text(column)
            # Falling back to text would silently change comparisons: 9 would sort after 10.
            raise parsing.column.refusal(condition, f"{problem}.")
    return Parsing(parsing.column, parsing.value, detected=parsing.detected)


def _infer_kind(column: RawColumn) -> Kind:
    """The kind that all of a column's values fit. Digits that would change as a number, such as 007, are text."""
    if column.type != "VARCHAR":
        return Kind.TIME if column.type in TIMES else Kind.BOOLEAN if column.type == "BOOLEAN" else Kind.NUMBER
    column, text = column.present()
    if not column.any(f"{text} IS NOT NULL"):
        return Kind.TEXT
    if column.all_match(f"{numbers.TRUE}|{numbers.FALSE}", text):
        return Kind.BOOLEAN
    column, text = without_dashes_among_numbers(column, text)
    column, bare = column.derive("bare", numbers.bare_number(text))
    if column.all_match(f"{numbers.NUMBER}|{numbers.INFINITY}", bare):
        digits = f"length(trim(regexp_replace({bare}, '[eE].*|[^0-9]', '', 'g'), '0'))"
        codes, fractions, long, too_long = column.count(
            matches(bare, r"[+-]?0\d.*|\d+[eE]\d+"),
            f"NOT {matches(text, numbers.INTEGER)}",
            matches(bare, r"[+-]?(\d{16,}|\d{1,3}(\D\d{3}){5,})(\D.*)?"),
            f"length({bare}) > 17 AND {digits} > 17",
        )
        return Kind.TEXT if codes or (fractions and (long or too_long)) else Kind.NUMBER
    spelt = f"{matches(text, dates.SPELT)} AND NOT {matches(text, NOT_A_DATE)}"
    return Kind.TEXT if column.any(f"NOT ({spelt})") else Kind.TIME
