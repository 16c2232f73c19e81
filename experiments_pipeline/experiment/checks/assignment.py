"""Checks of who is in which group: crossovers, rows that were left out, earlier exposures and changed weights."""

from collections.abc import Iterator

import numpy as np

from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding

_CROSSOVER_LIMIT = 0.01
_CARRY_OVER_LIMIT = 0.01


def crossover(enrolment: Enrolment) -> Finding:
    crossed = enrolment.crossovers
    share = crossed / max(crossed + enrolment.units, 1)
    detail = f"{counted(crossed, 'unit')} ({percent(share)}) appeared in several groups and count in none."
    status = "fail" if share > _CROSSOVER_LIMIT else "warn" if crossed else "pass"
    if status == "fail":
        detail += (
            " Dropping them can unbalance the groups. Check that `unit` is what was randomised. If the test was "
            "reshuffled or rolled out, set `start` and `end` to the days of one assignment."
        )
    return Finding("crossover", ALL, status, crossed, detail if crossed else "No unit is in several groups.")


def unknown_group(plan: Plan, enrolment: Enrolment) -> Finding:
    if not (unknown := enrolment.unknown_rows):
        return Finding("unknown_group", ALL, "pass", 0, "Every exposure row has a unit and a known group.")
    detail = f"Left out {counted(unknown, 'exposure row')} with an empty or undeclared group, or no unit."
    if enrolment.rows_without_unit:
        detail += (
            f" In {enrolment.rows_without_unit:,}, the id is empty or a placeholder such as null, so the result does "
            "not cover those visitors. Log the exposure once the id is known."
        )
    if labels := ", ".join(map(repr, enrolment.unknown_labels)):
        kind = "Undeclared" if plan.experiment.declared_groups else "Too rare to be a group"
        detail += f" {kind}: {labels}. To compare a label with control, list it under `groups`."
    return Finding("unknown_group", ALL, "warn", unknown, detail)


def carry_over(plan: Plan, enrolment: Enrolment) -> Iterator[Finding]:
    if not plan.project.sources[plan.experiment.exposures].timestamp:
        return
    earlier = enrolment.carried_over
    share, status, detail = earlier / max(enrolment.units, 1), "pass", "No unit was exposed before the first day."
    if earlier:
        detail = (
            f"{counted(earlier, 'unit')} ({percent(share)}) had been exposed before the start on "
            f"{plan.experiment.start}, from {enrolment.scope.earliest_day} on."
        )
    if share > _CARRY_OVER_LIMIT:
        status = "warn"
        detail += (
            " The result mixes what they saw then with what they see now, and lacks those who did not come back. "
            "Move `start` back to cover the whole test, or restart under a new `key` with a new assignment. "
            "If nobody saw a treatment before `start`, leave those rows out in an `sql` source."
        )
    yield Finding("carry_over", ALL, status, share, detail)


def split_changed(enrolment: Enrolment) -> Finding:
    scope, units = enrolment.scope, np.array(enrolment.units_by_period)
    # Before the first step nobody enters, so the weights there are no period of their own.
    idle = (
        len(scope.periods) > 1
        and not units[0].any()
        and scope.traffic[1] == scope.periods[1]
        and not scope.traffic[0].share
    )
    periods = len(scope.periods) - idle
    if periods == 1:
        return Finding("split_changed", ALL, "pass", 1, "The groups' weights never changed.")
    detail = f"The groups' weights differ in {periods} periods, so groups are compared within each period."
    if alone := int(np.where(np.minimum(units[:, :1], units[:, 1:]) < 2, units[:, 1:], 0).sum()):
        detail += (
            f" Left out of the effect: {counted(alone, 'treated unit')} with too few to compare. "
            "The impact gives them the other periods' effect, which is too much if they had less time to act."
        )
    return Finding("split_changed", ALL, "warn", periods, detail)
