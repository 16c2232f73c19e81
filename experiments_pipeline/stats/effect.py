"""Estimates the difference between two groups, with CUPED and stratified by period.

Every metric type is reduced to the same `Effect`, so intervals, p-values and posteriors need not know the type.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.summary import Estimate, Summary, has_pre_period, linearise, variance_of

Group = Summary | Estimate


@dataclass(frozen=True)
class Effect:
    """The difference between treatment and control. Variances are those of the estimates, not between units."""

    control_units: int
    units: int
    baseline: float
    """The observed control mean."""
    mean: float
    """The observed treatment mean."""
    delta: float
    """Treatment minus control, after CUPED."""
    baseline_variance: float
    mean_variance: float
    control_part: float
    """The control group's part of the variance of delta: baseline_variance, less what CUPED removes."""
    treatment_part: float
    covariance: float
    """The covariance of delta and the baseline."""
    cuped: bool = False

    @property
    def variance(self) -> float:
        return self.control_part + self.treatment_part

    @property
    def df(self) -> float:
        """The Welch–Satterthwaite degrees of freedom."""
        control, treatment = self.control_part / self.variance, self.treatment_part / self.variance
        return 1 / (control**2 / (self.control_units - 1) + treatment**2 / (self.units - 1))


def observed(group: Group) -> Estimate:
    return group.estimate if isinstance(group, Summary) else group


def effect(control: Sequence[Group], treatment: Sequence[Group]) -> Effect | None:
    """The effect, given each group's data in each period. None if no period has two comparable groups.

    A period is a span of time with one split. The periods' effects are averaged, weighted by their units in both
    groups.
    """
    periods = [found for pair in zip(control, treatment, strict=True) if (found := _within_period(*pair))]
    if len(periods) < 2:
        return periods[0] if periods else None
    control_units, units = sum(each.control_units for each in periods), sum(each.units for each in periods)
    weights = [(each.control_units + each.units) / (control_units + units) for each in periods]
    combined = {
        field.name: sum(
            getattr(each, field.name) * (weight if field.name in ("baseline", "mean", "delta") else weight**2)
            for each, weight in zip(periods, weights, strict=True)
        )
        for field in fields(Effect)
        if field.type is float
    }
    return Effect(control_units, units, cuped=any(each.cuped for each in periods), **combined)


def cuped_slope(both: Summary) -> float | None:
    """CUPED's θ: the slope of the outcome on its pre-period value, in the two groups pooled.

    None if there is no pre-period, if it does not vary, or if a ratio's denominator is zero.
    """
    if not (has_pre_period(both) and (post := linearise(both)) and (pre := linearise(both, pre=True))):
        return None
    pre_variance = variance_of(pre[1], both.covariance)
    return float(post[1] @ both.covariance @ pre[1]) / pre_variance if pre_variance else None


def _within_period(control: Group, treatment: Group) -> Effect | None:
    c, t = observed(control), observed(treatment)
    if c.mean is None or c.variance is None or t.mean is None or t.variance is None or min(c.units, t.units) < 2:
        return None
    plain = Effect(
        c.units, t.units, c.mean, t.mean, t.mean - c.mean, c.variance, t.variance, c.variance, t.variance, -c.variance
    )
    # Adjusting a group of zeros would move its lift away from exactly −100%.
    all_zeros = t.mean == 0 and t.variance == 0
    if isinstance(control, Summary) and isinstance(treatment, Summary) and plain.variance and not all_zeros:
        return _with_cuped(plain, control, treatment) or plain
    return plain


def _with_cuped(plain: Effect, control: Summary, treatment: Summary) -> Effect | None:
    """The `plain` effect adjusted for the pre-period, or None if CUPED cannot be applied."""
    if not (has_pre_period(control) and has_pre_period(treatment)):
        return None
    theta = cuped_slope(pool([control, treatment]))
    linear = [each for group in (control, treatment) for pre in (False, True) if (each := linearise(group, pre=pre))]
    if theta is None or len(linear) < 4:
        return None
    (_, post_c), (before_c, pre_c), (_, post_t), (before_t, pre_t) = linear
    adjusted_c, adjusted_t = post_c - theta * pre_c, post_t - theta * pre_t
    return replace(
        plain,
        delta=plain.delta - theta * (before_t - before_c),
        control_part=variance_of(adjusted_c, control.covariance) / control.units,
        treatment_part=variance_of(adjusted_t, treatment.covariance) / treatment.units,
        covariance=-float(post_c @ control.covariance @ adjusted_c) / control.units,
        cuped=True,
    )
