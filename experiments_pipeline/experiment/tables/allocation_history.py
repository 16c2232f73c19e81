"""The table `allocation_history`, from which the launch factor is computed."""

from collections import Counter
from datetime import timedelta

import numpy as np
import pandas as pd

from experiments_pipeline.clock import midnight
from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.tables.columns import DAY_KEY, EXPERIMENT_KEY, GROUP_KEY
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Table, count, number

ALLOCATION_HISTORY = Table(
    "allocation_history",
    "Each group's share of traffic and its enrolment, day by day.",
    EXPERIMENT_KEY,
    DAY_KEY,
    GROUP_KEY,
    number("layer_allocation", "The share of eligible traffic in the experiment.", 0, 1),
    number("group_share", "The group's part of the weights.", 0, 1),
    number("population_share", "The group's share of eligible traffic.", 0, 1),
    count("new_units", "Units first exposed on the day."),
    count("cumulative_units", "Units exposed up to its end."),
)


@result_table(ALLOCATION_HISTORY, "summaries")
def allocation_history(plan: Plan, exposures: Enrolment) -> pd.DataFrame:
    """Each group's share of traffic and its enrolment, day by day."""
    scope, zone = exposures.scope, plan.project.timezone
    layer = np.array([step.share for step in scope.traffic])
    parts = np.array([step.parts for step in scope.traffic])
    population = layer[:, None] * parts
    if plan.experiment.allocation.sticky:
        layer, population = np.maximum.accumulate(layer), np.maximum.accumulate(population)
    edges = np.array([*(step.begins for step in scope.traffic), np.iinfo(np.int64).max])

    new: Counter[tuple[int, int]] = Counter()
    for group, _, ordinal, units in exposures.new_units:
        new[group, ordinal] += units
    rows, enrolled = [], [0] * len(scope.groups)
    for day in scope.days:
        # Each step counts for its part of the day.
        held = np.diff(np.clip(edges, midnight(day, zone), midnight(day + timedelta(days=1), zone)))
        weights = held / max(held.sum(), 1)
        for group, name in enumerate(scope.groups):
            enrolled[group] += new[group, day.toordinal()]
            rows.append(
                {
                    "experiment": plan.name,
                    "day": day,
                    "group_name": name,
                    "layer_allocation": min(weights @ layer, 1),
                    "group_share": min(weights @ parts[:, group], 1),
                    "population_share": min(weights @ population[:, group], 1),
                    "new_units": new[group, day.toordinal()],
                    "cumulative_units": enrolled[group],
                }
            )
    return ALLOCATION_HISTORY.frame(rows)
