"""What a method must provide, and the placebo tests and diagnostics that all methods share.

A placebo test runs the method on a past window in which nothing was done, so any effect that it finds is an error.
Regions drift apart for weeks at a time, which makes those errors larger than a formula for independent noise expects.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from experiments_pipeline.geo.types import Floats, GeoDesign
from experiments_pipeline.project.geo import GeoTest

MAX_WINDOWS = 13
MIN_WINDOWS = 2
MIN_PLACEBO_FIT = 20
"""The fewest periods to fit on before a placebo window, unless the real pretest is shorter still."""
# Summing floats leaves errors of up to this fraction of the numbers' size.
_ROUNDING = 1e-12


def is_zero(total: float, size: float) -> bool:
    """Whether a sum or difference of numbers of this size is nothing but rounding error."""
    return bool(abs(total) <= _ROUNDING * size)


class PlaceboWindow(NamedTuple):
    """Past periods without treatment that stand in for a test, and the periods before them that are its pretest."""

    pretest: slice
    test: slice


def placebo_windows(history: int, pretest_periods: int, duration: int) -> Iterator[PlaceboWindow]:
    """Adjacent windows of `duration` periods, stepping back from the end of `history` periods."""
    for start in range(history - duration, history - (MAX_WINDOWS + 1) * duration, -duration):
        if start >= min(pretest_periods, MIN_PLACEBO_FIT):
            yield PlaceboWindow(slice(max(0, start - pretest_periods), start), slice(start, start + duration))


class Calibration(NamedTuple):
    """What a method measured on placebo windows. `Calibration()` measured nothing, and leaves its formulas as is."""

    windows: int = 0
    inflation: float | None = None
    """The size of the windows' errors, on the scale of `Fit.placebo_error`. None with fewer than `MIN_WINDOWS`."""


@dataclass(frozen=True)
class Fit(ABC):
    """A method's model of the treatment's total, fitted on one pretest.

    `predictors` is always the result of `Method.predictors` for the periods that are asked about.
    """

    residuals: Floats
    sigma: float
    """The residuals' standard deviation. 0 when the treatment is constant, or the control predicts it exactly."""
    correlation: float | None
    """Between treatment and control. None when the treatment is constant."""

    @abstractmethod
    def predict(self, predictors: Floats) -> Floats:
        """The treatment's total in each period, had it not been treated."""

    @abstractmethod
    def placebo_error(self, effects: Floats, predictors: Floats, pointwise: bool) -> float:
        """The size of a placebo window's apparent effects: of their sum, or if `pointwise`, of a single period's."""

    @abstractmethod
    def cumulative_se(self, predictors: Floats, calibration: Calibration) -> Floats:
        """For each period, the standard error of the effect summed from the first period up to that one."""

    @abstractmethod
    def pointwise_margin(self, predictors: Floats, calibration: Calibration, critical: float) -> Floats:
        """For each period, `critical` standard errors of that period's own effect."""

    @property
    def durbin_watson(self) -> float:
        return float(np.sum(np.diff(self.residuals) ** 2) / np.sum(self.residuals**2))

    @property
    def excursion(self) -> float:
        """How far the running sum of the residuals strays from 0, in standard deviations of a Brownian bridge."""
        k = np.arange(1, n := len(self.residuals))
        return float(np.max(np.abs(np.cumsum(self.residuals)[:-1]) / np.sqrt(k * (1 - k / n))) / self.sigma)

    @property
    def stable(self) -> bool:
        """Whether treatment and control kept their relation throughout the pretest."""
        return self.excursion <= 3


@dataclass(frozen=True)
class Method(ABC):
    """A way to predict the treatment's total from the control geos, at a geo test's error rates."""

    test: GeoTest

    @abstractmethod
    def predictors(self, controls: Floats) -> Floats:
        """What the method predicts from, given a matrix of periods by control geos. The first axis stays periods."""

    @abstractmethod
    def fit(self, treatment: Floats, predictors: Floats) -> Fit | None:
        """Fits the treatment's total over at least three periods. None when the predictors are constant."""

    @abstractmethod
    def calibration(self, errors: Sequence[float]) -> Calibration:
        """Sums up the placebo windows' errors, each of which is a `Fit.placebo_error`."""

    @abstractmethod
    def df(self, pretest_periods: int, calibration: Calibration) -> int:
        """The degrees of freedom of the standard errors."""

    @abstractmethod
    def mde(self, pretest_periods: int, duration: int, calibration: Calibration, sigma: float = 1.0) -> float:
        """The smallest total effect that a test of `duration` periods can detect, for a fit with this `sigma`."""

    def inputs(self, values: Floats, design: GeoDesign) -> tuple[Floats, Floats]:
        """The treatment's total and its predictors, from a matrix of periods by geos."""
        return values[:, list(design.treatment)].sum(axis=1), self.predictors(values[:, list(design.control)])

    def placebo_errors(
        self, treatment: Floats, predictors: Floats, *windows: PlaceboWindow, pointwise: bool = False
    ) -> Iterator[float]:
        """Refits before each window, and yields the error on it. A window whose fit has no noise is skipped."""
        for pretest, test in windows:
            if (fit := self.fit(treatment[pretest], predictors[pretest])) and fit.sigma:
                yield fit.placebo_error(treatment[test] - fit.predict(predictors[test]), predictors[test], pointwise)

    def calibrate(
        self, treatment: Floats, predictors: Floats, pretest_periods: int, duration: int, *, pointwise: bool = False
    ) -> Calibration:
        """Runs every placebo test of one design. The series are its history up to the end of the pretest."""
        windows = placebo_windows(len(treatment), pretest_periods, duration)
        return self.calibration(list(self.placebo_errors(treatment, predictors, *windows, pointwise=pointwise)))

    def more_cautious(self, pretest_periods: int, *calibrations: Calibration) -> Calibration:
        """The calibration that gives the largest MDE. In a tie, the first."""
        return max(calibrations, key=lambda each: self.mde(pretest_periods, 1, each))

    def critical(self, df: int) -> float:
        """The t value at which an effect is significant, which is also a bound's distance in standard errors."""
        return -float(special.stdtrit(df, self.test.alpha / self.test.sides))

    def p_value(self, t: float, df: int) -> float:
        """The p-value of an effect of `t` standard errors. A one-sided test looks in the direction of `better`."""
        if self.test.sides == 2:
            return float(2 * special.stdtr(df, -abs(t)))
        return float(special.stdtr(df, -t if self.test.better == "higher" else t))
