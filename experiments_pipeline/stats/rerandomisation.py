"""The re-randomisation test that confirms a verdict.

The t test assumes that its statistic has a t distribution, which fails for skewed or rare outcomes in uneven groups.
This test finds the statistic's real distribution instead, by splitting the same units at random many times. It splits
buckets of units, so its cost does not grow with the data.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.effect import cuped_slope
from experiments_pipeline.stats.summary import ROUNDING, Floats

BUCKETS = 1024
MOST_SPLITS = 199_999
_SPLITS = 999
_SEED = 1
# A split with the same outcomes as the real groups must count as a tie, whatever rounding did to it.
_TIE = 1e-7


def buckets_for(smallest_share: float) -> int:
    """The number of buckets: 1,024, or up to 4,096 if the smaller group would otherwise get fewer than 20."""
    return next((size for size in (BUCKETS, 2 * BUCKETS) if size * smallest_share >= 20), 4 * BUCKETS)


def splits_for(alpha: float) -> int:
    """The number of splits: enough that about ten fall beyond the threshold on each side, up to `MOST_SPLITS`."""
    return min(max(_SPLITS, math.ceil(20 / alpha) - 1), MOST_SPLITS)


def rerandomisation_p_value(periods: Sequence[tuple[Cells, Cells]], splits: int = _SPLITS, side: int = 0) -> float:
    """The two-sided p-value: twice the share of splits whose t statistic is as extreme as the real one, up to 1.

    periods: For each period, the control's and the treatment's moments in each bucket. Buckets are in the same order in
        both, and a unit's bucket must not depend on its group or its outcome.
    side: 1 to test for a rise and -1 for a fall. By default, the side that was observed.
    """
    usable = [_Period.of(*pair) for pair in periods if min(cells.units.sum() for cells in pair) > 1]
    observed = _statistic(usable, [period.real for period in usable])[0] if usable else math.nan
    if math.isnan(observed):
        return 1.0
    side = side or (1 if observed > 0 else -1)
    threshold = side * observed - (_TIE * abs(observed) if math.isfinite(observed) else 0)
    as_far = tested = 1
    for batch, size in enumerate(_batches(splits)):
        found = _statistic(usable, [period.split((n, batch), size) for n, period in enumerate(usable)])
        # The real groups have a statistic, so they are compared only with splits that have one too.
        as_far, tested = as_far + int((side * found >= threshold).sum()), tested + int((~np.isnan(found)).sum())
    return min(1.0, 2 * as_far / tested)


def _batches(splits: int) -> Iterator[int]:
    return (min(_SPLITS, splits - done) for done in range(0, splits, _SPLITS))


_Sides = tuple[Floats, Floats]
"""The control's and the treatment's sums, with a row for each split."""


@dataclass(frozen=True)
class _Period:
    """One period's buckets as rows of sums, so that one matrix product gives a side's moments in every split."""

    sums: Floats
    """A row for each bucket: its units, then the sums of its values and of their products, centred on `centre`."""
    real: _Sides
    """The same sums for the real control and treatment groups."""
    centre: Floats
    """The means of both groups together."""
    ratio: bool
    theta: float | None
    """CUPED's slope. It is fitted on both groups together, so every split has the same."""

    @classmethod
    def of(cls, control: Cells, treatment: Cells) -> "_Period":
        both = control.merged(treatment).pooled()

        def sums(cells: Cells) -> Floats:
            offsets = cells.means - both.means
            products = cells.scatter + cells.units[:, None, None] * offsets[:, :, None] * offsets[:, None, :]
            return np.column_stack([cells.units, cells.units[:, None] * offsets, products.reshape(len(offsets), -1)])

        c, t = sums(control), sums(treatment)
        return cls(c + t, (c.sum(axis=0)[None], t.sum(axis=0)[None]), both.means, both.ratio, cuped_slope(both))

    @property
    def units(self) -> float:
        return float(self.sums[:, 0].sum())

    def split(self, stream: tuple[int, int], splits: int) -> _Sides:
        """The sums of both sides in random splits of the real groups' sizes. `stream` selects the random numbers."""
        control, treated = (round(side[0, 0]) for side in self.real)
        smaller = _shares(self.sums[:, 0].tobytes(), min(control, treated), stream)[:splits]
        # The larger side is summed too. Subtracting the smaller from the total would lose precision to an outlier.
        sides = smaller @ self.sums, (1 - smaller) @ self.sums
        return sides if control < treated else sides[::-1]

    def effect(self, sides: _Sides) -> tuple[Floats, Floats]:
        """Each split's difference and its variance, as stats.effect gives them. NaN where it gives none."""
        control, treatment = (_Groups.of(sums, self.centre, self.ratio) for sums in sides)
        (mean_c, post_c), (mean_t, post_t) = control.linearised(), treatment.linearised()
        variance_t = treatment.variance(post_t)
        delta, variance = mean_t - mean_c, control.variance(post_c) + variance_t
        if self.theta is None:
            return delta, variance
        (before_c, pre_c), (before_t, pre_t) = control.linearised(pre=True), treatment.linearised(pre=True)
        adjusted = delta - self.theta * (before_t - before_c)
        rest = control.variance(post_c - self.theta * pre_c) + treatment.variance(post_t - self.theta * pre_t)
        cuped = (variance > 0) & ~np.isnan(adjusted) & ~((mean_t == 0) & (variance_t == 0))
        return np.where(cuped, adjusted, delta), np.where(cuped, rest, variance)


