"""Time-based regression (Kerman, Wang and Vaver): the treatment geos' total as a line in the control geos' total.

Its formulas assume independent errors. Calibration multiplies them by the inflation: the root mean square of the
placebo windows' z-scores, and at least 1.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from experiments_pipeline.geo.methods.base import MIN_WINDOWS, Calibration, Fit, Method, is_zero
from experiments_pipeline.geo.types import Floats


@dataclass(frozen=True)
class FittedLine(Fit):
    """The least-squares line through the pretest. Its one predictor is the control geos' total."""

    control_mean: float
    treatment_mean: float
    control_squares: float
    """Sxx: the sum of the control's squared distances from its mean."""
    slope: float

    def predict(self, predictors: Floats) -> Floats:
        return self.treatment_mean + self.slope * (predictors - self.control_mean)

    def placebo_error(self, effects: Floats, predictors: Floats, pointwise: bool) -> float:
        """The z-score of the summed effect, or the root mean square of the single periods' z-scores."""
        if pointwise:
            return math.sqrt(np.mean((effects / self._pointwise_se(predictors)) ** 2))
        return float(effects.sum() / self.cumulative_se(predictors, Calibration())[-1])

    def cumulative_se(self, predictors: Floats, calibration: Calibration) -> Floats:
        """After j periods, j·σ·√(1/j + 1/n + (x̄test − x̄pre)²/Sxx) times the inflation."""
        j, shift = np.arange(1, len(predictors) + 1), np.cumsum(predictors - self.control_mean)
        formula_se = self.sigma * np.sqrt(j + j**2 / len(self.residuals) + shift**2 / self.control_squares)
        return (calibration.inflation or 1.0) * formula_se

    def pointwise_margin(self, predictors: Floats, calibration: Calibration, critical: float) -> Floats:
        return critical * (calibration.inflation or 1.0) * self._pointwise_se(predictors)

    def _pointwise_se(self, control: Floats) -> Floats:
        n = len(self.residuals)
        return self.sigma * np.sqrt(1 + 1 / n + (control - self.control_mean) ** 2 / self.control_squares)


class TimeBasedRegression(Method):
    def predictors(self, controls: Floats) -> Floats:
        return np.asarray(controls.sum(axis=1))

    def fit(self, treatment: Floats, predictors: Floats) -> FittedLine | None:
        if _is_constant(predictors):
            return None
        x_mean, y_mean = float(predictors.mean()), float(treatment.mean())
        x, y = predictors - x_mean, treatment - y_mean
        sxx, sxy, syy = float(x @ x), float(x @ y), float(y @ y)
        residuals = y - sxy / sxx * x
        sigma = math.sqrt(residuals @ residuals / (len(x) - 2))
        constant = _is_constant(treatment)
        exact = constant or is_zero(sigma, np.abs(treatment).max())
        correlation = None if constant else max(-1.0, min(1.0, sxy / math.sqrt(sxx) / math.sqrt(syy)))
        return FittedLine(residuals, 0.0 if exact else sigma, correlation, x_mean, y_mean, sxx, sxy / sxx)

    def calibration(self, errors: Sequence[float]) -> Calibration:
        if len(errors) < MIN_WINDOWS:
            return Calibration(len(errors))
        return Calibration(len(errors), max(1.0, math.sqrt(sum(z * z for z in errors) / len(errors))))

    def df(self, pretest_periods: int, calibration: Calibration) -> int:
        return calibration.windows if calibration.inflation else pretest_periods - 2

    def mde(self, pretest_periods: int, duration: int, calibration: Calibration, sigma: float = 1.0) -> float:
        """The control's level during the test is not known yet, so its shift is taken at the `flevel` quantile."""
        n, m, df, test = pretest_periods, duration, self.df(pretest_periods, calibration), self.test
        # The difference of the control's two means has variance (1/n + 1/m)·s², hence n + m.
        # Google's matched_markets library has n + 1.
        spread = n + (m if test.leverage == "derived" else 1)
        sq = math.sqrt(float(special.fdtri(1, n - 1, test.flevel)) * spread / (n * m * (n - 1)) + 1 / n + 1 / m)
        quantiles = self.critical(df) + float(special.stdtrit(df, test.power))
        return quantiles * (calibration.inflation or 1.0) * m * sq * sigma


def _is_constant(series: Floats) -> bool:
    return is_zero(series.max() - series.min(), np.abs(series).max())
