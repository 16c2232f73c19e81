"""Intervals, and the arithmetic of times."""

import re

from sqlglot import exp

from experiments_pipeline.engines.translation.dates import (
    DAY_MICROS,
    DAYS,
    MICROS,
    MONTHS,
    UNITS,
    alike,
    as_time,
    calendar_days,
    in_micros,
    in_order,
    interval_of,
    known_unit,
    part,
    quotient,
    shifted,
    timed_kind,
    truncated,
)
from experiments_pipeline.engines.translation.rules import TIMES, Call, Refused, Value, common_kind, rule

_FIELDS = {"months": MONTHS, "days": DAYS, "micros": MICROS}


_TERM = r"([-+]?\d+(?:\.\d+)?)\s*([A-Za-z]+)"


def _floored(call: Call, a: str, b: int) -> str:
    return (
        f"CAST(floor(CAST({a} AS NUMERIC(38, 20)) / {b}) AS BIGINT)"
        if call.postgres
        else f"(({a} - pmod({a}, {b})) div {b})"
    )


def _date_diff(call: Call) -> str:
    """DuckDB counts the boundaries that are crossed, but whole weeks."""
    unit = known_unit(call[0].fixed("part"), MICROS, DAYS, MONTHS)
    start, end = call[1], call[2]
    if unit in DAYS:
        days = f"{end:DATE} - {start:DATE}" if call.postgres else f"datediff({end:DATE}, {start:DATE})"
        return quotient(call, f"CAST({days} AS BIGINT)", DAYS[unit])
    if unit == "hour":
        # Not every zone's hours start with UTC's.
        hours = (in_micros(call, truncated(call, unit, each)) for each in alike(call, end, start))
        return quotient(call, " - ".join(hours), MICROS[unit])
    if unit in MICROS:
        return " - ".join(_floored(call, in_micros(call, each), MICROS[unit]) for each in alike(call, end, start))
    if MONTHS[unit] > 12:
        raise Refused(f"the part {unit!r} is not translated")
    dates = (call.value(f"{each:DATE}") for each in (end, start))
    months = (f"{part(call, 'year', each)} * 12 + {part(call, 'month', each)} - 1" for each in dates)
    return " - ".join(quotient(call, each, MONTHS[unit]) for each in months)


def _date_sub(call: Call) -> str:
    """The whole units that have passed."""
    unit = known_unit(call[0].fixed("part"), MICROS, DAYS)
    start, end = alike(call, call[1], call[2])
    exact = f"{in_micros(call, end)} - {in_micros(call, start)}"
    if unit in MICROS:
        return quotient(call, exact, MICROS[unit])
    counted = f"CAST(sign({exact}) AS BIGINT) * {calendar_days(call, *in_order(call, start, end))}"
    return quotient(call, end.by_kind({"instant": counted}, quotient(call, exact, DAY_MICROS)), DAYS[unit])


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
        unit = known_unit(spelling, MICROS, DAYS, MONTHS)
        field, sizes = next(each for each in _FIELDS.items() if unit in each[1])
        if written and "." in count and field != "micros":
            raise Refused("write a part of a day in hours")
        span.setdefault(field, []).append(f"CAST(round({count} * CAST({sizes[unit]} AS BIGINT)) AS BIGINT)")
    return {field: f"({' + '.join(each)})" for field, each in span.items()}


def _interval(call: Call) -> str:
    written = _written_length(call.node, call[0])
    # PostgreSQL reads fractions and 01:30:00 as DuckDB does, but has no quarters.
    if written and isinstance(call.node.parent, exp.WindowSpec) and not call.postgres:
        return call.node.sql("spark")  # A window's bound must be a literal.
    if call.postgres and written and "quarter" not in written.lower():
        return f"INTERVAL {call.literal(written)}"
    return interval_of(call, **_span(call, call.node, call[0]))


def _to_interval(call: Call) -> str:
    unit = UNITS[call.name.removeprefix("to_")]
    if unit in MICROS:
        return interval_of(call, micros=f"CAST(round({call[0]} * CAST({MICROS[unit]} AS BIGINT)) AS BIGINT)")
    field, size = ("days", DAYS[unit]) if unit in DAYS else ("months", MONTHS[unit])
    return interval_of(call, **{field: f"({call[0]} * {size})"})


def _sum(call: Call) -> Value:
    """`+` and `-`, of numbers too."""
    a, b = call.arguments
    if call.name == "+" and a.kind == "interval" and b.kind != "interval":
        a, b = b, a
    sql, kind = f"{a} {call.name} {b}", None
    if b.kind == "interval":
        kind = timed_kind(a)
        if not call.postgres and a.kind != "interval":
            exact = isinstance(b.node, exp.Interval) and not isinstance(a.node, exp.Sub)
            sql = f"{as_time(call, a)} {call.name} {b}" if a.kind or not isinstance(a.node, exp.Sub) else sql
            sql = shifted(call, a, call.name, **_span(call, b.node, b.parts[0])) if exact else sql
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


def _time_bucket(call: Call) -> Value:
    """Buckets start from Monday 2000-01-03, in UTC for an instant."""
    width, x, *origins = call.arguments
    if origins and origins[0].kind not in TIMES:
        raise Refused("its origin must be a date or a time, and no offset")
    origin = in_micros(call, alike(call, x, origins[0])[1]) if origins else 946_857_600_000_000
    span = _span(call, width.node, width.parts[0]) if isinstance(width.node, exp.Interval) else {"months": ""}
    if "months" in span:
        raise Refused("its width must be an interval of days or less; for months use date_trunc")
    size = f"({span.get('days', 0)} * {DAY_MICROS} + {span.get('micros', 0)})"
    rest = f"(({in_micros(call, x)} - {origin}) % {size} + {size}) % {size}"
    start = shifted(call, x, "-", micros=f"({rest})")
    return call.value(f"CAST({start} AS DATE)" if x.kind == "date" else start, x.kind)


_TO_NAMES = "years quarters months weeks days hours minutes seconds milliseconds microseconds decades centuries"


RULES = [
    rule("+ -/2", None, _sum),
    rule("date_diff/3", "integer", _date_diff),
    rule("date_sub datesub/3", "integer", _date_sub),
    rule("age/1", "interval", "age({0:WALL})", None),
    rule("age/2", "interval", "age({0:WALL}, {1:WALL})", None),
    rule("time_bucket/2-3", None, _time_bucket),
    rule("interval/1", "interval", _interval),
    rule(" ".join(f"to_{name}" for name in _TO_NAMES.split()) + "/1", "interval", _to_interval),
]
