"""The table `scorecard`: each treatment group against control, with corrected p-values and a verdict."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandas as pd

from experiments_pipeline.experiment.checks.sample_ratio import broken_segments
from experiments_pipeline.experiment.confirmation import confirm_verdicts
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.margins import judge_margins, withdraw_margin
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.tables import columns
from experiments_pipeline.experiment.tables.group_summaries import Members, members_of, periods_of
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.stats import adjust_p_values, compare
from experiments_pipeline.stats.effect import Group, effect
from experiments_pipeline.stats.inference import SignificanceTest
from experiments_pipeline.store.contract import REASON, Column, Row, Table, count, number, text

ESTIMATES = (
    columns.ROLE,
    count("control_units", "Control units in the comparison."),
    count("units", "The group's units in the comparison."),
    number("control_mean", "The control group's observed mean, ratio or quantile."),
    columns.MEAN,
    number("control_se", "The standard error of control_mean.", 0),
    number("se", "The standard error of mean.", 0),
    Column("cuped", "boolean", "Whether the effect is adjusted by CUPED.", required=True),
    number("variance_reduction", "The share of the effect's variance that CUPED removed.", highest=1),
    number("delta", "The absolute effect. With CUPED it differs from mean − control_mean."),
    number("delta_se", "Its standard error.", 0),
    number("delta_lower", "Its lower bound."),
    number("delta_upper", "Its upper bound."),
    number("lift", "The relative effect: delta over the absolute control mean."),
    number("lift_se", "Its standard error.", 0),
    number("lift_lower", "Its lower bound."),
    number("lift_upper", "Its upper bound."),
    text("lift_interval", "How the lift's bounds were found.", "fieller", "delta", "unbounded"),
    number("df", "Welch–Satterthwaite degrees of freedom.", 0),
    number("p_value", "The two-sided test of delta.", 0, 1),
    number("lift_p_value", "The two-sided test of the lift.", 0, 1),
    number("p_adjusted", "p_value corrected within its family.", 0, 1),
    number("posterior_lift", "The posterior mean of the lift."),
    number("posterior_lift_lower", "Its lower credible bound."),
    number("posterior_lift_upper", "Its upper credible bound."),
    number("chance_to_win", "The posterior probability that the group is better than control.", 0, 1),
    number("risk_ship", "The expected loss, in lift, from shipping the group.", 0),
    number("risk_keep", "The expected loss, in lift, from keeping control.", 0),
    text("verdict", "The group against control.", "better", "worse", "inconclusive"),
)

DESIGN = (
    Column("non_inferior", "boolean", "Whether the lift's interval excludes a loss of the margin; NULL without one."),
    count("control_clusters", "Control clusters in the comparison; NULL if units were randomised."),
    count("clusters", "The group's clusters in the comparison."),
)
"""The columns that only an experiment with `margins` or `cluster` fills."""

SCORECARD = Table(
    "scorecard",
    "Each treatment group against control, for every metric and segment.",
    columns.EXPERIMENT_KEY,
    columns.METRIC_KEY,
    columns.GROUP_KEY,
    *columns.SEGMENT_KEYS,
    *ESTIMATES,
    number("mde", "For overall rows of primary metrics: the effect that today's units detect with 80% power.", 0),
    number("mde_rel", "mde over the absolute control mean.", 0),
    REASON,
    number("confirm_p_value", "The test that a verdict must also pass; NULL where there is none to confirm.", 0, 1),
    *DESIGN,
)


MDE_POWER = 0.8


@result_table(SCORECARD, "results", after=(unit_metrics,))
def scorecard(plan: Plan, warehouse: Warehouse, exposures: Enrolment, group_summaries: pd.DataFrame) -> pd.DataFrame:
    """Each treatment group against control, for every metric and segment: effect, lift, intervals and verdict."""
    rows = score(plan, group_summaries, broken_segments(exposures))
    confirm_verdicts(plan, warehouse, exposures, group_summaries, rows)
    return SCORECARD.frame(rows)


def score(plan: Plan, summaries: pd.DataFrame, broken: Collection[tuple[str, str]]) -> list[Row]:
    """The scorecard's rows, before their verdicts are confirmed.

    `broken` holds the dimension and name of each segment that gets no verdict, because its split is wrong.
    """
    rows = []
    for metric in plan.metrics:
        members = members_of(summaries, metric)
        for (dimension, segment), groups in periods_of(summaries, metric).items():
            compared = comparisons(plan, metric, groups, members.get((dimension, segment)))
            rows += [{**row, "dimension": dimension, "segment": segment} for row in compared]
    judge(plan, rows)
    for row in rows:
        if row["p_value"] is not None and (row["dimension"], row["segment"]) in broken:
            row.update(verdict=None, reason="segment_ratio")
            withdraw_margin(row)
    primary = [row for row in rows if _family(row) == (ALL, "primary") and row["p_value"] is not None]
    for row in primary:
        row["mde"] = _detectable(plan, row, len(primary)) * row["delta_se"]
        row["mde_rel"] = None if row["lift"] is None else row["mde"] / abs(row["control_mean"])
    return rows


def comparisons(
    plan: Plan, metric: MetricPlan, groups: Mapping[str, Sequence[Group]], members: Members | None = None
) -> list[Row]:
    """A row for each group but the first, which is the control."""
    (control_name, control), *treatments = groups.items()
    prior = metric.definition.prior or plan.analysis.prior
    rows = []
    for name, periods in treatments:
        counts = _cluster_counts(control, periods, members[control_name], members[name]) if members else {}
        comparison = compare(
            control,
            periods,
            alpha=plan.analysis.alpha,
            lift_interval=plan.analysis.lift_interval,
            better=metric.definition.better,
            prior=(prior.mean, prior.sd) if prior else None,
            expected_units=_expected(plan, counts),
        )
        keys = {"experiment": plan.name, "metric": metric.name, "group_name": name, "role": metric.role}
        rows.append(keys | vars(comparison) | counts)
    return rows


def _cluster_counts(
    control: Sequence[Group], treatment: Sequence[Group], control_units: Sequence[int], units: Sequence[int]
) -> dict[str, int]:
    """The clusters and units in the periods that can be compared, or in all periods if none can."""
    compared = [n for n in range(len(control)) if effect([control[n]], [treatment[n]])] or range(len(control))
    return {
        "control_clusters": sum(control[n].units for n in compared),
        "clusters": sum(treatment[n].units for n in compared),
        "control_units": sum(control_units[n] for n in compared),
        "units": sum(units[n] for n in compared),
    }


def _expected(plan: Plan, counts: Mapping[str, int]) -> Any:
    """The size at which sequential intervals are tightest. The key counts units, but the test may count clusters."""
    if plan.expected_units and counts and (units := counts["control_units"] + counts["units"]):
        return plan.expected_units * (counts["control_clusters"] + counts["clusters"]) / units
    return plan.expected_units


def judge(plan: Plan, rows: Sequence[Row]) -> None:
    """Fills in `p_adjusted`, `verdict` and `non_inferior`. It needs all of one day's rows, to correct them together."""
    judge_margins(plan, rows)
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
    """The rows that are corrected together: the overall rows of one role, or all the rows of one dimension."""
    dimension = row.get("dimension", ALL)
    return dimension, row["role"] if dimension == ALL else ""


def _detectable(plan: Plan, row: Row, family: int) -> float:
    """The effect that has `MDE_POWER`, in standard errors.

    It assumes Bonferroni's correction, which is the strictest, and a flat prior.
    """
    units, alpha = row["control_units"] + row["units"], plan.analysis.alpha
    if plan.analysis.engine == "bayesian":
        return SignificanceTest(2 * alpha, row["df"], units).detectable(MDE_POWER)
    tests = 1 if plan.analysis.correction == "none" else family
    return SignificanceTest(alpha, row["df"], units, plan.expected_units).detectable(MDE_POWER, tests)
