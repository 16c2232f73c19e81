"""The confirming test: a verdict stands only if a test without the t test's assumptions agrees with it.

Units, or their clusters, are hashed into buckets, and whole buckets are dealt between the groups at random
(`stats.rerandomisation`), so only the buckets' moments leave the warehouse. Where only counts are known, Fisher's exact
test is used.
"""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd
import sqlalchemy as sa
from numpy.typing import NDArray

from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.moments import MomentTable, fetch_moments, in_buckets, moments_by_metric
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.quantiles import Distribution, quantile_values, shares_below
from experiments_pipeline.experiment.tables.group_summaries import periods_of
from experiments_pipeline.experiment.units.values import segment_column
from experiments_pipeline.names import ALL
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.counts import fisher_p_value
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.rerandomisation import MOST_SPLITS, buckets_for, rerandomisation_p_value, splits_for
from experiments_pipeline.stats.summary import Summary
from experiments_pipeline.store.contract import Row

# Bounds the moments that are in memory at once: each group in each segment has a row for every bucket.
_VALUES_AT_ONCE = 5_000_000
_Keys = Mapping[str, NDArray[Any]]


def threshold(plan: Plan) -> float:
    """The p-value below which a verdict is confirmed.

    A Bayesian verdict allows alpha on each side, so it gets twice that. The floor is the smallest p-value that the
    number of random splits can resolve.
    """
    return max(plan.analysis.alpha * (2 if plan.analysis.engine == "bayesian" else 1), 4 / (MOST_SPLITS + 1))


def side(plan: Plan, row: Row) -> int:
    """1 if a row's verdict says that the metric rose, and -1 if it fell."""
    return 1 if (row["verdict"] == "better") == (plan.project.metrics[row["metric"]].better == "higher") else -1


def confirm(plan: Plan, row: Row, p_value: float) -> None:
    """Records the confirming test in a scorecard row that has a verdict, and withdraws the verdict if it fails."""
    row["confirm_p_value"] = p_value
    if p_value >= threshold(plan):
        row["verdict"] = "inconclusive"


def exact_p_value(control: Sequence[Group], treatment: Sequence[Group], side: int, delta: float) -> float:
    """Fisher's test, for a proportion of which only the counts are known. The groups come by period."""

    def counts(group: Group) -> list[int]:
        assert isinstance(group, Summary)
        converted = round(group.units * float(group.means[0]))
        return [converted, group.units - converted]

    tables = [[counts(t), counts(c)] for c, t in zip(control, treatment, strict=True) if min(c.units, t.units) > 1]
    # A strong prior can give a verdict against the data, which the data cannot confirm.
    return fisher_p_value(tables) if side * delta > 0 else 1.0


def confirm_verdicts(
    plan: Plan, warehouse: Warehouse, enrolment: Enrolment, summaries: pd.DataFrame, rows: Sequence[Row]
) -> None:
    """Tests each of the scorecard's `rows` that is better or worse, and changes it in place."""
    groups = enrolment.scope.groups
    decided = [row for row in rows if row.get("verdict") in ("better", "worse")]
    if plan.from_totals and not plan.experiment.cluster:
        periods = {metric.name: periods_of(summaries, metric) for metric in plan.metrics}
        for row in decided:
            own = periods[row["metric"]][row["dimension"], row["segment"]]
            confirm(plan, row, exact_p_value(own[groups[0]], own[row["group_name"]], side(plan, row), row["delta"]))
        return
    sizes = enrolment.by_period(enrolment.new_clusters) if enrolment.new_clusters else enrolment.units_by_period
    shares = [min(c, t) / (c + t) for c, *others in sizes for t in others if min(c, t) > 1]
    for position, dimension in enumerate((ALL, *plan.dimensions)):
        if own_rows := [row for row in decided if row["dimension"] == dimension]:
            segment = segment_column(position - 1) if position else None
            _Dimension(plan, warehouse, enrolment, segment, buckets_for(min(shares))).confirm(own_rows)


class _Dimension:
    """Confirms the rows of one dimension. `segment` is its column, or None for the overall rows."""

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
                metric.name: self._by_bucket(table, metric.columns + metric.pre_columns, ratio=metric.ratio)
                for metric, table in moments_by_metric(warehouse, means[start : start + at_once], bucketed, self._keys)
            }
            # The metrics of one comparison share its splits, so they are tested one after another.
            for row in sorted(rows, key=lambda row: (row["segment"], row["group_name"])):
                if row["metric"] in found:
                    self._test(row, *found[row["metric"]], 1)
        for metric, group in product((each for each in by_metric if each.quantile), sorted(groups)):
            if own := [row for row in by_metric[metric] if row["group_name"] == group]:
                shares = self._by_bucket(self._shares(metric, own), ("below", "events"), ratio=True)
                for row in own:
                    # A higher quantile leaves a smaller share at or below the pooled one.
                    self._test(row, *shares, -1)

    def _compared(self, table: sa.FromClause, rows: Sequence[Row]) -> Sql:
        """Whether a unit is in one of the comparisons that these scorecard rows make."""
        groups = table.c._group.in_(sorted({0, *(self._scope.groups.index(row["group_name"]) for row in rows)}))
        if not self._segment:
            return groups
        return sa.and_(groups, table.c[self._segment].in_(sorted({row["segment"] for row in rows})))

    def _shares(self, metric: MetricPlan, rows: Sequence[Row]) -> MomentTable:
        """For a quantile: the moments of each unit's number of values, and of those at or below the pooled quantile.

        The quantile is pooled over control and the one treatment group of `rows`.
        """
        warehouse, values = self._warehouse, quantile_values(self._warehouse, metric)
        values = sa.select(values).where(self._compared(values, rows)).subquery("compared")
        distribution = Distribution(warehouse, values, self._cell)
        pooled = distribution.at({cell: [metric.quantile or 0, 1] for cell in distribution.sizes})
        # If the quantile is the largest value, such as five stars, every value is at or below it. Test "below" instead.
        bounds = [(*cell, min(middle, math.nextafter(top, -math.inf))) for cell, (middle, top) in pooled.items()]
        shares = shares_below(values, self._cell, bounds, carried=("unit", "_group"))
        return fetch_moments(warehouse, in_buckets(shares, sa.true(), self._buckets), self._keys, [("below", "events")])

    def _by_bucket(self, table: MomentTable, columns: Sequence[str], *, ratio: bool) -> tuple[_Keys, Cells]:
        return {name: table.key(name) for name in self._keys}, table.cells(columns, ratio=ratio)

    def _test(self, row: Row, keys: _Keys, cells: Cells, sign: int) -> None:
        """Runs the re-randomisation test for one row. `keys` and `cells` are what `_by_bucket` gave for its metric."""
        plan, (groups, periods, hashed) = self._plan, (keys[name] for name in ("_group", "_period", "_bucket"))
        within = keys[self._segment] == row["segment"] if self._segment else np.ones(len(groups), dtype=bool)

        def buckets(group: int, period: int) -> Cells:
            own = np.flatnonzero(within & (groups == group) & (periods == period))
            return cells[own].spread(hashed[own].astype(int), self._buckets)

        group = self._scope.groups.index(row["group_name"])
        pairs = [(buckets(0, period), buckets(group, period)) for period in np.unique(periods[within])]
        confirm(plan, row, rerandomisation_p_value(pairs, splits_for(threshold(plan)), sign * side(plan, row)))
