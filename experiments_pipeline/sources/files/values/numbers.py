"""Parses numbers and booleans as people and spreadsheets write them, such as `1.234,50 €`, `(12)` or `yes`."""

from experiments_pipeline.engines.duckdb.quoting import literal, matches, replaced
from experiments_pipeline.sources.files.rows import INTEGERS, is_fractional
from experiments_pipeline.sources.files.values.blanks import without_blanks
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn, in_parts

TRUE = "(?i)true|yes|wahr|vrai|verdadero|ja|oui"
FALSE = "(?i)false|no|falsch|faux|falso|nein|non"
INTEGER = r"[+-]?\d{1,18}"
INFINITY = r"(?i)[+-]?(inf|infinity|∞)"
_CURRENCY = (
    r"(?:[A-Z]{0,2}\p{Sc}|USD|EUR|GBP|CHF|JPY|CNY|INR|CAD|AUD|NZD|BRL|MXN|SEK|NOK|DKK|PLN|CZK|HUF|kr\.?|zł|Kč|Ft|円)"
)
_PLAIN = r"-?[\d.,]+"
MARK_NAMES = {".": "point", ",": "comma"}


def number_pattern(mark: str) -> str:
    """The pattern of a bare number (see `bare_number`) with this decimal mark.

    Thousands may be grouped in threes, or in the Indian way, as in 12,34,567.
    """
    other = "," if mark == "." else r"\."
    grouped = "|".join(rf"[1-9]\d{{0,2}}(?:{gap}\d{{3}})+" for gap in (other, " ", "['’]"))
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if mark == "." else ""
    return rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+|%)?"


NUMBER = f"{number_pattern('.')}|{number_pattern(',')}"
"""A bare number with either decimal mark."""


def bare_number(text: str) -> str:
    """SQL that makes trimmed text a bare number: no currency sign, and any form of minus as a leading hyphen."""
    narrowed = f"translate({text}, '−–\u00a0\u202f\u2009０１２３４５６７８９－．，％', '--   0123456789-.,%')"
    spaced = f"CASE WHEN strlen({text}) = length({text}) THEN {text} ELSE {narrowed} END"
    bare = replaced(
        spaced,
        # The accounting format writes 0 as a dash.
        (rf"^{_CURRENCY} *-$|^- *{_CURRENCY}$", "0"),
        (rf"^([(+-]?) *{_CURRENCY} *|^(.*?) *{_CURRENCY}(\)?)$", r"\1\2\3"),
        (r"^\( *(.*?) *\)$|^(.*\d)-$|^- +(.*)$", r"-\1\2\3"),
        (" %$", "%"),
    )
    return f"CASE WHEN {matches(text, _PLAIN)} THEN {text} ELSE {bare} END"


def number_value(bare: str, mark: str) -> str:
    """SQL for a bare number as a double, or NULL if it is not a number with this decimal mark."""
    thousands = literal(f"[{',' if mark == '.' else '.'} '’]")
    digits = f"replace(replace(regexp_replace({bare}, {thousands}, '', 'g'), ',', '.'), '%', 'e-2')"
    return f"""CASE
        WHEN {matches(bare, rf"-?[0-9]+([{mark}][0-9]+)?")} THEN try_cast(replace({bare}, ',', '.') AS DOUBLE)
        WHEN {matches(bare, number_pattern(mark))} THEN try_cast({digits} AS DOUBLE) END"""


def read_number(column: RawColumn) -> Parsing:
    raw = column.raw
    if column.type in INTEGERS or column.type.startswith("DECIMAL"):
        return Parsing(column, raw)
    if column.type == "BOOLEAN":
        return Parsing(column, f"{raw}::INTEGER")
    if is_fractional(column.type):
        # Parquet's statistics leave NaN out, so only a scan finds it.
        if not column.any(f"NOT isfinite({raw})"):
            return Parsing(column, raw)
        return Parsing(column, f"CASE WHEN isfinite({raw}) THEN {raw} END", {f"isinf({raw})": "is infinite"})
    column, text = without_blanks(column)
    column, bare = column.derive("bare", bare_number(text))
    comma, detected = _decimal_commas(column, text, bare)
    column, number = column.derive(
        "number",
        f"""CASE WHEN {column.stored_as_number} THEN try_cast({text} AS DOUBLE)
            WHEN {matches(text, TRUE)} THEN 1 WHEN {matches(text, FALSE)} THEN 0
            WHEN {comma} THEN {number_value(bare, ",")} ELSE {number_value(bare, ".")} END""",
    )
    under = f" with a decimal {detected}" if detected in MARK_NAMES.values() else ""
    unread = f"{text} IS NOT NULL AND {number} IS NULL"
    bad = {
        f"isinf({number}) OR ({unread} AND {matches(text, INFINITY)})": "is infinite",
        f"{unread} AND {matches(bare, NUMBER)}": f"is not a number{under} (see `decimal`)",
        unread: "is not a number",
    }
    value = f"try_cast({text} AS BIGINT)" if column.all_match(INTEGER, text) else number
    return Parsing(column, value, bad, {"decimal mark": detected} if detected else {})


