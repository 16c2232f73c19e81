"""Proposes metrics and dimensions for a table.

A column becomes a metric because its name says that it is an outcome. Nothing in the values tells an outcome from what
was known before the experiment, so other columns are used only where there is nothing else, and never as primary.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from experiments_pipeline.drafting import vocabulary
from experiments_pipeline.drafting.dataset import ColumnFacts
from experiments_pipeline.drafting.outline import Definition, Remark, check, grave, hint, listed
from experiments_pipeline.drafting.roles import Reading, mirrors
from experiments_pipeline.engines.duckdb.quoting import literal, name_in_sql

_MOST_METRICS = 8
_MOST_EVENTS = 5
_MOST_SEGMENTS = 50
LESS_IS_BETTER = check("Less is taken to be better, from the name. Remove `better` if more is.")
_YES = {"y": "n", "t": "f"}


class Merit(IntEnum):
    """A metric's claim to be the primary one, strongest first. From OTHER on it has none."""

    MONEY = 0
    CONVERSION = 1
    RETENTION = 2
    ENGAGEMENT = 3
    OTHER = 4
    HARM = 5


@dataclass
class Measure:
    metric: Definition
    merit: Merit
    columns: list[ColumnFacts] = field(default_factory=list)


def merit(name: str) -> Merit | None:
    """What kind of outcome a column or an event is named like, if any."""
    if name in vocabulary.EARLIER or (name in vocabulary.ATTRIBUTE and name not in vocabulary.RETENTION):
        return None
    if name in vocabulary.HARM:
        return Merit.HARM
    if name in vocabulary.DURATION:
        return Merit.OTHER  # `time_spent` is no money, and the name does not say whether more is better.
    kinds = {
        Merit.MONEY: vocabulary.MONEY,
        Merit.CONVERSION: vocabulary.CONVERSION,
        Merit.RETENTION: vocabulary.RETENTION,
        Merit.ENGAGEMENT: vocabulary.ENGAGEMENT,
        Merit.OTHER: vocabulary.FIGURE,
    }
    if name in vocabulary.COST:
        return Merit.OTHER
    return next((kind for kind, names in kinds.items() if name in names), None)


def is_cost(name: str) -> bool:
    """Whether a column of a campaign's or a region's totals is named like what was spent on it."""
    return name in vocabulary.COST or name in vocabulary.SPEND


