"""The scorecard as it stood at the end of each day."""

from collections.abc import Mapping, Sequence
from itertools import product

import numpy as np
import pandas as pd

from experiments_pipeline.analysis.records import records
from experiments_pipeline.experiment.moments import MomentTable
from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.tables.scorecard import Row, comparisons, judge
from experiments_pipeline.names import ALL
from experiments_pipeline.schemas.results import SCORECARD, SCORECARD_DAILY, is_unconfirmed
from experiments_pipeline.stats.cells import pool, through_days
from experiments_pipeline.stats.summary import Summary


def scorecard_daily(
    plan: Plan, scope: Scope, spells: Mapping[str, Sequence[MomentTable]], scorecard: pd.DataFrame
) -> pd.DataFrame:
    """`spells` holds, by metric, the moments of queries.daily.spells for each part of the units."""
    days = scope.days
    by_day: list[list[Row]] = [[] for _ in days]
    for metric in (each for each in plan.metrics if each.name in spells):
        parts, periods = [_history(scope, metric, table) for table in spells[metric.name]], range(len(scope.periods))
        for n, day in enumerate(days):
            on_day = {
                name: [pool([part[group, period][n] for part in parts]) for period in periods]
                for group, name in enumerate(scope.groups)
            }
            by_day[n] += [{**row, "day": day} for row in comparisons(plan, metric, on_day)]
    # Days get no confirming test of their own. A t test that fails it on all the data is no better on a part.
    overall = records(SCORECARD, scorecard[scorecard["dimension"] == ALL])
    doubted = {(row["metric"], row["group_name"]) for row in overall if is_unconfirmed(row)}
    for rows in by_day:
        judge(plan, rows)
        for row in rows:
            if "verdict" in row and (row["metric"], row["group_name"]) in doubted:
                row["verdict"] = "inconclusive"
    return SCORECARD_DAILY.frame(row for rows in by_day for row in rows)


def _history(scope: Scope, metric: MetricPlan, table: MomentTable) -> dict[tuple[int, int], list[Summary]]:
    """For each group and period, its summary on each day."""
    first, days = scope.days[0].toordinal(), len(scope.days)
    cells = table.cells(metric.columns + metric.pre_columns, ratio=metric.ratio)
    groups, periods = table.key("_group"), table.key("_period")
    since, until = table.key("_since").astype(int) - first, table.key("_until", first + days).astype(int) - first
    history = {}
    for group, period in product(range(len(scope.groups)), range(len(scope.periods))):
        own = np.flatnonzero((groups == group) & (periods == period))
        history[group, period] = through_days(cells[own], since[own], until[own], days)
    return history
