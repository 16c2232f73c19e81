"""Checks of who is in which group: crossovers, rows that were left out, earlier exposures and changed weights."""

from collections.abc import Iterator

import numpy as np

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding, check

_CROSSOVER_LIMIT = 0.01
_CARRY_OVER_LIMIT = 0.01


@check(invalidates="always")
def crossover(exposures: Enrolment) -> Finding:
    """Units, or clusters, dropped for being in several groups."""
    crossed = exposures.removed["crossover"]
    others = exposures.exposed + exposures.removed.get("where", 0)
    share = crossed / max(crossed + others, 1)
    detail = f"{counted(crossed, 'unit')} ({percent(share)}) appeared in several groups and count in none."
    if clusters := exposures.crossed_clusters:
        of_clusters = clusters / (clusters + sum(number for *_, number in exposures.randomised))
        detail = f"{counted(clusters, 'cluster')} ({percent(of_clusters)}) appeared in several groups, so "
        detail += f"{counted(crossed, 'unit')} ({percent(share)}) count in none."
        share = max(share, of_clusters)
    status = "fail" if share > _CROSSOVER_LIMIT else "warn" if crossed else "pass"
    if status == "fail":
        detail += (
            " Dropping them can unbalance the groups. Check that "
            f"`{'unit' if exposures.new_clusters is None else 'cluster'}` is what was randomised. If the test was "
            "reshuffled or rolled out, set `start` and `end` to the days of one assignment."
        )
    value = crossed if exposures.new_clusters is None else clusters
    return Finding(ALL, status, value, detail if crossed else "No unit is in several groups.")


@check()
def unknown_group(plan: Plan, exposures: Enrolment) -> Finding:
    """Exposure rows dropped for an empty or undeclared group, or no unit."""
    if not (unknown := exposures.unknown_rows):
        return Finding(ALL, "pass", 0, "Every exposure row has a unit and a known group.")
    detail = f"Left out {counted(unknown, 'exposure row')} with an empty or undeclared group, or no unit."
    detail = detail.replace("no unit", "no unit or cluster") if plan.experiment.cluster else detail
    if exposures.rows_without_unit:
        detail += (
            f" In {exposures.rows_without_unit:,}, the id is empty or a placeholder such as null, so the result does "
            "not cover those visitors. Log the exposure once the id is known."
        )
    if labels := ", ".join(map(repr, exposures.unknown_labels)):
        kind = "Undeclared" if plan.experiment.declared_groups else "Too rare to be a group"
        detail += f" {kind}: {labels}. To compare a label with control, list it under `groups`."
    return Finding(ALL, "warn", unknown, detail)


@check()
def carry_over(plan: Plan, exposures: Enrolment) -> Iterator[Finding]:
    """The share of units that were exposed before the start."""
    if not plan.project.sources[plan.experiment.exposures].timestamp:
        return
    earlier = exposures.carried_over
    share, status, detail = earlier / max(exposures.exposed, 1), "pass", "No unit was exposed before the first day."
    if earlier:
        detail = (
            f"{counted(earlier, 'unit')} ({percent(share)}) had been exposed before the start on "
            f"{plan.experiment.start}, from {exposures.scope.earliest_day} on."
        )
    if share > _CARRY_OVER_LIMIT:
        status = "warn"
        detail += (
            " The result mixes what they saw then with what they see now, and lacks those who did not come back. "
            "Move `start` back to cover the whole test, or restart under a new `key` with a new assignment. "
            "If nobody saw a treatment before `start`, leave those rows out in an `sql` source."
        )
    yield Finding(ALL, status, share, detail)


@check()
def split_changed(exposures: Enrolment) -> Finding:
    """Periods with different group weights."""
    scope, units = exposures.scope, np.array(exposures.units_by_period)
    # Before the first step nobody enters, so the weights there are no period of their own.
    idle = (
        len(scope.periods) > 1
        and not units[0].any()
        and scope.traffic[1] == scope.periods[1]
        and not scope.traffic[0].share
    )
    periods = len(scope.periods) - idle
    if periods == 1:
        return Finding(ALL, "pass", 1, "The groups' weights never changed.")
    detail = f"The groups' weights differ in {periods} periods, so groups are compared within each period."
    if alone := int(np.where(np.minimum(units[:, :1], units[:, 1:]) < 2, units[:, 1:], 0).sum()):
        detail += (
            f" Left out of the effect: {counted(alone, 'treated unit')} with too few to compare. "
            "The impact gives them the other periods' effect, which is too much if they had less time to act."
        )
    return Finding(ALL, "warn", periods, detail)
