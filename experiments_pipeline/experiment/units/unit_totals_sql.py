"""The SQL of `unit_totals`: one scan gives each unit's totals after exposure, before it, and in all days."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Literal

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, count_if, primitive
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.units.events import Events, Timeline
from experiments_pipeline.fields import Span
from experiments_pipeline.metrics.aggregates import Aggregate, RowCount, RowFilter
from experiments_pipeline.sources.relations import Relation, is_id

Phase = Literal["post", "pre", "days"]

TotalKey = tuple[Aggregate, Phase]

EARLY = Span(1, "m")


def total_columns(plan: Plan, source: str) -> dict[TotalKey, str]:
    """The columns of a source's unit totals."""
    wanted: list[TotalKey] = []
    for metric in plan.metrics:
        for aggregate in (side.scanned for side in metric.sides if side.source == source):
            wanted.append((aggregate, "post"))
            wanted += [(aggregate.without_window, "pre")] if metric.pre_period else []
            wanted += [(aggregate, "days")] if metric.additive else []
    return {key: f"{key[1]}_{n}" for n, key in enumerate(dict.fromkeys(wanted))}


def early_columns(timeline: Timeline) -> dict[str | None, str]:
    """The columns that say whether a unit has a row in the minute before its exposure.

    One is for any row. Page views precede nearly every exposure and could hide a leak of clicks, so each primary
    metric's condition has one too.
    """
    if timeline.by_day or not timeline.relation.source.unit:
        return {}
    primary = (side.aggregate.rows for each in timeline.plan.metrics if each.role == "primary" for side in each.sides)
    conditions = dict.fromkeys([None, *(each.where for each in primary if each.source == timeline.relation.name)])
    return {condition: f"early_{n}" for n, condition in enumerate(conditions)}


def select_totals(timeline: Timeline, columns: Mapping[TotalKey, str], *, every_unit: bool) -> Query:
    """A row for each unit with events that count, or with any, exposed or not. Events without a unit share one row."""
    plan, scope, since = timeline.plan, timeline.scope, timeline.first_event_day
    if scope.first_day and any(phase == "pre" for _, phase in columns):
        since = (scope.earliest_day or scope.first_day) - timedelta(days=plan.days_before + 1)
    early = early_columns(timeline) if every_unit else {}
    if since and early:
        since -= timedelta(days=1)
    conditions = [RowCount(RowFilter(timeline.relation.name, each)) for each in early]
    events = Events(timeline, [*(aggregate for aggregate, _ in columns), *conditions], since)

    def total(aggregate: Aggregate, phase: Phase) -> Sql:
        if phase == "pre" and plan.analysis.cuped:
            when = events.before_exposure(plan.analysis.cuped, ever=True)
        else:
            when = events.in_days() if phase == "days" else events.after_exposure(aggregate.rows.window)
        return aggregate.total(sa.case((sa.and_(when, events.counts(aggregate)), events.term(aggregate))))

    select = sa.select(events.rows.c.unit, *(total(*key).label(name) for key, name in columns.items()))
    select = select.select_from(events.joined(keep_unexposed=True)).group_by(events.rows.c.unit)
    if not every_unit:
        return select.where(events.wanted())
    exposed, active = sa.func.count(timeline.exposed.c.unit) > 0, count_if(events.in_days()) > 0
    select = select.add_columns(exposed.label("exposed"), active.label("active"))
    for condition, name in early.items():
        just_before = sa.and_(events.before_exposure(EARLY, ever=False), events.meets(condition))
        select = select.add_columns((count_if(just_before) > 0).label(name))
    return select


def select_join_counts(totals: sa.FromClause, text_ids: bool) -> Query:
    """The units, the exposed ones, those active in the days analysed, and the exposed among those."""
    both = sa.and_(totals.c.active, totals.c.exposed)
    counts = sa.func.count(), count_if(totals.c.exposed), count_if(totals.c.active), count_if(both)
    return sa.select(*counts).where(is_id(totals.c.unit, as_text=text_ids))


def select_unmatched(exposed: sa.FromClause, totals: sa.FromClause, relation: Relation, text_ids: bool) -> Query:
    """Exposed units that are nowhere in the source, each with whether it matches but for case or leading zeros."""
    unseen = sa.select(exposed.c.unit).where(~sa.exists().where(totals.c.unit == exposed.c.unit)).subquery("unseen")
    absent = ~sa.exists().where(relation.unit(text_ids) == unseen.c.unit)
    if not text_ids:
        return sa.select(unseen.c.unit, sa.false().label("loose")).where(absent)

    def loose(unit: Sql) -> Sql:
        return primitive("no_leading_zeros", sa.func.lower(unit))

    others = sa.select(loose(totals.c.unit).label("id")).where(sa.not_(totals.c.exposed)).distinct().subquery("others")
    joined = unseen.outerjoin(others, others.c.id == loose(unseen.c.unit))
    return sa.select(unseen.c.unit, others.c.id.is_not(None).label("loose")).select_from(joined).where(absent)
