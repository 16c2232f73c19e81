"""Spark's own forms of the rules for dates, times and intervals."""

from sqlglot import exp

from experiments_pipeline.engines.spark import ENGINE
from experiments_pipeline.engines.translation import dates, intervals, time_formats
from experiments_pipeline.engines.translation.rules import Call, Form, Kind, Refused, Value

MICROSECOND = "INTERVAL '0.000001' SECOND"
wall_micros = ENGINE.primitives.timestamp_micros.format


def _as_instant(wall: str, zone: str = "current_timezone()") -> str:
    """Reads a wall time in a zone. Of a time that the clocks show twice, DuckDB takes the later, Spark the earlier."""
    later = f"(convert_timezone({zone}, 'UTC', {wall} + INTERVAL 1 HOUR) - INTERVAL 1 HOUR)"
    utc = f"IF(convert_timezone('UTC', {zone}, {later}) = {wall}, {later}, convert_timezone({zone}, 'UTC', {wall}))"
    return f"timestamp_micros({wall_micros(utc)})"


def cast(call: Call, x: Value, kind: Kind | None, to: str) -> str:
    """Casts to a date, a timestamp or an instant. In text, DuckDB also takes 2026/03/08 and 2026 03 08."""
    text = call.value(f"regexp_replace({x:TEXT}, '^ *([0-9]+)[/ ]([0-9]+)[/ ]', '$1-$2-')")
    if kind != "instant":
        return x.by_kind({"text": f"{text:{to}}"}, f"{x:{to}}")
    from_text = f"IF({text} RLIKE ':[0-9.]+ *[-+A-Za-z]', {text:INSTANT}, {_as_instant(f'{text:WALL}')})"
    return x.by_kind({"text": from_text, "instant": f"{x:INSTANT}"}, _as_instant(f"{x:WALL}"))


def _in_zone(call: Call) -> Value:
    (zone, x), kind = call.arguments, dates.in_zone(call).kind
    if not kind:
        raise Refused("cast the time to timestamp or timestamptz, to say which it is")
    in_utc = call.target.from_micros.format(call.target.micros(x))
    sql = _as_instant(f"{x:WALL}", zone.sql) if kind == "instant" else f"convert_timezone('UTC', {zone}, {in_utc})"
    return call.value(sql, kind)


def _interval(call: Call) -> str:
    if isinstance(call.node.parent, exp.WindowSpec) and intervals.written_length(call.node, call[0]):
        return call.node.sql("spark")  # A window's bound must be a literal.
    return intervals.interval(call)


def _add(call: Call) -> Value:
    (a, b), sign, plain = intervals.operands(call), call.name, intervals.add(call)
    if b.kind == "interval" and a.kind != "interval":
        if isinstance(b.node, exp.Interval) and not isinstance(a.node, exp.Sub):
            return call.value(call.target.shift(a, sign, **intervals.span(call, b.node, b.parts[0])), plain.kind)
        if a.kind or not isinstance(a.node, exp.Sub):
            return call.value(f"{a.as_time} {sign} {b}", plain.kind)
    if a.kind == b.kind == "date":
        return call.value(f"datediff({a}, {b})", plain.kind)
    may_be_dates = sign == "-" and {a.kind, b.kind} <= {None, "date"}
    if may_be_dates and not (isinstance(call.consumer, exp.Cast) or isinstance(a.node, exp.Add | exp.Sub)):
        # Spark makes an interval of two dates, and of that a number only in a cast.
        failure = call.failure("to subtract dates, write date_diff('day', start, end)", f"typeof({b})")
        return call.value(f"IF(typeof({a}) = 'date' AND typeof({b}) = 'date', {failure}, {a} - {b})")
    return plain


def _read_time(call: Call, pieces: time_formats.Pieces, shape: str) -> str:
    letters = [letter for letter, text in pieces if not text]
    found = {letter: f"regexp_extract({call[0]}, {shape}, {n})" for n, letter in enumerate(letters, 1)}
    number = {letter: f"CAST({text} AS INT)" for letter, text in found.items()}
    year = number.get("Y") or (f"({number['y']} + 31) % 100 + 1969" if "y" in found else "1900")
    month, hour = number.get("m", "1"), number.get("H", "0")
    if name := found.get("b") or found.get("B"):
        month = f"find_in_set(lower(left({name}, 3)), '{','.join(each[:3] for each in time_formats.MONTH_NAMES)}')"
    if "I" in found:
        hour = f"{number['I']} % 12 + IF(lower({found['p']}) = 'pm', 12, 0)"
    second = f"CAST({found.get('S', '0')} || '.' || {found.get('f') or found.get('g', '0')} AS DECIMAL(8, 6))"
    make = "try_make_timestamp_ntz" if call.name == "try_strptime" else "make_timestamp_ntz"
    time = f"{make}({year}, {month}, {number.get('d', '1')}, {hour}, {number.get('M', '0')}, {second})"
    if "j" in found:
        time = f"({time} + make_dt_interval({number['j']} - 1))"
    if "z" not in found:
        return time
    digits = f"CAST(rpad(replace({found['z']}, ':', ''), 5, '0') AS BIGINT)"
    return f"timestamp_micros({wall_micros(time)} - ({digits} div 100 * 60 + {digits} % 100) * 60000000)"


FORMS: dict[str, Form | None] = {
    "+": _add,
    "interval": _interval,
    "timezone/2": _in_zone,
    "to_timestamp": "timestamp_micros(CAST(rint({0:DOUBLE} * 1e6) AS BIGINT))",
    "make_timestamp/6": f"make_timestamp_ntz({dates.TO_THE_MINUTE}, {{5}})",
    "localtimestamp": "localtimestamp()",
    "strptime": lambda call: time_formats.strptime(call, _read_time),
    "age make_time make_timestamptz localtime current_time": None,
}
