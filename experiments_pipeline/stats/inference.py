"""Critical values and p-values, for fixed-horizon and for sequential testing."""

import math
from dataclasses import dataclass

from scipy import special

from experiments_pipeline.stats.effect import Effect


@dataclass(frozen=True)
class SignificanceTest:
    """Welch's t test or, with `expected_units`, an asymptotic confidence sequence (Waudby-Smith et al.)."""

    alpha: float
    df: float
    units: int
    expected_units: float | None = None

    @classmethod
    def of(cls, effect: Effect, alpha: float, expected_units: int | None) -> "SignificanceTest":
        return cls(alpha, effect.df, effect.control_units + effect.units, expected_units)

    @property
    def critical(self) -> float:
        """The half-width of a confidence interval, in standard errors."""
        return self._critical(tests=1)

    def p_value(self, z: float) -> float:
        """The two-sided p-value of an effect of `z` standard errors."""
        if self.expected_units is None:
            return 2 * float(special.stdtr(self.df, -abs(z)))
        u = self._u(self.expected_units)
        return min(1.0, math.sqrt(u) * math.exp(-z * z * (u - 1) / (2 * u)))

    def detectable(self, power: float, tests: int = 1) -> float:
        """The minimum detectable effect at this power, in standard errors, when p must be below alpha / tests."""
        return self._critical(tests) + float(special.stdtrit(self.df, power))

    def _critical(self, tests: int) -> float:
        if self.expected_units is None:
            return -float(special.stdtrit(self.df, self.alpha / tests / 2))
        # The correction lowers the threshold for p, but the confidence sequence stays tuned to alpha.
        u = self._u(self.expected_units)
        return math.sqrt(2 * u / (u - 1) * math.log(math.sqrt(u) * tests / self.alpha))

    def _u(self, expected_units: float) -> float:
        """The term nρ² + 1 of the confidence sequence, with ρ chosen to make it narrowest near `expected_units`."""
        twice_log = -2 * math.log(self.alpha)
        return self.units * (twice_log + math.log(1 + twice_log)) / expected_units + 1
