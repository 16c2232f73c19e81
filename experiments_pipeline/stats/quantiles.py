"""Estimates quantiles, with Woodruff's method for their variance.

The method takes a 95% interval for the share of values below the quantile, and looks up the quantiles at its two ends.
The distance between those gives the standard error.
"""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from experiments_pipeline.stats.summary import Estimate, summarize

_Z = float(special.ndtri(0.975))


def bracket(quantile: float, share_variance: float | None) -> tuple[float, float] | None:
    """The ends of the 95% interval for the share of values below the quantile. None if they are not within (0, 1)."""
    if share_variance is None:
        return None
    h = _Z * math.sqrt(share_variance)
    return (quantile - h, quantile + h) if h < min(quantile, 1 - quantile) else None


def unit_share_variance(quantile: float, units: int) -> float | None:
    """The variance of the share of values below the quantile, when each unit has one value."""
    return quantile * (1 - quantile) / units if units > 1 else None


def quantile_estimate(units: int, value: float | None, ends: tuple[float, float] | None) -> Estimate:
    """The estimate for the quantile `value`, given the quantiles (`ends`) at the two levels from `bracket`."""
    if value is None or ends is None:
        return Estimate(units, value, reason="too_few_units")
    return Estimate(units, value, ((ends[1] - ends[0]) / (2 * _Z)) ** 2)


def estimate_quantile(
    values: ArrayLike, quantile: float, *, unit_ids: ArrayLike | None = None, units: int | None = None
) -> Estimate:
    """Estimates one group's quantile and its variance, by Woodruff's method.

    Args:
        values: One value for each unit or, with `unit_ids`, for each event.
        quantile: The level, between 0 and 1: 0.5 for the median.
        unit_ids: The unit of each value. Give it for events, or the variance ignores that a unit's events are
            correlated and is too small.
        units: The size of the group, if some of its units have no events. Only with `unit_ids`.

    Returns:
        An `Estimate` to pass to `compare`, whose `mean` is the quantile. If the group is too small for this level, its
        `variance` is None and its `reason` is "too_few_units".

    Raises:
        ValueError: If the level is out of range, a value is not finite, or `unit_ids` or `units` do not fit the values.

    Example:
        >>> median = estimate_quantile(range(1, 102), 0.5)
        >>> median.mean, round(median.se, 2)
        (51.0, 4.98)
        >>> estimate_quantile([1, 2, 3], 0.99).reason
        'too_few_units'
    """
    numbers = np.asarray(values, dtype=float)
    if not 0 < quantile < 1 or numbers.ndim != 1 or not np.isfinite(numbers).all():
        raise ValueError("the quantile must be between 0 and 1, and the values a flat array of finite numbers")
    owners = np.arange(len(numbers)) if unit_ids is None else np.unique(np.asarray(unit_ids), return_inverse=True)[1]
    seen = int(owners.max(initial=-1)) + 1
    size = seen if units is None else units
    if len(owners) != len(numbers) or size < seen or (unit_ids is None and size != seen):
        raise ValueError("give one unit id for each value; `units` goes with unit_ids and includes all of them")
    if not len(numbers):
        return quantile_estimate(size, None, None)
    value = float(np.quantile(numbers, quantile))
    if unit_ids is None:
        variance = unit_share_variance(quantile, size)
    else:
        below, events = np.bincount(owners, numbers <= value, size), np.bincount(owners, minlength=size)
        variance = summarize(below, denominator=events).estimate.variance
    if (levels := bracket(quantile, variance)) is None:
        return quantile_estimate(size, value, None)
    lower, upper = np.quantile(numbers, levels)
    return quantile_estimate(size, value, (float(lower), float(upper)))