def read_boolean(column: RawColumn) -> Parsing:
    if column.type == "BOOLEAN":
        return Parsing(column, column.raw)
    column, text = column.present()
    true, false = matches(text, TRUE + r"|t|y|on|1([.,]0+)?"), matches(text, FALSE + r"|f|n|off|0([.,]0+)?")
    column, value = column.derive("boolean", f"CASE WHEN {true} THEN true WHEN {false} THEN false END")
    return Parsing(column, value, {f"{text} IS NOT NULL AND {value} IS NULL": "is not true or false"})


def _decimal_commas(column: RawColumn, text: str, bare: str) -> tuple[str, str]:
    """The SQL condition that a row has a decimal comma, and the names of the marks found.

    Unless the source sets `decimal`, each file's mark is inferred from values that can be read in only one way, such as
    `1,5`. A file that has only values like `1,234` follows its format or the other files. If those do not settle it,
    this raises DataError.
    """
    point, comma = (matches(bare, number_pattern(mark)) for mark in ".,")
    marked = f"NOT {column.stored_as_number} AND regexp_matches({bare}, '[.,]')"
    either = f"{marked} AND {point} AND {comma}"
    counts = column.count_by_part(
        f"{marked} AND {point} AND NOT {comma}",
        f"{marked} AND {comma} AND NOT {point}",
        either,
        f"{either} AND contains({bare}, ',')",
        f"{text} <> {bare}",
    )
    if any(decorated for *_, decorated in counts.values()):
        _check_one_currency(column, text, f"({point} OR {comma})")
    if declared := column.source.decimal:
        return str(declared == ","), MARK_NAMES[declared]
    shown = {mark for points, commas, *_ in counts.values() for mark, n in ((".", points), (",", commas)) if n}
    marks: dict[int, str] = {}
    for part, (points, commas, unclear, unclear_commas, _) in counts.items():
        here = column.rows.parts[part]
        if points or commas:
            marks[part] = "," if commas > points else "."
            if not (points and commas and unclear):
                continue
        elif not unclear:
            continue
        elif here.point_is_decimal and not unclear_commas and "," not in shown:
            marks[part] = "."
            continue
        elif len(shown) == 1 and _same_separator(column, counts, part):
            marks[part] = min(shown)
            continue
        raise column.refusal(
            f"part = {part} AND {either}",
            "reads in two ways, as the column does not show whether its mark is for decimals or thousands. "
            'Set `decimal: "."` or `decimal: ","` on the source.',
        )
    detected = " and ".join(sorted({MARK_NAMES[mark] for mark in marks.values()}))
    return in_parts([part for part, mark in marks.items() if mark == ","]), detected


def _same_separator(column: RawColumn, counts: dict[int, tuple[int, ...]], part: int) -> bool:
    """Whether the file `part` has the same cell separator as every file whose values reveal its decimal mark."""
    separators = [each.detected.get("separator") for each in column.rows.parts]
    return all(separators[other] == separators[part] for other, found in counts.items() if any(found[:2]))


def _check_one_currency(column: RawColumn, text: str, is_number: str) -> None:
    sign = f"CASE WHEN {is_number} THEN nullif(regexp_extract({text}, {literal(_CURRENCY)}), '') END"
    first, least, greatest = column.aggregate(f"arg_min({sign}, ordinal)", f"min({sign})", f"max({sign})")
    if least != greatest:
        raise column.refusal(
            f"{sign} <> {literal(first)}", f"is in another currency than the {first} above it. Convert them to one."
        )
