"""Each additive metric over all units, exposed or not. Impacts are measured against these totals."""

import math
from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Warehouse
from experiments_pipeline.experiment.plan import MetricPlan, Side
from experiments_pipeline.experiment.units.events import Events, Timeline
from experiments_pipeline.experiment.units.unit_metrics import NOT_FINITE
from experiments_pipeline.experiment.units.unit_totals import find_totals, unit_totals
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.runtime.step import step
from experiments_pipeline.sources.relations import is_id
from experiments_pipeline.store.contract import Table, key, text

TOPLINE_TOTALS = Table(
    "topline_totals",
    "Each additive metric over all units.",
    key("metric", "The metric's name."),
    text("totals", "Its total, or those of a ratio's two sides."),
)


@dataclass(frozen=True)
class Topline:
    """A metric over all units, exposed or not."""

    totals: list[float]
    """The metric summed over all units. For a ratio, its numerator and denominator."""
    events: dict[int, int] = field(default_factory=dict)
    """Its events by day ordinal, where the launch factor is weighted by traffic."""


Toplines = dict[str, Topline]


@step(TOPLINE_TOTALS, "summaries", after=(unit_totals,))
def topline_totals(plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment) -> Toplines:
    """Each additive metric over every unit of its source, exposed or not, in the experiment's days."""
    additive = [metric for metric in plan.metrics if metric.additive and exposures.scope.days]
    places, by_table, sums = find_totals(plan, warehouse), dict[sa.FromClause, dict[str, Sql]](), dict[str, float]()
    for metric in additive:
        for side in metric.sides:
            table, column = places[side.scanned, "days"]
            by_table.setdefault(table, {})[side.column] = _topline(metric, side, table, column, logs.text_ids)
    for each in by_table.values():
        sums |= zip(each, map(float, warehouse.row(sa.select(*each.values()))), strict=True)
    toplines = {metric.name: Topline([sums[column] for column in metric.columns]) for metric in additive}
    for metric in additive:
        if not math.isfinite(sum(toplines[metric.name].totals)):
            raise DataError(f"A value of {metric.name} {NOT_FINITE}")
        side = metric.sides[-1]
        if plan.experiment.launch_factor == "traffic" and plan.project.sources[side.source].timestamp:
            select = _daily_events(logs.timelines(exposures.scope)[side.source], side.scanned)
            toplines[metric.name] = replace(toplines[metric.name], events=dict(warehouse.rows(select)))
    return toplines


def _topline(metric: MetricPlan, side: Side, totals: sa.FromClause, column: str, text_ids: bool) -> Sql:
    """One side of a metric over all units."""
    value = side.aggregate.unit_value(totals.c[column])
    if any(each.aggregate.needs_unit_id for each in metric.sides):
        value = sa.case((is_id(totals.c.unit, as_text=text_ids), value))
    return sa.func.coalesce(sa.func.sum(double(value)), 0)


def _daily_events(timeline: Timeline, aggregate: Aggregate) -> Query:
    events = Events(timeline, [aggregate], timeline.scope.first_day)
    return sa.select(events.rows.c.day, sa.func.count()).where(events.counts(aggregate)).group_by(events.rows.c.day)
