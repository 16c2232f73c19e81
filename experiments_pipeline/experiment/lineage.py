"""The steps of an experiment and of a geo test, each after those that it needs."""

from experiments_pipeline.experiment.tables import health_checks as checks
from experiments_pipeline.experiment.units import exposures as enrolment
from experiments_pipeline.experiment.units import unit_metrics as units
from experiments_pipeline.geo import lineage as geo
from experiments_pipeline.runtime import publishing
from experiments_pipeline.steps import results, summaries

EXPERIMENT_ANALYSIS = (
    enrolment.raw_exposures,
    enrolment.raw_events,
    enrolment.exposures,
    units.unit_totals,
    units.unit_metrics,
    units.topline_totals,
    summaries.group_summaries,
    summaries.allocation_history,
    results.scorecard,
    results.scorecard_daily,
    results.topline_impact,
    results.projected_impact,
    checks.health_checks,
    results.decisions,
)
GEO_ANALYSIS = (geo.geo_series, geo.geo_designs, geo.geo_mde, geo.geo_results, geo.geo_checks)

EXPERIMENT_STEPS = (*EXPERIMENT_ANALYSIS, publishing.published_experiment, publishing.experiment_report)
GEO_STEPS = (*GEO_ANALYSIS, publishing.published_geo_test, publishing.geo_report)
STEPS = {step.name: step for step in (*EXPERIMENT_STEPS, *GEO_STEPS)}
