"""From unit values to moments: the last work on rows."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.experiment.moments import MomentTable
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.experiment.tables import allocation_history as allocation
from experiments_pipeline.experiment.tables import group_summaries as summaries
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics, values_table
from experiments_pipeline.experiment.units.unit_metrics_sql import segment_column
from experiments_pipeline.names import ALL
from experiments_pipeline.queries.moments import moments
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.runtime.step import step
from experiments_pipeline.schemas.results import ALLOCATION_HISTORY, GROUP_SUMMARIES
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.steps.quantiles import quantile_estimates

# PostgreSQL allows 1,664 columns in a result, and a capped ratio with its pre-period takes 21.
_METRICS_AT_ONCE = 60


def moments_by_metric(
    work: Workspace,
    metrics: Sequence[MetricPlan],
    rows: Callable[[Sequence[MetricPlan]], sa.FromClause],
    keys: Sequence[str],
    *,
    uncapped: bool = False,
) -> Iterator[tuple[MetricPlan, MomentTable]]:
    """`rows` gives the unit values of some metrics, with the keys of their cells."""
    for start in range(0, len(metrics), _METRICS_AT_ONCE):
        some = metrics[start : start + _METRICS_AT_ONCE]
        sets = [metric.columns + metric.pre_columns for metric in some]
        sets += [metric.uncapped_columns for metric in some if uncapped and metric.uncapped_columns]
        select, names = moments(rows(some), keys, sets)
        table = MomentTable(names, work.warehouse.rows(select))
        yield from ((metric, table) for metric in some)


def quantile_values(work: Workspace, metric: MetricPlan) -> sa.FromClause:
    """The rows that a quantile is taken of, as `value`."""
    if metric.of_events:
        return work.warehouse.table(values_table(metric))
    units = work.warehouse.table("unit_metrics")
    value, keys = units.c[metric.columns[0]], [column for column in units.c if column.name.startswith("_")]
    return sa.select(units.c.unit, *keys, value.label("value")).where(value.is_not(None)).subquery()


@step("summaries", GROUP_SUMMARIES, after=(unit_metrics,))
def group_summaries(work: Workspace, exposures: Enrolment) -> pd.DataFrame:
    """Each group's units, mean and standard error for each metric and segment, with the moments behind them."""
    plan, units = work.plan, work.warehouse.table("unit_metrics")
    found: dict[tuple[str, str], dict[Any, Group]] = {}
    uncapped: dict[tuple[str, str], dict[Any, Group]] = {}
    for position, dimension in enumerate((ALL, *plan.dimensions)):
        keys = ["_group", "_period", *([segment_column(position - 1)] if position else [])]
        for metric, table in moments_by_metric(work, plan.metrics, lambda _: units, keys, uncapped=not position):
            cells = table.summaries(keys, metric.columns + metric.pre_columns, ratio=metric.ratio)
            found[metric.name, dimension] = {**cells}
            if metric.quantile:
                sizes = {cell: summary.units for cell, summary in cells.items()}
                estimates = quantile_estimates(work.warehouse, metric, quantile_values(work, metric), keys, sizes)
                found[metric.name, dimension] = {**estimates}
            elif metric.uncapped_columns and not position:
                uncapped[metric.name, ALL] = {**table.summaries(keys, metric.uncapped_columns, ratio=metric.ratio)}
    return summaries.group_summaries(plan, exposures, found, uncapped)


@step("summaries", ALLOCATION_HISTORY)
def allocation_history(work: Workspace, exposures: Enrolment) -> pd.DataFrame:
    """Each group's share of traffic and its enrolment, day by day."""
    return allocation.allocation_history(work.plan, exposures)
