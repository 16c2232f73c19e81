"""Dates and times. A *wall* time has no zone, and an *instant* is shown in the session's."""

import re
from collections.abc import Mapping

from sqlglot import exp

from experiments_pipeline.engines.translation.rules import TIMES, Call, Kind, Refused, Value, common_kind, rule

_EPOCH = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"
_HOUR = "INTERVAL '1' HOUR"
DAY_MICROS = 86_400_000_000
MICROS = {"hour": 3_600_000_000, "minute": 60_000_000, "second": 1_000_000, "millisecond": 1000, "microsecond": 1}
DAYS = {"day": 1, "week": 7}
MONTHS = {"month": 1, "quarter": 3, "year": 12, "decade": 120, "century": 1200, "millennium": 12_000}
_SPELLINGS = {
    "millennium": "millennia millenniums millenium mil mils",
    "century": "centuries cent c",
    "decade": "decades dec decs",
    "year": "years yr yrs y",
    "quarter": "quarters",
    "month": "months mon mons",
    "week": "weeks weekofyear w",
    "day": "days dayofmonth d",
    "hour": "hours hr hrs h",
    "minute": "minutes min mins m",
    "second": "seconds sec secs s",
    "millisecond": "milliseconds ms msec msecs msecond mseconds",
    "microsecond": "microseconds us usec usecs usecond useconds",
    "dow": "dayofweek weekday",
    "doy": "dayofyear",
    "isodow": "dayofweekiso",
    "isoyear": "",
    "yearweek": "",
    "epoch": "",
}
UNITS = {spelling: unit for unit, others in _SPELLINGS.items() for spelling in (unit, *others.split())}
_SPARK_PARTS = {
    "dow": "dayofweek({0}) - 1",
    "isodow": "weekday({0}) + 1",
    "isoyear": "extract(YEAROFWEEK FROM {0})",
    "millisecond": "extract(SECOND FROM {0}) * 1000",
    "microsecond": "extract(SECOND FROM {0}) * 1000000",
    "decade": "year({0}) div 10",
    "century": "(year({0}) + 99) div 100",
    "millennium": "(year({0}) + 999) div 1000",
}


def wall_micros(time: str) -> str:
    """On Spark. Not timestampdiff, which moves a wall time that the session's zone skips."""
    return f"(({time} - {_EPOCH}) div INTERVAL '0.000001' SECOND)"


def known_unit(written: str, *among: Mapping[str, object]) -> str:
    unit = UNITS.get(written.lower())
    if unit is None or (among and not any(unit in each for each in among)):
        raise Refused(f"the part {written.lower()!r} is not translated")
    return unit


def as_time(call: Call, x: Value) -> str:
    """A date as a wall time, and anything else as it is. Left to themselves, both engines would make an instant."""
    if x.kind in ("timestamp", "instant"):
        return x.sql
    return f"({x} + INTERVAL '0')" if call.postgres else f"coalesce({x}, CAST(NULL AS TIMESTAMP_NTZ))"


def timed_kind(x: Value) -> Kind | None:
    return "timestamp" if x.kind == "date" else x.kind


def in_micros(call: Call, x: Value) -> str:
    """Since 1970: in UTC for an instant, and on the wall otherwise."""
    if call.postgres:
        return f"CAST(extract(epoch FROM {x}) * 1000000 AS BIGINT)"
    if x.kind == "interval":
        return f"({x} div INTERVAL '0.000001' SECOND)"
    return x.by_kind({"instant": f"unix_micros({x:INSTANT})"}, wall_micros(f"{x:WALL}"))


def _wall(call: Call, x: Value) -> Value:
    return call.value(f"{x:WALL}", "timestamp")


def _from_micros(call: Call, micros: str) -> str:
    if call.postgres:
        # In two steps, because an interval is multiplied as a double.
        whole, rest = f"({micros}) / 1000000", f"({micros}) % 1000000"
        return f"(TIMESTAMP '1970-01-01' + {whole} * INTERVAL '1 second' + {rest} * INTERVAL '1 microsecond')"
    return f"({_EPOCH} + ({micros}) * INTERVAL '0.000001' SECOND)"


