"""The table `experiments`: each experiment's settings when it was analysed, so that the store explains itself."""

import json

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Column, Table, count, text

EXPERIMENTS = Table(
    "experiments",
    "Each experiment as it was last analysed.",
    EXPERIMENT_KEY,
    text("description", "From the project file."),
    text("status", "Whether its end is still ahead; open when it has none.", "running", "ended", "open"),
    text("control", "The control group's label.", required=True),
    Column("start_day", "date", "The first day analysed."),
    Column("end_day", "date", "The planned last day."),
    count("days", "The number of days analysed."),
    count("units", "Exposed units in all groups."),
    text(
        "settings",
        "JSON: groups, dimensions, time zone, allocation, who counts, margins and the analysis keys.",
        required=True,
    ),
)


_IF_SET = {"enrolment_end", "lead", "where", "exclude", "activation", "cluster", "margins"}


def status(plan: Plan, scope: Scope) -> str:
    end = plan.experiment.end
    return "open" if end is None else "running" if end > scope.as_of else "ended"


@result_table(EXPERIMENTS, group=None)
def experiments(plan: Plan, exposures: Enrolment) -> pd.DataFrame:
    scope, experiment = exposures.scope, plan.experiment
    settings = {
        "groups": dict(zip(scope.groups, scope.periods[-1].parts, strict=True)),
        "dimensions": exposures.segments,
        "timezone": plan.project.timezone,
        "exposures": experiment.exposures,
        "allocation": experiment.allocation.as_written(),
        "launch_factor": experiment.launch_factor,
        "analysis": plan.analysis.model_dump(mode="json"),
        **experiment.model_dump(mode="json", include=_IF_SET, exclude_defaults=True),
        **({"links": plan.link_sources} if plan.links else {}),
    }
    row = {
        "experiment": plan.name,
        "description": experiment.description,
        "status": status(plan, scope),
        "control": scope.groups[0],
        "start_day": scope.first_day,
        "end_day": experiment.end,
        "days": len(scope.days) or None,
        "units": exposures.units,
        "settings": json.dumps(settings, ensure_ascii=False),
    }
    return EXPERIMENTS.frame([row])
