"""Parses a column of dates or times: infers how they are written, and whether they have a time and a zone."""

import re

import duckdb

from experiments_pipeline.engines.duckdb.quoting import literal, matches
from experiments_pipeline.errors import DataError
from experiments_pipeline.sources.files.rows import ZONED
from experiments_pipeline.sources.files.values import dates
from experiments_pipeline.sources.files.values.blanks import without_blanks
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn, in_parts

TIMES = ("DATE", "TIMESTAMP", ZONED)
_START = r"(?i)(?:[a-z]+\.?,? +)?"
_GAP = r"(?:[-/]|\.? +|\.)"
_PAST_TWELVE = r"(?:1[3-9]|2\d|3[01])"
_TO_TWELVE = r"(?:0?[1-9]|1[0-2])"
_SPELLINGS = {
    "ISO": dates.ISO,
    "ISO weeks": dates.WEEK,
    "year first": rf"\d{{4}}{_GAP}\d\d?{_GAP}\d.*",
    "month names": r"(\d+\pL{0,2}\W+|\pL+\W+(\d+\W+)?)?\pL{3,}\W+\d.*",
    "year, month and day in digits": dates.COMPACT,
    "Excel dates": dates.EXCEL,
    **{f"epoch {unit}": pattern for unit, pattern in dates.EPOCHS.items()},
}


def read_time(column: RawColumn, *, required: bool) -> Parsing:
    """Parses a column as DATE, as TIMESTAMP if any value has a time, or as TIMESTAMPTZ if any has a zone.

    In the last case, values without a zone are in the project's. With `required`, a missing value is a bad row.
    """
    if column.type in TIMES:
        return _read_typed(column, required=required)
    column, text = without_blanks(column)
    if column.source.date_format is None and column.all_match(dates.ISO, text):
        iso, spelling = text, "ISO"
    elif column.source.date_format is None and column.all_match(dates.WEEK, text):
        (column, iso), spelling = column.derive("iso", dates.week_date(text)), "ISO weeks"
    else:
        column, iso, spelling = _to_iso(column, text)
    zoned = f"regexp_matches({iso}, '[ T].*[-+A-Z]')"
    clocks, zones, found = column.count(f"contains({iso}, ':')", zoned, f"{text} IS NOT NULL")
    value = f"try_cast({iso} AS {'TIMESTAMP' if clocks else 'DATE'})"
    if zones:
        local = f"timezone({literal(column.timezone)}, {value})"
        value = f"CASE WHEN {zoned} THEN try_cast({iso} AS TIMESTAMPTZ) ELSE {local} END"
    column, time = column.derive("time", value)
    bad = bad_times(column, text, time, required=required)
    return Parsing(column, time, bad, {"date format": spelling} if found and spelling else {})


def bad_times(column: RawColumn, text: str, time: str, *, required: bool) -> dict[str, str]:
    """The `Parsing.bad` conditions of a time column, given the aliases of its text and of its parsed time."""
    declared = column.source.date_format
    form = f"in the form {declared}" if declared else "(see `date_format`)"
    bad = {f"{text} IS NOT NULL AND ({time} IS NULL OR {time} < '0001-01-01')": f"is not a date or time {form}"}
    return bad | {f"{text} IS NULL": "is a missing timestamp"} if required else bad


def _read_typed(column: RawColumn, *, required: bool) -> Parsing:
    raw = column.raw
    bad = {f"{raw} >= 'infinity'": "is not a date or time", f"{raw} <= '-infinity'": "is not a date or time"}
    if required:
        bad[f"{raw} IS NULL"] = "is a missing timestamp"
    return Parsing(column, raw, {condition: words for condition, words in bad.items() if column.any(condition)})


def _to_iso(column: RawColumn, text: str) -> tuple[RawColumn, str, str]:
    """Derives ISO text from any mix of formats. Returns the new column, the text's alias and the formats' names."""
    declared = column.source.date_format
    formatted = "NULL"
    if declared:
        column, formatted = _formatted(column, text, declared)
    rest = f"CASE WHEN {formatted} IS NULL THEN {text} END" if declared else text
    names = " ".join(f"WHEN {matches(rest, form)} THEN {literal(name)}" for name, form in _SPELLINGS.items())
    spellings, unread = column.aggregate(f"list(DISTINCT CASE {names} END)", f"count({rest})")
    spellings = sorted(filter(None, spellings or ()))
    if declared:
        if not unread:
            return column, formatted, declared
        day_first, guard = _declared_order(declared, text)
        spellings.insert(0, declared)
    else:
        day_first, orders = _infer_order(column, text)
        guard, spellings = "true", orders + spellings
    if "epoch seconds" in spellings and column.all_match(dates.COMPACT_HOUR, rest):
        raise column.refusal(
            matches(rest, dates.COMPACT_HOUR),
            "reads both as a date with an hour and as epoch seconds. Set `date_format: '%Y%m%d%H'` on the source.",
        )
    numeric = matches(text, r"[\d.,]+|\d{8}[T ].*") + f" AND NOT {matches(text, r'[0-9]+[.][0-9]+[.].*')}"
    spelt = f"CASE WHEN NOT ({numeric} OR {matches(text, dates.ISO)}) THEN {text} END"
    column, pieces = column.derive("pieces", dates.split_date(spelt))
    other = f"""CASE WHEN NOT ({guard}) THEN NULL WHEN {matches(text, dates.WEEK)} THEN {dates.week_date(text)}
        WHEN {pieces} IS NOT NULL THEN {dates.join_date(pieces, day_first)}
        WHEN {numeric} THEN {dates.numeric_date(text)} ELSE {text} END"""
    column, iso = column.derive("iso", f"coalesce({formatted}, {other})")
    return column, iso, ", ".join(spellings)


