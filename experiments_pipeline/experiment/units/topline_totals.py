"""Each additive metric over all units, exposed or not. Impacts are measured against these totals."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Warehouse
from experiments_pipeline.experiment.plan import Side
from experiments_pipeline.experiment.units.events import Events
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.experiment.units.unit_metrics import NOT_FINITE
from experiments_pipeline.experiment.units.unit_totals import find_totals, has_id, unit_totals
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.runtime.step import step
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
        # Both sides of a ratio must cover the same events.
        of_units = metric.ratio and any(each.needs_unit_id for side in metric.sides for each in side.aggregates)
        for side in (each for top in metric.sides for each in top.nested):
            if isinstance(side.rule, Aggregate):
                table, column = places[side.rule.scanned, "days"]
                value = side.rule.unit_value(table.c[column])
                value = sa.case((has_id(table, logs.text_ids), value)) if of_units or side.rule.needs_unit_id else value
                by_table.setdefault(table, {})[side.column] = sa.func.coalesce(sa.func.sum(double(value)), 0)
    for each in by_table.values():
        sums |= zip(each, map(float, warehouse.row(sa.select(*each.values()))), strict=True)
    toplines = {metric.name: Topline([_total(side, sums) for side in metric.sides]) for metric in additive}
    for metric in additive:
        if not math.isfinite(sum(toplines[metric.name].totals)):
            raise DataError(f"A value of {metric.name} {NOT_FINITE}")
        traffic = metric.sides[-1].reads[0]
        if plan.experiment.launch_factor == "traffic" and plan.project.sources[traffic.rows.source].timestamp:
            select = _daily_events(logs.timelines(exposures.scope)[traffic.rows.source], traffic)
            toplines[metric.name] = replace(toplines[metric.name], events=dict(warehouse.rows(select)))
    return toplines


def _total(side: Side, sums: Mapping[str, float]) -> float:
    """One side of a metric over all units. `sums` has those of the aggregates, by column."""
    if isinstance(side.rule, Aggregate):
        return sums[side.column]
    return side.rule.topline([_total(each, sums) for (each,) in side.inputs])


def _daily_events(timeline: Timeline, aggregate: Aggregate) -> Query:
    events = Events(timeline, [aggregate], timeline.scope.first_day)
    return sa.select(events.rows.c.day, sa.func.count()).where(events.counts(aggregate)).group_by(events.rows.c.day)
