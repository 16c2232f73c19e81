"""From moments to the results that people decide on."""

from collections.abc import Mapping, Sequence
from functools import partial

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.experiment.checks.sample_ratio import broken_segments
from experiments_pipeline.experiment.moments import MomentTable
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.scope import Enrolment, SourceProfile, Topline, UnitValues
from experiments_pipeline.experiment.tables import decisions as deciding
from experiments_pipeline.experiment.tables import impact
from experiments_pipeline.experiment.tables import scorecard as scoring
from experiments_pipeline.experiment.tables import scorecard_daily as scoring_daily
from experiments_pipeline.experiment.units import daily
from experiments_pipeline.experiment.units import shards as passes
from experiments_pipeline.experiment.units import unit_metrics as units
from experiments_pipeline.experiment.units.events import Timeline
from experiments_pipeline.experiment.units.scans import group_into_scans
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.runtime.step import step
from experiments_pipeline.schemas import results
from experiments_pipeline.steps.confirming import confirm_verdicts
from experiments_pipeline.steps.summaries import moments_by_metric


@step("results", results.SCORECARD, after=(units.unit_metrics,))
def scorecard(work: Workspace, exposures: Enrolment, group_summaries: pd.DataFrame) -> pd.DataFrame:
    """Each treatment group against control, for every metric and segment: effect, lift, intervals and verdict."""
    rows = scoring.scorecard(work.plan, group_summaries, broken_segments(exposures))
    confirm_verdicts(work, exposures, group_summaries, rows)
    return results.SCORECARD.frame(rows)


@step("results", results.SCORECARD_DAILY, reads_sources=True)
def scorecard_daily(
    work: Workspace,
    raw_events: dict[str, SourceProfile],
    exposures: Enrolment,
    unit_metrics: UnitValues,
    scorecard: pd.DataFrame,
) -> pd.DataFrame:
    """The scorecard on the data up to each day."""
    scope, warehouse, found = exposures.scope, work.warehouse, dict[str, list[MomentTable]]()

    def spells(timelines: Mapping[str, Timeline], metrics: Sequence[MetricPlan]) -> sa.FromClause:
        return daily.spells(metrics, timelines, warehouse.table("unit_metrics"), unit_metrics.caps, work.text_ids)

    metrics = [metric for metric in work.plan.metrics if metric.daily and scope.days]
    rows = sum(raw_events[source].rows for source in work.plan.event_sources)
    for some in group_into_scans(
        metrics, lambda each: (side.scanned for side in each.sides), cheap_scans=warehouse.embedded
    ):
        aggregates = len({side.scanned for metric in some for side in metric.sides})
        for timelines in passes.for_days(warehouse, work.timelines(scope), rows, exposures.units, aggregates):
            for metric, table in moments_by_metric(work, some, partial(spells, timelines), daily.KEYS):
                found.setdefault(metric.name, []).append(table)
    return scoring_daily.scorecard_daily(work.plan, scope, found, scorecard)


@step("results", results.TOPLINE_IMPACT)
def topline_impact(
    work: Workspace, exposures: Enrolment, group_summaries: pd.DataFrame, topline_totals: dict[str, Topline]
) -> pd.DataFrame:
    """What each group does to the company-wide metric each day, as the experiment stands."""
    return impact.topline_impact(work.plan, exposures.scope, group_summaries, topline_totals)


@step("results", results.PROJECTED_IMPACT)
def projected_impact(
    work: Workspace,
    exposures: Enrolment,
    group_summaries: pd.DataFrame,
    topline_totals: dict[str, Topline],
    allocation_history: pd.DataFrame,
) -> pd.DataFrame:
    """What launching each group to all eligible traffic would do to the company-wide metric."""
    return impact.projected_impact(work.plan, exposures.scope, group_summaries, topline_totals, allocation_history)


@step("results", results.DECISIONS)
def decisions(
    work: Workspace,
    exposures: Enrolment,
    scorecard: pd.DataFrame,
    projected_impact: pd.DataFrame,
    health_checks: pd.DataFrame,
) -> pd.DataFrame:
    """A recommendation for each treatment group, with the reasons in plain words."""
    return deciding.decisions(work.plan, exposures, scorecard, projected_impact, health_checks)
