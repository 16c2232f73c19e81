"""Each group's estimate of each metric, with the moments that every later table is made from."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.moments import zeros
from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.names import ALL
from experiments_pipeline.schemas.results import GROUP_SUMMARIES
from experiments_pipeline.stats.comparison import overall
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.summary import Estimate, Summary, one_period

ByCell = Mapping[tuple[str, str], Mapping[Any, Group]]
"""By metric and dimension, then by cell: a group, a period, and the segment if there is a dimension."""


def group_summaries(plan: Plan, enrolment: Enrolment, found: ByCell, uncapped: ByCell) -> pd.DataFrame:
    scope, rows = enrolment.scope, []
    for metric in plan.metrics:
        for dimension, segments in {ALL: [ALL], **enrolment.segments}.items():
            for segment, (group, name) in ((s, g) for s in segments for g in enumerate(scope.groups)):
                cells = [(group, n) if dimension == ALL else (group, n, segment) for n in range(len(scope.periods))]
                periods = [found[metric.name, dimension].get(cell, _empty(metric)) for cell in cells]
                moments = [_encode(period) for period in periods]
                if (plain := uncapped.get((metric.name, dimension))) is not None:
                    for each, cell in zip(moments, cells, strict=True):
                        each["uncapped"] = _encode(plain.get(cell, zeros(0, len(metric.sides), ratio=metric.ratio)))
                estimate = overall(periods)
                keys = {"experiment": plan.name, "metric": metric.name, "group_name": name}
                values = {"units": estimate.units, "mean": estimate.mean, "se": estimate.se, "reason": estimate.reason}
                rows.append(
                    {**keys, "dimension": dimension, "segment": segment, **values, "moments": json.dumps(moments)}
                )
    return GROUP_SUMMARIES.frame(rows)


def periods_of(summaries: pd.DataFrame, metric: MetricPlan) -> dict[tuple[str, str], dict[str, list[Group]]]:
    """A metric's groups in each period, by dimension and segment and then by group, control first."""
    found: dict[tuple[str, str], dict[str, list[Group]]] = {}
    own = summaries.loc[summaries["metric"] == metric.name, ["dimension", "segment", "group_name", "moments"]]
    for dimension, segment, group, moments in own.itertuples(index=False):
        found.setdefault((dimension, segment), {})[group] = [_decode(each, metric) for each in json.loads(moments)]
    return found


def overall_periods(summaries: pd.DataFrame, metric: MetricPlan, *, uncapped: bool = False) -> dict[str, list[Summary]]:
    """The overall rows of a metric that is no quantile. Uncapped summaries have no pre-period."""
    own = summaries.loc[(summaries["metric"] == metric.name) & (summaries["dimension"] == ALL)]

    def summary(period: dict[str, Any]) -> Summary:
        whole = _summary(period.get("uncapped", period) if uncapped else period, metric)
        return one_period(whole) if uncapped else whole

    return {
        group: [summary(each) for each in json.loads(text)]
        for group, text in zip(own["group_name"], own["moments"], strict=True)
    }


def _empty(metric: MetricPlan) -> Group:
    if metric.quantile:
        return Estimate(0, reason="too_few_units")
    return zeros(0, len(metric.columns + metric.pre_columns), ratio=metric.ratio)


def _encode(group: Group) -> dict[str, Any]:
    if isinstance(group, Estimate):
        return asdict(group)
    return {"units": group.units, "means": group.means.tolist(), "covariance": group.covariance.tolist()}


def _decode(period: dict[str, Any], metric: MetricPlan) -> Group:
    return Estimate(**period) if metric.quantile else _summary(period, metric)


def _summary(period: dict[str, Any], metric: MetricPlan) -> Summary:
    return Summary(period["units"], period["means"], period["covariance"], ratio=metric.ratio)
