"""Picks the geos that could be sums of others, with one matrix product, since seeking a geo's parts costs far more.

When a sum is above its usual level, some of its parts are too. So take the smaller geos that move most with a geo,
until their sizes add up to its size. If even they account for little of its movements, it is not a sum.
"""

import numpy as np

from experiments_pipeline.geo.sums.evidence import MIN_PERIODS, GeoValues
from experiments_pipeline.geo.types import Floats, Geos, Mask

MAX_PAIRS = 10_000_000
"""With more pairs of geos than this, only the largest geos are examined."""

# An exact sum scores at least 1. Rounding and estimated gaps lower that.
_LEAST_SCORE = 0.6
_BATCH = 256


class SumCandidates:
    def __init__(self, data: GeoValues, estimated: Floats) -> None:
        """`estimated` has an estimate in each gap, so that a total with gaps is not taken for a small geo."""
        self._data = data
        self._sizes, self._full_sizes = np.abs(data.filled).mean(axis=0), np.abs(estimated).mean(axis=0)
        self.largest = int(self._full_sizes.argmax())
        # Gains and losses cancel, so with both a part can be larger than its sum.
        self._parts_are_smaller = abs(data.values.sum()) > 0.98 * np.abs(data.values).sum()

    def possible_parts(self, geos: Geos) -> Mask:
        """A row for each of the geos, true for the other geos that are small enough to be its parts."""
        room = 1.02 * self._full_sizes[geos, None] if self._parts_are_smaller else np.inf
        others = np.arange(len(self._sizes)) != geos[:, None]
        return np.asarray(others & (self._sizes > 0) & (self._sizes <= room))

    def usual_periods(self, geos: Geos) -> Mask:
        """A column for each of the geos, true where it has a value that is not an outlier, as a broken sum would be."""
        present = self._data.present[:, geos]
        distance = np.where(present, np.abs(self._data.own[:, geos]), np.inf)
        # Four in five normal values lie within 1.3 standard deviations, so the limit is at about three.
        usual = np.sort(distance, axis=0)[(0.8 * present.sum(axis=0)).astype(int), np.arange(len(geos))]
        return np.asarray(distance <= 2.4 * usual)

    def ranked(self) -> list[int]:
        """The geos that are worth examining, the likeliest sum first."""
        data = self._data
        varies = (data.present.sum(axis=0) >= MIN_PERIODS) & (data.noise > 0)
        geos = np.argsort(-self._full_sizes, kind="stable")
        geos = geos[varies[geos]][: MAX_PAIRS // len(geos)]
        if not len(geos):
            return []
        if not self._parts_are_smaller:
            # Sizes say nothing then, but a sum is still noisier than its parts.
            return sorted(geos.tolist(), key=lambda geo: -data.noise[geo])
        scores = np.concatenate([self._scores(geos[at : at + _BATCH]) for at in range(0, len(geos), _BATCH)])
        by_size, scores = geos[scores >= _LEAST_SCORE], scores[scores >= _LEAST_SCORE]
        # Gaps lift the scores of ordinary geos too, so the highest scores take turns with the largest geos.
        turns = np.column_stack([by_size[np.argsort(-scores, kind="stable")], by_size])
        return list(dict.fromkeys(turns.ravel().tolist()))

    def _scores(self, geos: Geos) -> Floats:
        """For each geo, the share of its movements that the best smaller geos of the same total size account for."""
        own = self._data.own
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
