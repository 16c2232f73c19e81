"""Each treatment group against control, corrected within families and judged."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.experiment.tables.group_summaries import periods_of
from experiments_pipeline.names import ALL
from experiments_pipeline.stats import adjust_p_values, compare
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.inference import SignificanceTest

Row = dict[str, Any]
MDE_POWER = 0.8


def scorecard(plan: Plan, summaries: pd.DataFrame, broken: Collection[tuple[str, str]]) -> list[Row]:
    """The rows, with verdicts that are still to be confirmed. `broken` holds the segments that get no verdict."""
    rows = [
        {**row, "dimension": dimension, "segment": segment}
        for metric in plan.metrics
        for (dimension, segment), groups in periods_of(summaries, metric).items()
        for row in comparisons(plan, metric, groups)
    ]
    judge(plan, rows)
    for row in rows:
        if row["p_value"] is not None and (row["dimension"], row["segment"]) in broken:
            row.update(verdict=None, reason="segment_ratio")
    primary = [row for row in rows if _family(row) == (ALL, "primary") and row["p_value"] is not None]
    for row in primary:
        row["mde"] = _detectable(plan, row, len(primary)) * row["delta_se"]
        row["mde_rel"] = None if row["lift"] is None else row["mde"] / abs(row["control_mean"])
    return rows


def comparisons(plan: Plan, metric: MetricPlan, groups: Mapping[str, Sequence[Group]]) -> list[Row]:
    """A row for each group but the first, which is the control."""
    (_, control), *treatments = groups.items()
    prior = metric.definition.prior or plan.analysis.prior
    rows = []
    for name, periods in treatments:
        comparison = compare(
            control,
            periods,
            alpha=plan.analysis.alpha,
            lift_interval=plan.analysis.lift_interval,
            better=metric.definition.better,
            prior=(prior.mean, prior.sd) if prior else None,
            expected_units=plan.expected_units,
        )
        keys = {"experiment": plan.name, "metric": metric.name, "group_name": name, "role": metric.role}
        rows.append(keys | vars(comparison))
    return rows


def judge(plan: Plan, rows: Sequence[Row]) -> None:
    """Fills p_adjusted and verdict in the rows of one look at the data."""
    families: dict[tuple[str, str], list[Row]] = {}
    for row in rows:
        if row["p_value"] is not None:
            families.setdefault(_family(row), []).append(row)
    alpha = plan.analysis.alpha
    for family, members in families.items():
        # Correcting guardrails would hide harm.
        method = "none" if family == (ALL, "guardrail") else plan.analysis.correction
        for row, adjusted in zip(members, adjust_p_values([row["p_value"] for row in members], method), strict=True):
            if plan.analysis.engine == "bayesian":
                decided, good = not alpha <= row["chance_to_win"] <= 1 - alpha, row["chance_to_win"] > 0.5
            else:
                decided, good = (
                    adjusted < alpha,
                    (row["delta"] > 0) == (plan.project.metrics[row["metric"]].better == "higher"),
                )
            row.update(p_adjusted=adjusted, verdict=("better" if good else "worse") if decided else "inconclusive")


def _family(row: Row) -> tuple[str, str]:
    dimension = row.get("dimension", ALL)
    return dimension, row["role"] if dimension == ALL else ""


def _detectable(plan: Plan, row: Row, family: int) -> float:
    """In standard errors. A correction is taken at its strictest, and a prior as flat."""
    units, alpha = row["control_units"] + row["units"], plan.analysis.alpha
    if plan.analysis.engine == "bayesian":
        return SignificanceTest(2 * alpha, row["df"], units).detectable(MDE_POWER)
    tests = 1 if plan.analysis.correction == "none" else family
    return SignificanceTest(alpha, row["df"], units, plan.expected_units).detectable(MDE_POWER, tests)
