"""The table `scorecard_daily`: the scorecard as it stood at the end of each day."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Profiles, Warehouse
from experiments_pipeline.experiment.moments import MomentTable, moments_by_metric
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.tables.columns import DAY_KEY, EXPERIMENT_KEY, GROUP_KEY, METRIC_KEY
from experiments_pipeline.experiment.tables.group_summaries import Members
from experiments_pipeline.experiment.tables.scorecard import DESIGN, ESTIMATES, SCORECARD, comparisons, judge
from experiments_pipeline.experiment.units import daily
from experiments_pipeline.experiment.units.scans import group_into_scans, shards_for_days
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.experiment.units.unit_metrics import UnitValues
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.stats.cells import pool, through_days
from experiments_pipeline.stats.clusters import members
from experiments_pipeline.stats.summary import Summary
from experiments_pipeline.store.contract import REASON, Row, Table
from experiments_pipeline.store.read import is_unconfirmed

SCORECARD_DAILY = Table(
    "scorecard_daily",
    "The scorecard's overall rows on the data up to each day.",
    EXPERIMENT_KEY,
    METRIC_KEY,
    GROUP_KEY,
    DAY_KEY,
    *ESTIMATES,
    REASON,
    *DESIGN,
)


@result_table(SCORECARD_DAILY, "results")
def scorecard_daily(
    plan: Plan,
    warehouse: Warehouse,
    logs: Logs,
    raw_events: Profiles,
    exposures: Enrolment,
    unit_metrics: UnitValues,
    scorecard: pd.DataFrame,
) -> pd.DataFrame:
    """The scorecard on the data up to each day."""
    scope, found = exposures.scope, dict[str, list[MomentTable]]()

    def spells(timelines: Mapping[str, Timeline], metrics: Sequence[MetricPlan]) -> sa.FromClause:
        found = daily.spells(metrics, timelines, warehouse.table, unit_metrics.caps)
        return daily.single_days(found, scope.days) if plan.experiment.cluster else found

    metrics = [metric for metric in plan.metrics if metric.daily and scope.days]
    rows = sum(raw_events[source].rows for source in plan.event_sources)
    for some in group_into_scans(metrics, lambda each: each.scanned, cheap_scans=warehouse.engine.cheap_scans):
        aggregates = len({each for metric in some for each in metric.scanned})
        whole = logs.timelines(scope)
        # A cluster's total needs all its units, so those cannot be split into shards.
        shards = (
            [whole] if plan.experiment.cluster else shards_for_days(warehouse, whole, rows, exposures.units, aggregates)
        )
        for timelines in shards:
            for metric, table in moments_by_metric(warehouse, some, partial(spells, timelines), daily.KEYS):
                found.setdefault(metric.name, []).append(table)
    return score_days(plan, scope, found, scorecard)


def score_days(
    plan: Plan, scope: Scope, spells: Mapping[str, Sequence[MomentTable]], scorecard: pd.DataFrame
) -> pd.DataFrame:
    """The table, from the moments of `daily.spells`. `spells` has each metric's, for each shard of the units."""
    days = scope.days
    by_day: list[list[Row]] = [[] for _ in days]
    for metric in (each for each in plan.metrics if each.name in spells):
        parts, periods = [_history(scope, metric, table) for table in spells[metric.name]], range(len(scope.periods))
        sizes = _members(scope, metric, spells[metric.name][0]) if metric.clustered else [None] * len(days)
        for n, day in enumerate(days):
            on_day = {
                name: [pool([part[group, period][n] for part in parts]) for period in periods]
                for group, name in enumerate(scope.groups)
            }
            by_day[n] += [{**row, "day": day} for row in comparisons(plan, metric, on_day, sizes[n])]
    # Days get no confirming test of their own. If it withdrew a verdict on all the data, the t test cannot be trusted
    # on a part of the data either.
    overall = SCORECARD.records(scorecard[scorecard["dimension"] == ALL])
    doubted = {(row["metric"], row["group_name"]) for row in overall if is_unconfirmed(row)}
    for rows in by_day:
        judge(plan, rows)
        for row in rows:
            if "verdict" in row and (row["metric"], row["group_name"]) in doubted:
                row["verdict"] = "inconclusive"
    return SCORECARD_DAILY.frame(row for rows in by_day for row in rows)


def _members(scope: Scope, metric: MetricPlan, table: MomentTable) -> list[Members]:
    """With clusters, whose spells last one day: the numbers of units on each day."""
    units = dict(
        zip(table.places(("_group", "_period", "_since")), members(table.with_sizes(metric.columns)), strict=True)
    )
    periods = range(len(scope.periods))
    return [
        {name: [int(units.get((g, p, day.toordinal()), 0)) for p in periods] for g, name in enumerate(scope.groups)}
        for day in scope.days
    ]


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
