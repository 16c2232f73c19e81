"""Whether one geo equals the sum of some others too closely, and too often, for chance."""

import math
from dataclasses import dataclass

import numpy as np

from experiments_pipeline.geo.types import Floats, Geos, Mask

MIN_PERIODS = 5
AGREEMENT = 0.8
"""The share of periods in which a sum must hold. The rest may have been revised, or be partly loaded."""

# A geo that is not a sum differs from its supposed parts by at least their noise. As shares of that noise, these are
# a difference that still counts as a match, the most uncertainty from estimated gaps, and the largest overall error.
_NEGLIGIBLE = 0.05
_MOST_ESTIMATED = 0.25
_MOST_ERROR = 0.5

_FALSE_ALARMS = 1e-5
_SINGLE_PRECISION = 2e-7
_MOST_PATTERNS = 10
_STRONG_PATTERNS = 3


@dataclass(frozen=True)
class GeoValues:
    """A matrix of periods by geos, with each geo's own movements told apart from the patterns that geos share."""

    values: Floats
    """0 where a geo has no value."""
    present: Mask
    filled: Floats
    """The same, with each gap either 0 or an estimate."""
    own: Floats
    """`filled` without the patterns that geos share, such as seasons. A sum's column is still the sum of its parts'."""
    noise: Floats
    """For each geo, the standard deviation of what the shared patterns do not explain."""

    @classmethod
    def of(cls, values: Floats, present: Mask, filled: Floats) -> "GeoValues":
        periods, geos = filled.shape
        centred = filled - filled.mean(axis=0)
        lengths = np.linalg.norm(centred, axis=0)
        scaled = centred / np.where(lengths > 0, lengths, 1)
        count = max(1, min(_MOST_PATTERNS, geos // 4, (periods - 1) // 2))
        # The leading principal components, from the smaller of the two matrices of products.
        if periods < geos:
            patterns = np.linalg.eigh(scaled @ scaled.T)[1][:, ::-1][:, :count]
        else:
            patterns = np.linalg.qr(scaled @ np.linalg.eigh(scaled.T @ scaled)[1][:, ::-1][:, :count])[0]
        # Noise that is overstated lets chance matches pass, so it is measured without every pattern. Removing a pattern
        # also smears an outlier over other periods, so `own` lacks only the strongest.
        own, alone = (centred - some @ (some.T @ centred) for some in (patterns[:, :_STRONG_PATTERNS], patterns))
        return cls(values, present, filled, own, np.linalg.norm(alone, axis=0) / math.sqrt(periods - 1 - count))


def is_sum(data: GeoValues, geo: int, parts: Geos) -> bool:
    """Whether a geo is the sum of these parts.

    They must add up to it in most periods. Small counts and short histories do so by luck, so the match must also be
    unlikely to be chance, even among all sets of that many geos.
    """
    rows = data.present[:, geo]
    total, members = data.values[rows, geo], data.values[:, parts][rows]
    noise, precision = float(np.linalg.norm(data.noise[parts])), _SINGLE_PRECISION * float(np.abs(total).max())
    if noise <= precision:
        return False
    rounding = _rounding_unit(total) + len(parts) * float(np.median([_rounding_unit(each) for each in members.T[:9]]))
    tolerance = max(rounding, _NEGLIGIBLE * noise) + precision
    if len(parts) == 1:
        # Geos that are merely alike match closely too, so a copy must be equal but for rounding.
        tolerance = max(_rounding_unit(total), _rounding_unit(members[:, 0])) / 2 + precision
    misses = total - members.sum(axis=1)
    agrees = np.abs(misses) <= tolerance

    # A total may hold values that its parts' rows lack. Estimates replace a few; with more, the period is skipped.
    doubt = np.sqrt(~data.present[:, parts][rows] @ data.noise[parts] ** 2)
    estimated = total - data.filled[:, parts][rows].sum(axis=1)
    by_estimate = ~agrees & (doubt <= _MOST_ESTIMATED * noise) & (np.abs(estimated) <= tolerance + 3 * doubt)
    misses, agrees = np.where(by_estimate, estimated, misses), agrees | by_estimate
    # 0 = 0 + 0 shows nothing.
    judged = (agrees | (doubt <= _MOST_ESTIMATED * noise)) & ((total != 0) | (misses != 0))
    agrees &= judged
    if agrees.sum() < max(MIN_PERIODS, AGREEMENT * judged.sum()):
        return False

    # Values that come in steps cannot match more closely than a step allows: rounding errs by 0.3 of it.
    steps = np.diff(np.sort(np.column_stack([total, members]), axis=0), axis=0)
    step = float(steps[steps > precision].min(initial=np.inf))
    miss = max(float(misses[agrees].std(ddof=1)), 0.3 * step, precision) / noise
    # Repeats of the total's commonest value are no new evidence, so they count as one period.
    periods = int(agrees.sum() - np.unique(total[agrees], return_counts=True)[1].max() + 1)
    geos = data.values.shape[1]
    tried = geos * geos * math.comb(geos - 1, len(parts))
    unlikely = periods * math.log(miss) + math.log(tried) <= math.log(_FALSE_ALARMS)
    return unlikely and periods >= MIN_PERIODS and miss <= _MOST_ERROR


def _rounding_unit(values: Floats) -> float:
    """What the values seem rounded to, such as cents or thousands, or else 0."""
    steps = 10.0 ** np.arange(3, -5, -1)
    multiples = values[:, None] / steps
    fits = (np.abs(multiples - multiples.round()) < 1e-4).all(axis=0) & values.any()
    return float(steps[fits].max(initial=0))
