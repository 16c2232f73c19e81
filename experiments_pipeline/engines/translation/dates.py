"""Dates and times. A timestamp, or *wall* time, has no zone. An *instant* has one, and is shown in the session's."""

import re
from collections.abc import Mapping

from sqlglot import exp

from experiments_pipeline.engines.translation import rules
from experiments_pipeline.engines.translation.rules import TIMES, Call, Kind, Refused, Rule, Value, common_kind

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


def known_unit(written: str, *among: Mapping[str, object]) -> str:
    """Returns the plain name of a unit such as `hrs`. Refuses one that is unknown, or in none of the mappings."""
    unit = UNITS.get(written.lower())
    if unit is None or (among and not any(unit in each for each in among)):
        raise Refused(f"the part {written.lower()!r} is not translated")
    return unit


def timed_kind(x: Value) -> Kind | None:
    """Returns the kind of `x.as_time`."""
    return "timestamp" if x.kind == "date" else x.kind


def quotient(call: Call, a: str, b: int) -> str:
    """Divides integers, rounding towards zero."""
    return call.target.engine.primitives.whole_division.format(a, b)


def part(call: Call, unit: str, x: Value) -> str:
    """Returns a part of a time, such as its month, as an integer."""
    if unit == "yearweek":
        return f"({part(call, 'isoyear', x)} * 100 + {part(call, 'week', x)})"
    return f"CAST({call.target.parts.get(unit, call.target.part).format(x, unit=unit)} AS BIGINT)"


def _elapsed(call: Call, x: Value) -> str:
    """Returns the microseconds in an interval or a difference of times, or those from 1970 to a time."""
    micros = call.target.micros
    if not isinstance(x.node, exp.Sub) or x.parts[1].kind in ("interval", "integer"):
        return micros(x)
    end, start = alike(call, *x.parts)
    exact = f"({micros(end)} - {micros(start)})"
    first, last = in_order(call, start, end)
    days = calendar_days(call, first, last)
    moved = call.value(call.target.shift(first, "+", days=days), "instant")
    # Between two instants DuckDB counts whole days by the calendar, each as 24 hours.
    counted = f"CAST(sign({exact}) AS BIGINT) * ({days} * {DAY_MICROS} + {micros(last)} - {micros(moved)})"
    counted = f"CASE WHEN abs({exact}) < {DAY_MICROS // 2} THEN {exact} ELSE {counted} END"
    return f"({end.by_kind({'instant': counted}, exact)})"


def in_order(call: Call, a: Value, b: Value) -> list[Value]:
    return [call.value(f"{pick}({a:INSTANT}, {b:INSTANT})", "instant") for pick in ("least", "greatest")]


def calendar_days(call: Call, first: Value, last: Value) -> str:
    """Returns the most days that can be added to one instant without passing a later one."""
    days = call.target.days_between.format(first, last)
    return f"(CAST({days} AS BIGINT) - CAST({call.target.shift(first, '+', days=f'({days})')} > {last} AS INTEGER))"


def alike(call: Call, a: Value, b: Value) -> tuple[Value, Value]:
    """Returns two times in their common type."""
    if a.kind == b.kind and a.kind in TIMES:
        return a, b
    if not call.target.untyped_literals:
        a, b = (x if x.string is None else call.value(f"{x:WALL}", "timestamp") for x in (a, b))
    kind = common_kind([timed_kind(a), timed_kind(b)])
    first, second = (call.value(f"CASE WHEN {is_a} THEN {a} ELSE {b} END", kind) for is_a in ("true", "false"))
    return first, second


def _epoch(call: Call, x: Value) -> Value:
    if "epoch" in call.target.parts and not isinstance(x.node, exp.Sub):
        return call.value(call.target.parts["epoch"].format(x), "float")
    return call.value(f"{call.value(_elapsed(call, x)):DOUBLE} / 1000000", "float")


def _offset_seconds(call: Call) -> str:
    wall = call.value(f"{call[-1]:WALL}", "timestamp")
    return quotient(call, f"{call.target.micros(wall)} - {call.target.micros(call[-1])}", 1_000_000)


def _date_part(call: Call) -> Value:
    if call[0].fixed("part").lower() == "timezone":
        return call.value(_offset_seconds(call), "integer")
    if call[0].fixed("part").lower() == "julian" and "julian" in call.target.parts:
        return call.value(call.target.parts["julian"].format(call[1]), "float")
    unit = known_unit(call[0].fixed("part"))
    return _epoch(call, call[1]) if unit == "epoch" else call.value(part(call, unit, call[1]), "integer")


def _epoch_ms(call: Call) -> Value:
    """`epoch_ms` of a number is a time, and of a time a number. A column of unknown type is taken for a number."""
    x, of_times = call[0], any(each.kind in TIMES for each in call[0].parts)
    if x.kind == "interval" or (isinstance(x.node, exp.Sub) and x.kind is None and of_times):
        return call.value(quotient(call, _elapsed(call, x), 1000), "integer")
    if x.kind in TIMES:
        micros = _elapsed(call, x)
        return call.value(quotient(call, f"{micros} + CASE WHEN {micros} < 0 THEN -500 ELSE 500 END", 1000), "integer")
    # The product makes a time an error, where a bare cast might give its seconds.
    return call.value(call.target.from_micros.format(f"CAST({x} * 1 AS BIGINT) * 1000"), "timestamp")


