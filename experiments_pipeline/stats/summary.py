"""A group's centred moments, and the estimate that follows from them."""

import math
import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# Below this share of the terms that made it, a value is rounding error and counts as zero.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    """A group's mean, ratio or quantile, with the variance of that estimate. `reason` says why either is None."""

    units: int
    mean: float | None = None
    variance: float | None = None
    reason: str | None = None

    @property
    def se(self) -> float | None:
        return None if self.variance is None else math.sqrt(self.variance)


@dataclass(frozen=True, eq=False, init=False)
class Summary:
    """The means of a group's variables and their covariance between units (divisor n − 1).

    The variables are x, or x and y for a ratio, followed by their pre-period values if there are any.
    """

    units: int
    means: Floats
    covariance: Floats
    ratio: bool

    def __init__(self, units: int, means: ArrayLike, covariance: ArrayLike, *, ratio: bool = False) -> None:
        centre = np.array(means, dtype=float, ndmin=1)
        spread = np.array(covariance, dtype=float, ndmin=2)
        width = 2 if ratio else 1
        if centre.shape not in ((width,), (2 * width,)) or spread.shape != (len(centre), len(centre)):
            raise ValueError(f"expected {width} or {2 * width} means and a square covariance matrix of that size")
        # On so few values lists are quicker than arrays, and an A/A check makes thousands of summaries.
        averages, variances, entries = centre.tolist(), spread.diagonal().tolist(), spread.ravel().tolist()
        if units < 0 or not math.isfinite(sum(averages) + sum(entries)) or min(variances) < 0:
            raise ValueError("units and variances cannot be negative, and all moments must be finite")
        if max(map(operator.sub, entries, spread.T.ravel().tolist())) > 1e-6 * max(variances):
            raise ValueError("the covariance matrix must be symmetric")
        # Some engines leave rounding error as the variance of a constant such as 0.1.
        for place, (mean, variance) in enumerate(zip(averages, variances, strict=True)):
            if math.sqrt(variance) <= ROUNDING * abs(mean):
                spread[place] = spread[:, place] = 0
        centre.flags.writeable = spread.flags.writeable = False
        self.__dict__.update(units=int(units), means=centre, covariance=spread, ratio=ratio)

    @property
    def _width(self) -> int:
        return 2 if self.ratio else 1

    @cached_property
    def estimate(self) -> Estimate:
        """The observed mean or ratio."""
        if self.units == 0:
            return Estimate(0, reason="too_few_units")
        if (linear := linearise(self)) is None:
            return Estimate(self.units, reason="zero_denominator")
        mean, gradient = linear
        if self.units == 1:
            return Estimate(1, mean, reason="too_few_units")
        return Estimate(self.units, mean, variance_of(gradient, self.covariance) / self.units)


def summarize(
    values: ArrayLike,
    *,
    denominator: ArrayLike | None = None,
    pre: ArrayLike | None = None,
    pre_denominator: ArrayLike | None = None,
) -> Summary:
    """The summary of one value for each unit. A denominator makes it a ratio; pre-period values turn on CUPED."""
    if (pre_denominator is not None) != (denominator is not None and pre is not None):
        raise ValueError("a ratio's pre-period needs both pre and pre_denominator")
    given = [np.asarray(each, dtype=float) for each in (values, denominator, pre, pre_denominator) if each is not None]
    if any(each.ndim != 1 or len(each) != len(given[0]) for each in given):
        raise ValueError("every array needs exactly one value for each unit")
    table = np.stack(given)
    if not np.isfinite(table).all():
        raise ValueError("values must be finite: give units without events a 0")
    units = table.shape[1]
    means = table.sum(axis=1) / max(units, 1)
    centred = table - means[:, None]
    return Summary(units, means, centred @ centred.T / max(units - 1, 1), ratio=denominator is not None)


def has_pre_period(summary: Summary) -> bool:
    return len(summary.means) > summary._width


def one_period(summary: Summary, *, pre: bool = False) -> Summary:
    """The summary of the outcome alone, or of its pre-period alone."""
    part = slice(summary._width, None) if pre else slice(summary._width)
    return Summary(summary.units, summary.means[part], summary.covariance[part, part], ratio=summary.ratio)


def linearise(summary: Summary, *, pre: bool = False) -> tuple[float, Floats] | None:
    """The mean or ratio, and its gradient in the variables (the delta method). None for a zero denominator."""
    x = summary._width if pre else 0
    gradient = np.zeros(len(summary.means))
    if not summary.ratio:
        gradient[x] = 1
        return float(summary.means[x]), gradient
    numerator, denominator = summary.means[x : x + 2]
    if abs(denominator) <= ROUNDING * math.sqrt(summary.covariance[x + 1, x + 1]):
        return None
    ratio = float(numerator / denominator)
    gradient[x : x + 2] = 1 / denominator, -ratio / denominator
    return ratio, gradient


def variance_of(weights: Floats, covariance: Floats) -> float:
    """The variance of a weighted sum of variables; exactly 0 where its terms cancel."""
    variance = float(weights.dot(covariance).dot(weights))
    return variance if variance > ROUNDING * float((weights * weights).dot(covariance.diagonal())) else 0.0
