"""The table `group_summaries`: each group's estimate of each metric.

Its column `moments` keeps the units, means and covariances, from which the scorecard and the impacts are computed.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields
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
from experiments_pipeline.stats.clusters import as_units, members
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
    text(
        "moments",
        "JSON: units, means and covariances in each period with its own split, of clusters if it has those.",
        required=True,
    ),
    REASON,
)


ByCell = Mapping[tuple[str, str], Mapping[Any, Any]]
"""By metric and dimension, then by cell: a group, a period, and the segment if there is a dimension."""

Members = Mapping[str, Sequence[int]]
"""With clusters, each group's number of units in each period. Its summaries count only the clusters."""


@result_table(GROUP_SUMMARIES, "summaries", after=(unit_metrics,))
def group_summaries(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> pd.DataFrame:
    """Each group's units, mean and standard error for each metric and segment, with the moments behind them."""
    units = warehouse.table("unit_metrics")
    found, uncapped, sizes = (dict[tuple[str, str], Mapping[Any, Any]]() for _ in range(3))
    for position, dimension in enumerate((ALL, *plan.dimensions)):
        keys = ["_group", "_period", *([segment_column(position - 1)] if position else [])]
        for metric, table in moments_by_metric(warehouse, plan.metrics, lambda _: units, keys, uncapped=not position):
            found[metric.name, dimension] = summarise_cells(warehouse, metric, table, keys)
            if metric.clustered:
                counted = members(table.with_sizes(metric.columns)).astype(int).tolist()
                sizes[metric.name, dimension] = dict(zip(table.places(keys), counted, strict=True))
            if (metric.uncapped_columns or metric.clustered) and not position:
                uncapped[metric.name, ALL] = _for_impacts(metric, table, keys)
    return _rows(plan, exposures, found, uncapped, sizes)


def _for_impacts(metric: MetricPlan, table: MomentTable, keys: Sequence[str]) -> dict[Any, Summary]:
    """Each cell's values before caps. An impact is a sum over units, so clusters' totals are put in terms of those."""
    columns = metric.uncapped_columns or metric.columns
    if not metric.clustered:
        return table.summaries(keys, columns, ratio=metric.ratio)
    totals = table.with_sizes(columns)
    return {place: as_units(totals, n, ratio=metric.ratio) for n, place in enumerate(table.places(keys))}


def summarise_cells(
    warehouse: Warehouse, metric: MetricPlan, table: MomentTable, keys: Sequence[str]
) -> Mapping[Any, Group]:
    """A metric's summary in each cell of `table`. For a quantile, that takes further queries."""
    cells = table.summaries(keys, metric.columns + metric.pre_columns, ratio=metric.ratio)
    if not metric.quantile:
        return cells
    sizes = {cell: summary.units for cell, summary in cells.items()}
    return quantile_estimates(warehouse, metric, quantile_values(warehouse, metric), keys, sizes)


def _rows(plan: Plan, enrolment: Enrolment, found: ByCell, uncapped: ByCell, sizes: ByCell) -> pd.DataFrame:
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
                if metric.clustered:
                    for each, cell in zip(moments, cells, strict=True):
                        each["members"] = sizes[metric.name, dimension].get(cell, 0)
                    values["units"] = sum(each["members"] for each in moments)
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


def members_of(summaries: pd.DataFrame, metric: MetricPlan) -> dict[tuple[str, str], Members]:
    """With clusters, reads the numbers of units back, by dimension and segment. Otherwise it is empty."""
    found: dict[tuple[str, str], dict[str, list[int]]] = {}
    own = summaries.loc[summaries["metric"] == metric.name, ["dimension", "segment", "group_name", "moments"]]
    for dimension, segment, group, moments in own.itertuples(index=False) if metric.clustered else ():
        found.setdefault((dimension, segment), {})[group] = [each["members"] for each in json.loads(moments)]
    return {**found}


def clusters_of(summaries: pd.DataFrame, metric: MetricPlan, pair: Sequence[str]) -> dict[str, int]:
    """Two groups' numbers of clusters in the periods in which each has several, and so they can be compared."""
    groups = overall_periods(summaries, metric)
    counts = [[each.units for each in period] for period in zip(*(groups[name] for name in pair), strict=True)]
    return {name: sum(each[n] for each in counts if min(each) > 1) for n, name in enumerate(pair)}


def overall_periods(summaries: pd.DataFrame, metric: MetricPlan, *, uncapped: bool = False) -> dict[str, list[Summary]]:
    """Reads back each group's summary in each period, over all segments. Not for quantiles.

    With `uncapped`, it gives the units' values before caps, without the pre-period.
    """
    own = summaries.loc[(summaries["metric"] == metric.name) & (summaries["dimension"] == ALL)]

    def summary(period: dict[str, Any]) -> Summary:
        if not uncapped:
            return _summary(period, metric.summarised_as_ratio)
        return one_period(_summary(period.get("uncapped", period), metric.ratio))

    return {
        group: [summary(each) for each in json.loads(text)]
        for group, text in zip(own["group_name"], own["moments"], strict=True)
    }


def empty_group(metric: MetricPlan) -> Group:
    """The summary of a cell without units."""
    if metric.quantile:
        return Estimate(0, reason="too_few_units")
    ratio = metric.summarised_as_ratio
    return zeros(0, (2 if ratio else 1) * (2 if metric.pre_columns else 1), ratio=ratio)


def _encode(group: Group) -> dict[str, Any]:
    if isinstance(group, Estimate):
        return asdict(group)
    return {"units": group.units, "means": group.means.tolist(), "covariance": group.covariance.tolist()}


def _decode(period: dict[str, Any], metric: MetricPlan) -> Group:
    if metric.quantile:
        return Estimate(**{each.name: period[each.name] for each in fields(Estimate)})
    return _summary(period, metric.summarised_as_ratio)


def _summary(period: dict[str, Any], ratio: bool) -> Summary:
    return Summary(period["units"], period["means"], period["covariance"], ratio=ratio)
