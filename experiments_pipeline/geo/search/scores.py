"""Scores of many geo designs at once, from one covariance matrix.

A side's total is a sum of geos, so its sums of squares and products are sums of the matrix's cells, and a design's
residual sum of squares is Syy − Sxy²/Sxx. For one duration, the formula's relative MDE is a fixed multiple of
√RSS/baseline, which is the score. Lower is better, and a design that cannot be used scores infinity.

Here y is the treatment's total and x the control's. The position one past the last geo, `no_geo`, stands for no geo
at all. It pads sets of different sizes to one array, and makes "add a geo" and "drop a geo" special cases of a swap.
"""

import numpy as np

from experiments_pipeline.geo.types import Floats, Geos, Mask

Move = tuple[Geos, Geos]
"""Many changes to one side of a design: the geo that joins it in each, and the geo that leaves it."""

# Differences of sums of squares keep about this part of their size as rounding error.
_ROUNDING = 1e-12


class DesignScorer:
    """Scores designs on one pretest, for one duration. Each array has a last entry of zeros, for `no_geo`."""

    def __init__(self, pretest: Floats, duration: int, max_treatment_share: float | None) -> None:
        values = np.pad(pretest, ((0, 0), (0, 1)))
        centred = values - values.mean(axis=0)
        self.products: Floats = centred.T @ centred
        self.totals: Floats = values.sum(axis=0)
        self.baselines: Floats = values[-duration:].sum(axis=0)
        self.no_geo = pretest.shape[1]
        self._noise = _ROUNDING * float(np.trace(self.products))
        self._total = float(self.totals.sum())
        self._max_share = max_treatment_share

    def within_share(self, treatment_total: Floats) -> Mask:
        if self._max_share is None or self._total <= 0:
            return np.full(np.shape(treatment_total), self._max_share is None)
        return treatment_total / self._total <= self._max_share

    def of(self, syy: Floats, sxx: Floats, sxy: Floats, baseline: Floats, treatment_total: Floats) -> Floats:
        """The scores of designs with these sums of squares and products, baselines and treatment totals."""
        with np.errstate(divide="ignore", invalid="ignore"):
            rss = syy - sxy * sxy / sxx
            usable = (sxx > self._noise) & (syy > self._noise) & (rss > 100 * _ROUNDING * syy)
            return np.where(usable & self.within_share(treatment_total), np.sqrt(rss) / np.abs(baseline), np.inf)

    def between(self, first: Geos, second: Geos) -> Floats:
        """Sxy between two sets of geos, for each row of `first` with the same row of `second`."""
        total = np.zeros(len(first))
        for column in first.T:
            total += self.products[column[:, None], second].sum(axis=1)
        return total

    def against_rest(self, treatments: Geos, controllable: Mask) -> Floats:
        """The score of each row of treatment geos, with all other controllable geos as its control."""
        pool = np.append(controllable, False)
        with_pool = self.products @ pool
        taken = np.where(pool[treatments], treatments, self.no_geo)
        syy = self.between(treatments, treatments)
        sxy = with_pool[treatments].sum(axis=1) - self.between(treatments, taken)
        sxx = with_pool @ pool - 2 * with_pool[taken].sum(axis=1) + self.between(taken, taken)
        return self.of(syy, sxx, sxy, self.baselines[treatments].sum(axis=1), self.totals[treatments].sum(axis=1))

    def against_each(self, treatments: Geos, controls: Geos) -> Floats:
        """The score of each treatment (rows) with each control (columns). Infinity where they share a geo."""
        in_treatment, in_control = self._membership(treatments), self._membership(controls)
        scores = self.of(
            self.between(treatments, treatments)[:, None],
            self.between(controls, controls),
            np.linalg.multi_dot([in_treatment, self.products, in_control.T]),
            (in_treatment @ self.baselines)[:, None],
            (in_treatment @ self.totals)[:, None],
        )
        return np.where(in_treatment @ in_control.T > 0, np.inf, scores)

    def after_moves(self, treatment: Mask, control: Mask, y_move: Move, x_move: Move) -> Floats:
        """The scores of one design after each of many moves: `y_move` changes the treatment, `x_move` the control."""
        cells = self.products
        with_y, with_x = cells @ treatment, cells @ control

        def change(values: Floats, move: Move) -> Floats:
            return values[move[0]] - values[move[1]]

        def cross(a: Move, b: Move) -> Floats:
            return cells[a[0], b[0]] - cells[a[0], b[1]] - cells[a[1], b[0]] + cells[a[1], b[1]]

        return self.of(
            with_y @ treatment + 2 * change(with_y, y_move) + cross(y_move, y_move),
            with_x @ control + 2 * change(with_x, x_move) + cross(x_move, x_move),
            with_y @ control + change(with_x, y_move) + change(with_y, x_move) + cross(y_move, x_move),
            self.baselines @ treatment + change(self.baselines, y_move),
            self.totals @ treatment + change(self.totals, y_move),
        )

    def _membership(self, sets: Geos) -> Floats:
        """A row for each set, with 1 in the column of each of its geos."""
        members = np.zeros((len(sets), self.no_geo + 1))
        np.put_along_axis(members, sets, 1.0, axis=1)
        members[:, self.no_geo] = 0
        return members
