"""The chance that a planned comparison finds a lift, and the lift or the units that give a wanted chance."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, Self

from scipy import special

from experiments_pipeline.stats.effect import Group, effect
from experiments_pipeline.stats.inference import SignificanceTest

Growth = Literal["amounts", "events", "proportion"]
"""How a lift changes the variance: values scale, events multiply, or a share moves."""

_LARGEST_LIFT = 10.0
_MOST_UNITS = 1e12
_STEP = 1.5


@dataclass(frozen=True)
class Outcome:
    """What a metric does without treatment. Variances are those of a group's estimate, times its units."""

    baseline: float
    variance: float
    adjusted_variance: float
    """After CUPED."""
    growth: Growth

    @classmethod
    def of(cls, history: Group, growth: Growth) -> Self | None:
        """Compares the history with itself, so that ratios and CUPED are exactly the analysis's own."""
        if (same := effect([history], [history])) is None:
            return None
        return cls(same.baseline, same.baseline_variance * same.units, same.control_part * same.units, growth)

    def lifted_variance(self, lift: float) -> float | None:
        """The treatment group's, or None for a lift that the metric cannot have."""
        scale = 1 + lift * math.copysign(1, self.baseline)
        if scale <= 0 or (self.growth == "proportion" and self.baseline * scale >= 1):
            return None
        if self.growth == "proportion":
            return self.adjusted_variance * scale * (1 - self.baseline * scale) / (1 - self.baseline)
        return self.adjusted_variance * (scale**2 if self.growth == "amounts" else scale)


@dataclass(frozen=True)
class PlannedComparison:
    """One treatment group against control. Lifts are sizes, in the metric's better direction."""

    outcome: Outcome
    control_share: float
    """Of the enrolled units, the part that is in control and has a value of the metric."""
    treatment_share: float
    alpha: float = 0.05
    tests: int = 1
    """The size of the family. A correction is taken at its strictest."""
    expected_units: int | None = None
    direction: Literal[1, -1] = 1
    bayesian: bool = False
    prior: tuple[float, float] | None = None

    def power(self, lift: float, units: float) -> float:
        """The chance of the verdict `better` at the end."""
        control, treatment = units * self.control_share, units * self.treatment_share
        lifted = self.outcome.lifted_variance(self.direction * lift)
        if lifted is None or min(control, treatment) < 2:
            return 0.0
        if self.bayesian:
            # The posterior takes its error at the observed lift, so the bar has the error of a lift on the bar.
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
        """None where no possible lift has this power."""
        baseline = self.outcome.baseline
        towards_zero = self.direction * baseline < 0
        largest = 1.0 if towards_zero else 1 / baseline - 1 if self.outcome.growth == "proportion" else _LARGEST_LIFT
        return _smallest(lambda lift: self.power(lift, units) >= power, 1e-9, largest * (1 - 1e-9))

    def units_needed(self, lift: float, power: float) -> int | None:
        """In all groups together. None for a lift that the metric cannot have."""
        units = _smallest(lambda units: self.power(lift, units) >= power, 1, _MOST_UNITS)
        return None if units is None else math.ceil(units)

    def _lift_se(self, lift: float, units: float) -> float:
        """The delta method's, which includes the baseline's error."""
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


def _smallest(enough: Callable[[float], bool], low: float, limit: float) -> float | None:
    """Climbs before it bisects, because power can fall again where a lift is near the end of the possible."""
    high = low
    while not enough(high):
        if high >= limit:
            return None
        low, high = high, min(high * _STEP, limit)
    for _ in range(45):
        middle = (low + high) / 2
        low, high = (low, middle) if enough(middle) else (middle, high)
    return high
