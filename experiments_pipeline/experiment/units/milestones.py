"""The SQL that finds when each unit first has a matching row: for an activation, and for each step of a funnel.

Each step is a join with the units that reached the one before, and a minimum. Rows are never paired with each other, so
the work stays linear even if one unit has a million of them.
"""

from collections.abc import Mapping
from dataclasses import replace

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Query, Sql
from experiments_pipeline.experiment.units.events import Events
from experiments_pipeline.experiment.units.timeline import Anchor, Timeline
from experiments_pipeline.metrics.aggregates import Aggregate, Milestone
from experiments_pipeline.names import digest
from experiments_pipeline.sources import timestamps


def activated(timeline: Timeline, activation: Milestone) -> Query:
    """The exposed units that are activated, with that moment as `_start_at`, `_start_local` and `_start_day`.

    A source without a timestamp says who is activated but not when, so its units count from their exposure.
    """
    exposed, events = timeline.exposed, Events(timeline, activation.reads(), timeline.first_event_day)
    matching = sa.select(events.rows.c.unit).select_from(events.joined()).group_by(events.rows.c.unit)
    matching = matching.where(*map(events.meets, activation.conditions))
    if not timeline.dated:
        return sa.select(exposed).where(exposed.c.unit.in_(matching.correlate(None)))
    due = events.after_exposure(None), events.in_time(timeline.start, activation.within)
    first = (
        matching.add_columns(sa.func.min(_moment(events, timeline.start)).label("_at")).where(*due).subquery("first")
    )
    local = timestamps.to_local(first.c._at, timeline.clock)
    start = first.c._at.label("_start_at"), local.label("_start_local"), timestamps.day_of(local).label("_start_day")
    return sa.select(exposed, *start).select_from(exposed.join(first, first.c.unit == exposed.c.unit))


def step_table(funnel: Aggregate, position: int = -1) -> str:
    """The name of the table of the units that reached one of a funnel's steps, by default the last.

    `post` is 1 for those that did so after exposure, and `_post_at` is when. `pre` is the same for the pre-period.
    """
    return f"funnel_{digest(funnel)[:8]}_{position % len(funnel.milestones)}"


def write_funnel(warehouse: Warehouse, timelines: Mapping[str, Timeline], funnel: Aggregate, *, pre: bool) -> None:
    """Writes the table of each step. With `pre`, the same queries follow the funnel through the pre-period."""
    reached: sa.FromClause | None = None
    for position, step in enumerate(funnel.milestones):
        timeline, anchors = timelines[step.source], dict[str, Anchor]()
        if reached is not None:
            exposed, earlier = timeline.exposed, [timelines[each.source] for each in funnel.milestones[:position]]
            moments = [reached.c._post_at, *([reached.c._pre_at] if pre else [])]
            units = sa.select(exposed, *moments).select_from(exposed.join(reached, reached.c.unit == exposed.c.unit))
            timeline = replace(timeline, exposed=units.subquery("reached"))
            anchors = {each.name: _anchor(timeline.exposed.c[each.name], earlier) for each in moments}
        select = _select_step(timeline, funnel, step, anchors, pre=pre)
        reached = warehouse.create(step_table(funnel, position), select)


def _anchor(at: Sql, earlier: list[Timeline]) -> Anchor:
    """The moment of the step before. `earlier` has the timelines of all the steps up to that one."""
    last = earlier[-1]
    local = timestamps.to_local(at, last.clock)
    timed = any(each.timed for each in earlier)
    return Anchor(at, local, timestamps.day_of(local), timed, None if last.timed else last.relation.name)


def _select_step(
    timeline: Timeline, funnel: Aggregate, step: Milestone, anchors: Mapping[str, Anchor], *, pre: bool
) -> Query:
    """`anchors` has the step before, by its column. It is empty for the first step."""
    cuped = timeline.plan.analysis.cuped
    events = Events(timeline, step.reads(), timeline.first_pre_period_day if pre else timeline.first_event_day)
    phases = {"post": events.after_exposure(funnel.rows.window)}
    if pre and cuped:
        phases["pre"] = events.before_exposure(cuped, ever=True)
    due, columns = list[Sql](), list[Sql]()
    for phase, counts in phases.items():
        if before := anchors.get(f"_{phase}_at"):
            due.append(sa.and_(counts, events.follows(before, step.within)))
        else:
            due.append(sa.and_(counts, events.in_time(timeline.start, step.within if phase == "post" else None)))
        at = sa.func.min(sa.case((due[-1], _moment(events, before))))
        columns += [at.label(f"_{phase}_at"), sa.case((at.is_not(None), 1), else_=0).label(phase)]
    select = sa.select(events.rows.c.unit, *columns).select_from(events.joined()).group_by(events.rows.c.unit)
    return select.where(*map(events.meets, step.conditions), sa.or_(*due))


def _moment(events: Events, before: Anchor | None) -> Sql:
    """When a row counts as having happened. One with only a date cannot precede what it follows on the same day."""
    instant = events.rows.c.instant
    return instant if events.timeline.timed or not before else sa.func.greatest(instant, before.at)
