"""Power analysis: the power for a lift, the minimum detectable effect (MDE), and the number of units needed."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

from scipy import special

from experiments_pipeline.stats.effect import Group, effect
from experiments_pipeline.stats.inference import SignificanceTest

Growth = Literal["amounts", "events", "proportion", "shift"]
"""How a lift changes the variance: with its square, in proportion, as p(1 − p), or not at all."""

_LARGEST_LIFT = 10.0
_LARGEST_SHIFT = 1e12
_MOST_UNITS = 1e12
_STEP = 1.5


@dataclass(frozen=True)
class Outcome:
    """A metric's mean and variance without treatment. The variance of a group's mean is `variance` / its units."""

    baseline: float
    variance: float
    adjusted_variance: float
    """The variance after CUPED."""
    growth: Growth
    cluster_size: float | None = None
    """If the variances are between clusters, the mean number of units in one."""

    @classmethod
    def of(cls, history: Group, growth: Growth, cluster_size: float | None = None) -> Self | None:
        """The outcome in historical data, or None if that gives no estimate with a variance.

        The history is compared with itself, so that ratios and CUPED are treated exactly as in the analysis.
        """
        if (same := effect([history], [history])) is None:
            return None
        variances = same.baseline_variance * same.units, same.control_part * same.units
        return cls(same.baseline, *variances, growth, cluster_size)

    def lifted_variance(self, lift: float) -> float | None:
        """The treatment group's variance after CUPED. None for an impossible lift, such as a proportion above 1."""
        if self.growth == "shift":
            return self.adjusted_variance
        scale = 1 + lift * math.copysign(1, self.baseline)
        if scale <= 0 or (self.growth == "proportion" and self.baseline * scale >= 1):
            return None
        if self.growth == "proportion":
            # Only the chance within a cluster is binomial. A lift scales the differences between clusters' rates.
            binomial = self.baseline * (1 - self.baseline) / self.cluster_size if self.cluster_size else math.inf
            within = min(binomial, self.adjusted_variance)
            between = (self.adjusted_variance - within) * scale**2
            return between + within * scale * (1 - self.baseline * scale) / (1 - self.baseline)
        return self.adjusted_variance * (scale**2 if self.growth == "amounts" else scale)


@dataclass(frozen=True)
class PlannedComparison:
    """A planned comparison of one treatment group with control.

    Lifts are positive and count in the metric's better direction: 0.05 is a fall of 5% if `direction` is −1.
    """

    outcome: Outcome
    control_share: float
    """The share of enrolled units that are in control and have a value for the metric."""
    treatment_share: float
    alpha: float = 0.05
    tests: int = 1
    """The number of tests in the family. Any correction is treated as Bonferroni's, which is the strictest."""
    expected_units: float | None = None
    direction: Literal[1, -1] = 1
    bayesian: bool = False
    prior: tuple[float, float] | None = None

    def power(self, lift: float, units: float) -> float:
        """The probability of the verdict `better` once `units` are enrolled, if the true lift is `lift`."""
        control, treatment = units * self.control_share, units * self.treatment_share
        lifted = self.outcome.lifted_variance(self.direction * lift)
        if lifted is None or min(control, treatment) < 2:
            return 0.0
        if self.bayesian:
            # The posterior uses the standard error at the observed lift. So the threshold for winning is computed with
            # the standard error of a lift that lies on that threshold.
            se = self._lift_se(lift, units)
            threshold = min(max(se * self._z_to_win(se), 0), lift)
            threshold_se = self._lift_se(threshold, units)
            return float(special.ndtr((lift - threshold_se * self._z_to_win(threshold_se)) / se))
        squared = self.outcome.baseline**2
        vc, vt = self.outcome.adjusted_variance / control / squared, lifted / treatment / squared
        df = (vc + vt) ** 2 / (vc**2 / (control - 1) + vt**2 / (treatment - 1))
        test = SignificanceTest(self.alpha, df, round(control + treatment), self.expected_units)
        critical = test.detectable(0.5, self.tests)  # An effect at the critical value is found half of the time.
        return float(special.stdtr(df, lift / math.sqrt(vc + vt) - critical))

    def mde(self, units: float, power: float) -> float | None:
        """The smallest lift that is detected with this power. None if no possible lift is."""
        baseline = self.outcome.baseline
        towards_zero = self.direction * baseline < 0
        largest = 1.0 if towards_zero else 1 / baseline - 1 if self.outcome.growth == "proportion" else _LARGEST_LIFT
        if self.outcome.growth == "shift":
            largest = _LARGEST_SHIFT  # Its baseline may be tiny beside its spread.
        return _smallest(lambda lift: self.power(lift, units) >= power, 1e-9, largest * (1 - 1e-9))

    def units_needed(self, lift: float, power: float) -> int | None:
        """The units to enrol in all groups together. None if no number is enough, as for an impossible lift."""
        units = _smallest(lambda units: self.power(lift, units) >= power, 1, _MOST_UNITS)
        return None if units is None else math.ceil(units)

    def _lift_se(self, lift: float, units: float) -> float:
        """The lift's standard error by the delta method, which includes the error of the control mean."""
        outcome, change = self.outcome, self.direction * lift * math.copysign(1, self.outcome.baseline)
        control = outcome.adjusted_variance * (1 + 2 * change) + outcome.variance * change**2
        treatment = outcome.lifted_variance(self.direction * lift) or 0
        variance = (control / self.control_share + treatment / self.treatment_share) / units
        return math.sqrt(variance) / abs(outcome.baseline)

    def _z_to_win(self, se: float) -> float:
        """The observed lift, in standard errors, at which the chance to win is 1 − alpha."""
        z = -float(special.ndtri(self.alpha))
        if self.prior is None:
            return z
        mean, sd = self.prior
        return z * math.sqrt(1 + (se / sd) ** 2) - self.direction * mean * se / sd**2