def quotient(call: Call, a: str, b: int) -> str:
    """Of integers, towards zero."""
    return f"(({a}) {'/' if call.postgres else 'div'} {b})"


def as_instant(call: Call, wall: Value, zone: str = "current_timezone()") -> str:
    """On Spark. Of a time that the clocks show twice, DuckDB takes the later and Spark the earlier."""

    def in_utc(time: str) -> str:
        return f"convert_timezone({zone}, 'UTC', {time})"

    later = f"({in_utc(f'{wall} + INTERVAL 1 HOUR')} - INTERVAL 1 HOUR)"
    utc = f"IF(convert_timezone('UTC', {zone}, {later}) = {wall}, {later}, {in_utc(wall.sql)})"
    return f"timestamp_micros({wall_micros(utc)})"


def offset(call: Call, instant: Value) -> str:
    """Such as -05 or +05:45."""
    return f"to_char({instant}, 'OF')" if call.postgres else f"replace(date_format({instant}, 'xxx'), ':00', '')"


def part(call: Call, unit: str, x: Value) -> str:
    if unit == "yearweek":
        return f"({part(call, 'isoyear', x)} * 100 + {part(call, 'week', x)})"
    if call.postgres:
        found = f"date_part('{unit}', {x})"
        # DuckDB's seconds are whole. A double's thousandths may fall just short, so they come from the microseconds.
        if unit in ("second", "millisecond"):
            return quotient(call, part(call, "microsecond", x), MICROS[unit])
        return f"CAST({found} AS BIGINT)"
    return f"CAST({_SPARK_PARTS.get(unit, f'extract({unit} FROM {{0}})').format(x)} AS BIGINT)"


def _elapsed(call: Call, x: Value) -> str:
    """In microseconds."""
    if not isinstance(x.node, exp.Sub) or x.parts[1].kind in ("interval", "integer"):
        return in_micros(call, x)
    end, start = alike(call, *x.parts)
    exact = f"({in_micros(call, end)} - {in_micros(call, start)})"
    first, last = in_order(call, start, end)
    days = calendar_days(call, first, last)
    moved = call.value(shifted(call, first, "+", days=days), "instant")
    # Between two instants DuckDB counts whole days by the calendar, each as 24 hours.
    counted = (
        f"CAST(sign({exact}) AS BIGINT) * ({days} * {DAY_MICROS} + {in_micros(call, last)} - {in_micros(call, moved)})"
    )
    counted = f"CASE WHEN abs({exact}) < {DAY_MICROS // 2} THEN {exact} ELSE {counted} END"
    return f"({end.by_kind({'instant': counted}, exact)})"


def in_order(call: Call, a: Value, b: Value) -> list[Value]:
    return [call.value(f"{pick}({a:INSTANT}, {b:INSTANT})", "instant") for pick in ("least", "greatest")]


def calendar_days(call: Call, first: Value, last: Value) -> str:
    """The most days that can be added to an instant without passing another."""
    days = f"{last:DATE} - {first:DATE}" if call.postgres else f"datediff({last:DATE}, {first:DATE})"
    return f"(CAST({days} AS BIGINT) - CAST({shifted(call, first, '+', days=f'({days})')} > {last} AS INTEGER))"


def alike(call: Call, a: Value, b: Value) -> tuple[Value, Value]:
    """Two times in their common type."""
    if a.kind == b.kind and a.kind in TIMES:
        return a, b
    a, b = (
        call.value(f"{each:WALL}", "timestamp") if each.string is not None and not call.postgres else each
        for each in (a, b)
    )
    kind = common_kind([timed_kind(a), timed_kind(b)])
    first, second = (call.value(f"CASE WHEN {is_a} THEN {a} ELSE {b} END", kind) for is_a in ("true", "false"))
    return first, second


def _epoch(call: Call, x: Value) -> Value:
    if call.postgres and not isinstance(x.node, exp.Sub):
        return call.value(f"date_part('epoch', {x})", "float")
    return call.value(call.fill("{0:DOUBLE} / 1000000", call.value(_elapsed(call, x))), "float")


def _offset_seconds(call: Call) -> str:
    x = call[-1]
    return quotient(call, f"{in_micros(call, _wall(call, x))} - {in_micros(call, x)}", 1_000_000)


