"""Each unit's metric values on every day, from one scan of the events.

A unit's values change only on days with events. So its history is a few *spells*, each with constant values from one
day until another. For example, a unit exposed on day 1 that orders on day 4 has two spells: 0 orders from day 1 until
day 4, and 1 from day 4 on. The warehouse returns the moments of the spells that share both days, and a day's moments
are those of the spells that cover it, merged.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.units.events import Events
from experiments_pipeline.experiment.units.exposures_sql import design_columns
from experiments_pipeline.experiment.units.milestones import step_table
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.experiment.units.values import unit_values
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.sources import timestamps

TableOf = Callable[[str], sa.FromClause]
"""Gives one of the experiment's tables in the warehouse."""
KEYS = ("_group", "_period", "_since", "_until")


def spells(
    metrics: Sequence[MetricPlan], timelines: Mapping[str, Timeline], table: TableOf, caps: Mapping[str, float]
) -> sa.FromClause:
    """Each spell with the columns of unit_metrics. `_until` is the first day after it, and NULL for the last."""
    aggregates = list(dict.fromkeys(each for metric in metrics for each in metric.scanned))
    changes, units = _changes(aggregates, timelines, table), table("unit_metrics")

    def over(value: sa.Function[float]) -> Sql:
        return value.over(partition_by=changes.c.unit, order_by=changes.c.day, rows=(None, 0))

    history = sa.select(
        changes.c.unit,
        changes.c.day.label("_since"),
        sa.func.lead(changes.c.day).over(partition_by=changes.c.unit, order_by=changes.c.day).label("_until"),
        *(over(each.merge(changes.c[f"d{n}"])).label(f"d{n}") for n, each in enumerate(aggregates)),
    ).subquery("history")

    columns: list[Sql] = [units.c._group, units.c._period, history.c._since, history.c._until, *design_columns(units)]
    for metric in metrics:
        values = unit_values(metric.sides, lambda each: history.c[f"d{aggregates.index(each)}"], caps)
        for side, value in zip(metric.sides, values, strict=True):
            kept = sa.case((units.c[side.column].is_not(None), value)) if metric.windowed else value
            columns.append(kept.label(side.column))
        columns += [units.c[name] for name in metric.pre_columns]
    return sa.select(*columns).select_from(history.join(units, units.c.unit == history.c.unit)).subquery("spells")


def single_days(spells: sa.FromClause, days: Sequence[date]) -> sa.FromClause:
    """Cuts spells into spells of one day, so that those of a cluster's units can be added up."""
    listed = sa.values(sa.column("day", sa.Integer), name="days", literal_binds=True).data(
        [(d.toordinal(),) for d in days]
    )
    day = listed.c.day
    covers = sa.and_(spells.c._since <= day, day < sa.func.coalesce(spells.c._until, days[-1].toordinal() + 1))
    others = (column for column in spells.c if column.name not in ("_since", "_until"))
    select = sa.select(*others, day.label("_since"), (day + 1).label("_until"))
    return select.select_from(spells.join(listed, covers)).subquery("single_days")


def _first_day(timeline: Timeline) -> Sql:
    """The day on which a unit's history starts. With a lead, a row from before its exposure may have activated it."""
    start = timeline.start.day
    return sa.func.greatest(start, timeline.exposed.c._day) if timeline.plan.experiment.lead.amount else start


def _changes(aggregates: list[Aggregate], timelines: Mapping[str, Timeline], table: TableOf) -> sa.FromClause:
    """A row for each unit and day with events, with what each aggregate gains there.

    The day of exposure, or else of activation, always has a row, so that every unit's history starts there.
    """

    def part(unit: Sql, day: Sql, gains: Mapping[Aggregate, Sql]) -> Query:
        values = (aggregate.typed(gains.get(aggregate)).label(f"d{n}") for n, aggregate in enumerate(aggregates))
        return sa.select(unit.label("unit"), day.label("day"), *values)

    any_timeline = next(iter(timelines.values()))
    exposed, lead = any_timeline.exposed, any_timeline.plan.experiment.lead.amount
    begins = _first_day(any_timeline)
    # A day's rows are one active day, which is cheap to count. With a lead, the day of exposure also takes the rows of
    # the day before, so active days must then be counted like any distinct value.
    once_a_day = [each for each in aggregates if each.distinct and each.of_days and not lead]
    parts = [part(exposed.c.unit, begins, {})]
    for funnel in (each for each in aggregates if each.milestones):
        # Each step is the earliest row that it can be, so a later day's data never changes when a unit completed.
        reached = table(step_table(funnel))
        completed = sa.func.greatest(
            timestamps.day_of(timestamps.to_local(reached.c._post_at, any_timeline.clock)), begins
        )
        select = part(reached.c.unit, completed, {funnel: sa.literal(1)}).where(reached.c.post == 1)
        parts.append(select.select_from(reached.join(exposed, exposed.c.unit == reached.c.unit)))
    for source, timeline in timelines.items():
        if not (own := [each for each in aggregates if each.rows.source == source and not each.milestones]):
            continue
        events = Events(timeline, own, timeline.first_event_day)
        unit = events.rows.c.unit
        day = sa.func.greatest(events.rows.c.day, _first_day(timeline)) if lead else events.rows.c.day
        counted = {each: sa.and_(events.after_exposure(each.rows.window), events.counts(each)) for each in own}
        gains: dict[Aggregate, Sql] = {}
        for aggregate in own:
            if aggregate.distinct and aggregate not in once_a_day:
                # A value adds 1 on the first day that the unit has it.
                first = part(unit, sa.func.min(day), {aggregate: sa.literal(1)}).select_from(events.joined())
                parts.append(first.where(counted[aggregate]).group_by(unit, events.term(aggregate)))
            else:
                gains[aggregate] = sa.case(
                    (counted[aggregate], 1 if aggregate in once_a_day else events.term(aggregate))
                )
        if gains:
            changing = events.after_exposure(None), events.wanted()
            parts.append(part(unit, day, gains).select_from(events.joined()).where(*changing))

    rows = sa.union_all(*parts).subquery("gains")
    totals = (
        (sa.func.max if each in once_a_day else each.merge)(rows.c[f"d{n}"]).label(f"d{n}")
        for n, each in enumerate(aggregates)
    )
    return sa.select(rows.c.unit, rows.c.day, *totals).group_by(rows.c.unit, rows.c.day).subquery("changes")
