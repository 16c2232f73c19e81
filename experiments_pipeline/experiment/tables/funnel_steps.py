"""The table `funnel_steps`: how many of each group's units reached each step of a funnel."""

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, count_if
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, GROUP_KEY, METRIC_KEY
from experiments_pipeline.experiment.units.milestones import step_table
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.experiment.units.unit_totals import unit_totals
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Table, count, key

FUNNEL_STEPS = Table(
    "funnel_steps",
    "The units that reached each step of a funnel. Rates from step to step describe the groups, and are no tests.",
    EXPERIMENT_KEY,
    METRIC_KEY,
    GROUP_KEY,
    key("step", "The step's name."),
    count("position", "Its place in the funnel, from 1."),
    count("units", "All of the group's units that the metric counts."),
    count("reached", "Those that reached this step."),
)


@result_table(FUNNEL_STEPS, "summaries", after=(unit_totals, unit_metrics))
def funnel_steps(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> pd.DataFrame:
    """How many of each group's units reached each step of each funnel."""
    rows = []
    for metric in (each for each in plan.metrics if each.definition.step_names):
        steps = metric.definition.step_names
        found = {group: counts for group, *counts in warehouse.rows(_select_reached(warehouse, metric))}
        for group, name in enumerate(exposures.scope.groups):
            units, *reached = found.get(group, [0] * (len(steps) + 1))
            keys = {"experiment": plan.name, "metric": metric.name, "group_name": name, "units": units}
            rows += [keys | {"step": step, "position": n + 1, "reached": reached[n]} for n, step in enumerate(steps)]
    return FUNNEL_STEPS.frame(rows)


def _select_reached(warehouse: Warehouse, metric: MetricPlan) -> Query:
    """Each group, its units, and those that reached each step. A window may leave some units out."""
    funnel, units = metric.scanned[0], warehouse.table("unit_metrics")
    select = sa.select(units.c._group, sa.func.count()).select_from(units)
    for position in range(len(funnel.milestones)):
        step = warehouse.table(step_table(funnel, position))
        select = select.outerjoin(step, step.c.unit == units.c.unit).add_columns(count_if(step.c.post == 1))
    return select.where(units.c[metric.columns[0]].is_not(None)).group_by(units.c._group)
