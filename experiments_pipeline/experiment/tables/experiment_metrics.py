"""The table `experiment_metrics`: how each metric was defined when it was analysed."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.inputs import Plan
from experiments_pipeline.experiment.plan import Side
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, METRIC_KEY, ROLE
from experiments_pipeline.experiment.units.unit_metrics import UnitValues
from experiments_pipeline.metrics.base import DerivedMetric, SourceMetric
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Table, count, text

EXPERIMENT_METRICS = Table(
    "experiment_metrics",
    "Each metric of an experiment as it was defined when it was analysed.",
    EXPERIMENT_KEY,
    METRIC_KEY,
    count("position", "Its place in the experiment's lists, from 1."),
    ROLE,
    text("type", "The metric's type.", required=True),
    text("better", "Which direction is good.", "higher", "lower", required=True),
    text("format", "How its values are shown.", "number", "percent", "currency", "duration", required=True),
    text("currency", "The symbol or code of a currency."),
    text("description", "From the project file."),
    text(
        "definition",
        "JSON: its keys in the project file, with those of the metrics that it is built from.",
        required=True,
    ),
)


@result_table(EXPERIMENT_METRICS, group=None)
def experiment_metrics(plan: Plan, unit_metrics: UnitValues) -> pd.DataFrame:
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
            "definition": json.dumps(
                _definition(plan.project, metric.name, metric.sides, unit_metrics.caps), ensure_ascii=False
            ),
        }
        for position, metric in enumerate(plan.metrics, 1)
    )


def _definition(project: Project, name: str, sides: Sequence[Side], caps: Mapping[str, float]) -> dict[str, Any]:
    """Its keys, with the source's keys that change its meaning, and the bound that a quantile cap came to."""
    metric = project.metrics[name]
    keys = metric.as_written()
    if isinstance(metric, SourceMetric):
        source = project.sources[metric.sources[0]]
        keys |= source.model_dump(mode="json", include={"units", "unique"}, exclude_defaults=True)
    else:
        inputs = sides[0].inputs if isinstance(metric, DerivedMetric) else [(side,) for side in sides]
        keys["sides"] = [_definition(project, *each, caps) for each in zip(metric.inputs.values(), inputs, strict=True)]
    if "cap" in keys and sides[0].column in caps:
        keys["cap"]["upper"] = caps[sides[0].column]
    return keys
