"""Non-inferiority: whether a lift's interval excludes a loss as large as the experiment's margin for that metric."""

from collections.abc import Iterable

from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.store.contract import Row
from experiments_pipeline.store.read import loss_bounds


def judge_margins(plan: Plan, rows: Iterable[Row]) -> None:
    """Fills in `non_inferior` in scorecard rows. A lift without an interval excludes nothing, so its margin fails."""
    for row in rows:
        if (margin := plan.experiment.margins.get(row["metric"])) is not None:
            _, largest = loss_bounds(row, plan.project.metrics[row["metric"]].better)
            row["non_inferior"] = bool(largest < margin)


def withdraw_margin(row: Row) -> None:
    """Marks a row's margin, if it has one, as not holding. For a row whose interval cannot be trusted."""
    if "non_inferior" in row:
        row["non_inferior"] = False