def _date_part(call: Call) -> Value:
    if call[0].fixed("part").lower() == "timezone":
        return call.value(_offset_seconds(call), "integer")
    if call[0].fixed("part").lower() == "julian" and call.postgres:
        return call.value(f"date_part('julian', {call[1]:WALL})", "float")
    unit = known_unit(call[0].fixed("part"))
    return _epoch(call, call[1]) if unit == "epoch" else call.value(part(call, unit, call[1]), "integer")


def _epoch_ms(call: Call) -> Value:
    """Of a number it is a time, and of a time a number. A column of unknown type is taken for a number."""
    x = call[0]
    if x.kind == "interval" or (isinstance(x.node, exp.Sub) and x.kind is None and _of_times(x)):
        return call.value(quotient(call, _elapsed(call, x), 1000), "integer")
    if x.kind in TIMES:
        micros = _elapsed(call, x)
        return call.value(quotient(call, f"{micros} + CASE WHEN {micros} < 0 THEN -500 ELSE 500 END", 1000), "integer")
    # The product is an error for a time, which Spark would cast to its seconds.
    return call.value(_from_micros(call, f"CAST({x} * 1 AS BIGINT) * 1000"), "timestamp")


def _of_times(difference: Value) -> bool:
    return any(each.kind in TIMES for each in difference.parts)


def _to_timestamp(call: Call) -> str:
    if call.postgres:
        return f"to_timestamp({call[0]:DOUBLE})"
    return f"timestamp_micros(CAST(rint({call[0]:DOUBLE} * 1e6) AS BIGINT))"


def truncated(call: Call, unit: str, x: Value) -> Value:
    time = as_time(call, x)
    start = f"date_trunc('{unit}', {time})"
    if not call.postgres:
        start = f"{time} - pmod({wall_micros(f'{x:WALL}')}, {MICROS[unit]}) * INTERVAL '0.000001' SECOND"
    if unit == "hour" and x.kind in (None, "instant"):
        # Of an hour that the clocks show twice, DuckDB takes the second.
        twice = f"{call.value(f'{time} + {_HOUR}'):WALL} = {x:WALL}"
        start += f" + CAST({twice} AS INTEGER) * {_HOUR}"
    return call.value(start, timed_kind(x))


def _date_trunc(call: Call) -> Value:
    unit, x = known_unit(call[0].fixed("part"), MICROS, DAYS, MONTHS), call[1]
    if MONTHS.get(unit, 0) > 12:
        # PostgreSQL starts a century in the year 1.
        years = MONTHS[unit] // 12
        day = f"make_date(CAST({quotient(call, part(call, 'year', x), years)} * {years} AS INTEGER), 1, 1)"
    elif call.postgres or unit in MICROS:
        return truncated(call, unit, x)
    else:
        day = f"{x:DATE}" if unit == "day" else f"trunc({x:DATE}, '{unit}')"
    return call.value(f"CASE WHEN false THEN {x} ELSE {call.value(day):WALL} END", timed_kind(x))


def interval_of(call: Call, months: str = "", days: str = "", micros: str = "") -> str:
    if call.postgres:
        terms = ((months, "month"), (days, "day"), (micros, "microsecond"))
        return " + ".join(f"{count} * INTERVAL '1 {unit}'" for count, unit in terms if count)
    if months and not (days or micros):
        return f"make_ym_interval(0, CAST({months} AS INT))"
    if months:
        return f"make_interval(0, {months}, 0, {days or 0}, 0, 0, {micros or 0} * 0.000001)"
    return f"make_dt_interval(CAST({days or 0} AS INT), 0, 0, {micros or 0} * 0.000001)"


def shifted(call: Call, x: Value, sign: str, months: str = "", days: str = "", micros: str = "") -> str:
    if call.postgres:
        return f"{x} {sign} ({interval_of(call, months, days, micros)})"
    # Only this kind of interval keeps 24 hours apart from a day, which differ when the clocks change.
    fields = f"0, CAST({months or 0} AS INT), 0, CAST({days or 0} AS INT), 0, 0, {micros or 0} * 0.000001"
    return f"{as_time(call, x)} {sign} make_interval({fields})"


