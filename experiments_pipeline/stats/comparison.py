"""Compares a treatment group with control, giving frequentist and Bayesian results from one effect estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from scipy import special

from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.effect import Effect, Group, effect, observed
from experiments_pipeline.stats.inference import SignificanceTest
from experiments_pipeline.stats.summary import ROUNDING, Estimate, Summary


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """The result of `compare`. Its fields are the scorecard's columns of the same names.

    A field that cannot be computed is None, and `reason` says why. Lifts are fractions: 0.05 means +5%.

    Attributes:
        control_units, units: The number of units in control and in treatment.
        control_mean, mean: Each group's observed mean, ratio or quantile, before CUPED.
        control_se, se: The standard errors of those.
        cuped: Whether CUPED was applied.
        variance_reduction: The share of the variance of `delta` that CUPED removed.
        delta, delta_se, delta_lower, delta_upper: Treatment minus control after CUPED, its standard error and interval.
        lift, lift_se, lift_lower, lift_upper: The same for `delta` divided by the absolute control mean.
        lift_interval: The method of the lift's interval: "fieller" or "delta", or "unbounded" if there is none because
            the control mean may be zero.
        df: Welch's degrees of freedom.
        p_value, lift_p_value: The two-sided p-values of `delta` and of `lift`.
        posterior_lift, posterior_lift_lower, posterior_lift_upper: The lift's posterior mean and credible interval.
        chance_to_win: The posterior probability that treatment is better than control.
        risk_ship, risk_keep: The expected loss, as a lift, from shipping the treatment and from keeping control.
        reason: "too_few_units", "zero_denominator", "no_variance", "zero_control_mean", "unbounded_lift" or None.

    Example:
        >>> result = compare(summarize([0, 0, 0]), summarize([0, 1, 2]))
        >>> result.delta, result.lift, result.reason
        (1.0, None, 'zero_control_mean')
    """

    control_units: int
    units: int
    control_mean: float | None
    mean: float | None
    control_se: float | None
    se: float | None
    cuped: bool = False
    variance_reduction: float | None = None
    delta: float | None = None
    delta_se: float | None = None
    delta_lower: float | None = None
    delta_upper: float | None = None
    lift: float | None = None
    lift_se: float | None = None
    lift_lower: float | None = None
    lift_upper: float | None = None
    lift_interval: str | None = None
    df: float | None = None
    p_value: float | None = None
    lift_p_value: float | None = None
    posterior_lift: float | None = None
    posterior_lift_lower: float | None = None
    posterior_lift_upper: float | None = None
    chance_to_win: float | None = None
    risk_ship: float | None = None
    risk_keep: float | None = None
    reason: str | None = None


def compare(
    control: Group | Sequence[Group],
    treatment: Group | Sequence[Group],
    *,
    alpha: float = 0.05,
    lift_interval: Literal["fieller", "delta"] = "fieller",
    better: Literal["higher", "lower"] = "higher",
    prior: tuple[float, float] | None = None,
    expected_units: int | None = None,
) -> Comparison:
    """Compares a treatment group with control. CUPED is applied if the summaries have a pre-period.

    Args:
        control: The control group's `Summary` or `Estimate`. If the split changed, give a sequence with one for each
            period. The groups are then compared within periods, and the periods weighted by their units.
        treatment: The same for the treatment group.
        alpha: The significance level. Intervals cover 1 − alpha.
        lift_interval: The method for the lift's interval: Fieller's, or the delta method.
        better: The direction in which the metric improves, for `chance_to_win` and the risks.
        prior: The mean and standard deviation of a normal prior on the lift. By default the prior is flat.
        expected_units: The number of units expected in both groups together. It turns on sequential testing, so that
            p-values and confidence intervals stay valid however often you look.

    Returns:
        A `Comparison`. For rare or skewed values in groups of uneven size, its p-value can be far too small.

    Raises:
        TypeError: If a group is raw values rather than a `Summary` or an `Estimate`.
        ValueError: If an option is out of range, or the groups differ in their kind of metric or number of periods.

    Example:
        >>> control, treatment = summarize([1] * 500 + [0] * 4500), summarize([1] * 575 + [0] * 4425)
        >>> result = compare(control, treatment)
        >>> print(f"{result.lift:+.1%} ({result.lift_lower:+.1%} to {result.lift_upper:+.1%})")
        +15.0% (+2.7% to +28.9%)
        >>> round(result.p_value, 3)
        0.015
    """
    if not 0 < alpha < 1 or (expected_units is not None and not 0 < expected_units < math.inf):
        raise ValueError("alpha must be between 0 and 1, and expected_units above 0")
    if prior and not (math.isfinite(prior[0]) and 0 < prior[1] < math.inf):
        raise ValueError("the prior needs a finite mean, and a finite sd above 0")
    if lift_interval not in ("fieller", "delta") or better not in ("higher", "lower"):
        raise ValueError("lift_interval is 'fieller' or 'delta', and better is 'higher' or 'lower'")
    controls, treatments = _periods(control), _periods(treatment)
    if not controls or len(controls) != len(treatments):
        raise ValueError("both groups need the same number of periods, and at least one")
    if len({(g.ratio, len(g.means)) if isinstance(g, Summary) else None for g in (*controls, *treatments)}) != 1:
        raise ValueError("both groups must hold the same kind of metric, and both or neither a pre-period")
    if (found := effect(controls, treatments)) is None:
        return _incomparable(controls, treatments)

    result = _observed(found)
    if not found.variance:
        return replace(result, reason="no_variance")
    test = SignificanceTest.of(found, alpha, expected_units)
    se, critical, sign = math.sqrt(found.variance), test.critical, 1 if better == "higher" else -1
    result = replace(
        result,
        delta_se=se,
        delta_lower=found.delta - critical * se,
        delta_upper=found.delta + critical * se,
        df=test.df,
        p_value=test.p_value(found.delta / se),
        chance_to_win=float(special.ndtr(sign * found.delta / se)),
    )
    if (lift := result.lift) is None:
        return replace(result, reason="zero_control_mean")
    if not (lift_se := _lift_se(found, lift)):
        return replace(result, reason="no_variance")
    result = replace(result, lift_se=lift_se, lift_p_value=test.p_value(lift / lift_se))
    symmetric = (lift - critical * lift_se, lift + critical * lift_se)
    if (bounds := _fieller(found, critical) if lift_interval == "fieller" else symmetric) is None:
        return replace(result, lift_interval="unbounded", reason="unbounded_lift")
    result = replace(result, lift_lower=bounds[0], lift_upper=bounds[1], lift_interval=lift_interval)
    return _with_posterior(result, lift, lift_se, prior, alpha, sign)


def _periods(group: Group | Sequence[Group]) -> Sequence[Group]:
    periods = group if isinstance(group, Sequence) else [group]
    for each in periods:
        if not isinstance(each, Summary | Estimate):
            raise TypeError("compare takes the results of summarize or estimate_quantile, not the values themselves")
        if isinstance(each, Estimate) and not (math.isfinite(each.mean or 0) and 0 <= (each.variance or 0) < math.inf):
            raise ValueError("an estimate needs a finite mean, and a finite variance that is not negative")
    return periods


def _incomparable(controls: Sequence[Group], treatments: Sequence[Group]) -> Comparison:
    """The result when no period has an effect: each group's own estimate, and the reason."""
    c, t = overall(controls), overall(treatments)
    reasons = {observed(group).reason for group in (*controls, *treatments)}
    no_denominator = "zero_denominator" in reasons and min(c.units, t.units) > 1
    return Comparison(
        control_units=c.units,
        units=t.units,
        control_mean=c.mean,
        mean=t.mean,
        control_se=c.se,
        se=t.se,
        reason="zero_denominator" if no_denominator else "too_few_units",
    )


