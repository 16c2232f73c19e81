"""The table `topline_impact`: what each group does to the company-wide metric at its present share of traffic."""

from collections.abc import Callable, Iterator

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, GROUP_KEY, METRIC_KEY
from experiments_pipeline.experiment.tables.group_summaries import clusters_of, members_of, overall_periods
from experiments_pipeline.experiment.units.topline_totals import Topline, Toplines
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.stats.impact import Impact, impact
from experiments_pipeline.store.contract import REASON, Row, Table, count, number

_Factor = Callable[[Topline, str], float | None]
IMPACT_COLUMNS = (
    EXPERIMENT_KEY,
    METRIC_KEY,
    GROUP_KEY,
    count("days", "The number of days analysed."),
    number("topline", "The metric over all units, exposed or not: per day, or the ratio of totals."),
    number("baseline", "The topline as it would be without the experiment."),
    number("impact", "The change in the topline, from uncapped values and without CUPED."),
    number("impact_se", "Its standard error.", 0),
    number("impact_lower", "Its lower bound."),
    number("impact_upper", "Its upper bound."),
    number("impact_rel", "The impact over the absolute baseline."),
    number("impact_rel_se", "Its standard error.", 0),
    number("impact_rel_lower", "Its lower bound."),
    number("impact_rel_upper", "Its upper bound."),
)

TOPLINE_IMPACT = Table(
    "topline_impact", "What each group does to the company-wide metric now.", *IMPACT_COLUMNS, REASON
)


@result_table(TOPLINE_IMPACT, "results")
def topline_impact(
    plan: Plan, exposures: Enrolment, group_summaries: pd.DataFrame, topline_totals: Toplines
) -> pd.DataFrame:
    """What each group does to the company-wide metric each day, as the experiment stands."""
    rows = impact_rows(plan, exposures.scope, group_summaries, topline_totals, lambda *_: 1.0)
    return TOPLINE_IMPACT.frame(row for row, _ in rows)


def impact_rows(
    plan: Plan, scope: Scope, summaries: pd.DataFrame, toplines: Toplines, factor_of: _Factor
) -> Iterator[tuple[Row, float | None]]:
    """Yields a row for each metric and treatment group, and the factor by which its impact was scaled.

    `factor_of` gives that factor for a metric's topline and a group, or None if the group has no traffic.
    """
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
                    clusters=clusters_of(summaries, metric, (scope.groups[0], group)) if metric.clustered else None,
                    members=members_of(summaries, metric).get((ALL, ALL)),
                )
                if factor is None and result.impact is not None:
                    result = Impact(result.topline, result.baseline, reason="zero_allocation")
            keys = {"experiment": plan.name, "metric": metric.name, "group_name": group}
            yield {**keys, "days": days or None, **vars(result)}, factor
