"""Checks of whether a metric's intervals can be trusted."""

from collections.abc import Callable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments_pipeline.experiment.moments import MomentTable
from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.experiment.tables.group_summaries import overall_periods
from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import Finding, p_text, status_of
from experiments_pipeline.stats import Summary, compare, estimate_quantile
from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.resplits import resplit
from experiments_pipeline.stats.summary import one_period, variance_of

_OUTLIER_LIMIT = 0.2


def pre_exposure_bias(plan: Plan, summaries: pd.DataFrame) -> Iterator[Finding]:
    for metric in (each for each in plan.metrics if each.pre_columns):
        groups = overall_periods(summaries, metric)
        (_, control), *others = ((name, [one_period(p, pre=True) for p in each]) for name, each in groups.items())
        tested = [(p, name) for name, periods in others if (p := compare(control, periods).p_value) is not None]
        if tested:
            p_value, name = min(1.0, min(tested)[0] * len(others)), min(tested)[1]
            detail = f"The groups were alike before exposure ({p_text(p_value)})."
            if (status := status_of(p_value)) != "pass":
                detail = (
                    f"{name} differed from control before exposure ({p_text(p_value)}). "
                    "Check the assignment. If exposures are logged late, set `lead` to the delay."
                )
            yield Finding("pre_exposure_bias", metric.name, status, p_value, detail)


def all_units(plan: Plan, summaries: pd.DataFrame) -> dict[str, Summary]:
    """Each metric that has a mean, over all groups together."""
    pooled = {
        metric.name: one_period(
            pool([each for periods in overall_periods(summaries, metric).values() for each in periods])
        )
        for metric in plan.metrics
        if not metric.quantile
    }
    return {name: summary for name, summary in pooled.items() if summary.estimate.variance}


def outliers(pooled: Mapping[str, Summary], farthest: Sequence[float]) -> Iterator[Finding]:
    """`farthest` is each metric's largest residual: x − x̄, or x − R·y for a ratio."""
    for (name, summary), distance in zip(pooled.items(), farthest, strict=True):
        weights = np.array([1, -(summary.estimate.mean or 0)] if summary.ratio else [1.0])
        share = min(distance**2 / (variance_of(weights, summary.covariance) * (summary.units - 1)), 1.0)
        detail = f"One unit holds {percent(share)} of the variance."
        if heavy := share > _OUTLIER_LIMIT:
            detail += " The result hangs on that unit: check its data, or set a `cap`."
        yield Finding("outliers", name, "warn" if heavy else "pass", share, detail)


def bucket_calibration(plan: Plan, enrolment: Enrolment, metric: MetricPlan, buckets: MomentTable) -> Iterator[Finding]:
    order = np.argsort(buckets.key("_bucket"))
    cells = buckets.cells(metric.columns + metric.pre_columns, ratio=metric.ratio)[order]
    return _calibration(plan, enrolment, metric, cells.pooled, len(order))


def sample_calibration(
    plan: Plan, enrolment: Enrolment, metric: MetricPlan, sample: Sequence[tuple[int, float]]
) -> Iterator[Finding]:
    """`sample` holds a unit's hash beside each of its values."""
    ordered = sorted(sample, key=lambda row: (row[1], row[0]))
    values = np.array([value for _, value in ordered], dtype=float)
    units, owners = np.unique([unit for unit, _ in ordered], return_inverse=True)

    def summarise(chosen: NDArray[np.bool_]) -> Group:
        rows = chosen[owners]
        return estimate_quantile(
            values[rows], metric.quantile or 0, unit_ids=owners[rows] if metric.of_events else None
        )

    return _calibration(plan, enrolment, metric, summarise, len(units))


def _calibration(
    plan: Plan, enrolment: Enrolment, metric: MetricPlan, summarise: Callable[[NDArray[np.bool_]], Group], buckets: int
) -> Iterator[Finding]:
    sizes = np.bincount([row[0] for row in enrolment.new_units], [row[3] for row in enrolment.new_units], minlength=1)
    # The re-splits are as uneven as the most uneven real comparison, since skew only hurts uneven ones.
    shares = [size / (size + sizes[0]) for size in sizes[1:] if size]
    share, alpha = max(shares, key=lambda each: abs(each - 0.5), default=0.5), plan.analysis.alpha
    found = resplit(summarise, buckets, share, plan.analysis.aa_splits, alpha)
    if found.tested:
        rate = found.significant / found.tested
        detail = f"{found.significant} of {found.tested} random splits of the control group looked significant"
        detail += f" ({percent(rate)}, where {percent(alpha)} is due)."
        if found.too_many:
            detail += " Its intervals are too narrow: it may be too skewed or too rare, or have many ties."
        elif found.lopsided:
            detail += (
                f" {found.lower} were lower and {found.higher} higher, so its intervals lean to one side:"
                " it may be too skewed or too rare for this split."
            )
        status = "warn" if found.too_many or found.lopsided else "pass"
        yield Finding("aa_calibration", metric.name, status, rate, detail)