def overall(periods: Sequence[Group]) -> Estimate:
    """A group's estimate over all periods. Quantiles cannot be pooled, so they are averaged, weighted by units."""
    if summaries := [each for each in periods if isinstance(each, Summary)]:
        return pool(summaries).estimate
    estimates = [observed(each) for each in periods]
    units = sum(each.units for each in estimates)
    known = [each for each in estimates if each.mean is not None]
    if len(known) < 2:
        return replace(known[0] if known else estimates[0], units=units)
    total = sum(each.units for each in known)
    mean = sum(each.units / total * (each.mean or 0) for each in known)
    if any(each.variance is None for each in known):
        return Estimate(units, mean, reason="too_few_units")
    return Estimate(units, mean, sum((each.units / total) ** 2 * (each.variance or 0) for each in known))


def _observed(found: Effect) -> Comparison:
    control_se = math.sqrt(found.baseline_variance)
    unadjusted = found.baseline_variance + found.mean_variance
    return Comparison(
        control_units=found.control_units,
        units=found.units,
        control_mean=found.baseline,
        mean=found.mean,
        control_se=control_se,
        se=math.sqrt(found.mean_variance),
        cuped=found.cuped,
        variance_reduction=1 - found.variance / unadjusted if found.cuped else None,
        delta=found.delta,
        lift=found.delta / abs(found.baseline) if abs(found.baseline) > ROUNDING * control_se else None,
    )


