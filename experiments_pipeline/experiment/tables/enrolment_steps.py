"""The table `enrolment_steps`: what each rule removed, from the exposure rows down to the units that are analysed."""

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Column, Table, count

_STEPS = ("rows", "unknown", "repeats", "exclude", "crossover", "where", "activation")

ENROLMENT_STEPS = Table(
    "enrolment_steps",
    "What each rule removed, from the exposure rows down to the units analysed. A rule that is not in use has no row.",
    EXPERIMENT_KEY,
    Column(
        "step",
        "text",
        "The rule. It starts with the exposure rows of the days on which units enter, and drops those with an unknown "
        "group or no id. Dropping each unit's repeats leaves units. A source with `units` starts there.",
        key=True,
        choices=_STEPS,
    ),
    count("position", "Its place in the order in which the rules apply, from 1."),
    count("removed", "The rows or units that it removed; NULL in the first step."),
    count("remaining", "What is left: rows, and from the step repeats on, units."),
)


@result_table(ENROLMENT_STEPS, group=None)
def enrolment_steps(plan: Plan, exposures: Enrolment) -> pd.DataFrame:
    remaining = exposures.units + sum(exposures.removed.values())
    steps: list[tuple[str, int | None, int]] = [("repeats", None, remaining)]
    if not plan.from_totals:
        known = exposures.rows - exposures.unknown_rows
        steps = [("rows", None, exposures.rows), ("unknown", exposures.unknown_rows, known)]
        steps.append(("repeats", known - remaining, remaining))
    for rule, removed in exposures.removed.items():
        remaining -= removed
        steps.append((rule, removed, remaining))
    return ENROLMENT_STEPS.frame(
        {"experiment": plan.name, "step": step, "position": position, "removed": removed, "remaining": left}
        for position, (step, removed, left) in enumerate(steps, 1)
    )
