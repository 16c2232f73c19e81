"""A scan of a source gives every unit's totals after exposure, before it, and over the days analysed."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Literal

import sqlalchemy as sa

from experiments_pipeline.plan.experiment import Measure, MetricPlan, Plan, Side
from experiments_pipeline.queries.dialects import Query, Sql, count_if, double, primitive
from experiments_pipeline.queries.events import Events, Timeline
from experiments_pipeline.queries.relations import Relation

Phase = Literal["post", "pre", "days"]
Total = tuple[Measure, Phase]


def total_columns(plan: Plan, source: str) -> dict[Total, str]:
    """The columns of a source's unit totals."""
    wanted: list[Total] = []
    for metric in plan.metrics:
        for measure in (side.measure for side in metric.sides if side.measure.source == source):
            wanted.append((measure, "post"))
            wanted += [(measure.whole, "pre")] if metric.pre_period else []
            wanted += [(measure, "days")] if metric.additive else []
    return {key: f"{key[1]}_{n}" for n, key in enumerate(dict.fromkeys(wanted))}


def unit_totals(timeline: Timeline, columns: Mapping[Total, str], text_ids: bool, *, every_unit: bool) -> Query:
    """A row for each unit with events that count, or with any, exposed or not. Events without a unit share one row."""
    plan, since = timeline.plan, timeline.scope.first_day
    if since and plan.analysis.cuped and any(phase == "pre" for _, phase in columns):
        since -= timedelta(days=plan.analysis.cuped.hours // 24 + 2)
    events = Events(timeline, [measure for measure, _ in columns], since, text_ids)

    def aggregate(measure: Measure, phase: Phase) -> Sql:
        if phase == "pre" and plan.analysis.cuped:
            when = events.before_exposure(plan.analysis.cuped)
        else:
            when = events.in_days() if phase == "days" else events.after_exposure(measure.window)
        counted = sa.and_(when, events.counts(measure))
        if measure.aggregate == "count":
            return count_if(counted)
        value = sa.case((counted, events.value(measure)))
        return sa.func.sum(value) if measure.aggregate == "sum" else sa.func.count(value.distinct())

    select = sa.select(events.rows.c.unit, *(aggregate(*key).label(name) for key, name in columns.items()))
    select = select.select_from(events.joined(keep_unexposed=True)).group_by(events.rows.c.unit)
    if not every_unit:
        return select.where(events.wanted())
    exposed, active = sa.func.count(timeline.exposed.c.unit) > 0, count_if(events.in_days()) > 0
    return select.add_columns(exposed.label("exposed"), active.label("active"))


def topline(metric: MetricPlan, side: Side, totals: sa.FromClause, column: str) -> Sql:
    """One side of a metric over all units."""
    value: Sql = totals.c[column]
    if side.indicator:
        value = sa.case((value > 0, 1))
    # Rows without a unit are not one buyer, nor one unit's active days.
    if any(each.indicator or each.measure.aggregate == "active_days" for each in metric.sides):
        value = sa.case((totals.c.unit.is_not(None), value))
    return sa.func.coalesce(sa.func.sum(double(value)), 0)


def daily_events(timeline: Timeline, measure: Measure) -> Query:
    events = Events(timeline, [measure], timeline.scope.first_day, text_ids=False)
    return sa.select(events.rows.c.day, sa.func.count()).where(events.counts(measure)).group_by(events.rows.c.day)


def overlap(totals: sa.FromClause) -> Query:
    """The units, the exposed ones, those active in the days analysed, and the exposed among those."""
    both = sa.and_(totals.c.active, totals.c.exposed)
    counts = sa.func.count(), count_if(totals.c.exposed), count_if(totals.c.active), count_if(both)
    return sa.select(*counts).where(totals.c.unit.is_not(None))


def unmatched(exposed: sa.FromClause, totals: sa.FromClause, relation: Relation, text_ids: bool) -> Query:
    """Exposed units that are nowhere in the source, and how many of them match but for case or leading zeros."""
    unseen = sa.select(exposed.c.unit).where(~sa.exists().where(totals.c.unit == exposed.c.unit)).subquery("unseen")
    absent = ~sa.exists().where(relation.unit(text_ids) == unseen.c.unit)
    if not text_ids:
        return sa.select(sa.func.count(), count_if(sa.false())).select_from(unseen).where(absent)

    def loose(unit: Sql) -> Sql:
        return primitive("no_leading_zeros", sa.func.lower(unit))

    others = sa.select(loose(totals.c.unit).label("id")).where(sa.not_(totals.c.exposed)).distinct().subquery("others")
    joined = unseen.outerjoin(others, others.c.id == loose(unseen.c.unit))
    return sa.select(sa.func.count(), sa.func.count(others.c.id)).select_from(joined).where(absent)
