"""Each unit's totals in each event source, for exposed and unexposed units alike.

The exposed units' totals become `unit_metrics`, and all units' totals become the toplines.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, count_if, primitive
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Profiles, Warehouse
from experiments_pipeline.experiment.units.events import Events
from experiments_pipeline.experiment.units.identity import UNOWNED
from experiments_pipeline.experiment.units.milestones import step_table, write_funnel
from experiments_pipeline.experiment.units.scans import group_into_scans, shards_for_totals
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.fields import Span
from experiments_pipeline.metrics.aggregates import Aggregate, RowCount, RowFilter
from experiments_pipeline.runtime.step import step
from experiments_pipeline.sources.relations import Relation, is_id
from experiments_pipeline.store.contract import Column, Table, number, text

Phase = Literal["post", "pre", "days"]
"""After a unit's exposure, in its pre-period, or in all the experiment's days."""

TotalKey = tuple[Aggregate, Phase]

EARLY = Span(1, "m")


UNIT_TOTALS = Table(
    "unit_totals",
    "For each source, a row for every unit with events.",
    text("unit", "The unit's id."),
    Column("exposed", "boolean", "Whether the unit is in the experiment."),
    Column("active", "boolean", "Whether it has events in the days analysed."),
    number("post_N", "Each aggregate after exposure."),
    number("pre_N", "Each aggregate in the pre-period."),
    number("days_N", "Each aggregate over the days analysed."),
)


@dataclass(frozen=True)
class JoinCounts:
    """How many of a source's units are exposed, and how many exposed units it has."""

    rows: int
    """The source's units with events in the days read."""
    unmatched: int
    """Exposed units that are nowhere in the source."""
    loosely_matched: int
    """Of those, the ones that match without regard to case or leading zeros."""
    active: int
    """The source's units in the days analysed."""
    active_exposed: int


@step(UNIT_TOTALS, "units", rows=lambda counts: sum(each.rows for each in counts.values()))
def unit_totals(
    plan: Plan, warehouse: Warehouse, logs: Logs, raw_events: Profiles, exposures: Enrolment
) -> dict[str, JoinCounts]:
    """From each source, every unit's totals after exposure, before it, and over the experiment's days."""
    counts, timelines = {}, logs.timelines(exposures.scope)
    for funnel, pre in funnels(plan).items():
        write_funnel(warehouse, timelines, funnel, pre=pre)
    for source, timeline in timelines.items():
        tables = _tables(plan, warehouse, source)
        parts = shards_for_totals(warehouse, timeline, raw_events[source].rows, max(map(len, tables.values())))
        for n, (name, columns) in enumerate(tables.items()):
            first, *others = (_select_totals(each, columns, every_unit=n == 0) for each in parts)
            warehouse.create(name, first)
            for select in others:
                warehouse.append(name, select)
        table = warehouse.table(totals_table(plan, source))
        rows, found, active, active_exposed = warehouse.row(_select_join_counts(table, logs.text_ids))
        unmatched = loose = 0
        if found < exposures.units and source != plan.experiment.exposures:
            select = _select_unmatched(timeline.exposed, table, timeline.relation, logs.text_ids)
            missing = warehouse.create(unmatched_table(plan, source), select)
            unmatched, loose = warehouse.row(sa.select(sa.func.count(), count_if(missing.c.loose)))
        counts[source] = JoinCounts(rows, unmatched, loose, active, active_exposed)
    return counts


def funnels(plan: Plan) -> dict[Aggregate, bool]:
    """The funnels that the metrics need, and for each, whether any needs its pre-period."""
    found: dict[Aggregate, bool] = {}
    for metric in plan.metrics:
        found |= {each: found.get(each, False) or metric.pre_period for each in metric.scanned if each.milestones}
    return found


def has_id(totals: sa.FromClause, text_ids: bool) -> Sql:
    """Whether a row of totals is that of one unit or foreign id, and not that of the events without an id."""
    return sa.or_(
        is_id(totals.c.unit, as_text=text_ids), *([totals.c[UNOWNED].is_not(None)] if UNOWNED in totals.c else [])
    )


def totals_table(plan: Plan, source: str, scan: int = 0) -> str:
    """The name of a table of a source's totals. Only the first scan's has a row for each of the source's units."""
    return f"unit_totals_{plan.event_sources.index(source)}_{scan}"


def unmatched_table(plan: Plan, source: str) -> str:
    """The name of the table of exposed units that are nowhere in a source. It is written only if there are any."""
    return f"unmatched_{plan.event_sources.index(source)}"


def find_totals(plan: Plan, warehouse: Warehouse) -> dict[TotalKey, tuple[sa.FromClause, str]]:
    """The table and column in which `unit_totals` has left each total."""
    places: dict[TotalKey, tuple[sa.FromClause, str]] = {}
    for source in plan.event_sources:
        for name, columns in _tables(plan, warehouse, source).items():
            table = warehouse.table(name)
            places |= {total: (table, column) for total, column in columns.items()}
    for funnel, pre in funnels(plan).items():
        table = warehouse.table(step_table(funnel))
        places[funnel, "post"] = table, "post"
        places |= {(funnel.without_window, "pre"): (table, "pre")} if pre else {}
    return places


