"""Dates, times and intervals. A *wall* time has no zone, and an *instant* is shown in the session's."""

import re
from collections.abc import Mapping

from sqlglot import exp

from experiments_pipeline.queries.translation.rules import TIMES, Call, Kind, Refused, Value, common_kind, rule

_EPOCH = "TIMESTAMP_NTZ '1970-01-01 00:00:00'"
_HOUR = "INTERVAL '1' HOUR"
_DAY = 86_400_000_000
_MICROS = {"hour": 3_600_000_000, "minute": 60_000_000, "second": 1_000_000, "millisecond": 1000, "microsecond": 1}
_DAYS = {"day": 1, "week": 7}
_MONTHS = {"month": 1, "quarter": 3, "year": 12, "decade": 120, "century": 1200, "millennium": 12_000}
_FIELDS = {"months": _MONTHS, "days": _DAYS, "micros": _MICROS}
_TERM = r"([-+]?\d+(?:\.\d+)?)\s*([A-Za-z]+)"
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


def _unit(written: str, *among: Mapping[str, object]) -> str:
    unit = UNITS.get(written.lower())
    if unit is None or (among and not any(unit in each for each in among)):
        raise Refused(f"the part {written.lower()!r} is not translated")
    return unit


def _timed(call: Call, x: Value) -> str:
    """A date as a wall time, and anything else as it is. Left to themselves, both engines would make an instant."""
    if x.kind in ("timestamp", "instant"):
        return x.sql
    return f"({x} + INTERVAL '0')" if call.postgres else f"coalesce({x}, CAST(NULL AS TIMESTAMP_NTZ))"


def _timed_kind(x: Value) -> Kind | None:
    return "timestamp" if x.kind == "date" else x.kind


def _micros(call: Call, x: Value) -> str:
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


def _quotient(call: Call, a: str, b: int) -> str:
    """Of integers, towards zero."""
    return f"(({a}) {'/' if call.postgres else 'div'} {b})"


def _floored(call: Call, a: str, b: int) -> str:
    return (
        f"CAST(floor(CAST({a} AS NUMERIC(38, 20)) / {b}) AS BIGINT)"
        if call.postgres
        else f"(({a} - pmod({a}, {b})) div {b})"
    )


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
            return _quotient(call, part(call, "microsecond", x), _MICROS[unit])
        return f"CAST({found} AS BIGINT)"
    return f"CAST({_SPARK_PARTS.get(unit, f'extract({unit} FROM {{0}})').format(x)} AS BIGINT)"


def _elapsed(call: Call, x: Value) -> str:
    """In microseconds."""
    if not isinstance(x.node, exp.Sub) or x.parts[1].kind in ("interval", "integer"):
        return _micros(call, x)
    end, start = _alike(call, *x.parts)
    exact = f"({_micros(call, end)} - {_micros(call, start)})"
    first, last = _in_order(call, start, end)
    days = _calendar_days(call, first, last)
    moved = call.value(_shifted(call, first, "+", days=days), "instant")
    # Between two instants DuckDB counts whole days by the calendar, each as 24 hours.
    counted = f"CAST(sign({exact}) AS BIGINT) * ({days} * {_DAY} + {_micros(call, last)} - {_micros(call, moved)})"
    counted = f"CASE WHEN abs({exact}) < {_DAY // 2} THEN {exact} ELSE {counted} END"
    return f"({end.by_kind({'instant': counted}, exact)})"


def _in_order(call: Call, a: Value, b: Value) -> list[Value]:
    return [call.value(f"{pick}({a:INSTANT}, {b:INSTANT})", "instant") for pick in ("least", "greatest")]


def _calendar_days(call: Call, first: Value, last: Value) -> str:
    """The most days that can be added to an instant without passing another."""
    days = f"{last:DATE} - {first:DATE}" if call.postgres else f"datediff({last:DATE}, {first:DATE})"
    return f"(CAST({days} AS BIGINT) - CAST({_shifted(call, first, '+', days=f'({days})')} > {last} AS INTEGER))"


def _alike(call: Call, a: Value, b: Value) -> tuple[Value, Value]:
    """Two times in their common type."""
    if a.kind == b.kind and a.kind in TIMES:
        return a, b
    a, b = (
        call.value(f"{each:WALL}", "timestamp") if each.string is not None and not call.postgres else each
        for each in (a, b)
    )
    kind = common_kind([_timed_kind(a), _timed_kind(b)])
    first, second = (call.value(f"CASE WHEN {is_a} THEN {a} ELSE {b} END", kind) for is_a in ("true", "false"))
    return first, second