def truncated(call: Call, unit: str, x: Value) -> Value:
    """Returns the start of the unit, from a microsecond to a year, in which a time lies."""
    start = call.target.truncate(call, unit, x)
    if unit == "hour" and x.kind in (None, "instant"):
        # Of an hour that the clocks show twice, DuckDB takes the second.
        twice = f"{call.value(f'{x.as_time} + {_HOUR}'):WALL} = {x:WALL}"
        start += f" + CAST({twice} AS INTEGER) * {_HOUR}"
    return call.value(start, timed_kind(x))


def midnight_like(call: Call, x: Value, day: str) -> str:
    """Returns a day's midnight, as an instant if `x` is one and otherwise as a timestamp."""
    return f"CASE WHEN false THEN {x} ELSE {call.value(day):WALL} END"


def _date_trunc(call: Call) -> Value:
    unit, x = known_unit(call[0].fixed("part"), MICROS, DAYS, MONTHS), call[1]
    if (years := MONTHS.get(unit, 0) // 12) <= 1:
        return truncated(call, unit, x)
    # DuckDB starts a century in the year 2000, and an engine may start it in 2001.
    day = f"make_date(CAST({quotient(call, part(call, 'year', x), years)} * {years} AS INTEGER), 1, 1)"
    return call.value(midnight_like(call, x, day), timed_kind(x))


def in_zone(call: Call) -> Value:
    """Translates AT TIME ZONE: an instant becomes that zone's wall time, and a wall time there becomes an instant."""
    zone, x = call.arguments
    if zone.string is not None and not re.fullmatch(r"UTC|GMT|[EMH]ST|[A-Za-z_]+(/[-+\w]+)+", zone.string):
        raise Refused("name the zone like 'Europe/Paris'; offsets and abbreviations are read differently")
    kinds: dict[Kind | None, Kind] = {"instant": "timestamp", "timestamp": "instant", "date": "instant"}
    return call.value(f"{x.as_time} AT TIME ZONE {zone}", kinds.get(x.kind))


def _since_1970(call: Call) -> str:
    return call.target.from_micros.format(f"{call[0]:BIGINT}" + (" * 1000" if call.name.endswith("_ms") else ""))


TO_THE_MINUTE = "{0:INTEGER}, {1:INTEGER}, {2:INTEGER}, {3:INTEGER}, {4:INTEGER}"
"""The first five arguments of `make_timestamp`."""
_PARTS = """year quarter month week weekofyear day dayofmonth dayofyear dayofweek weekday isodow isoyear yearweek
    hour minute second millisecond microsecond decade century millennium"""


def _last_day(call: Call) -> str:
    return rules.by_sqlglot(call, "last_day", f"{call[0]:DATE}")


RULES = [
    Rule(f"{_PARTS}/1", "integer", lambda call: part(call, UNITS[call.name], call[0])),
    Rule("date_part datepart/2", None, _date_part),
    Rule("dayname/1", "text", lambda call: call.fill(call.target.time_names["A"])),
    Rule("monthname/1", "text", lambda call: call.fill(call.target.time_names["B"])),
    Rule("epoch/1", "float", lambda call: _epoch(call, call[0])),
    Rule("epoch_ms/1", None, _epoch_ms),
    Rule("epoch_us/1", "integer", lambda call: _elapsed(call, call[0])),
    Rule("epoch_ns/1", "integer", lambda call: f"{_elapsed(call, call[0])} * 1000"),
    Rule("to_timestamp/1", "instant", "to_timestamp({0:DOUBLE})"),
    Rule("date_trunc/2", None, _date_trunc),
    Rule("timezone/1", "integer", _offset_seconds),
    Rule("timezone/2", None, in_zone),
    Rule("last_day/1", "date", _last_day),
    Rule("days_in_month/1", "integer", lambda call: part(call, "day", call.value(_last_day(call)))),
    Rule("make_date/3", "date", "make_date({0:INTEGER}, {1:INTEGER}, {2:INTEGER})"),
    Rule("make_time/3", None, "make_time({0:INTEGER}, {1:INTEGER}, {2:DOUBLE})"),
    Rule("make_timestamp make_timestamp_ms/1", "timestamp", _since_1970),
    Rule("make_timestamp/6", "timestamp", f"make_timestamp({TO_THE_MINUTE}, {{5:DOUBLE}})"),
    Rule("make_timestamptz/6", "instant", f"CAST(make_timestamp({TO_THE_MINUTE}, {{5:DOUBLE}}) AS TIMESTAMPTZ)"),
    Rule("now get_current_timestamp transaction_timestamp current_timestamp/0", "instant", "now()"),
    Rule("current_date/0", "date", "CURRENT_DATE"),
    Rule("localtimestamp/0", "timestamp", "LOCALTIMESTAMP"),
    Rule("localtime/0", None, "LOCALTIME"),
    Rule("current_time get_current_time/0", None, "CURRENT_TIME"),
]
