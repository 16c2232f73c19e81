"""The table `projected_impact`: the topline impact, scaled up from a group's share to all eligible traffic."""

import pandas as pd

from experiments_pipeline.experiment.inputs import Enrolment, Plan
from experiments_pipeline.experiment.tables.topline_impact import IMPACT_COLUMNS, impact_rows
from experiments_pipeline.experiment.units.topline_totals import Topline, Toplines
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import REASON, Table, number

PROJECTED_IMPACT = Table(
    "projected_impact",
    "What launching each group to all eligible traffic would do to the company-wide metric.",
    *IMPACT_COLUMNS,
    number("launch_factor", "All eligible traffic over the group's share of it.", 0),
    REASON,
)


@result_table(PROJECTED_IMPACT, "results")
def projected_impact(
    plan: Plan,
    exposures: Enrolment,
    group_summaries: pd.DataFrame,
    topline_totals: Toplines,
    allocation_history: pd.DataFrame,
) -> pd.DataFrame:
    """What launching each group to all eligible traffic would do to the company-wide metric."""
    scope = exposures.scope
    shares = {group: own["population_share"].tolist() for group, own in allocation_history.groupby("group_name")}

    def launch_factor(topline: Topline, group: str) -> float | None:
        # A metric without events has no traffic to weigh the days by.
        weights = [topline.events.get(day.toordinal(), 0) if topline.events else 1 for day in scope.days]
        reached = sum(share * weight for share, weight in zip(shares[group], weights, strict=True))
        return sum(weights) / reached if reached else None

    rows = impact_rows(plan, scope, group_summaries, topline_totals, launch_factor)
    return PROJECTED_IMPACT.frame({**row, "launch_factor": factor} for row, factor in rows)
