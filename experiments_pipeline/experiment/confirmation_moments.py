"""Fetches the moments that the confirming test needs, for the scorecard's rows that would have a verdict."""

import math
from collections.abc import Sequence
from itertools import product

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.experiment import quantiles_sql as quantiles
from experiments_pipeline.experiment.confirmation import BucketMoments, confirm, exact_p_value, side
from experiments_pipeline.experiment.moments import MomentTable, fetch_moments, in_buckets, moments_by_metric
from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.experiment.quantiles import Distribution, quantile_values
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.experiment.tables.group_summaries import periods_of
from experiments_pipeline.experiment.units.unit_metrics_sql import segment_column
from experiments_pipeline.names import ALL
from experiments_pipeline.stats.rerandomisation import buckets_for
from experiments_pipeline.store.contract import Row

# Bounds the moments that are in memory at once: each group in each segment has a row for every bucket.
_VALUES_AT_ONCE = 5_000_000


def confirm_verdicts(
    plan: Plan, warehouse: Warehouse, enrolment: Enrolment, summaries: pd.DataFrame, rows: Sequence[Row]
) -> None:
    groups = enrolment.scope.groups
    decided = [row for row in rows if row.get("verdict") in ("better", "worse")]
    if plan.counted:
        periods = {metric.name: periods_of(summaries, metric) for metric in plan.metrics}
        for row in decided:
            own = periods[row["metric"]][row["dimension"], row["segment"]]
            confirm(plan, row, exact_p_value(own[groups[0]], own[row["group_name"]], side(plan, row), row["delta"]))
        return
    shares = [min(c, t) / (c + t) for c, *others in enrolment.units_by_period for t in others if min(c, t) > 1]
    for position, dimension in enumerate((ALL, *plan.dimensions)):
        if own_rows := [row for row in decided if row["dimension"] == dimension]:
            segment = segment_column(position - 1) if position else None
            _Dimension(plan, warehouse, enrolment, segment, buckets_for(min(shares))).confirm(own_rows)


class _Dimension:
    """The rows of one dimension, or the overall ones if `segment` names no column."""

    def __init__(
        self, plan: Plan, warehouse: Warehouse, enrolment: Enrolment, segment: str | None, buckets: int
    ) -> None:
        self._plan, self._warehouse, self._scope = plan, warehouse, enrolment.scope
        self._segment, self._buckets = segment, buckets
        self._cell = ["_period", *filter(None, [segment])]
        self._keys = ["_group", "_bucket", *self._cell]

    def confirm(self, rows: Sequence[Row]) -> None:
        warehouse, units = self._warehouse, self._warehouse.table("unit_metrics")
        by_metric = {each: [row for row in rows if row["metric"] == each.name] for each in self._plan.metrics}
        means = [metric for metric, own in by_metric.items() if own and not metric.quantile]
        groups, segments = ({row[key] for row in rows} for key in ("group_name", "segment"))
        cells = (len(groups) + 1) * len(segments) * len(self._scope.periods) * self._buckets
        at_once = max(1, _VALUES_AT_ONCE // (10 * cells))

        def bucketed(metrics: Sequence[MetricPlan]) -> sa.FromClause:
            compared = self._compared(units, [row for metric in metrics for row in by_metric[metric]])
            return in_buckets(units, compared, self._buckets)

        for start in range(0, len(means), at_once):
            found = {
                metric.name: self._moments(table, metric.columns + metric.pre_columns, ratio=metric.ratio)
                for metric, table in moments_by_metric(warehouse, means[start : start + at_once], bucketed, self._keys)
            }
            # The metrics of one comparison share its splits, so they are tested one after another.
            for row in sorted(rows, key=lambda row: (row["segment"], row["group_name"])):
                if row["metric"] in found:
                    self._test(row, found[row["metric"]], 1)
        for metric, group in product((each for each in by_metric if each.quantile), sorted(groups)):
            if own := [row for row in by_metric[metric] if row["group_name"] == group]:
                shares = self._moments(self._shares(metric, own), ("below", "events"), ratio=True)
                for row in own:
                    # A higher quantile leaves a smaller share at or below the pooled one.
                    self._test(row, shares, -1)

    def _compared(self, table: sa.FromClause, rows: Sequence[Row]) -> Sql:
        """Whether a unit is in one of the comparisons that these scorecard rows make."""
        groups = table.c._group.in_(sorted({0, *(self._scope.groups.index(row["group_name"]) for row in rows)}))
        if not self._segment:
            return groups
        return sa.and_(groups, table.c[self._segment].in_(sorted({row["segment"] for row in rows})))

    def _shares(self, metric: MetricPlan, rows: Sequence[Row]) -> MomentTable:
        """For one treatment group and control: each unit's values, and those at or below the two groups' quantile."""
        warehouse, values = self._warehouse, quantile_values(self._warehouse, metric)
        values = sa.select(values).where(self._compared(values, rows)).subquery("compared")
        distribution = Distribution(warehouse, values, self._cell)
        pooled = distribution.at({cell: [metric.quantile or 0, 1] for cell in distribution.sizes})
        # Every value is at or below the largest, such as five stars, so there the share below it is tested.
        bounds = [(*cell, min(middle, math.nextafter(top, -math.inf))) for cell, (middle, top) in pooled.items()]
        shares = quantiles.shares_below(values, self._cell, bounds, carried=("unit", "_group"))
        return fetch_moments(warehouse, in_buckets(shares, sa.true(), self._buckets), self._keys, [("below", "events")])

    def _moments(self, table: MomentTable, columns: Sequence[str], *, ratio: bool) -> BucketMoments:
        return BucketMoments(table, columns, self._buckets, self._segment, ratio)

    def _test(self, row: Row, found: BucketMoments, sign: int) -> None:
        plan, group = self._plan, self._scope.groups.index(row["group_name"])
        confirm(plan, row, found.p_value(plan, group, row["segment"], sign * side(plan, row)))
