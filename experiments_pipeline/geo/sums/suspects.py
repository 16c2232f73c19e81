"""Which geos could be sums of others, from one matrix product. Seeking a geo's parts costs far more.

When a sum is above its usual level, some of its parts are too. So take the smaller geos that move most with a geo,
until their sizes add up to its size. If even they account for little of its movements, it is no sum.
"""

import numpy as np

from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.search.scores import Geos, Mask
from experiments_pipeline.geo.sums.evidence import MIN_PERIODS, Figures

MAX_PAIRS = 10_000_000
"""With more pairs of geos than this, only the largest geos are examined."""

# An exact sum scores at least 1. Rounding and estimated gaps lower that.
_LEAST_SCORE = 0.6
_AT_ONCE = 256


class Suspects:
    def __init__(self, figures: Figures, estimated: Series) -> None:
        """`estimated` has an estimate in each gap, so that a total with gaps is not taken for a small geo."""
        self._figures = figures
        self._sizes, self._full_sizes = np.abs(figures.filled).mean(axis=0), np.abs(estimated).mean(axis=0)
        self.largest = int(self._full_sizes.argmax())
        # Gains and losses cancel, so with both a part can be larger than its sum.
        self._ordered = abs(figures.values.sum()) > 0.98 * np.abs(figures.values).sum()

    def possible_parts(self, geos: Geos) -> Mask:
        """A row for each of the geos."""
        room = 1.02 * self._full_sizes[geos, None] if self._ordered else np.inf
        others = np.arange(len(self._sizes)) != geos[:, None]
        return np.asarray(others & (self._sizes > 0) & (self._sizes <= room))

    def usual_periods(self, geos: Geos) -> Mask:
        """A column for each of the geos: where it has a value that is no outlier. An outlier may be a broken sum."""
        present = self._figures.present[:, geos]
        distance = np.where(present, np.abs(self._figures.own[:, geos]), np.inf)
        # Four in five normal values lie within 1.3 standard deviations, so the limit is at about three.
        usual = np.sort(distance, axis=0)[(0.8 * present.sum(axis=0)).astype(int), np.arange(len(geos))]
        return np.asarray(distance <= 2.4 * usual)

    def ranked(self) -> list[int]:
        """The likeliest first."""
        figures = self._figures
        varies = (figures.present.sum(axis=0) >= MIN_PERIODS) & (figures.noise > 0)
        geos = np.argsort(-self._full_sizes, kind="stable")
        geos = geos[varies[geos]][: MAX_PAIRS // len(geos)]
        if not len(geos):
            return []
        if not self._ordered:
            # Sizes say nothing then, but a sum is still noisier than its parts.
            return sorted(geos.tolist(), key=lambda geo: -figures.noise[geo])
        scores = np.concatenate([self._scores(geos[at : at + _AT_ONCE]) for at in range(0, len(geos), _AT_ONCE)])
        by_size, scores = geos[scores >= _LEAST_SCORE], scores[scores >= _LEAST_SCORE]
        # Gaps lift the scores of ordinary geos too, so the highest scores take turns with the largest geos.
        turns = np.column_stack([by_size[np.argsort(-scores, kind="stable")], by_size])
        return list(dict.fromkeys(turns.ravel().tolist()))

    def _scores(self, geos: Geos) -> Series:
        own = self._figures.own
        directions = np.sign(own[:, geos]) * self.usual_periods(geos)
        along = directions.T @ own
        movement = along[np.arange(len(geos)), geos]
        along = np.where(self.possible_parts(geos), along.clip(min=0), 0)
        along /= np.where(movement > 0, movement, np.inf)[:, None]
        sizes, room = np.where(self._sizes > 0, self._sizes, 1), self._full_sizes[geos]
        rates = along / sizes
        # Sorting is slow, and most geos fall short even if all their parts were as good as the best.
        scores = rates.max(axis=1) * room
        for row in np.flatnonzero(scores >= _LEAST_SCORE):
            order = np.argsort(-rates[row])
            taken = ((room[row] - sizes[order].cumsum()) / sizes[order] + 1).clip(0, 1)
            scores[row] = along[row, order] @ taken
        return np.asarray(scores)