def _epoch(call: Call, x: Value) -> Value:
    if call.postgres and not isinstance(x.node, exp.Sub):
        return call.value(f"date_part('epoch', {x})", "float")
    return call.value(call.fill("{0:DOUBLE} / 1000000", call.value(_elapsed(call, x))), "float")


def _offset_seconds(call: Call) -> str:
    x = call[-1]
    return _quotient(call, f"{_micros(call, _wall(call, x))} - {_micros(call, x)}", 1_000_000)


def _date_part(call: Call) -> Value:
    if call[0].fixed("part").lower() == "timezone":
        return call.value(_offset_seconds(call), "integer")
    unit = _unit(call[0].fixed("part"))
    return _epoch(call, call[1]) if unit == "epoch" else call.value(part(call, unit, call[1]), "integer")


def _epoch_ms(call: Call) -> Value:
    """Of a number it is a time, and of a time a number. A column of unknown type is taken for a number."""
    x = call[0]
    if x.kind == "interval" or (isinstance(x.node, exp.Sub) and x.kind is None and _of_times(x)):
        return call.value(_quotient(call, _elapsed(call, x), 1000), "integer")
    if x.kind in TIMES:
        micros = _elapsed(call, x)
        return call.value(_quotient(call, f"{micros} + CASE WHEN {micros} < 0 THEN -500 ELSE 500 END", 1000), "integer")
    # The product is an error for a time, which Spark would cast to its seconds.
    return call.value(_from_micros(call, f"CAST({x} * 1 AS BIGINT) * 1000"), "timestamp")


def _of_times(difference: Value) -> bool:
    return any(each.kind in TIMES for each in difference.parts)


def _to_timestamp(call: Call) -> str:
    if call.postgres:
        return f"to_timestamp({call[0]:DOUBLE})"
    return f"timestamp_micros(CAST(rint({call[0]:DOUBLE} * 1e6) AS BIGINT))"


def _truncated(call: Call, unit: str, x: Value) -> Value:
    time = _timed(call, x)
    start = f"date_trunc('{unit}', {time})"
    if not call.postgres:
        start = f"{time} - pmod({wall_micros(f'{x:WALL}')}, {_MICROS[unit]}) * INTERVAL '0.000001' SECOND"
    if unit == "hour" and x.kind in (None, "instant"):
        # Of an hour that the clocks show twice, DuckDB takes the second.
        twice = f"{call.value(f'{time} + {_HOUR}'):WALL} = {x:WALL}"
        start += f" + CAST({twice} AS INTEGER) * {_HOUR}"
    return call.value(start, _timed_kind(x))


def _date_trunc(call: Call) -> Value:
    unit, x = _unit(call[0].fixed("part"), _MICROS, _DAYS, _MONTHS), call[1]
    if _MONTHS.get(unit, 0) > 12:
        # PostgreSQL starts a century in the year 1.
        years = _MONTHS[unit] // 12
        day = f"make_date(CAST({_quotient(call, part(call, 'year', x), years)} * {years} AS INTEGER), 1, 1)"
    elif call.postgres or unit in _MICROS:
        return _truncated(call, unit, x)
    else:
        day = f"{x:DATE}" if unit == "day" else f"trunc({x:DATE}, '{unit}')"
    return call.value(f"CASE WHEN false THEN {x} ELSE {call.value(day):WALL} END", _timed_kind(x))


def _date_diff(call: Call) -> str:
    """DuckDB counts the boundaries that are crossed, but whole weeks."""
    unit = _unit(call[0].fixed("part"), _MICROS, _DAYS, _MONTHS)
    start, end = call[1], call[2]
    if unit in _DAYS:
        days = f"{end:DATE} - {start:DATE}" if call.postgres else f"datediff({end:DATE}, {start:DATE})"
        return _quotient(call, f"CAST({days} AS BIGINT)", _DAYS[unit])
    if unit == "hour":
        # Not every zone's hours start with UTC's.
        hours = (_micros(call, _truncated(call, unit, each)) for each in _alike(call, end, start))
        return _quotient(call, " - ".join(hours), _MICROS[unit])
    if unit in _MICROS:
        return " - ".join(_floored(call, _micros(call, each), _MICROS[unit]) for each in _alike(call, end, start))
    if _MONTHS[unit] > 12:
        raise Refused(f"the part {unit!r} is not translated")
    dates = (call.value(f"{each:DATE}") for each in (end, start))
    months = (f"{part(call, 'year', each)} * 12 + {part(call, 'month', each)} - 1" for each in dates)
    return " - ".join(_quotient(call, each, _MONTHS[unit]) for each in months)