def _tables(plan: Plan, warehouse: Warehouse, source: str) -> dict[str, dict[TotalKey, str]]:
    """The tables of a source's totals, with their columns. Each table costs one scan of the source."""
    columns = _total_columns(plan, source)
    scans = group_into_scans(columns, lambda total: [total[0]], cheap_scans=warehouse.engine.cheap_scans)
    # A source that only funnels read still gets a scan, for the checks.
    return {totals_table(plan, source, n): {key: columns[key] for key in keys} for n, keys in enumerate(scans or [[]])}


def _total_columns(plan: Plan, source: str) -> dict[TotalKey, str]:
    """The totals that the metrics need from a source, each with its column's name."""
    wanted: list[TotalKey] = []
    for metric in plan.metrics:
        for aggregate in (each for each in metric.scanned if each.rows.source == source and not each.milestones):
            wanted.append((aggregate, "post"))
            wanted += [(aggregate.without_window, "pre")] if metric.pre_period else []
            wanted += [(aggregate, "days")] if metric.additive else []
    return {key: f"{key[1]}_{n}" for n, key in enumerate(dict.fromkeys(wanted))}


def early_columns(timeline: Timeline) -> dict[str | None, str]:
    """The columns that say whether a unit has a row in the minute before its exposure, by their condition.

    They serve the check `early_events`. One has no condition. But page views precede nearly every exposure and could
    hide a leak of clicks, so each primary metric's condition gets a column too.
    """
    if timeline.by_day(timeline.exposure()) or not timeline.relation.source.unit:
        return {}
    primary = (read.rows for each in timeline.plan.metrics if each.role == "primary" for read in each.reads)
    conditions = dict.fromkeys([None, *(each.where for each in primary if each.source == timeline.relation.name)])
    return {condition: f"early_{n}" for n, condition in enumerate(conditions)}


def _select_totals(timeline: Timeline, columns: Mapping[TotalKey, str], *, every_unit: bool) -> Query:
    """A row of totals for each unit, exposed or not. All events without a unit id share one row.

    With `every_unit`, each unit with any event has a row, and the checks' columns are added. Otherwise only the rows
    that meet an aggregate's condition are read.
    """
    plan, pre = timeline.plan, any(phase == "pre" for _, phase in columns)
    since = timeline.first_pre_period_day if pre else timeline.first_event_day
    early = early_columns(timeline) if every_unit else {}
    if since and early:
        since -= timedelta(days=1)
    conditions = [RowCount(RowFilter(timeline.relation.name, each)) for each in early]
    # Other totals add up over the placeholders, but a distinct value would count once for each of them.
    blank = any(phase == "days" and each.distinct and not each.needs_unit_id for each, phase in columns)
    events = Events(timeline, [*(aggregate for aggregate, _ in columns), *conditions], since, blank_placeholders=blank)

    def total(aggregate: Aggregate, phase: Phase) -> Sql:
        if phase == "pre" and plan.analysis.cuped:
            when = events.before_exposure(plan.analysis.cuped, ever=True)
        else:
            when = events.in_days() if phase == "days" else events.after_exposure(aggregate.rows.window)
        return aggregate.total(sa.case((sa.and_(when, events.counts(aggregate)), events.term(aggregate))))

    select = sa.select(*events.owners, *(total(*key).label(name) for key, name in columns.items()))
    select = select.select_from(events.joined(keep_unexposed=True)).group_by(*events.owners)
    if not every_unit:
        return select.where(events.wanted())
    exposed, active = sa.func.count(timeline.exposed.c.unit) > 0, count_if(events.in_days()) > 0
    select = select.add_columns(exposed.label("exposed"), active.label("active"))
    for condition, name in early.items():
        just_before = sa.and_(events.before_exposure(EARLY, ever=False), events.meets(condition))
        select = select.add_columns((count_if(just_before) > 0).label(name))
    return select


def _select_join_counts(totals: sa.FromClause, text_ids: bool) -> Query:
    """Counts the source's units, the exposed ones, those active in the days analysed, and those that are both."""
    both = sa.and_(totals.c.active, totals.c.exposed)
    counts = sa.func.count(), count_if(totals.c.exposed), count_if(totals.c.active), count_if(both)
    return sa.select(*counts).where(has_id(totals, text_ids))


def _select_unmatched(exposed: sa.FromClause, totals: sa.FromClause, relation: Relation, text_ids: bool) -> Query:
    """The exposed units that are nowhere in a source.

    `loose` marks those that would match if case and leading zeros were ignored.
    """
    unseen = sa.select(exposed.c.unit).where(~sa.exists().where(totals.c.unit == exposed.c.unit)).subquery("unseen")
    absent = ~sa.exists().where(relation.unit(text_ids) == unseen.c.unit)
    if not text_ids:
        return sa.select(unseen.c.unit, sa.false().label("loose")).where(absent)

    def loose(unit: Sql) -> Sql:
        return primitive("no_leading_zeros", sa.func.lower(unit))

    others = sa.select(loose(totals.c.unit).label("id")).where(sa.not_(totals.c.exposed)).distinct().subquery("others")
    joined = unseen.outerjoin(others, others.c.id == loose(unseen.c.unit))
    return sa.select(unseen.c.unit, others.c.id.is_not(None).label("loose")).select_from(joined).where(absent)
