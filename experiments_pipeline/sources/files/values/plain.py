"""Fast paths for text columns that a program wrote in one spelling. A cast reads those several times faster.

Each function returns a parsing with the same values as the full parser's, or None if the column needs the full parser.
"""

import re

from experiments_pipeline.engines.duckdb.quoting import literal, matches
from experiments_pipeline.sources.files.values import dates
from experiments_pipeline.sources.files.values.column import Parsing, RawColumn
from experiments_pipeline.sources.files.values.labels import ZERO_FILLED
from experiments_pipeline.sources.files.values.numbers import MARK_NAMES, number_pattern
from experiments_pipeline.sources.files.values.times import bad_times

_SLASHED = re.compile(r"\d\d?([-/.])\d\d?\1\d{4}( \d\d?:\d\d(:\d\d)?( [AP]M)?)?")
_ISO_TYPES = {dates.ISO_DATE: "DATE", dates.ISO_NAIVE: "TIMESTAMP", dates.ISO_ZONED: "TIMESTAMPTZ"}
_WHOLE_EPOCHS = {"seconds": (10, 10**6), "milliseconds": (13, 10**3), "microseconds": (16, 1)}


def plain_id(column: RawColumn) -> Parsing | None:
    raw = column.raw
    # A spreadsheet rounds all long ids or none, so the first rows are enough to tell.
    if column.connection.execute(f"FROM ({column.query()} LIMIT 1000) WHERE {matches(raw, ZERO_FILLED)}").fetchall():
        return None
    if all(part.parsed is None for part in column.rows.parts) and column.all_match("[0-9A-Za-z_:-]+"):
        # Keep the ids as text: faster joins on integers would not repay copying the user's own Parquet.
        return Parsing(column, raw)
    if column.all_match(r"[1-9]\d{0,14}(\.0)?|[1-9]\d{0,17}|0"):
        return Parsing(column, f"try_cast({raw} AS BIGINT)")
    if column.any(matches(raw, r"0\d+|.*[A-Za-z].*")) and column.all_match("[0-9A-Za-z_:-]+"):
        return Parsing(column, raw)
    return None


def plain_text(column: RawColumn) -> Parsing | None:
    raw, pattern = column.raw, r"[\pL!-\[\]-~](.*[\pL!-~])?"
    sample = f"SELECT count(DISTINCT {raw}) FROM ({column.query()} LIMIT 2000)"
    if column.connection.execute(sample).fetchall()[0][0] > 200:
        return Parsing(column, raw) if column.all_match(pattern) else None
    # Labels repeat, so each is matched once.
    odd = f"SELECT bool_or(NOT {matches(raw, pattern)}) FROM (SELECT DISTINCT {raw} FROM ({column.query()}))"
    return None if column.connection.execute(odd).fetchall()[0][0] else Parsing(column, raw)


def plain_number(column: RawColumn) -> Parsing | None:
    raw, parts, declared = column.raw, column.rows.parts, column.source.decimal
    if column.all_match(r"-?\d{1,18}"):
        return Parsing(column, f"try_cast({raw} AS BIGINT)")
    for mark, other in (".,", ",."):
        if declared == other or not column.all_match(rf"-?\d{{1,18}}([{mark}]\d+([eE]-\d+)?)?"):
            continue
        if (
            declared
            or (mark == "." and all(part.point_is_decimal for part in parts))
            or (len(parts) == 1 and not column.all_match(number_pattern(other)))
        ):
            value = f"try_cast(replace({raw}, ',', '.') AS DOUBLE)" if mark == "," else f"try_cast({raw} AS DOUBLE)"
            return Parsing(column, value, detected={"decimal mark": MARK_NAMES[mark]})
    return None


def plain_time(column: RawColumn, *, required: bool) -> Parsing | None:
    raw = column.raw
    sample = column.connection.execute(f"SELECT {raw} FROM ({column.query()}) WHERE {raw} <> '' LIMIT 1").fetchall()
    if column.source.date_format or not sample or not (spelt := _one_spelling(column, sample[0][0])):
        return None
    value, spelling = spelt
    column, time = column.derive("time", value)
    return Parsing(column, time, bad_times(column, raw, time, required=required), {"date format": spelling})


def _one_spelling(column: RawColumn, sample: str) -> tuple[str, str] | None:
    """The SQL for the time and the name of its format, if every value is written like `sample`. Otherwise None."""
    raw = column.raw
    for pattern, type_ in _ISO_TYPES.items():
        if re.fullmatch(pattern, sample) and column.all_match(pattern):
            return f"try_cast({raw} AS {type_})", "ISO"
    for unit, (digits, microseconds) in _WHOLE_EPOCHS.items():
        # Epochs from 2001 to 2030 start with 10 to 18, so they cannot be compact dates, which start with 19 or 20.
        if column.all_match(rf"1[0-8]\d{{{digits - 2}}}"):
            return f"make_timestamptz(try_cast({raw} AS BIGINT) * {microseconds})", f"epoch {unit}"
    if not (shape := _SLASHED.fullmatch(sample)):
        return None
    gap, clock, seconds, half = shape.groups()
    time = (" %I:%M" if half else " %H:%M") + (":%S" if seconds else "") + (" %p" if half else "") if clock else ""
    time_pattern = re.sub("%[IHMS]", r"\\d\\d?", time).replace("%p", "[AP]M")
    if not column.all_match(rf"\d\d?[{gap}]\d\d?[{gap}]\d{{4}}{time_pattern}"):
        return None
    orders = {"day first": f"%d{gap}%m{gap}%Y{time}", "month first": f"%m{gap}%d{gap}%Y{time}"}
    values = {order: f"try_strptime({raw}, {literal(form)})" for order, form in orders.items()}
    fitting = [order for order, value in values.items() if not column.any(f"{raw} IS NOT NULL AND {value} IS NULL")]
    return (values[fitting[0]] + ("" if clock else "::DATE"), fitting[0]) if len(fitting) == 1 else None
