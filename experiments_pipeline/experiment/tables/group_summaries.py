"""The table `group_summaries`: each group's estimate of each metric.

Its column `moments` keeps the units, means and covariances, from which the scorecard and the impacts are computed.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.moments import MomentTable, moments_by_metric, zeros
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.quantiles import quantile_estimates, quantile_values
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, GROUP_KEY, MEAN, METRIC_KEY, SEGMENT_KEYS
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.experiment.units.values import segment_column
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.stats.comparison import overall
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.summary import Estimate, Summary, one_period
from experiments_pipeline.store.contract import REASON, Table, count, number, text

GROUP_SUMMARIES = Table(
    "group_summaries",
    "Each group's estimate of each metric, and the moments behind it.",
    EXPERIMENT_KEY,
    METRIC_KEY,
    GROUP_KEY,
    *SEGMENT_KEYS,
    count("units", "Units that the metric counts."),
    MEAN,
    number("se", "Its standard error.", 0),
    text("moments", "JSON: units, means and covariances in each period with its own split.", required=True),
    REASON,
)


ByCell = Mapping[tuple[str, str], Mapping[Any, Group]]
"""By metric and dimension, then by cell: a group, a period, and the segment if there is a dimension."""


@result_table(GROUP_SUMMARIES, "summaries", after=(unit_metrics,))
def group_summaries(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> pd.DataFrame:
    """Each group's units, mean and standard error for each metric and segment, with the moments behind them."""
    units = warehouse.table("unit_metrics")
    found: dict[tuple[str, str], Mapping[Any, Group]] = {}
    uncapped: dict[tuple[str, str], Mapping[Any, Group]] = {}
    for position, dimension in enumerate((ALL, *plan.dimensions)):
        keys = ["_group", "_period", *([segment_column(position - 1)] if position else [])]
        for metric, table in moments_by_metric(warehouse, plan.metrics, lambda _: units, keys, uncapped=not position):
            found[metric.name, dimension] = summarise_cells(warehouse, metric, table, keys)
            if metric.uncapped_columns and not position:
                uncapped[metric.name, ALL] = table.summaries(keys, metric.uncapped_columns, ratio=metric.ratio)
    return _rows(plan, exposures, found, uncapped)


def summarise_cells(
    warehouse: Warehouse, metric: MetricPlan, table: MomentTable, keys: Sequence[str]
) -> Mapping[Any, Group]:
    """A metric's summary in each cell of `table`. For a quantile, that takes further queries."""
    cells = table.summaries(keys, metric.columns + metric.pre_columns, ratio=metric.ratio)
    if not metric.quantile:
        return cells
    sizes = {cell: summary.units for cell, summary in cells.items()}
    return quantile_estimates(warehouse, metric, quantile_values(warehouse, metric), keys, sizes)


def _rows(plan: Plan, enrolment: Enrolment, found: ByCell, uncapped: ByCell) -> pd.DataFrame:
    scope, rows = enrolment.scope, []
    for metric in plan.metrics:
        for dimension, segments in {ALL: [ALL], **enrolment.segments}.items():
            for segment, (group, name) in ((s, g) for s in segments for g in enumerate(scope.groups)):
                cells = [(group, n) if dimension == ALL else (group, n, segment) for n in range(len(scope.periods))]
                periods = [found[metric.name, dimension].get(cell, empty_group(metric)) for cell in cells]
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
    """Reads a metric's moments back from the table.

    Returns each group's summary in each period, by dimension and segment and then by group, control first.
    """
    found: dict[tuple[str, str], dict[str, list[Group]]] = {}
    own = summaries.loc[summaries["metric"] == metric.name, ["dimension", "segment", "group_name", "moments"]]
    for dimension, segment, group, moments in own.itertuples(index=False):
        found.setdefault((dimension, segment), {})[group] = [_decode(each, metric) for each in json.loads(moments)]
    return found


def overall_periods(summaries: pd.DataFrame, metric: MetricPlan, *, uncapped: bool = False) -> dict[str, list[Summary]]:
    """Reads back each group's summary in each period, over all segments. Not for quantiles.

    With `uncapped`, it gives the values before caps, without the pre-period.
    """
    own = summaries.loc[(summaries["metric"] == metric.name) & (summaries["dimension"] == ALL)]

    def summary(period: dict[str, Any]) -> Summary:
        whole = _summary(period.get("uncapped", period) if uncapped else period, metric)
        return one_period(whole) if uncapped else whole

    return {
        group: [summary(each) for each in json.loads(text)]
        for group, text in zip(own["group_name"], own["moments"], strict=True)
    }


def empty_group(metric: MetricPlan) -> Group:
    """The summary of a cell without units."""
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
