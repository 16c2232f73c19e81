"""The scorecard as it stood at the end of each day."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments_pipeline.analysis.moments import MomentTable
from experiments_pipeline.analysis.scorecard import Row, comparisons, judge
from experiments_pipeline.plan.experiment import Plan
from experiments_pipeline.plan.scope import Scope
from experiments_pipeline.schemas.results import SCORECARD_DAILY
from experiments_pipeline.stats.cells import through_days


def scorecard_daily(plan: Plan, scope: Scope, spells: Mapping[str, MomentTable]) -> pd.DataFrame:
    """`spells` holds, by metric, the moments of queries.daily.spells."""
    days = scope.days
    by_day: list[list[Row]] = [[] for _ in days]
    for metric in (each for each in plan.metrics if each.name in spells):
        table, first = spells[metric.name], days[0].toordinal()
        cells = table.cells(metric.columns + metric.pre_columns, ratio=metric.ratio)
        groups, periods = table.key("_group"), table.key("_period")
        since, until = (
            table.key("_since").astype(int) - first,
            table.key("_until", first + len(days)).astype(int) - first,
        )
        history = {}
        for group, name in enumerate(scope.groups):
            own = [np.flatnonzero((groups == group) & (periods == period)) for period in range(len(scope.periods))]
            history[name] = [through_days(cells[each], since[each], until[each], len(days)) for each in own]
        for n, day in enumerate(days):
            on_day = {name: [period[n] for period in each] for name, each in history.items()}
            by_day[n] += [{**row, "day": day} for row in comparisons(plan, metric, on_day)]
    for rows in by_day:
        judge(plan, rows)
    return SCORECARD_DAILY.frame(row for rows in by_day for row in rows)
