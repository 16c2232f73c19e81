"""Whether one geo equals the sum of some others too closely, and too often, for chance."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.search.scores import Geos, Mask

MIN_PERIODS = 5
AGREEMENT = 0.8
"""The share of periods in which a sum must hold. The rest may have been revised, or be partly loaded."""

# A geo that is no sum misses its supposed parts by at least their own noise. These are shares of that noise.
_NEGLIGIBLE = 0.05
_MOST_ESTIMATED = 0.25
_MOST_ROUNDING = 0.5

_FALSE_ALARMS = 1e-5
_SINGLE_PRECISION = 2e-7
_MOST_PATTERNS = 10
_STRONG_PATTERNS = 3


@dataclass(frozen=True)
class Figures:
    """A matrix of periods by geos, and what its geos have in common."""

    values: Series
    """0 where a geo has no value."""
    present: Mask
    filled: Series
    """The same, with each gap either 0 or an estimate."""
    own: Series
    """`filled` without the patterns that geos share, such as seasons. A sum's column is still the sum of its parts'."""
    noise: Series
    """The standard deviation of what is each geo's alone."""

    @classmethod
    def of(cls, values: Series, present: Mask, filled: Series) -> Self:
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


def is_sum(figures: Figures, geo: int, parts: Geos) -> bool:
    """Small counts and short histories match by luck, so a match must also be unlikely among all sets of geos."""
    rows = figures.present[:, geo]
    total, members = figures.values[rows, geo], figures.values[:, parts][rows]
    noise, precision = float(np.linalg.norm(figures.noise[parts])), _SINGLE_PRECISION * float(np.abs(total).max())
    if noise <= precision:
        return False
    rounding = _unit(total) + len(parts) * float(np.median([_unit(each) for each in members.T[:9]]))
    tolerance = max(rounding, _NEGLIGIBLE * noise) + precision
    if len(parts) == 1:
        # Two geos that are merely very alike are the best of matches, and no copy.
        tolerance = max(_unit(total), _unit(members[:, 0])) / 2 + precision
    misses = total - members.sum(axis=1)
    agrees = np.abs(misses) <= tolerance

    # A total may hold values that its parts' rows lack. Estimates stand in for a few; with more, the period is no test.
    doubt = np.sqrt(~figures.present[:, parts][rows] @ figures.noise[parts] ** 2)
    estimated = total - figures.filled[:, parts][rows].sum(axis=1)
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
    # A total that mostly stands at one value matches there as a matter of course.
    periods = int(agrees.sum() - np.unique(total[agrees], return_counts=True)[1].max() + 1)
    geos = figures.values.shape[1]
    tried = geos * geos * math.comb(geos - 1, len(parts))
    unlikely = periods * math.log(miss) + math.log(tried) <= math.log(_FALSE_ALARMS)
    return unlikely and periods >= MIN_PERIODS and miss <= _MOST_ROUNDING


def _unit(values: Series) -> float:
    """What the values seem rounded to, such as cents or thousands, or else 0."""
    steps = 10.0 ** np.arange(3, -5, -1)
    multiples = values[:, None] / steps
    fits = (np.abs(multiples - multiples.round()) < 1e-4).all(axis=0) & values.any()
    return float(steps[fits].max(initial=0))
