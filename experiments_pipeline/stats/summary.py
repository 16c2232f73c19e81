"""Summarises a group by its means and covariances, and estimates its mean or ratio from them."""

import math
import operator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

# A result smaller than this fraction of the terms it was computed from is rounding error, and counts as zero.
ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    """One group's mean, ratio or quantile, with the variance of that estimate.

    `Summary.estimate` and `estimate_quantile` return one. Build your own to `compare` any other statistic.

    Args:
        units: The number of units in the group.
        mean: The estimate, or None if the data gives none.
        variance: The variance of the estimate (its squared standard error), not that between units. None if unknown.
        reason: Why `mean` or `variance` is None: "too_few_units" or "zero_denominator".

    Example:
        >>> control, treatment = Estimate(400, 20.0, 0.25), Estimate(400, 22.0, 0.25)
        >>> compare(control, treatment).lift
        0.1
    """

    units: int
    mean: float | None = None
    variance: float | None = None
    reason: str | None = None

    @property
    def se(self) -> float | None:
        """The standard error of the estimate.

        Returns:
            The square root of `variance`, or None if that is None.

        Example:
            >>> Estimate(400, 20.0, 0.25).se
            0.5
        """
        return None if self.variance is None else math.sqrt(self.variance)


@dataclass(frozen=True, eq=False, init=False)
class Summary:
    """One group's moments: all that `compare` needs for a mean or a ratio, with or without CUPED.

    Build one from the results of a GROUP BY, or use `summarize` if you have the values themselves.

    Args:
        units: The number of units in the group.
        means: The mean of each variable. The variables are x for a mean, or x and y for the ratio x / y. For CUPED,
            their pre-period values follow in the same order.
        covariance: The variables' sample covariance matrix between units, with the divisor n − 1. For one variable, its
            sample variance will do.
        ratio: Whether the metric is a ratio.

    Raises:
        ValueError: If the shapes do not fit, a moment is not finite, `units` or a variance is negative, or the matrix
            is not symmetric.

    Example:
        >>> Summary(1000, 10.0, 90.0).estimate.se
        0.3
        >>> Summary(1000, [10, 50], [[90, 180], [180, 900]], ratio=True).estimate.mean
        0.2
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
        """The number of variables in one period."""
        return 2 if self.ratio else 1

    @cached_property
    def estimate(self) -> Estimate:
        """The group's observed mean or ratio, without CUPED.

        Returns:
            An `Estimate`. A ratio's variance comes from the delta method.

        Example:
            >>> Summary(100, 5.0, 4.0).estimate
            Estimate(units=100, mean=5.0, variance=0.04, reason=None)
        """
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
    """Summarises one group from arrays that have one value for each unit.

    Args:
        values: Each unit's value, with 0 for a unit without events. For a ratio, the numerator.
        denominator: Each unit's denominator. It makes the metric the ratio of the two totals.
        pre: Each unit's value before exposure. It turns on CUPED.
        pre_denominator: Each unit's denominator before exposure. A ratio with `pre` requires it.

    Returns:
        A `Summary` to pass to `compare`.

    Raises:
        ValueError: If the arrays differ in length or hold NaN or infinity, or `pre_denominator` is missing or not
            needed.

    Example:
        >>> revenue, orders = [12, 0, 31, 8, 55, 20], [1, 0, 2, 1, 3, 2]
        >>> summarize(revenue).estimate.mean
        21.0
        >>> summarize(revenue, denominator=orders).estimate.mean
        14.0
    """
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
