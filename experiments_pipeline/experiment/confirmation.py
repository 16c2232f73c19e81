"""A verdict stands only if a test without the t test's assumptions agrees with it."""

from collections.abc import Sequence

import numpy as np

from experiments_pipeline.experiment.moments import MomentTable
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.counts import fisher_p_value
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.rerandomisation import MOST_SPLITS, rerandomisation_p_value, splits_for
from experiments_pipeline.stats.summary import Summary
from experiments_pipeline.store.contract import Row


def threshold(plan: Plan) -> float:
    """A Bayesian verdict allows alpha on each side. No threshold is finer than the splits can resolve."""
    return max(plan.analysis.alpha * (2 if plan.analysis.engine == "bayesian" else 1), 4 / (MOST_SPLITS + 1))


def side(plan: Plan, row: Row) -> int:
    """1 if a row's verdict says that the metric rose, and -1 if it fell."""
    return 1 if (row["verdict"] == "better") == (plan.project.metrics[row["metric"]].better == "higher") else -1


def confirm(plan: Plan, row: Row, p_value: float) -> None:
    """Records the confirming test in a scorecard row that has a verdict, and withdraws the verdict if it fails."""
    row["confirm_p_value"] = p_value
    if p_value >= threshold(plan):
        row["verdict"] = "inconclusive"


class BucketMoments:
    """One metric's moments by `_group`, `_period`, `_bucket` and perhaps a segment."""

    def __init__(self, table: MomentTable, columns: Sequence[str], buckets: int, segment: str | None, ratio: bool):
        self._cells, self._buckets = table.cells(columns, ratio=ratio), buckets
        self._group, self._period, self._bucket = (
            table.key(name).astype(int) for name in ("_group", "_period", "_bucket")
        )
        self._segment = table.key(segment) if segment else None

    def p_value(self, plan: Plan, group: int, segment: str, side: int) -> float:
        within = np.ones(len(self._group), dtype=bool) if self._segment is None else self._segment == segment

        def cells(group: int, period: int) -> Cells:
            own = np.flatnonzero(within & (self._group == group) & (self._period == period))
            return self._cells[own].spread(self._bucket[own], self._buckets)

        periods = [(cells(0, period), cells(group, period)) for period in np.unique(self._period[within])]
        return rerandomisation_p_value(periods, splits_for(threshold(plan)), side)


def exact_p_value(control: Sequence[Group], treatment: Sequence[Group], side: int, delta: float) -> float:
    """Fisher's test, for a proportion of which only the counts are known. The groups come by period."""

    def counts(group: Group) -> list[int]:
        assert isinstance(group, Summary)
        converted = round(group.units * float(group.means[0]))
        return [converted, group.units - converted]

    tables = [[counts(t), counts(c)] for c, t in zip(control, treatment, strict=True) if min(c.units, t.units) > 1]
    # A strong prior can give a verdict against the data, which the data cannot confirm.
    return fisher_p_value(tables) if side * delta > 0 else 1.0
