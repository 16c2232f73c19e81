"""The best geo designs within limits, and what picking the best does to their MDE."""

import itertools
import math

import numpy as np

from experiments_pipeline.geo.methods.tbr import Calibration, Series, placebo_windows, placebo_z
from experiments_pipeline.geo.search.greedy import Greedy
from experiments_pipeline.geo.search.scores import GeoDesign, Geos, Limits, Mask, Scores

EXHAUSTIVE_CELLS = 1_000_000
"""Every design is scored while that takes no more than about this many cells of the covariance matrix."""


def side_totals(values: Series, design: GeoDesign) -> tuple[Series, Series]:
    """The treatment's and the control's total in each period, from a matrix of periods by geos."""
    return values[:, list(design.treatment)].sum(axis=1), values[:, list(design.control)].sum(axis=1)


class DesignSearch:
    """A search within fixed limits that can be run on any pretest. It draws no random numbers."""

    def __init__(self, limits: Limits, exhaustive_cells: int = EXHAUSTIVE_CELLS) -> None:
        self.limits = limits
        free, nobody = limits.treatable & ~limits.included, np.zeros_like(limits.included)
        treatments = _count(free, limits.included, limits.treatment_size)
        cells = treatments * min(limits.treatment_size[1], len(free)) ** 2
        if limits.control_size:
            controls = _count(limits.controllable, nobody, limits.control_size)
            cells = max(cells, treatments * controls, (treatments + controls) * len(free) // 4)
        self.exhaustive = cells <= exhaustive_cells
        if self.exhaustive:
            self._treatments = _sets(free, limits.included, limits.treatment_size)
            self._controls = _sets(limits.controllable, nobody, limits.control_size) if limits.control_size else None

    def best(self, pretest: Series, duration: int, count: int) -> list[GeoDesign]:
        """The designs with the smallest relative MDE by the formula, best first. No two have the same treatment."""
        scores = Scores(pretest, duration, self.limits.max_treatment_share)
        return self._score_all(scores, count) if self.exhaustive else Greedy(scores, self.limits).best(count)

    def replay(self, history: Series, pretest_periods: int, duration: int) -> Calibration:
        """Searches again before each placebo window, and measures that winner's error on the window.

        The best of many designs fits its pretest partly by luck. Its own placebo windows share that luck where they
        overlap the pretest; these windows come after all that their search saw, as the real test does.
        """
        z_scores = (
            placebo_z(*side_totals(history, winner), window)
            for window in placebo_windows(len(history), pretest_periods, duration)
            for winner in self.best(history[window.pretest], duration, 1)
        )
        return Calibration.of(z for z in z_scores if z is not None)

    def _score_all(self, scores: Scores, count: int) -> list[GeoDesign]:
        if self._controls is None:
            best = scores.against_rest(self._treatments, self.limits.controllable)
        else:
            pairs = scores.against_each(self._treatments, self._controls)
            best = pairs.min(axis=1, initial=np.inf)
        designs = []
        for row in np.argsort(best, kind="stable")[: min(count, np.isfinite(best).sum())]:
            treatment = set(self._treatments[row].tolist()) - {scores.no_geo}
            if self._controls is None:
                control = set(np.flatnonzero(self.limits.controllable).tolist()) - treatment
            else:
                control = set(self._controls[pairs[row].argmin()].tolist()) - {scores.no_geo}
            designs.append(GeoDesign(tuple(sorted(treatment)), tuple(sorted(control))))
        return designs


def _choices(free: Mask, fixed: Mask, sizes: tuple[int, int]) -> range:
    """How many of the free geos a set may hold beside the fixed ones."""
    held = int(fixed.sum())
    return range(max(0, sizes[0] - held), min(int(free.sum()), sizes[1] - held) + 1)


def _count(free: Mask, fixed: Mask, sizes: tuple[int, int]) -> int:
    return sum(math.comb(int(free.sum()), chosen) for chosen in _choices(free, fixed, sizes))


def _sets(free: Mask, fixed: Mask, sizes: tuple[int, int]) -> Geos:
    """Every set of an allowed size, one a row, padded with no geo."""
    choices, held = _choices(free, fixed, sizes), tuple(np.flatnonzero(fixed).tolist())
    most = max(choices, default=0)
    rows = [
        held + chosen + (len(free),) * (most - size)
        for size in choices
        for chosen in itertools.combinations(np.flatnonzero(free).tolist(), size)
    ]
    return np.array(rows, dtype=np.intp).reshape(len(rows), len(held) + most)
