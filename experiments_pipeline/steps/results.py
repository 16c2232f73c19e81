"""From moments to the results that people decide on."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.analysis import decisions as deciding
from experiments_pipeline.analysis import health, impact, metric_health
from experiments_pipeline.analysis import scorecard as scoring
from experiments_pipeline.analysis import scorecard_daily as scoring_daily
from experiments_pipeline.analysis.moments import MomentTable
from experiments_pipeline.plan.bundles import bundled
from experiments_pipeline.plan.experiment import MetricPlan
from experiments_pipeline.plan.scope import Enrolment, Extent, Overlap, Topline, UnitValues
from experiments_pipeline.queries import daily, moments
from experiments_pipeline.queries.events import Timeline
from experiments_pipeline.schemas import results
from experiments_pipeline.steps import passes
from experiments_pipeline.steps.step import step
from experiments_pipeline.steps.summaries import moments_by_metric, quantile_values
from experiments_pipeline.steps.workspace import Workspace

_SAMPLED_VALUES = 10_000


@step("results", results.SCORECARD)
def scorecard(work: Workspace, group_summaries: pd.DataFrame) -> pd.DataFrame:
    """Each treatment group against control, for every metric and segment: effect, lift, intervals and verdict."""
    return scoring.scorecard(work.plan, group_summaries)


@step("results", results.SCORECARD_DAILY, reads_sources=True)
def scorecard_daily(
    work: Workspace, raw_events: dict[str, Extent], exposures: Enrolment, unit_metrics: UnitValues
) -> pd.DataFrame:
    """The scorecard on the data up to each day."""
    scope, warehouse, found = exposures.scope, work.warehouse, dict[str, list[MomentTable]]()

    def spells(timelines: Mapping[str, Timeline], metrics: Sequence[MetricPlan]) -> sa.FromClause:
        return daily.spells(metrics, timelines, warehouse.table("unit_metrics"), unit_metrics.caps, work.text_ids)

    metrics = [metric for metric in work.plan.metrics if metric.daily and scope.days]
    rows = sum(raw_events[source].rows for source in work.plan.event_sources)
    for some in bundled(metrics, lambda each: (side.measure for side in each.sides), cheap_scans=warehouse.embedded):
        measures = len({side.measure for metric in some for side in metric.sides})
        for timelines in passes.for_days(warehouse, work.timelines(scope), rows, exposures.units, measures):
            for metric, table in moments_by_metric(work, some, partial(spells, timelines), daily.KEYS):
                found.setdefault(metric.name, []).append(table)
    return scoring_daily.scorecard_daily(work.plan, scope, found)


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


@step("results", results.HEALTH_CHECKS)
def health_checks(
    work: Workspace,
    raw_exposures: Extent,
    raw_events: dict[str, Extent],
    exposures: Enrolment,
    unit_totals: dict[str, Overlap],
    group_summaries: pd.DataFrame,
) -> pd.DataFrame:
    """Whether the assignment, the sources and the metrics can be trusted."""
    plan, units = work.plan, work.warehouse.table("unit_metrics")
    extents = {plan.experiment.exposures: raw_exposures, **raw_events}
    pooled = metric_health.all_units(plan, group_summaries)
    centres = [
        (metric.columns, pooled[metric.name].estimate.mean or 0) for metric in plan.metrics if metric.name in pooled
    ]
    findings = [
        *health.assignment_findings(plan, exposures),
        *health.source_findings(plan, exposures, extents, unit_totals),
        *metric_health.pre_exposure_bias(plan, group_summaries),
        *metric_health.outliers(pooled, work.warehouse.row(moments.farthest(units, centres)) if centres else ()),
        *(_calibration(work, exposures, units) if plan.analysis.aa_splits else ()),
    ]
    return health.health_checks(plan, findings)


def _calibration(work: Workspace, exposures: Enrolment, units: sa.FromClause) -> Iterator[health.Finding]:
    plan, warehouse = work.plan, work.warehouse
    means = [metric for metric in plan.metrics if not metric.quantile]
    for metric, buckets in moments_by_metric(work, means, lambda _: moments.control_buckets(units), ["_bucket"]):
        yield from metric_health.bucket_calibration(plan, exposures, metric, buckets)
    for metric in (each for each in plan.metrics if each.quantile):
        values = quantile_values(work, metric)
        (size,) = warehouse.row(sa.select(sa.func.count()).where(values.c._group == 0))
        sample = warehouse.rows(moments.control_sample(values, min(1, _SAMPLED_VALUES / max(size, 1))))
        yield from metric_health.sample_calibration(plan, exposures, metric, sample)


@step("results", results.DECISIONS)
def decisions(
    work: Workspace,
    exposures: Enrolment,
    scorecard: pd.DataFrame,
    projected_impact: pd.DataFrame,
    health_checks: pd.DataFrame,
) -> pd.DataFrame:
    """A recommendation for each treatment group, with the reasons in plain words."""
    return deciding.decisions(work.plan, exposures.scope, scorecard, projected_impact, health_checks)
