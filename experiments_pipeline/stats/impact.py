"""What a group's effect means for the company-wide metric, now or after a launch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from experiments_pipeline.stats.comparison import compare
from experiments_pipeline.stats.inference import Test
from experiments_pipeline.stats.summary import ROUNDING, Floats, Summary, variance_of


@dataclass(frozen=True)
class Impact:
    topline: float | None = None
    baseline: float | None = None
    impact: float | None = None
    impact_se: float | None = None
    impact_lower: float | None = None
    impact_upper: float | None = None
    impact_rel: float | None = None
    impact_rel_se: float | None = None
    impact_rel_lower: float | None = None
    impact_rel_upper: float | None = None
    reason: str | None = None


def impact(
    groups: Mapping[str, Sequence[Summary]],
    control: str,
    treatment: str,
    totals: Sequence[float],
    days: int,
    *,
    launch_factor: float = 1.0,
    alpha: float = 0.05,
    expected_units: int | None = None,
) -> Impact:
    """`groups` holds each group's summary in each period, without a pre-period. `totals` is T, or TX and TY.

    The topline is a function of the totals. Its change is taken between the totals without the experiment and with
    K treated units, and the variances follow from its gradients at those two points.
    """
    total = np.array(totals, dtype=float)
    without = total - sum(
        period.units * (period.means - reference.means)
        for periods in groups.values()
        for period, reference in zip(periods, groups[control], strict=True)
        if reference.units
    )
    without[np.abs(without) <= ROUNDING * np.abs(total)] = 0
    now, before = _topline(total, days), _topline(without, days)
    result = Impact(now[0] if now else None, before[0] if before else None)
    comparison = compare(groups[control], groups[treatment])
    if comparison.delta is None:
        return replace(result, reason=comparison.reason)

    # Each period: its control and treatment summaries, K, and N.
    periods = [
        (c, t, launch_factor * t.units, sum(each[period].units for each in groups.values()))
        for period, (c, t) in enumerate(zip(groups[control], groups[treatment], strict=True))
        if min(c.units, t.units) > 1
    ]
    change = np.sum([k * (t.means - c.means) for c, t, k, _ in periods], axis=0)
    after = _topline(without + change, days)
    if not (now and before and after):
        return replace(result, reason="zero_denominator")
    (baseline, slope_before), (launched, slope_after) = before, after
    absolute = launched - baseline if len(total) == 2 else float(change[0]) / days
    result = replace(result, impact=absolute, impact_rel=absolute / abs(baseline) if baseline else None)
    if comparison.df is None:
        return replace(result, reason="no_variance")

    def standard_error(baseline_weight: float) -> float:
        """Of launched − baseline_weight · baseline. The baseline rests on the control mean of all N units."""
        variance = 0.0
        for c, t, k, n in periods:
            on_control = (n - k) * slope_after - baseline_weight * n * slope_before
            on_control[np.abs(on_control) <= ROUNDING * n * np.abs(slope_after)] = 0
            variance += variance_of(k * slope_after, t.covariance) / t.units
            variance += variance_of(on_control, c.covariance) / c.units
        return math.sqrt(variance)

    critical = Test(alpha, comparison.df, comparison.control_units + comparison.units, expected_units).critical
    se = standard_error(1.0)
    result = replace(result, impact_se=se, impact_lower=absolute - critical * se, impact_upper=absolute + critical * se)
    if (relative := result.impact_rel) is None:
        return replace(result, reason="zero_baseline")
    if not (se := standard_error(launched / baseline) / abs(baseline)):
        return replace(result, reason="no_variance")
    return replace(
        result, impact_rel_se=se, impact_rel_lower=relative - critical * se, impact_rel_upper=relative + critical * se
    )


def _topline(totals: Floats, days: int) -> tuple[float, Floats] | None:
    """The metric per day, or the ratio of totals, with its gradient. None for a zero denominator."""
    if len(totals) == 1:
        return float(totals[0]) / days, np.array([1 / days])
    x, y = totals
    return (float(x / y), np.array([1 / y, -x / y**2])) if y else None