def _in_zone(call: Call) -> Value:
    """An instant becomes that zone's wall time, and a wall time there becomes an instant."""
    zone, x = call.arguments
    if zone.string is not None and not re.fullmatch(r"UTC|GMT|[EMH]ST|[A-Za-z_]+(/[-+\w]+)+", zone.string):
        raise Refused("name the zone like 'Europe/Paris'; offsets and abbreviations are read differently")
    kinds: dict[Kind | None, Kind] = {"instant": "timestamp", "timestamp": "instant", "date": "instant"}
    if call.postgres:
        return call.value(f"{as_time(call, x)} AT TIME ZONE {zone}", kinds.get(x.kind))
    if x.kind not in kinds:
        raise Refused("cast the time to timestamp or timestamptz, to say which it is")
    if x.kind == "instant":
        return call.value(f"convert_timezone('UTC', {zone}, {_from_micros(call, in_micros(call, x))})", "timestamp")
    return call.value(as_instant(call, _wall(call, x), zone.sql), "instant")


def _make_timestamp(call: Call) -> str:
    if len(call) == 1:
        return _from_micros(call, f"{call[0]:BIGINT}" + (" * 1000" if call.name.endswith("_ms") else ""))
    whole = ", ".join(f"{each:INTEGER}" for each in call.arguments[:5])
    return f"make_timestamp({whole}, {call[5]:DOUBLE})" if call.postgres else f"make_timestamp_ntz({whole}, {call[5]})"


_LAST_DAY = "CAST(date_trunc('month', {0:WALL}) + INTERVAL '1 month - 1 day' AS DATE)"
_PART_NAMES = "year quarter month week weekofyear day dayofmonth dayofyear dayofweek weekday isodow isoyear yearweek"

RULES = [
    rule(
        f"{_PART_NAMES} hour minute second millisecond microsecond decade century millennium/1",
        "integer",
        lambda call: part(call, UNITS[call.name], call[0]),
    ),
    rule("date_part datepart/2", None, _date_part),
    rule("dayname/1", "text", "to_char({0:WALL}, 'FMDay')", "date_format({0:DATE}, 'EEEE')"),
    rule("monthname/1", "text", "to_char({0:WALL}, 'FMMonth')", "date_format({0:DATE}, 'MMMM')"),
    rule("epoch/1", "float", lambda call: _epoch(call, call[0])),
    rule("epoch_ms/1", None, _epoch_ms),
    rule("epoch_us/1", "integer", lambda call: _elapsed(call, call[0])),
    rule("epoch_ns/1", "integer", lambda call: f"{_elapsed(call, call[0])} * 1000"),
    rule("to_timestamp/1", "instant", _to_timestamp),
    rule("date_trunc/2", None, _date_trunc),
    rule("timezone/1", "integer", _offset_seconds),
    rule("timezone/2", None, _in_zone),
    rule("last_day/1", "date", _LAST_DAY, "last_day({0:DATE})"),
    rule("days_in_month/1", "integer", f"CAST(date_part('day', {_LAST_DAY}) AS BIGINT)", "day(last_day({0:DATE}))"),
    rule("make_date/3", "date", "make_date({0:INTEGER}, {1:INTEGER}, {2:INTEGER})"),
    rule("make_time/3", None, "make_time({0:INTEGER}, {1:INTEGER}, {2:DOUBLE})", None),
    rule("make_timestamp make_timestamp_ms/1", "timestamp", _make_timestamp),
    rule("make_timestamp/6", "timestamp", _make_timestamp),
    rule("make_timestamptz/6", "instant", lambda call: f"CAST({_make_timestamp(call)} AS TIMESTAMPTZ)", None),
    rule("now get_current_timestamp transaction_timestamp current_timestamp/0", "instant", "now()"),
    rule("current_date/0", "date", "CURRENT_DATE"),
    rule("localtimestamp/0", "timestamp", "LOCALTIMESTAMP", "localtimestamp()"),
    rule("localtime/0", None, "LOCALTIME", None),
    rule("current_time get_current_time/0", None, "CURRENT_TIME", None),
]