@dataclass(frozen=True)
class PlannedMargin(PlannedComparison):
    """A planned non-inferiority test of a treatment that changes nothing. The methods take a margin for the lift.

    A margin is judged on the lift's interval, so the correction, the engine and the prior play no part.
    """

    fieller: bool = True

    def power(self, lift: float, units: float) -> float:
        """The probability that the lift's interval excludes a loss of `lift`."""
        outcome, control, treatment = self.outcome, units * self.control_share, units * self.treatment_share
        if min(control, treatment) < 2:
            return 0.0
        df = (1 / control + 1 / treatment) ** 2 / (control**-2 / (control - 1) + treatment**-2 / (treatment - 1))
        critical = SignificanceTest(self.alpha, df, round(control + treatment), self.expected_units).critical

        def se(loss: float) -> float:
            """The standard error of the difference plus `loss` times the control mean, as a share of that mean."""
            change = -self.direction * loss * math.copysign(1, outcome.baseline)
            of_control = outcome.adjusted_variance * (1 + 2 * change) + outcome.variance * change**2
            return math.sqrt(of_control / control + outcome.adjusted_variance / treatment) / abs(outcome.baseline)

        if self.fieller and critical**2 * outcome.variance / control >= outcome.baseline**2:
            return 0.0  # The control mean may be zero, so the interval is unbounded.
        # Fieller's method takes the standard error at the margin. The delta method takes it at the observed loss, so
        # what matters is the largest loss that still passes.
        at = lift if self.fieller else lift - critical * se(lift - critical * se(0))
        return float(special.stdtr(df, (lift - critical * se(at)) / se(lift)))

    def mde(self, units: float, power: float) -> float | None:
        """The smallest margin that is shown to hold with this power. None if it would be 100% or more."""
        return _smallest(lambda margin: self.power(margin, units) >= power, 1e-9, 1 - 1e-9)


def _smallest(enough: Callable[[float], bool], low: float, limit: float) -> float | None:
    """The smallest value from `low` to `limit` that is `enough`, or None.

    It steps upward before it bisects, because power can fall again as a lift nears the largest possible one.
    """
    high = low
    while not enough(high):
        if high >= limit:
            return None
        low, high = high, min(high * _STEP, limit)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
