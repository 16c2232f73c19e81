"""Parses unit ids and labels, undoing what spreadsheets and data frames do to them where that is possible."""

from experiments_pipeline.engines.duckdb.quoting import matches, replaced
from experiments_pipeline.sources.files.rows import INTEGERS
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn

_ROUNDED = (
    "is an id that was stored as a floating-point number and has lost digits, so different units may share it. "
    "Export the column as text, and do not save the file from a spreadsheet."
)
# An integer id written as a float, such as `12.0`. `1.000` does not match, since it may mean a thousand.
_FLOAT_ZEROS = r"^(?:(-?\d+)[.,](?:0|00|0000+)|(-?\d{4,})\.000)$"
# R writes 100000 as 1e+05, and uses this short form only when no digit is lost.
_SHORT_EXPONENT = r"[1-9](\.\d{1,4})?e\+(0[5-9]|10)"
_EXPONENT = r"(?i)-?\d([.,]\d+e\+?|e\+)\d+"
# A spreadsheet keeps 15 digits, and shows the rest as zeros.
ZERO_FILLED = r"[1-9]\d{13}[1-9]0+"
_MIN_ZERO_FILLED = 10
# Below these values, each floating-point type holds every integer exactly.
_EXACT_BELOW = {"FLOAT": 2**24, "DOUBLE": 2**53}


def read_id(column: RawColumn) -> Parsing:
    """Parses ids as BIGINT if all are plain integers, or else as text. Raises DataError if they have lost digits."""
    raw = column.raw
    if column.type in INTEGERS:
        return Parsing(column, raw)
    if column.type in _EXACT_BELOW:
        rounded = f"NOT isnan({raw}) AND abs({raw}) >= {_EXACT_BELOW[column.type]}"
        if column.any(rounded):
            raise column.refusal(rounded, _ROUNDED)
    column, text = column.text()
    cleaned = replaced(text, ('^="(.*)"$', r"\1"), (_FLOAT_ZEROS, r"\1\2"))
    ungrouped = f"regexp_replace({text}, '[^0-9]', '', 'g')"
    whole = f"{text}::DOUBLE::BIGINT::VARCHAR"
    column, id_ = column.derive(
        "id",
        f"""CASE WHEN {matches(text, _SHORT_EXPONENT)} THEN {whole}
            WHEN {matches(text, _thousands_pattern(column, text))} THEN {ungrouped} ELSE nullif({cleaned}, '') END""",
    )
    too_long = matches(text, r"-?\d{16,}\.0") + f" AND abs(try_cast({text} AS DOUBLE)) >= {_EXACT_BELOW['DOUBLE']}"
    rounded = f"({matches(id_, _EXPONENT)} OR ({too_long}))"
    lost, filled, other, changed = column.count(
        rounded, matches(id_, ZERO_FILLED), f"NOT {_is_integer(id_)}", f"{id_} IS DISTINCT FROM {raw}::VARCHAR"
    )
    if lost:
        raise column.refusal(rounded, _ROUNDED)
    if filled:
        _check_zero_filled(column, id_)
    if not other:
        return Parsing(column, f"try_cast({id_} AS BIGINT)")
    return Parsing(column, id_ if changed or column.type != "VARCHAR" else raw)


def read_text(column: RawColumn) -> Parsing:
    raw = column.raw
    derived, text = column.text()
    if column.type == "VARCHAR" and not derived.any(f"{text} IS DISTINCT FROM {raw}"):
        return Parsing(column, raw)
    # A label such as 2 that was stored as a float is still 2.
    whole = replaced(text, (r"[.]0+$", ""))
    return Parsing(derived, f"CASE WHEN {column.stored_as_number} THEN {whole} ELSE {text} END")


def _check_zero_filled(column: RawColumn, id_: str) -> None:
    """Raises DataError if many long ids have only zeros past their 15th digit and none has other digits there.

    A spreadsheet has then rounded them, and a number format hides the exponent.
    """
    filled = matches(id_, ZERO_FILLED)
    if column.any(matches(id_, r"[1-9]\d{14}0*[1-9]\d*")):
        return
    if column.aggregate(f"count(DISTINCT CASE WHEN {filled} THEN {id_} END)")[0] >= _MIN_ZERO_FILLED:
        raise column.refusal(filled, _ROUNDED)


def _thousands_pattern(column: RawColumn, text: str) -> str:
    """The pattern of ids to which a spreadsheet has added thousands separators."""
    # Many real ids contain points. A point counts as a thousands separator only if every id fits that form and no file
    # is known to use decimal points.
    plain_files = any(part.point_is_decimal for part in column.rows.parts)
    dotted = matches(text, r"[1-9]\d{0,2}(\.\d{3}){0,2}") + f" AND NOT {column.stored_as_number}"
    point = "" if plain_files or column.any(f"NOT ({dotted})") else "."
    return rf"[1-9]\d{{0,2}}([{point},'’\x{{a0}}\x{{202f}}]\d{{3}})+"


def _is_integer(text: str) -> str:
    """The SQL condition that text is NULL or is spelt exactly as a BIGINT, so that casting it loses nothing."""
    return f"({matches(text, '0|-?[1-9][0-9]*')} AND try_cast({text} AS BIGINT) IS NOT NULL OR {text} IS NULL)"