def propose_metrics(reading: Reading, *, fall_back: bool = False) -> list[Measure]:
    """A table's metrics, best first. With `fall_back`, those of the columns whose names say nothing."""
    if units := reading.column("units"):
        found = [] if fall_back else list(_of_totals(reading, units))
    elif fall_back:
        found = [_of_column(reading, each, Merit.OTHER) for each in _unknown(reading)]
        for each in found:
            text = f"{each.columns[0].name!r} is not named like an outcome. Remove it if it was known beforehand."
            each.metric.remarks.append(check(text))
    else:
        found = [*_of_columns(reading), *_of_labels(reading), *_of_rows(reading)]
    for each in found:
        if each.merit is Merit.HARM:
            each.metric.add("better", "lower", LESS_IS_BETTER)
    found = sorted(found, key=lambda each: each.merit)
    harms = [each for each in found if each.merit is Merit.HARM][: _MOST_METRICS // 2]
    return [each for each in found if each.merit is not Merit.HARM][: _MOST_METRICS - len(harms)] + harms


def unused_numbers(reading: Reading) -> Remark | None:
    """Says which numbers did not become metrics, once the draft has chosen its columns."""
    left = [each.name for each in _numbers(reading) if each not in reading.used]
    why = "They may be codes, or have been known beforehand. Add a metric for any that the treatment can change."
    return hint(f"These numbers are not measured: {listed(left, 12)}. {why}") if left else None


def _numbers(reading: Reading) -> list[ColumnFacts]:
    """The free columns of numbers in which units can differ, apart from those that only repeat the group."""
    group, numbers = reading.column("group"), [each for each in reading.free if each.holds == "number"]
    # In a log, even a fixed price adds up differently for each unit.
    varying = [each for each in numbers if each.distinct > 1 or each.present < reading.dataset.rows or _is_log(reading)]
    named = (vocabulary.GROUP, vocabulary.MAYBE_GROUP)
    return [each for each in varying if not (group and any(each.name in names for names in named))]


def _unknown(reading: Reading) -> list[ColumnFacts]:
    def is_counter(column: ColumnFacts) -> bool:
        return column.whole and column.distinct == column.present >= 20 and not reading.totals

    known = (vocabulary.EARLIER, vocabulary.ATTRIBUTE, vocabulary.DIMENSION)
    return [each for each in _numbers(reading) if not is_counter(each) and not any(each.name in n for n in known)]


def _metric(reading: Reading, name: str, type_: str, why: str, **keys: str | None) -> Definition:
    metric = Definition(name, remarks=[Remark(why)])
    for key, value in {"type": type_, "source": reading.name, **keys}.items():
        if value:
            metric.add(key, value)
    return metric


def _is_log(reading: Reading) -> bool:
    """Whether a row is something that happened, as opposed to a unit with its attributes and outcomes."""
    return not reading.row_per_unit or (not reading.column("group") and reading.column("timestamp") is not None)


def _of_columns(reading: Reading) -> Iterator[Measure]:
    numbers = _numbers(reading)
    merits = {each.name: merit(each.name) for each in numbers}
    if Merit.MONEY not in merits.values():
        prices = [each for each in numbers if each.name in vocabulary.PRICE]
        quantities = [each for each in numbers if each.name in vocabulary.QUANTITY]
        if prices and quantities:
            value = f"{name_in_sql(quantities[0].name)} * {name_in_sql(prices[0].name)}"
            metric = _metric(reading, "revenue", "sum", "a quantity times a price is revenue.", value=value)
            yield _as_money(reading, Measure(metric, Merit.MONEY, [prices[0], quantities[0]]))
        else:
            merits |= {each.name: Merit.MONEY for each in numbers if each.name in vocabulary.VALUE}
    if reading.totals:
        merits |= {each.name: Merit.OTHER for each in numbers if is_cost(each.name)}
    for column in numbers:
        if (kind := merits[column.name]) is not None:
            # A flag such as `paid` says whether, and not how much.
            measure = _of_column(reading, column, Merit.CONVERSION if kind is Merit.MONEY and column.flag else kind)
            yield _as_money(reading, measure) if measure.merit is Merit.MONEY and not reading.totals else measure


def _of_column(reading: Reading, column: ColumnFacts, kind: Merit) -> Measure:
    name, log = column.name, _is_log(reading)
    if reading.totals:
        type_, why = "mean", f"the mean of {name!r} over the rows, which are totals and not users."
    elif column.flag and log and kind is Merit.HARM and not reading.column("group"):
        type_, why = "mean", f"the share of rows with {name!r}, which is 0 or 1."
    elif column.flag:
        type_, why = "proportion", f"the share of units with {name!r}, which is 0 or 1."
    elif name in vocabulary.MEASUREMENT or (log and name in vocabulary.DURATION):
        type_, why = "mean", f"the mean of {name!r} over the rows that have it, since a missing one is not 0."
    else:
        type_, why = "sum", f"each unit's sum of {name!r}, or 0 without any."
    metric = _metric(reading, name, type_, why, value=name)
    if column.flag and type_ == "mean":
        metric.add("format", "percent")
    if (
        kind is Merit.OTHER
        and name in vocabulary.DURATION
        and name in vocabulary.ATTENTION
        and name not in vocabulary.WAIT
    ):
        metric.propose(
            "better", "lower", grave(f"More of {name!r} counts as better. If less is, write `better: lower`.")
        )
    elif kind is Merit.OTHER and (name in vocabulary.DURATION or is_cost(name)):
        metric.add("better", "lower", LESS_IS_BETTER)
    elif kind is Merit.OTHER:
        metric.propose("better", "lower", hint("More counts as better. If less is, turn this on."))
    measure, unit = Measure(metric, kind, [column]), reading.column("unit")
    if type_ == "sum" and unit and not reading.row_per_unit and _repeats_a_total(reading, unit, column):
        text = f"{name!r} is the same in all of a unit's rows. If that is the unit's total, the sum counts it again."
        metric.remarks.append(grave(text))
    if type_ != "mean" and reading.column("group") and (earlier := _earlier(reading, column)):
        metric.add("covariate", earlier.name, "it is named like this metric before the experiment, as CUPED needs.")
        measure.columns.append(earlier)
    return measure


def _repeats_a_total(reading: Reading, unit: ColumnFacts, column: ColumnFacts) -> bool:
    value, one_in = column.value, reading.dataset.rows // 100_000 + 1
    units = reading.dataset.query(
        f"min({value}) = max({value})",
        f"WHERE hash({unit.value}) % {one_in} = 0 AND {unit.key} IS NOT NULL "
        f"GROUP BY {unit.key} HAVING count({value}) > 1 AND max({value}) <> 0",
    )
    return len(units) >= 5 and sum(same for (same,) in units) >= 0.98 * len(units)


def _earlier(reading: Reading, column: ColumnFacts) -> ColumnFacts | None:
    """The column with the same outcome before the experiment, as `pre_revenue` is for `revenue`."""
    own = set(vocabulary.words(column.name).split()) - {"post", "after"}
    earlier = (each for each in _numbers(reading) if each.name in vocabulary.EARLIER)
    return next((each for each in earlier if own < set(vocabulary.words(each.name).split())), None)


def _event_column(reading: Reading) -> ColumnFacts | None:
    named = (each for each in reading.free if each.holds == "text" and each.name in vocabulary.EVENT)
    return next((each for each in named if len(each.labels) > 1), None) if _is_log(reading) else None


def _condition(column: ColumnFacts, label: str, reading: Reading) -> str:
    """The SQL for the rows with a label, in all its spellings."""
    spelt = reading.dataset.query(f"DISTINCT {column.text}", f"WHERE {column.key} = lower({literal(label)}) ORDER BY 1")
    labels = ", ".join(literal(each) for (each,) in spelt)
    return f"{name_in_sql(column.name)} {f'in ({labels})' if len(spelt) > 1 else f'= {labels}'}"


def _as_money(reading: Reading, measure: Measure) -> Measure:
    """Keeps an amount to the rows that are sales, or says why its sum may be wrong."""
    metric, amount = measure.metric, measure.columns[0]
    if event := _event_column(reading):
        with_amount = reading.dataset.query(f"min({event.text})", f"WHERE {amount.value} <> 0 GROUP BY {event.key}")
        labels = sorted(label for (label,) in with_amount if label)
        sales = [each for each in labels if merit(each) in (Merit.MONEY, Merit.CONVERSION)]
        seen = f"{amount.name!r} has values for the events {listed(labels)}"
        if len(labels) > 1 and len(sales) == 1:
            metric.add("where", _condition(event, sales[0], reading), check(f"{seen}. Only {sales[0]!r} counts."))
            measure.columns.append(event)
        elif len(labels) > 1:
            metric.remarks.append(grave(f"{seen}, and all are added up. Choose among them with `where`."))
    for column in reading.free:
        if column.name in vocabulary.CURRENCY and len(column.labels) > 1:
            text = f"{column.name!r} has {listed(column.labels)}, and their amounts are added up. Convert them to one."
            metric.remarks.append(grave(text))
        elif column.name in vocabulary.STATUS and (bad := [each for each in column.labels if each in vocabulary.HARM]):
            text = f"Rows whose {column.name!r} is {listed(bad)} count in full. Leave them out with `where`."
            metric.remarks.append(check(text))
    metric.propose("cap", {"quantile": "0.999"}, hint("A cap would keep a few large units from deciding the result."))
    return measure


def _of_labels(reading: Reading) -> Iterator[Measure]:
    """The share of units with each kind of event, with a `Y` for an outcome, or with the date of one."""
    if reading.totals:
        return

    def having(name: str, column: ColumnFacts, where: str, what: str, kind: Merit | None) -> Measure:
        metric = _metric(reading, name, "proportion", f"the share of units with {what}.", where=where)
        return Measure(metric, Merit.OTHER if kind is None else max(kind, Merit.CONVERSION), [column])

    event = _event_column(reading)
    for column in reading.free:
        kind, labels = merit(column.name), {each.lower(): each for each in column.labels}
        if column is event or (column.holds == "text" and column.name in vocabulary.STATUS and not _is_log(reading)):
            own = [each for each in column.labels if each not in vocabulary.EXPOSURE_EVENT]
            own = [each for each in own if not vocabulary.words(each).startswith(("no ", "not "))]
            # Of two steps of a funnel, the rarer is nearer to the goal.
            known = sorted(
                (each for each in own if merit(each) is not None), key=lambda n: (merit(n) or 0, column.labels[n])
            )
            for label in list(dict.fromkeys([*known, *(own if column is event else ())]))[:_MOST_EVENTS]:
                where = _condition(column, label, reading)
                yield having(label, column, where, f"a row whose {column.name!r} is {label!r}", merit(label))
        elif kind is None or kind is Merit.OTHER:
            continue
        elif column.holds == "text" and (yes := next((n for n in _YES if labels.keys() == {n, _YES[n]}), None)):
            yield having(column.name, column, _condition(column, labels[yes], reading), repr(column.name), kind)
        elif _dates_an_outcome(reading, column):
            where = f"{name_in_sql(column.name)} is not null"
            yield having(column.name, column, where, f"a date in {column.name!r}", kind)


def _dates_an_outcome(reading: Reading, column: ColumnFacts) -> bool:
    """Whether it is a column such as `converted_at`, which only the units with that outcome have."""
    other = column.name in vocabulary.PAST_TIME or column.name in vocabulary.LATER_TIME or _is_log(reading)
    return column.holds == "time" and column.present < 0.95 * reading.dataset.rows and not other


def _of_rows(reading: Reading) -> Iterator[Measure]:
    """For a log of one kind of event: whether a unit has any, and how many."""
    name, listing = reading.name, reading.name in vocabulary.UNIT_LIST
    if (
        reading.column("group")
        or _event_column(reading)
        or listing
        or not (_is_log(reading) or merit(name) is not None)
    ):
        return
    order = next((each for each in reading.free if each.name in vocabulary.ORDER_ID), None)
    sales = order or any(merit(each.name) is Merit.MONEY and not each.zeros for each in _numbers(reading))
    kind = merit(name)
    kind = (Merit.CONVERSION if sales else Merit.OTHER) if kind is None else max(kind, Merit.CONVERSION)
    why = f"the share of units with any row in {name}."
    yield Measure(_metric(reading, f"any {name}", "proportion", why), kind)
    if order and order.distinct < order.present:
        why = f"each unit's number of different {order.name!r}, since one can have several rows."
        metric = _metric(reading, name, "distinct", why, value=order.name)
        yield Measure(metric, max(kind, Merit.ENGAGEMENT), [order])
    elif not reading.row_per_unit:
        metric = _metric(reading, name, "count", f"each unit's number of rows in {name}.")
        yield Measure(metric, max(kind, Merit.ENGAGEMENT))


def _of_totals(reading: Reading, units: ColumnFacts) -> Iterator[Measure]:
    """A proportion for each column that may count the units that did something."""
    for column in _numbers(reading):
        kind = merit(column.name)
        excluded = (vocabulary.EARLIER, vocabulary.ATTRIBUTE, vocabulary.MEASUREMENT, vocabulary.COST, vocabulary.MONEY)
        if not column.whole or column.least < 0 or any(column.name in each for each in excluded):
            continue
        if reading.dataset.query("1", f"WHERE {column.value} > {units.value} LIMIT 1"):
            continue
        why = f"{column.name!r} is never above {units.name!r}. It must count units, each once, and not their events."
        metric = _metric(reading, column.name, "proportion", why, value=column.name)
        yield Measure(metric, Merit.OTHER if kind is None else kind, [column])


def propose_dimensions(reading: Reading) -> list[ColumnFacts]:
    """The columns that are named like something that a treatment cannot change, and have a few labels."""
    unit, group = reading.column("unit"), reading.column("group")
    if not group and (_is_log(reading) or not unit or unit.distinct < unit.present):
        return []
    named = [each for each in reading.free if each.holds == "text" and each.name in vocabulary.DIMENSION]
    few = [each for each in named if 1 < len(each.labels) <= _MOST_SEGMENTS]
    return [each for each in few if not (group and mirrors(reading.dataset, each, group))]
