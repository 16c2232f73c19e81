"""Whether a metric's result hangs on a single unit."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, double
from experiments_pipeline.experiment.inputs import Plan, Warehouse
from experiments_pipeline.experiment.moments import moments_by_metric
from experiments_pipeline.experiment.tables.group_summaries import overall_periods
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, check
from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.summary import Summary, one_period, variance_of

_OUTLIER_LIMIT = 0.2


@check()
def outliers(plan: Plan, warehouse: Warehouse, group_summaries: pd.DataFrame) -> Iterator[Finding]:
    """The share of a metric's variance that one unit holds."""
    # A source with `units` has no single units to look at.
    if plan.from_totals:
        return
    if pooled := _across_clusters(plan, warehouse) if plan.experiment.cluster else all_units(plan, group_summaries):
        centres = [(each.columns, pooled[each.name].estimate.mean or 0) for each in plan.metrics if each.name in pooled]
        yield from judge_outliers(pooled, warehouse.row(farthest(warehouse.table("unit_metrics"), centres)))


def all_units(plan: Plan, summaries: pd.DataFrame) -> dict[str, Summary]:
    """Each metric that has a mean, over all groups together."""
    pooled = {
        metric.name: one_period(
            pool([each for periods in overall_periods(summaries, metric).values() for each in periods])
        )
        for metric in plan.metrics
        if not metric.quantile
    }
    return {name: summary for name, summary in pooled.items() if summary.estimate.variance}


def _across_clusters(plan: Plan, warehouse: Warehouse) -> dict[str, Summary]:
    """The same where the groups' summaries are those of clusters, and so do not say how much units vary."""
    table = warehouse.table("unit_metrics")
    units = sa.select(*(column for column in table.c if column.name != "_cluster")).subquery("units")
    means = [metric for metric in plan.metrics if not metric.quantile]
    found = moments_by_metric(warehouse, means, lambda _: units, ["_group"])
    pooled = {metric.name: each.cells(metric.columns, ratio=metric.ratio).pooled() for metric, each in found}
    return {name: summary for name, summary in pooled.items() if summary.estimate.variance}


def judge_outliers(pooled: Mapping[str, Summary], farthest: Sequence[float]) -> Iterator[Finding]:
    """`farthest` is each metric's largest residual: x − x̄, or x − R·y for a ratio."""
    for (name, summary), distance in zip(pooled.items(), farthest, strict=True):
        weights = np.array([1, -(summary.estimate.mean or 0)] if summary.ratio else [1.0])
        share = min(distance**2 / (variance_of(weights, summary.covariance) * (summary.units - 1)), 1.0)
        detail = f"One unit holds {percent(share)} of the variance."
        if heavy := share > _OUTLIER_LIMIT:
            detail += " The result hangs on that unit: check its data, or set a `cap`."
        yield Finding(name, "warn" if heavy else "pass", share, detail)


def farthest(units: sa.FromClause, centres: Sequence[tuple[Sequence[str], float]]) -> Query:
    """For each metric's columns and mean, the largest |x − x̄|, or |x − R·y| for a ratio."""
    residuals = (units.c[x] - (double(mean) * units.c[y[0]] if y else double(mean)) for (x, *y), mean in centres)
    return sa.select(*(sa.func.max(sa.func.abs(each)) for each in residuals))