def _formatted(column: RawColumn, text: str, declared: str) -> tuple[RawColumn, str]:
    """Derives ISO text by the source's `date_format`. It is NULL for values in another format."""
    advice = f"{column.rows.shown}: `date_format: {declared}` is not a format. Write it like '%d/%m/%Y %H:%M'."
    if not re.search("%-?[YyGcx]", declared):
        raise DataError(advice)
    try:
        column.connection.execute(f"SELECT try_strptime('', {literal(declared)})")
    except duckdb.Error as error:
        raise DataError(advice) from error
    column, parsed = column.derive("parsed", f"try_strptime({text}, {literal(declared)})")
    day = "" if re.search("%-?[HIMSTXcfgnzZ]", declared) else "::DATE"
    # %Y would take 26 for the year 26.
    return column.derive("formatted", f"CASE WHEN year({parsed}) >= 1000 THEN {parsed}{day}::VARCHAR END")


def _declared_order(declared: str, text: str) -> tuple[str, str]:
    """Two SQL conditions for values that do not match `date_format`, for example because they also have a time.

    The first says whether the day comes before the month. The second says whether the value may be read at all, which
    it may not if the format leaves its order in doubt.
    """
    order = "".join(re.findall("%-?([dmyY])", declared)).lower()
    if order in ("dmy", "mdy"):
        return str(order == "dmy"), "true"
    unsettled = rf"{_START}\d\d?{_GAP}\d\d?{_GAP}\d.*" + (r"|\d{4}\D.*|\d{8}" if order == "ydm" else "")
    return "false", f"NOT {matches(text, unsettled)}"


def _infer_order(column: RawColumn, text: str) -> tuple[str, list[str]]:
    """The SQL condition that a row has the day before the month, and the names of the orders found.

    Each file's order is inferred from days above 12. A file with none follows the other files. Raises DataError if a
    file mixes the orders, or if nothing settles its order.
    """
    rest = rf"{_GAP}\d\d(\d\d)?(\D.*)?"
    day_first = matches(text, f"{_START}{_PAST_TWELVE}{_GAP}{_TO_TWELVE}{rest}")
    month_first = matches(text, f"{_START}{_TO_TWELVE}{_GAP}{_PAST_TWELVE}{rest}")
    same = "|".join(f"0?{number}{_GAP}0?{number}" for number in range(1, 13))
    either = matches(text, f"{_START}{_TO_TWELVE}{_GAP}{_TO_TWELVE}{rest}")
    either += f" AND NOT {matches(text, f'{_START}(?:{same}){rest}')}"
    short_year = matches(text, r"\d\d[-/]\d\d[-/]\d\d(\D.*)?")
    counts = column.count_by_part(day_first, month_first, either, short_year)
    days, months = ([part for part, found in counts.items() if found[order]] for order in (0, 1))
    advice = "Set `date_format` on the source: '%d/%m/%Y' for day first, or '%m/%d/%Y' for month first."
    for part, (with_day, with_month, unclear, _) in counts.items():
        here = f"part = {part} AND "
        if with_day and with_month:
            rarer, order = (day_first, "day") if with_day < with_month else (month_first, "month")
            raise column.refusal(here + rarer, f"has the {order} first, unlike other dates in the column. {advice}")
        if unclear and not with_day and not with_month and bool(days) == bool(months):
            raise column.refusal(here + either, f"reads both as day/month and as month/day. {advice}")
    if not months and any(found[3] for found in counts.values()):
        _check_year_is_last(column, text, short_year)
    orders = [words for words, parts in (("day first", days), ("month first", months)) if parts]
    return (in_parts(days) if days and months else str(bool(days))), orders


def _check_year_is_last(column: RawColumn, text: str, short_year: str) -> None:
    """Raises DataError if dates such as 26/03/16 may start with the year. Days vary more than years do."""
    first, last = column.aggregate(
        *(f"count(DISTINCT CASE WHEN {short_year} THEN {text}[{span}] END)" for span in ("1:2", "7:8"))
    )
    if first <= last:
        raise column.refusal(
            short_year,
            "may start with its day or with its year. Set `date_format` on the source: '%d/%m/%y' or '%y/%m/%d'.",
        )
