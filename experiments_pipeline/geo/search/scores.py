"""Scores of many geo designs at once, from one covariance matrix.

A side's total is a sum of geos, so its sums of squares and products are sums of the matrix's cells, and a design's
residual sum of squares is Syy − Sxy²/Sxx. For one duration, the formula's relative MDE is a fixed multiple of
√RSS/baseline, which is the score. Lower is better, and a design that cannot be used scores infinity.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from experiments_pipeline.geo.methods.tbr import Series

Geos = NDArray[np.intp]
"""Positions of geos. One past the last geo stands for no geo, and pads sets of different sizes."""
Mask = NDArray[np.bool_]

# Differences of sums of squares keep about this part of their size as rounding error.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class GeoDesign:
    treatment: tuple[int, ...]
    control: tuple[int, ...]


@dataclass(frozen=True)
class Limits:
    """What a design may be. The masks have one entry for each geo."""

    treatable: Mask
    controllable: Mask
    included: Mask
    treatment_size: tuple[int, int]
    control_size: tuple[int, int] | None = None
    """None makes every controllable geo that is not treated a control."""
    max_treatment_share: float | None = None


class Scores:
    """One pretest's moments. Each array has a last entry of zeros, for no geo."""

    def __init__(self, pretest: Series, duration: int, max_treatment_share: float | None) -> None:
        values = np.pad(pretest, ((0, 0), (0, 1)))
        centred = values - values.mean(axis=0)
        self.products: Series = centred.T @ centred
        self.totals: Series = values.sum(axis=0)
        self.baselines: Series = values[-duration:].sum(axis=0)
        self.no_geo = pretest.shape[1]
        self._noise = _ROUNDING * float(np.trace(self.products))
        self._total = float(self.totals.sum())
        self._max_share = max_treatment_share

    def within_share(self, treatment_total: Series) -> Mask:
        if self._max_share is None or self._total <= 0:
            return np.full(np.shape(treatment_total), self._max_share is None)
        return treatment_total / self._total <= self._max_share

    def of(self, syy: Series, sxx: Series, sxy: Series, baseline: Series, treatment_total: Series) -> Series:
        with np.errstate(divide="ignore", invalid="ignore"):
            rss = syy - sxy * sxy / sxx
            usable = (sxx > self._noise) & (syy > self._noise) & (rss > 100 * _ROUNDING * syy)
            return np.where(usable & self.within_share(treatment_total), np.sqrt(rss) / np.abs(baseline), np.inf)

    def between(self, first: Geos, second: Geos) -> Series:
        """The sum of products of two sets' totals, for each row of sets."""
        total = np.zeros(len(first))
        for column in first.T:
            total += self.products[column[:, None], second].sum(axis=1)
        return total

    def against_rest(self, treatments: Geos, controllable: Mask) -> Series:
        """Each treatment set against the controllable geos that are not in it."""
        pool = np.append(controllable, False)
        with_pool = self.products @ pool
        taken = np.where(pool[treatments], treatments, self.no_geo)
        syy = self.between(treatments, treatments)
        sxy = with_pool[treatments].sum(axis=1) - self.between(treatments, taken)
        sxx = with_pool @ pool - 2 * with_pool[taken].sum(axis=1) + self.between(taken, taken)
        return self.of(syy, sxx, sxy, self.baselines[treatments].sum(axis=1), self.totals[treatments].sum(axis=1))

    def against_each(self, treatments: Geos, controls: Geos) -> Series:
        """Each treatment set (rows) against each control set (columns)."""
        in_treatment, in_control = self._membership(treatments), self._membership(controls)
        scores = self.of(
            self.between(treatments, treatments)[:, None],
            self.between(controls, controls),
            np.linalg.multi_dot([in_treatment, self.products, in_control.T]),
            (in_treatment @ self.baselines)[:, None],
            (in_treatment @ self.totals)[:, None],
        )
        return np.where(in_treatment @ in_control.T > 0, np.inf, scores)

    def after_moves(self, treatment: Mask, control: Mask, treat: tuple[Geos, Geos], hold: tuple[Geos, Geos]) -> Series:
        """One design after each of many moves: a geo joins and a geo leaves the treatment, and likewise the control."""
        cells = self.products
        with_y, with_x = cells @ treatment, cells @ control

        def change(values: Series, move: tuple[Geos, Geos]) -> Series:
            return values[move[0]] - values[move[1]]

        def cross(a: tuple[Geos, Geos], b: tuple[Geos, Geos]) -> Series:
            return cells[a[0], b[0]] - cells[a[0], b[1]] - cells[a[1], b[0]] + cells[a[1], b[1]]

        return self.of(
            with_y @ treatment + 2 * change(with_y, treat) + cross(treat, treat),
            with_x @ control + 2 * change(with_x, hold) + cross(hold, hold),
            with_y @ control + change(with_x, treat) + change(with_y, hold) + cross(treat, hold),
            self.baselines @ treatment + change(self.baselines, treat),
            self.totals @ treatment + change(self.totals, treat),
        )

    def _membership(self, sets: Geos) -> Series:
        members = np.zeros((len(sets), self.no_geo + 1))
        np.put_along_axis(members, sets, 1.0, axis=1)
        members[:, self.no_geo] = 0
        return members
