"""The table `experiment_metrics`: how each metric was defined when it was analysed."""

import json
from collections.abc import Mapping
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.inputs import Plan
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, METRIC_KEY, ROLE
from experiments_pipeline.experiment.units.unit_metrics import UnitValues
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
    text("definition", "JSON: its keys in the project file, with those of a ratio's sides.", required=True),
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
            "definition": json.dumps(_definition(plan, metric, unit_metrics.caps), ensure_ascii=False),
        }
        for position, metric in enumerate(plan.metrics, 1)
    )


def _definition(plan: Plan, metric: MetricPlan, caps: Mapping[str, float]) -> dict[str, Any]:
    """Its keys, with the source's keys that change its meaning, and the bound that a quantile cap came to."""
    parts = [part.as_written() for part in plan.project.parts(metric.name)]
    for part, side in zip(parts, metric.sides, strict=False):
        source = plan.project.sources[side.source]
        part |= source.model_dump(mode="json", include={"units", "unique"}, exclude_defaults=True)
        if side.column in caps:
            part["cap"]["upper"] = caps[side.column]
    return {**metric.definition.as_written(), "sides": parts} if len(parts) > 1 else parts[0]