def _date_sub(call: Call) -> str:
    """The whole units that have passed."""
    unit = _unit(call[0].fixed("part"), _MICROS, _DAYS)
    start, end = _alike(call, call[1], call[2])
    exact = f"{_micros(call, end)} - {_micros(call, start)}"
    if unit in _MICROS:
        return _quotient(call, exact, _MICROS[unit])
    counted = f"CAST(sign({exact}) AS BIGINT) * {_calendar_days(call, *_in_order(call, start, end))}"
    return _quotient(call, end.by_kind({"instant": counted}, _quotient(call, exact, _DAY)), _DAYS[unit])


def _takes_fractions(node: exp.Expr) -> bool:
    return UNITS.get(node.text("unit").lower()) in ("second", "millisecond")


def _written_length(node: exp.Expr, amount: Value) -> str | None:
    """Such as `1.5 hours`, if it is fixed. With the unit outside the quotes, DuckDB drops most fractions."""
    if amount.string is None:
        return None
    whole = node.text("unit") and not node.sql("duckdb").endswith("'") and not _takes_fractions(node)
    return f"{amount.string.partition('.')[0] if whole else amount.string} {node.text('unit')}".strip()


def _span(call: Call, node: exp.Expr, amount: Value) -> dict[str, str]:
    """An interval's months, days and microseconds, which are added to a time in that order."""
    if (written := _written_length(node, amount)) is None:
        whole = f"CAST({f'trunc({amount:DOUBLE})' if call.postgres else amount} AS BIGINT)"
        terms = [(amount.sql if _takes_fractions(node) else whole, node.text("unit"))]
    elif re.fullmatch(rf"(\s*{_TERM})+", written):
        terms = re.findall(_TERM, written)
    else:
        raise Refused("write its length as numbers of units")
    span: dict[str, list[str]] = {}
    for count, spelling in terms:
        unit = _unit(spelling, _MICROS, _DAYS, _MONTHS)
        field, sizes = next(each for each in _FIELDS.items() if unit in each[1])
        if written and "." in count and field != "micros":
            raise Refused("write a part of a day in hours")
        span.setdefault(field, []).append(f"CAST(round({count} * CAST({sizes[unit]} AS BIGINT)) AS BIGINT)")
    return {field: f"({' + '.join(each)})" for field, each in span.items()}


def _interval_of(call: Call, months: str = "", days: str = "", micros: str = "") -> str:
    if call.postgres:
        terms = ((months, "month"), (days, "day"), (micros, "microsecond"))
        return " + ".join(f"{count} * INTERVAL '1 {unit}'" for count, unit in terms if count)
    if months and not (days or micros):
        return f"make_ym_interval(0, CAST({months} AS INT))"
    if months:
        return f"make_interval(0, {months}, 0, {days or 0}, 0, 0, {micros or 0} * 0.000001)"
    return f"make_dt_interval(CAST({days or 0} AS INT), 0, 0, {micros or 0} * 0.000001)"


def _interval(call: Call) -> str:
    written = _written_length(call.node, call[0])
    # PostgreSQL reads fractions and 01:30:00 as DuckDB does, but has no quarters.
    if written and isinstance(call.node.parent, exp.WindowSpec) and not call.postgres:
        return call.node.sql("spark")  # A window's bound must be a literal.
    if call.postgres and written and "quarter" not in written.lower():
        return f"INTERVAL {call.literal(written)}"
    return _interval_of(call, **_span(call, call.node, call[0]))


def _to_interval(call: Call) -> str:
    unit = UNITS[call.name.removeprefix("to_")]
    if unit in _MICROS:
        return _interval_of(call, micros=f"CAST(round({call[0]} * CAST({_MICROS[unit]} AS BIGINT)) AS BIGINT)")
    field, size = ("days", _DAYS[unit]) if unit in _DAYS else ("months", _MONTHS[unit])
    return _interval_of(call, **{field: f"({call[0]} * {size})"})


def _shifted(call: Call, x: Value, sign: str, months: str = "", days: str = "", micros: str = "") -> str:
    if call.postgres:
        return f"{x} {sign} ({_interval_of(call, months, days, micros)})"
    # Only this kind of interval keeps 24 hours apart from a day, which differ when the clocks change.
    fields = f"0, CAST({months or 0} AS INT), 0, CAST({days or 0} AS INT), 0, 0, {micros or 0} * 0.000001"
    return f"{_timed(call, x)} {sign} make_interval({fields})"


