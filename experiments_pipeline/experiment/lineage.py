"""The steps of an experiment, in the order in which they run."""

from experiments_pipeline.experiment.checks.copies import copies
from experiments_pipeline.experiment.inputs import last_day, logs, plan, profiles
from experiments_pipeline.experiment.tables.allocation_history import allocation_history
from experiments_pipeline.experiment.tables.decisions import decisions
from experiments_pipeline.experiment.tables.enrolment_steps import enrolment_steps
from experiments_pipeline.experiment.tables.experiment_metrics import experiment_metrics
from experiments_pipeline.experiment.tables.experiments import experiments
from experiments_pipeline.experiment.tables.funnel_steps import funnel_steps
from experiments_pipeline.experiment.tables.group_summaries import group_summaries
from experiments_pipeline.experiment.tables.health_checks import health_checks
from experiments_pipeline.experiment.tables.projected_impact import projected_impact
from experiments_pipeline.experiment.tables.published_units import published_exposures, published_unit_metrics
from experiments_pipeline.experiment.tables.scorecard import scorecard
from experiments_pipeline.experiment.tables.scorecard_daily import scorecard_daily
from experiments_pipeline.experiment.tables.topline_impact import topline_impact
from experiments_pipeline.experiment.units.exposures import exposures
from experiments_pipeline.experiment.units.raw import raw_events, raw_exposures
from experiments_pipeline.experiment.units.topline_totals import topline_totals
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.experiment.units.unit_totals import unit_totals
from experiments_pipeline.runtime.lineage import Lineage

_UNITS = (raw_exposures, raw_events, exposures, unit_totals, unit_metrics, topline_totals)
_SCORES = (experiments, enrolment_steps, experiment_metrics, group_summaries, funnel_steps, scorecard, scorecard_daily)
_IMPACT = (allocation_history, topline_impact, projected_impact)
_STEPS = (*_UNITS, *_SCORES, *_IMPACT, health_checks, decisions, published_exposures, published_unit_metrics)

EXPERIMENT_LINEAGE = Lineage("experiment", _STEPS, [plan, logs, profiles, copies, last_day], "published")
