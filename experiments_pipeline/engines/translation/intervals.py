"""Intervals, and the arithmetic of times."""

import re

from sqlglot import exp

from experiments_pipeline.engines.translation import dates
from experiments_pipeline.engines.translation.dates import DAY_MICROS, DAYS, MICROS, MONTHS, UNITS, alike, quotient
from experiments_pipeline.engines.translation.rules import TIMES, Call, Refused, Rule, Value, common_kind

_FIELDS = {"months": MONTHS, "days": DAYS, "micros": MICROS}


_TERM = r"([-+]?\d+(?:\.\d+)?)\s*([A-Za-z]+)"


def _date_diff(call: Call) -> str:
    """DuckDB counts the boundaries between two times, such as midnights. Of weeks, it counts whole ones."""
    unit = dates.known_unit(call[0].fixed("part"), MICROS, DAYS, MONTHS)
    start, end, target = call[1], call[2], call.target
    if unit in DAYS:
        return quotient(call, f"CAST({target.days_between.format(start, end)} AS BIGINT)", DAYS[unit])
    if unit == "hour":
        # Not every zone's hours start with UTC's.
        hours = (target.micros(dates.truncated(call, unit, each)) for each in alike(call, end, start))
        return quotient(call, " - ".join(hours), MICROS[unit])
    if unit in MICROS:
        return " - ".join(target.floor_division.format(target.micros(x), MICROS[unit]) for x in alike(call, end, start))
    if MONTHS[unit] > 12:
        raise Refused(f"the part {unit!r} is not translated")
    days = (call.value(f"{each:DATE}") for each in (end, start))
    months = (f"{dates.part(call, 'year', each)} * 12 + {dates.part(call, 'month', each)} - 1" for each in days)
    return " - ".join(quotient(call, each, MONTHS[unit]) for each in months)


def _date_sub(call: Call) -> str:
    """Counts the whole units that have passed between two times."""
    unit = dates.known_unit(call[0].fixed("part"), MICROS, DAYS)
    start, end = alike(call, call[1], call[2])
    exact = f"{call.target.micros(end)} - {call.target.micros(start)}"
    if unit in MICROS:
        return quotient(call, exact, MICROS[unit])
    counted = f"CAST(sign({exact}) AS BIGINT) * {dates.calendar_days(call, *dates.in_order(call, start, end))}"
    return quotient(call, end.by_kind({"instant": counted}, quotient(call, exact, DAY_MICROS)), DAYS[unit])


def _takes_fractions(node: exp.Expr) -> bool:
    return UNITS.get(node.text("unit").lower()) in ("second", "millisecond")


def written_length(node: exp.Expr, amount: Value) -> str | None:
    """Returns a literal interval's text, such as `1.5 hours`, or None if its amount is computed.

    With the unit outside the quotes, as in `INTERVAL '1.5' HOUR`, DuckDB drops the fraction of most units.
    """
    if amount.string is None:
        return None
    whole = node.text("unit") and not node.sql("duckdb").endswith("'") and not _takes_fractions(node)
    return f"{amount.string.partition('.')[0] if whole else amount.string} {node.text('unit')}".strip()


def span(call: Call, node: exp.Expr, amount: Value) -> dict[str, str]:
    """Returns an interval's months, days and microseconds, which are added to a time in that order."""
    if (written := written_length(node, amount)) is None:
        terms = [(amount.sql if _takes_fractions(node) else call.target.to_whole.format(amount), node.text("unit"))]
    elif re.fullmatch(rf"(\s*{_TERM})+", written):
        terms = re.findall(_TERM, written)
    else:
        raise Refused("write its length as numbers of units")
    fields: dict[str, list[str]] = {}
    for count, spelling in terms:
        unit = dates.known_unit(spelling, MICROS, DAYS, MONTHS)
        field, sizes = next(each for each in _FIELDS.items() if unit in each[1])
        if written and "." in count and field != "micros":
            raise Refused("write a part of a day in hours")
        fields.setdefault(field, []).append(f"CAST(round({count} * CAST({sizes[unit]} AS BIGINT)) AS BIGINT)")
    return {field: f"({' + '.join(each)})" for field, each in fields.items()}


def interval(call: Call) -> str:
    return call.target.interval(**span(call, call.node, call[0]))


def _to_interval(call: Call) -> str:
    unit = UNITS[call.name.removeprefix("to_")]
    if unit in MICROS:
        return call.target.interval(micros=f"CAST(round({call[0]} * CAST({MICROS[unit]} AS BIGINT)) AS BIGINT)")
    field, size = ("days", DAYS[unit]) if unit in DAYS else ("months", MONTHS[unit])
    return call.target.interval(**{field: f"({call[0]} * {size})"})


def operands(call: Call) -> tuple[Value, Value]:
    """Returns the sides of `+` or `-`, with an interval second if it is added to a time."""
    a, b = call.arguments
    return (b, a) if call.name == "+" and a.kind == "interval" and b.kind != "interval" else (a, b)


def add(call: Call) -> Value:
    """Translates `+` and `-`, of numbers too."""
    (a, b), kind = operands(call), None
    if a.kind == "date" and b.kind == "integer":
        return call.value(f"{a} {call.name} {b:INTEGER}", "date")
    if b.kind == "interval":
        kind = dates.timed_kind(a)
    elif a.kind == b.kind == "date":
        kind = "integer"
    elif call.name == "-" and {a.kind, b.kind} & {"timestamp", "instant"} and (b.kind in TIMES):
        kind = "interval"
    elif not {a.kind, b.kind} & {*TIMES, "text"}:
        kind = common_kind([a.kind, b.kind])
    return call.value(f"{a} {call.name} {b}", kind)


def _time_bucket(call: Call) -> Value:
    """Buckets start from Monday 2000-01-03, in UTC for an instant."""
    width, x, *origins = call.arguments
    if origins and origins[0].kind not in TIMES:
        raise Refused("its origin must be a date or a time, and no offset")
    origin = call.target.micros(alike(call, x, origins[0])[1]) if origins else 946_857_600_000_000
    fields = span(call, width.node, width.parts[0]) if isinstance(width.node, exp.Interval) else {"months": ""}
    if "months" in fields:
        raise Refused("its width must be an interval of days or less; for months use date_trunc")
    size = f"({fields.get('days', 0)} * {DAY_MICROS} + {fields.get('micros', 0)})"
    rest = f"(({call.target.micros(x)} - {origin}) % {size} + {size}) % {size}"
    start = call.target.shift(x, "-", micros=f"({rest})")
    return call.value(f"CAST({start} AS DATE)" if x.kind == "date" else start, x.kind)


_TO_NAMES = "years quarters months weeks days hours minutes seconds milliseconds microseconds decades centuries"


RULES = [
    Rule("+ -/2", None, add),
    Rule("date_diff/3", "integer", _date_diff),
    Rule("date_sub datesub/3", "integer", _date_sub),
    Rule("age/1-2", "interval", lambda call: f"age({', '.join(f'{x:WALL}' for x in call.arguments)})"),
    Rule("time_bucket/2-3", None, _time_bucket),
    Rule("interval/1", "interval", interval),
    Rule(" ".join(f"to_{name}" for name in _TO_NAMES.split()) + "/1", "interval", _to_interval),
]
