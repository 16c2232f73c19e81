"""Quantiles with Woodruff's variance: an interval for the share of values below, read off the distribution."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from experiments_pipeline.stats.summary import Estimate, summarize

_Z = float(special.ndtri(0.975))


def bracket(quantile: float, share_variance: float | None) -> tuple[float, float] | None:
    """The levels ν ± h whose quantiles give the variance, or None where they leave (0, 1)."""
    if share_variance is None:
        return None
    h = _Z * math.sqrt(share_variance)
    return (quantile - h, quantile + h) if h < min(quantile, 1 - quantile) else None


def unit_share_variance(quantile: float, units: int) -> float | None:
    return quantile * (1 - quantile) / units if units > 1 else None


def quantile_estimate(units: int, value: float | None, ends: tuple[float, float] | None) -> Estimate:
    """The estimate from a quantile and the quantiles at its bracket's levels."""
    if value is None or ends is None:
        return Estimate(units, value, reason="too_few_units")
    return Estimate(units, value, ((ends[1] - ends[0]) / (2 * _Z)) ** 2)


def estimate_quantile(
    values: ArrayLike, quantile: float, *, unit_ids: ArrayLike | None = None, units: int | None = None
) -> Estimate:
    """The quantile of one value for each unit or, with `unit_ids`, of events clustered by unit.

    `units` is the group's size, where some of its units have no events.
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