def _lift_se(found: Effect, lift: float) -> float:
    """The lift's standard error by the delta method. It is 0 if the terms cancel, as for a treatment of all zeros."""
    squares = found.variance + lift**2 * found.baseline_variance
    variance = squares - 2 * lift * found.covariance * math.copysign(1, found.baseline)
    return math.sqrt(variance) / abs(found.baseline) if variance > ROUNDING * squares else 0.0


def _fieller(found: Effect, critical: float) -> tuple[float, float] | None:
    """Fieller's interval for the lift, or None if it is unbounded because the control mean may be zero.

    Its ends are the roots in L of (Δ − L|b|)² = q²(vΔ − 2L·k′ + L²·vb). Δ is the difference and b the control mean, vΔ
    and vb are their variances, k′ is the covariance of Δ and |b|, and q is the critical value.
    """
    scale = (critical / found.baseline) ** 2
    g = scale * found.baseline_variance
    if g >= 1:
        return None
    lift = found.delta / abs(found.baseline)
    k = scale * found.covariance * math.copysign(1, found.baseline)
    # The discriminant's L² terms are cancelled algebraically, so that a narrow interval loses no precision.
    half_width = math.sqrt(max(k * k - 2 * lift * k + g * lift**2 + (1 - g) * scale * found.variance, 0))
    return (lift - k - half_width) / (1 - g), (lift - k + half_width) / (1 - g)


def _with_posterior(
    result: Comparison, mean: float, sd: float, prior: tuple[float, float] | None, alpha: float, sign: int
) -> Comparison:
    """Adds the Bayesian fields, from the lift's estimate (`mean`, `sd`). `sign` is −1 if lower is better."""
    if prior:
        weight = prior[1] ** 2 / (prior[1] ** 2 + sd**2)
        mean, sd = weight * mean + (1 - weight) * prior[0], sd * math.sqrt(weight)
    half_width, z = -float(special.ndtri(alpha / 2)) * sd, sign * mean / sd
    return replace(
        result,
        posterior_lift=mean,
        posterior_lift_lower=mean - half_width,
        posterior_lift_upper=mean + half_width,
        chance_to_win=float(special.ndtr(z)),
        risk_ship=sd * _expected_shortfall(z),
        risk_keep=sd * _expected_shortfall(-z),
    )


def _expected_shortfall(z: float) -> float:
    """E[max(−X, 0)] for X ~ N(z, 1)."""
    return max(math.exp(-z * z / 2) / math.sqrt(2 * math.pi) - z * float(special.ndtr(-z)), 0.0)
