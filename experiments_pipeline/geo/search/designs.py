"""Finds the best designs within the limits, and measures how much picking the best flatters their MDE."""

import itertools
import math

import numpy as np

from experiments_pipeline.geo.methods.base import Calibration, Method, placebo_windows
from experiments_pipeline.geo.search.greedy import GreedySearch
from experiments_pipeline.geo.search.scores import DesignScorer
from experiments_pipeline.geo.types import Floats, GeoDesign, Geos, Mask, SearchLimits

EXHAUSTIVE_CELLS = 1_000_000
"""Every design is scored while that takes no more than about this many cells of the covariance matrix."""


class DesignSearch:
    """A search within fixed limits that can be run on any pretest. It draws no random numbers."""

    def __init__(self, limits: SearchLimits, exhaustive_cells: int = EXHAUSTIVE_CELLS) -> None:
        self.limits = limits
        free, nobody = limits.treatable & ~limits.included, np.zeros_like(limits.included)
        treatments = _count_sets(free, limits.included, limits.treatment_size)
        cells = treatments * min(limits.treatment_size[1], len(free)) ** 2
        if limits.control_size:
            controls = _count_sets(limits.controllable, nobody, limits.control_size)
            cells = max(cells, treatments * controls, (treatments + controls) * len(free) // 4)
        self.exhaustive = cells <= exhaustive_cells
        if self.exhaustive:
            self._treatments = _sets(free, limits.included, limits.treatment_size)
            self._controls = _sets(limits.controllable, nobody, limits.control_size) if limits.control_size else None

    def best(self, pretest: Floats, duration: int, count: int) -> list[GeoDesign]:
        """Up to `count` designs, best first, no two with the same treatment.

        Whatever the test's method, "best" is the smallest relative MDE by the formula of time-based regression, since
        that can be computed for very many designs at once.
        """
        scorer = DesignScorer(pretest, duration, self.limits.max_treatment_share)
        return self._score_all(scorer, count) if self.exhaustive else GreedySearch(scorer, self.limits).best(count)

    def replay(self, method: Method, history: Floats, pretest_periods: int, duration: int) -> Calibration:
        """The search's own calibration: searches before each placebo window, and measures the winner's error on it.

        The best of many designs fits its pretest partly by luck. Its own placebo windows share that luck where they
        overlap the pretest. Here each window comes after all the data that its search saw, as the real test does.
        """
        errors: list[float] = []
        for window in placebo_windows(len(history), pretest_periods, duration):
            for winner in self.best(history[window.pretest], duration, 1):
                errors += method.placebo_errors(*method.inputs(history, winner), window)
        return method.calibration(errors)

    def _score_all(self, scorer: DesignScorer, count: int) -> list[GeoDesign]:
        if self._controls is None:
            best = scorer.against_rest(self._treatments, self.limits.controllable)
        else:
            pairs = scorer.against_each(self._treatments, self._controls)
            best = pairs.min(axis=1, initial=np.inf)
        designs = []
        for row in np.argsort(best, kind="stable")[: min(count, np.isfinite(best).sum())]:
            treatment = set(self._treatments[row].tolist()) - {scorer.no_geo}
            if self._controls is None:
                control = set(np.flatnonzero(self.limits.controllable).tolist()) - treatment
            else:
                control = set(self._controls[pairs[row].argmin()].tolist()) - {scorer.no_geo}
            designs.append(GeoDesign(tuple(sorted(treatment)), tuple(sorted(control))))
        return designs


def _free_counts(free: Mask, fixed: Mask, sizes: tuple[int, int]) -> range:
    """The numbers of `free` geos that, with all the `fixed` ones, give a set of an allowed size."""
    held = int(fixed.sum())
    return range(max(0, sizes[0] - held), min(int(free.sum()), sizes[1] - held) + 1)


def _count_sets(free: Mask, fixed: Mask, sizes: tuple[int, int]) -> int:
    return sum(math.comb(int(free.sum()), chosen) for chosen in _free_counts(free, fixed, sizes))


def _sets(free: Mask, fixed: Mask, sizes: tuple[int, int]) -> Geos:
    """Every set of an allowed size that holds the `fixed` geos, one a row, padded with `no_geo`."""
    choices, held = _free_counts(free, fixed, sizes), tuple(np.flatnonzero(fixed).tolist())
    most = max(choices, default=0)
    rows = [
        held + chosen + (len(free),) * (most - size)
        for size in choices
        for chosen in itertools.combinations(np.flatnonzero(free).tolist(), size)
    ]
    return np.array(rows, dtype=np.intp).reshape(len(rows), len(held) + most)
