"""Converts a group's effect into its impact on the company-wide metric (the topline), now or after a launch."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from experiments_pipeline.stats.comparison import compare
from experiments_pipeline.stats.effect import effect
from experiments_pipeline.stats.inference import SignificanceTest
from experiments_pipeline.stats.summary import ROUNDING, Floats, Summary, variance_of


@dataclass(frozen=True)
class Impact:
    """The topline as observed, its `baseline` without the experiment, and the absolute and relative impact on that."""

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
    clusters: Mapping[str, int] | None = None,
    members: Mapping[str, Sequence[int]] | None = None,
) -> Impact:
    """The change in the topline when `launch_factor` times the treatment group's units are treated.

    groups: Each group's summary in each period, without a pre-period.
    totals: The metric summed over all units. For a ratio, its numerator and denominator.
    days: The number of days that the totals cover. A topline that is not a ratio is given per day.
    clusters: Each group's number of clusters, if those were randomised. They give the degrees of freedom.
    members: With clusters, each group's number of units in each period. The summary of a lone cluster has only one.

    The topline is a function of the totals. The impact is the difference between its values at two points: the totals
    without the experiment, and those with the treated units' gain added. The variances follow from its gradients there.
    """
    total, controls = np.array(totals, dtype=float), groups[control]
    sizes = members or {name: [each.units for each in periods] for name, periods in groups.items()}
    credited = {name: _credited_units(controls, own, sizes[name]) for name, own in groups.items() if name != control}

    def gain(name: str) -> Floats:
        differences = [period.means - reference.means for period, reference in zip(groups[name], controls, strict=True)]
        return credited[name] @ np.array(differences)

    without = total - sum(map(gain, credited))
    without[np.abs(without) <= ROUNDING * np.abs(total)] = 0
    now, before = _topline(total, days), _topline(without, days)
    result = Impact(now[0] if now else None, before[0] if before else None)
    comparison = compare(groups[control], groups[treatment])
    if comparison.delta is None:
        return replace(result, reason=comparison.reason)

    change = launch_factor * gain(treatment)
    after = _topline(without + change, days)
    if not (now and before and after):
        return replace(result, reason="zero_denominator")
    (baseline, slope_before), (launched, slope_after) = before, after
    absolute = launched - baseline if len(total) == 2 else float(change[0]) / days
    result = replace(result, impact=absolute, impact_rel=absolute / abs(baseline) if baseline else None)
    if comparison.df is None:
        return replace(result, reason="no_variance")

    def standard_error(baseline_weight: float) -> float:
        """The standard error of launched − baseline_weight · baseline, linearised in the groups' means by period."""
        variance = 0.0
        for name, period in product(groups, range(len(controls))):
            summary, launch = groups[name][period], launch_factor * credited[treatment][period]
            if name == control:
                # In the baseline, the control mean stands in for the treated units' own.
                in_baseline = summary.units + sum(each[period] for each in credited.values()) if launch else 0
            else:
                in_baseline = summary.units - credited[name][period]
            in_change = {control: -launch, treatment: launch}.get(name, 0)
            slope = (in_baseline + in_change) * slope_after - baseline_weight * in_baseline * slope_before
            slope[np.abs(slope) <= ROUNDING * abs(in_baseline) * np.abs(slope_after)] = 0
            variance += variance_of(slope, summary.covariance) / max(summary.units, 1)
        return math.sqrt(variance)

    units, df = comparison.control_units + comparison.units, comparison.df
    if clusters and (found := effect(groups[control], groups[treatment])):
        df = replace(found, control_units=clusters[control], units=clusters[treatment]).df
    critical = SignificanceTest(alpha, df, units, expected_units).critical
    se = standard_error(1.0)
    result = replace(result, impact_se=se, impact_lower=absolute - critical * se, impact_upper=absolute + critical * se)
    if (relative := result.impact_rel) is None:
        return replace(result, reason="zero_baseline")
    if not (se := standard_error(launched / baseline) / abs(baseline)):
        return replace(result, reason="no_variance")
    return replace(
        result, impact_rel_se=se, impact_rel_lower=relative - critical * se, impact_rel_upper=relative + critical * se
    )


def _credited_units(control: Sequence[Summary], treatment: Sequence[Summary], units: Sequence[int]) -> Floats:
    """For each period, the number of the group's `units` that are credited with that period's effect.

    A period without a comparison, as when the winner went to 100%, has no effect of its own. Its units are shared out
    among the other periods, with the weights that the scorecard gives those.
    """
    treated, reference = (np.array([each.units for each in group], dtype=float) for group in (treatment, control))
    own, weights = np.array(units, dtype=float), np.where(np.minimum(treated, reference) > 1, treated + reference, 0)
    if not weights.any():
        return np.where(reference > 0, own, 0)
    alone = float(own[weights == 0].sum())
    return np.where(weights > 0, own + alone * weights / weights.sum(), 0)


def _topline(totals: Floats, days: int) -> tuple[float, Floats] | None:
    """The metric per day, or the ratio of totals, with its gradient. None for a zero denominator."""
    if len(totals) == 1:
        return float(totals[0]) / days, np.array([1 / days])
    x, y = totals
    return (float(x / y), np.array([1 / y, -x / y**2])) if y else None
