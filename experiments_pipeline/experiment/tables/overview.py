"""What an experiment and its metrics were when they were analysed, so that the store explains itself."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.experiment.scope import Enrolment, Scope
from experiments_pipeline.fields import Model
from experiments_pipeline.schemas.results import EXPERIMENT_METRICS, EXPERIMENTS


def status(plan: Plan, scope: Scope) -> str:
    end = plan.experiment.end
    return "open" if end is None else "running" if end > scope.as_of else "ended"


def experiments(plan: Plan, enrolment: Enrolment) -> pd.DataFrame:
    scope, experiment = enrolment.scope, plan.experiment
    settings = {
        "groups": dict(zip(scope.groups, scope.periods[-1].parts, strict=True)),
        "dimensions": enrolment.segments,
        "timezone": plan.project.timezone,
        "exposures": experiment.exposures,
        "allocation": _written(experiment.allocation),
        "launch_factor": experiment.launch_factor,
        "analysis": plan.analysis.model_dump(mode="json"),
        **experiment.model_dump(mode="json", include={"enrolment_end", "lead"}, exclude_defaults=True),
    }
    row = {
        "experiment": plan.name,
        "description": experiment.description,
        "status": status(plan, scope),
        "control": scope.groups[0],
        "start_day": scope.first_day,
        "end_day": experiment.end,
        "days": len(scope.days) or None,
        "units": enrolment.units,
        "settings": json.dumps(settings, ensure_ascii=False),
    }
    return EXPERIMENTS.frame([row])


def experiment_metrics(plan: Plan, caps: Mapping[str, float]) -> pd.DataFrame:
    return EXPERIMENT_METRICS.frame(
        {
            "experiment": plan.name,
            "metric": metric.name,
            "position": position,
            "role": metric.role,
            "type": metric.definition.type,
            "better": metric.definition.better,
            "format": metric.format,
            "currency": metric.definition.currency,
            "description": metric.definition.description,
            "definition": json.dumps(_definition(plan, metric, caps), ensure_ascii=False),
        }
        for position, metric in enumerate(plan.metrics, 1)
    )


def _definition(plan: Plan, metric: MetricPlan, caps: Mapping[str, float]) -> dict[str, Any]:
    parts = [_written(part) for part in plan.project.parts(metric.name)]
    for part, side in zip(parts, metric.sides, strict=False):
        source = plan.project.sources[side.source]
        part |= source.model_dump(mode="json", include={"units", "unique"}, exclude_defaults=True)
        if side.column in caps:
            part["cap"]["upper"] = caps[side.column]
    return {**_written(metric.definition), "sides": parts} if len(parts) > 1 else parts[0]


def _written(model: Model) -> dict[str, Any]:
    return model.model_dump(mode="json", by_alias=True, exclude_defaults=True)
