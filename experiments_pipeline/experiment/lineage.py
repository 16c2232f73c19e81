"""The steps of an experiment, in the order in which they run."""

from datetime import date

from experiments_pipeline.experiment.checks.copies import copies
from experiments_pipeline.experiment.logs import Logs
from experiments_pipeline.experiment.plan import Plan, plan_experiment
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.experiment.tables.allocation_history import allocation_history
from experiments_pipeline.experiment.tables.decisions import decisions
from experiments_pipeline.experiment.tables.experiment_metrics import experiment_metrics
from experiments_pipeline.experiment.tables.experiments import experiments
from experiments_pipeline.experiment.tables.group_summaries import group_summaries
from experiments_pipeline.experiment.tables.health_checks import health_checks
from experiments_pipeline.experiment.tables.projected_impact import projected_impact
from experiments_pipeline.experiment.tables.published_units import published_exposures, published_unit_metrics
from experiments_pipeline.experiment.tables.scorecard import scorecard
from experiments_pipeline.experiment.tables.scorecard_daily import scorecard_daily
from experiments_pipeline.experiment.tables.topline_impact import topline_impact
from experiments_pipeline.experiment.units.exposures import exposures
from experiments_pipeline.experiment.units.raw import profiles, raw_events, raw_exposures
from experiments_pipeline.experiment.units.topline_totals import topline_totals
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.experiment.units.unit_totals import unit_totals
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.lineage import Lineage
from experiments_pipeline.sources.opening import Sources


def plan(project: Project, name: str) -> Plan:
    return plan_experiment(project, name)


def logs(plan: Plan, as_of: date, sources: Sources) -> Logs:
    return Logs(plan, as_of, sources)


def last_day(exposures: Enrolment) -> date | None:
    return exposures.scope.last_day


EXPERIMENT_LINEAGE = Lineage(
    "experiment",
    steps=[
        raw_exposures,
        raw_events,
        exposures,
        unit_totals,
        unit_metrics,
        topline_totals,
        experiments,
        experiment_metrics,
        group_summaries,
        scorecard,
        scorecard_daily,
        allocation_history,
        topline_impact,
        projected_impact,
        health_checks,
        decisions,
        published_exposures,
        published_unit_metrics,
    ],
    providers=[plan, logs, profiles, copies, last_day],
    group="published",
)
