"""What each group does to the company-wide metric now, and what a launch would do."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope, Topline
from experiments_pipeline.experiment.tables.group_summaries import overall_periods
from experiments_pipeline.schemas.results import PROJECTED_IMPACT, TOPLINE_IMPACT
from experiments_pipeline.stats.impact import Impact, impact


def topline_impact(plan: Plan, scope: Scope, summaries: pd.DataFrame, toplines: Mapping[str, Topline]) -> pd.DataFrame:
    return TOPLINE_IMPACT.frame(row for row, _ in _impacts(plan, scope, summaries, toplines, lambda *_: 1.0))


def projected_impact(
    plan: Plan, scope: Scope, summaries: pd.DataFrame, toplines: Mapping[str, Topline], history: pd.DataFrame
) -> pd.DataFrame:
    shares = {group: own["population_share"].tolist() for group, own in history.groupby("group_name")}

    def launch_factor(topline: Topline, group: str) -> float | None:
        # A metric without events has no traffic to weigh the days by.
        weights = [topline.events.get(day.toordinal(), 0) if topline.events else 1 for day in scope.days]
        reached = sum(share * weight for share, weight in zip(shares[group], weights, strict=True))
        return sum(weights) / reached if reached else None

    rows = _impacts(plan, scope, summaries, toplines, launch_factor)
    return PROJECTED_IMPACT.frame({**row, "launch_factor": factor} for row, factor in rows)


def _impacts(
    plan: Plan,
    scope: Scope,
    summaries: pd.DataFrame,
    toplines: Mapping[str, Topline],
    factor_of: Callable[[Topline, str], float | None],
) -> Iterator[tuple[dict[str, Any], float | None]]:
    days = len(scope.days)
    for metric in plan.metrics:
        groups = overall_periods(summaries, metric, uncapped=True) if metric.additive else {}
        for group in scope.groups[1:]:
            factor = None
            if not metric.additive:
                result = Impact(reason="not_additive")
            elif not days:
                begun = scope.last_day and (scope.first_day or not summaries["units"].any())
                result = Impact(reason="too_few_units" if begun else "no_dates")
            else:
                topline = toplines[metric.name]
                factor = factor_of(topline, group)
                result = impact(
                    groups,
                    scope.groups[0],
                    group,
                    topline.totals,
                    days,
                    launch_factor=factor or 1.0,
                    alpha=plan.analysis.alpha,
                    expected_units=plan.expected_units,
                )
                if factor is None and result.impact is not None:
                    result = Impact(result.topline, result.baseline, reason="zero_allocation")
            keys = {"experiment": plan.name, "metric": metric.name, "group_name": group}
            yield {**keys, "days": days or None, **vars(result)}, factor