@lru_cache(maxsize=4)
def _orders(buckets: int, stream: tuple[int, int]) -> NDArray[np.int32]:
    rows = np.tile(np.arange(buckets, dtype=np.int32), (_SPLITS, 1))
    return np.random.default_rng((_SEED, *stream)).permuted(rows, axis=1)


@lru_cache(maxsize=4)
def _shares(sizes: bytes, units: int, stream: tuple[int, int]) -> Floats:
    """For each split, how much of each bucket goes to a side of `units` units. `sizes` holds the buckets' units.

    The side takes whole buckets in a random order, and a part of the last one, so that it has exactly the real
    group's size. If its size varied, splits with as many conversions as the real group would not tie with it, and
    half of them would count as less extreme.
    """
    size = np.frombuffer(sizes)
    order = _orders(len(size), stream)
    taken = size[order]
    room = units - (taken.cumsum(axis=1) - taken)
    shares = np.empty(order.shape)
    np.put_along_axis(shares, order, (room / np.maximum(taken, 1)).clip(0, 1), axis=1)
    return shares


@dataclass(frozen=True)
class _Groups:
    """One side of every split. This is `Summary`, vectorised over the splits."""

    units: Floats
    means: Floats
    covariance: Floats
    squares: Floats
    """Each variable's mean square around the common mean, which sets the size of rounding errors."""
    ratio: bool

    @classmethod
    def of(cls, sums: Floats, centre: Floats, ratio: bool) -> "_Groups":
        units, width = sums[:, 0], len(centre)
        offsets = sums[:, 1 : 1 + width] / units[:, None]
        products = sums[:, 1 + width :].reshape(-1, width, width) / units[:, None, None]
        covariance = (products - offsets[:, :, None] * offsets[:, None, :]) * (units / (units - 1))[:, None, None]
        means = np.where(np.abs(centre + offsets) > 100 * ROUNDING * np.abs(centre), centre + offsets, 0)
        return cls(units, means, covariance, products.diagonal(axis1=1, axis2=2), ratio)

    def linearised(self, *, pre: bool = False) -> tuple[Floats, Floats]:
        """The mean or ratio, and its gradient in the variables."""
        x, gradient = (2 if self.ratio else 1) * pre, np.zeros_like(self.means)
        if not self.ratio:
            gradient[:, x] = 1
            return self.means[:, x], gradient
        denominator = np.where(self.means[:, x + 1] == 0, np.nan, self.means[:, x + 1])
        ratio = self.means[:, x] / denominator
        gradient[:, x], gradient[:, x + 1] = 1 / denominator, -ratio / denominator
        return ratio, gradient

    def variance(self, gradient: Floats) -> Floats:
        spread = np.einsum("si,sij,sj->s", gradient, self.covariance, gradient)
        rounding = ROUNDING * (gradient**2 * self.squares).sum(axis=1)
        return np.where(spread <= rounding, 0, spread) / self.units


def _statistic(periods: Sequence[_Period], sides: Sequence[_Sides]) -> Floats:
    """Each split's t statistic, or NaN if it has none. Periods are weighted by their units, as in the scorecard."""
    effects = np.array([period.effect(each) for period, each in zip(periods, sides, strict=True)])
    deltas, variances = effects[:, 0], effects[:, 1]
    weights = np.array([[period.units] for period in periods])
    delta, variance = np.nansum(weights * deltas, axis=0), np.nansum(weights**2 * variances, axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = np.where(delta == 0, 0, delta / np.sqrt(variance))
    return np.where(np.isnan(deltas).all(axis=0), np.nan, statistic)
