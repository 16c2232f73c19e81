"""Time-based regression (Kerman, Wang and Vaver): the treatment geos' total as a line in the control geos' total."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

Series = NDArray[np.float64]

MAX_WINDOWS = 13
MIN_WINDOWS = 2
MIN_PLACEBO_FIT = 20
# Variation below this part of a series' size is what summing floats leaves behind.
_ROUNDING = 1e-12


def is_zero(total: float, size: float) -> bool:
    """Whether a sum or difference of numbers of this size is nothing but rounding."""
    return bool(abs(total) <= _ROUNDING * size)


def is_constant(series: Series) -> bool:
    return is_zero(series.max() - series.min(), np.abs(series).max())


@dataclass(frozen=True)
class Fit:
    """The least-squares line through the pretest."""

    control_mean: float
    treatment_mean: float
    control_squares: float
    slope: float
    residuals: Series
    sigma: float
    """0 when the treatment is constant, or the control predicts it exactly."""
    correlation: float | None

    @property
    def periods(self) -> int:
        return len(self.residuals)

    @property
    def durbin_watson(self) -> float:
        return float(np.sum(np.diff(self.residuals) ** 2) / np.sum(self.residuals**2))

    @property
    def excursion(self) -> float:
        """The summed residuals' largest distance from 0, in standard deviations of a Brownian bridge."""
        k = np.arange(1, self.periods)
        return float(np.max(np.abs(np.cumsum(self.residuals)[:-1]) / np.sqrt(k * (1 - k / self.periods))) / self.sigma)

    @property
    def stable(self) -> bool:
        return self.excursion <= 3

    def predict(self, control: Series) -> Series:
        return self.treatment_mean + self.slope * (control - self.control_mean)

    def pointwise_se(self, control: Series) -> Series:
        return self.sigma * np.sqrt(1 + 1 / self.periods + (control - self.control_mean) ** 2 / self.control_squares)

    def cumulative_se(self, control: Series) -> Series:
        """j·σ·√(1/j + 1/n + (x̄test − x̄pre)²/Sxx) after each period j."""
        j = np.arange(1, len(control) + 1)
        shift = np.cumsum(control - self.control_mean)
        return self.sigma * np.sqrt(j + j**2 / self.periods + shift**2 / self.control_squares)


def fit(treatment: Series, control: Series) -> Fit | None:
    """None when the control is constant. It needs three periods."""
    if is_constant(control):
        return None
    x_mean, y_mean = float(control.mean()), float(treatment.mean())
    x, y = control - x_mean, treatment - y_mean
    sxx, sxy, syy = float(x @ x), float(x @ y), float(y @ y)
    residuals = y - sxy / sxx * x
    sigma = math.sqrt(residuals @ residuals / (len(x) - 2))
    constant = is_constant(treatment)
    exact = constant or is_zero(sigma, np.abs(treatment).max())
    correlation = None if constant else max(-1.0, min(1.0, sxy / math.sqrt(sxx) / math.sqrt(syy)))
    return Fit(x_mean, y_mean, sxx, sxy / sxx, residuals, 0.0 if exact else sigma, correlation)


@dataclass(frozen=True)
class Calibration:
    """How much larger the errors on placebo windows were than the formula expects."""

    windows: int = 0
    inflation: float | None = None
    """None with fewer than two windows."""

    @classmethod
    def of(cls, z_scores: Iterable[float]) -> "Calibration":
        squares = [z * z for z in z_scores]
        enough = len(squares) >= MIN_WINDOWS
        return cls(len(squares), max(1.0, math.sqrt(sum(squares) / len(squares))) if enough else None)

    @property
    def factor(self) -> float:
        return self.inflation or 1.0

    def df(self, pretest_periods: int) -> int:
        return self.windows if self.inflation else pretest_periods - 2


@dataclass(frozen=True)
class PlaceboWindow:
    """A past stretch without treatment, and the periods before it that serve as its pretest."""

    pretest: slice
    test: slice


def placebo_windows(history: int, pretest_periods: int, duration: int) -> Iterator[PlaceboWindow]:
    """Adjacent windows, stepping back from the end of the history."""
    for start in range(history - duration, history - (MAX_WINDOWS + 1) * duration, -duration):
        if start >= min(pretest_periods, MIN_PLACEBO_FIT):
            yield PlaceboWindow(slice(max(0, start - pretest_periods), start), slice(start, start + duration))


def placebo_z(treatment: Series, control: Series, window: PlaceboWindow, *, pointwise: bool = False) -> float | None:
    """The window's cumulative effect over its formula_se, or the root mean square of its single periods' z."""
    line = fit(treatment[window.pretest], control[window.pretest])
    if line is None or not line.sigma:
        return None
    x = control[window.test]
    effects = treatment[window.test] - line.predict(x)
    if pointwise:
        return math.sqrt(np.mean((effects / line.pointwise_se(x)) ** 2))
    return float(effects.sum() / line.cumulative_se(x)[-1])


def calibrate(
    treatment: Series, control: Series, pretest_periods: int, duration: int, *, pointwise: bool = False
) -> Calibration:
    """The series are the history up to the end of the pretest. A window whose fit has no noise does not count."""
    windows = placebo_windows(len(treatment), pretest_periods, duration)
    z_scores = (placebo_z(treatment, control, window, pointwise=pointwise) for window in windows)
    return Calibration.of(z for z in z_scores if z is not None)


@dataclass(frozen=True)
class Levels:
    """The error rates that a test is planned for and read at."""

    alpha: float = 0.1
    sides: int = 1
    power: float = 0.8
    flevel: float = 0.9
    leverage: Literal["derived", "matched_markets"] = "derived"

    def critical(self, df: int) -> float:
        return -float(special.stdtrit(df, self.alpha / self.sides))

    def p_value(self, z: float, df: int) -> float:
        """One-sided, it is the upper tail."""
        return float(special.stdtr(df, -z) if self.sides == 1 else 2 * special.stdtr(df, -abs(z)))

    def mde_in_sigmas(self, pretest_periods: int, duration: int, calibration: Calibration | None = None) -> float:
        """The smallest detectable total effect over σ; the formula's own without a calibration."""
        n, m, calibration = pretest_periods, duration, calibration or Calibration()
        # The difference of the control's two means has variance (1/n + 1/m)·s², hence n + m. Google's has n + 1.
        spread = n + (m if self.leverage == "derived" else 1)
        sq = math.sqrt(float(special.fdtri(1, n - 1, self.flevel)) * spread / (n * m * (n - 1)) + 1 / n + 1 / m)
        df = calibration.df(n)
        return (self.critical(df) + float(special.stdtrit(df, self.power))) * calibration.factor * m * sq

    def more_cautious(self, pretest_periods: int, *calibrations: Calibration) -> Calibration:
        """The calibration that gives the largest MDE; the first of equals."""
        return max(calibrations, key=lambda each: self.mde_in_sigmas(pretest_periods, 1, each))