def _sum(call: Call) -> Value:
    """`+` and `-`, of numbers too."""
    a, b = call.arguments
    if call.name == "+" and a.kind == "interval" and b.kind != "interval":
        a, b = b, a
    sql, kind = f"{a} {call.name} {b}", None
    if b.kind == "interval":
        kind = _timed_kind(a)
        if not call.postgres and a.kind != "interval":
            exact = isinstance(b.node, exp.Interval) and not isinstance(a.node, exp.Sub)
            sql = f"{_timed(call, a)} {call.name} {b}" if a.kind or not isinstance(a.node, exp.Sub) else sql
            sql = _shifted(call, a, call.name, **_span(call, b.node, b.parts[0])) if exact else sql
    elif a.kind == b.kind == "date":
        sql, kind = sql if call.postgres else f"datediff({a}, {b})", "integer"
    elif a.kind == "date" and b.kind == "integer":
        sql, kind = f"{a} {call.name} {b:INTEGER}", "date"
    elif call.name == "-" and {a.kind, b.kind} & {"timestamp", "instant"} and (b.kind in TIMES):
        kind = "interval"
    elif not {a.kind, b.kind} & {*TIMES, "text"}:
        kind = common_kind([a.kind, b.kind])
    if call.name == "-" and not call.postgres and kind is None and {a.kind, b.kind} <= {None, "date"}:
        # Spark makes an interval of two dates, and of that a number only in a cast.
        failure = call.failure("to subtract dates, write date_diff('day', start, end)", f"typeof({b})")
        guarded = f"IF(typeof({a}) = 'date' AND typeof({b}) = 'date', {failure}, {sql})"
        sql = sql if isinstance(call.user, exp.Cast) or isinstance(a.node, exp.Add | exp.Sub) else guarded
    return call.value(sql, kind)


def _in_zone(call: Call) -> Value:
    """An instant becomes that zone's wall time, and a wall time there becomes an instant."""
    zone, x = call.arguments
    if zone.string is not None and not re.fullmatch(r"UTC|GMT|[EMH]ST|[A-Za-z_]+(/[-+\w]+)+", zone.string):
        raise Refused("name the zone like 'Europe/Paris'; offsets and abbreviations are read differently")
    kinds: dict[Kind | None, Kind] = {"instant": "timestamp", "timestamp": "instant", "date": "instant"}
    if call.postgres:
        return call.value(f"{_timed(call, x)} AT TIME ZONE {zone}", kinds.get(x.kind))
    if x.kind not in kinds:
        raise Refused("cast the time to timestamp or timestamptz, to say which it is")
    if x.kind == "instant":
        return call.value(f"convert_timezone('UTC', {zone}, {_from_micros(call, _micros(call, x))})", "timestamp")
    return call.value(as_instant(call, _wall(call, x), zone.sql), "instant")


def _time_bucket(call: Call) -> Value:
    """Buckets start from Monday 2000-01-03, in UTC for an instant."""
    width, x, *origins = call.arguments
    if origins and origins[0].kind not in TIMES:
        raise Refused("its origin must be a date or a time, and no offset")
    origin = _micros(call, _alike(call, x, origins[0])[1]) if origins else 946_857_600_000_000
    span = _span(call, width.node, width.parts[0]) if isinstance(width.node, exp.Interval) else {"months": ""}
    if "months" in span:
        raise Refused("its width must be an interval of days or less; for months use date_trunc")
    size = f"({span.get('days', 0)} * {_DAY} + {span.get('micros', 0)})"
    rest = f"(({_micros(call, x)} - {origin}) % {size} + {size}) % {size}"
    start = _shifted(call, x, "-", micros=f"({rest})")
    return call.value(f"CAST({start} AS DATE)" if x.kind == "date" else start, x.kind)


def _make_timestamp(call: Call) -> str:
    if len(call) == 1:
        return _from_micros(call, f"{call[0]:BIGINT}" + (" * 1000" if call.name.endswith("_ms") else ""))
    whole = ", ".join(f"{each:INTEGER}" for each in call.arguments[:5])
    return f"make_timestamp({whole}, {call[5]:DOUBLE})" if call.postgres else f"make_timestamp_ntz({whole}, {call[5]})"


_LAST_DAY = "CAST(date_trunc('month', {0:WALL}) + INTERVAL '1 month - 1 day' AS DATE)"
_PART_NAMES = "year quarter month week weekofyear day dayofmonth dayofyear dayofweek weekday isodow isoyear yearweek"
_TO_NAMES = "years quarters months weeks days hours minutes seconds milliseconds microseconds decades centuries"

RULES = [
    rule("+ -/2", None, _sum),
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
    rule("date_diff/3", "integer", _date_diff),
    rule("date_sub datesub/3", "integer", _date_sub),
    rule("age/1", "interval", "age({0:WALL})", None),
    rule("timezone/1", "integer", _offset_seconds),
    rule("age/2", "interval", "age({0:WALL}, {1:WALL})", None),
    rule("time_bucket/2-3", None, _time_bucket),
    rule("interval/1", "interval", _interval),
    rule(" ".join(f"to_{name}" for name in _TO_NAMES.split()) + "/1", "interval", _to_interval),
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
]
