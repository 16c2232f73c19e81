"""The search for geos that are sums of others, within a fixed budget of work."""

import math
from collections.abc import Iterator, Mapping

import numpy as np

from experiments_pipeline.geo.sums import parts as guesses
from experiments_pipeline.geo.sums.candidates import SumCandidates
from experiments_pipeline.geo.sums.evidence import MIN_PERIODS, GeoValues, is_sum
from experiments_pipeline.geo.types import Floats, Geos, Mask

Sums = Mapping[int, frozenset[int]]
"""The parts of each geo that is a sum. No part is itself a sum. A copy is a sum of one part."""

MAX_PERIODS = 365
# Work is counted in the multiplications of one regression step. The search gives up after this much without finding a
# sum, which is about half a second.
_MOST_WASTED_WORK = 50_000_000
_MOST_WORK_PER_GUESS = 150_000_000
_OVERHEAD = 1_000_000


def find_sums(values: Floats, present: Mask) -> Sums:
    """Finds the sums in the newest periods of a matrix of periods by geos, which has 0 where `present` is false."""
    values, present = values[-MAX_PERIODS:], present[-MAX_PERIODS:]
    if len(values) < MIN_PERIODS:
        return {}
    estimated = _with_estimated_gaps(values, present)
    sums: dict[int, frozenset[int]] = {}
    # A gap is either a true 0, or a value that was lost from the part's rows and is still in the total.
    for filled in (values,) if np.array_equal(values, estimated) else (estimated, values):
        _SumSearch(GeoValues.of(values, present, filled), estimated, sums).run()
    return sums


def _with_estimated_gaps(values: Floats, present: Mask) -> Floats:
    """Fills each gap with the geo's size times the level of the other geos in that period."""
    if present.all():
        return values
    level = np.ones(len(values))
    for _ in range(3):
        sizes = _ratio_or_zero(values.sum(axis=0), level @ present.astype(float))
        level = _ratio_or_zero(np.abs(values).sum(axis=1), present.astype(float) @ np.abs(sizes))
    return np.where(present, values, np.outer(level, sizes))


def _ratio_or_zero(top: Floats, bottom: Floats) -> Floats:
    return top / np.where(bottom > 0, bottom, np.inf)


class _SumSearch:
    """One pass over the candidates, for one way of filling the gaps. It adds what it finds to `sums`."""

    def __init__(self, data: GeoValues, estimated: Floats, sums: dict[int, frozenset[int]]) -> None:
        self.data, self.sums = data, sums
        self.candidates = SumCandidates(data, estimated)

    def run(self) -> None:
        """Tries the cheap guess, then the regression. A found sum makes others easier, so the rest are tried again."""
        ranked = self.candidates.ranked()
        # A grand total is little but the patterns that all geos share, so it may not be among the candidates.
        for regress, waiting in ((False, [self.candidates.largest, *ranked]), (True, ranked)):
            known = -1
            while known < len(self.sums):
                known, wasted = len(self.sums), 0
                for geo in (each for each in waiting if each not in self.sums):
                    wasted = 0 if self._examine(geo, regress) else wasted + self._work(geo, regress)
                    if wasted > _MOST_WASTED_WORK:
                        break

    def _work(self, geo: int, regress: bool) -> int:
        """The cost of examining a geo. It is counted and not timed, so that every machine finds the same sums."""
        periods, geos = len(self.data.values), int(self.candidates.possible_parts(np.array([geo])).sum())
        work = periods * geos * min(periods, geos) + _OVERHEAD if regress else (periods * geos + _OVERHEAD) // 4
        return min(work, _MOST_WASTED_WORK)

    def _examine(self, geo: int, regress: bool) -> bool:
        """Guesses a geo's parts, and records the first guess that holds. Returns whether there was one."""
        data = self.data
        usual = np.flatnonzero(self.candidates.usual_periods(np.array([geo])))
        for pool in self._pools(geo):
            # Among many thousands of geos, fewer periods keep the regression quick.
            rows = usual[-max(MIN_PERIODS, math.isqrt(_MOST_WORK_PER_GUESS // len(pool))) :]
            total, columns = data.filled[rows, geo], data.filled[np.ix_(rows, pool)]
            if not (total.any() and columns.any()):
                continue
            if regress:
                gap_variances = (columns != data.values[np.ix_(rows, pool)]) * data.noise[pool] ** 2
                # A floor, for a geo that is nothing but the shared patterns.
                noise = max(float(data.noise[geo]), 1e-6 * float(np.abs(total).max()))
                guessed = guesses.by_regression(total, columns, gap_variances, noise)
            else:
                guessed = iter([guesses.by_neighbours(total, columns)])
            for chosen in guessed:
                if chosen.any() and is_sum(data, geo, pool[chosen]):
                    self._record(geo, pool[chosen])
                    return True
        return False

    def _pools(self, geo: int) -> Iterator[Geos]:
        """Sets of geos to seek parts among. None has both a known sum and its parts, which would fit equally well."""
        possible = self.candidates.possible_parts(np.array([geo]))[0]
        plain = possible.copy()
        plain[list(self.sums)] = False
        # A country is a few regions or very many states, and the fewer are the easier to find.
        grouped = plain.copy()
        for each, parts in sorted(self.sums.items(), key=lambda item: -len(item[1])):
            if possible[each] and grouped[list(parts)].all():
                grouped[list(parts)], grouped[each] = False, True
        pools = (plain,) if np.array_equal(grouped, plain) else (grouped, plain)
        return (np.flatnonzero(pool) for pool in pools if pool.any())

    def _record(self, geo: int, found: Geos) -> None:
        """Adds a sum, and keeps the rule that no part is itself a sum."""
        parts = frozenset(part for each in found.tolist() for part in self.sums.get(each, (each,)))
        if len(parts) == 1 and np.array_equal(self.data.values[:, geo], self.data.values[:, min(parts)]):
            # Of two equal geos the later is the copy, whichever was examined first.
            geo, parts = max(geo, *parts), frozenset({min(geo, *parts)})
        for other, theirs in self.sums.items():
            if geo in theirs:
                self.sums[other] = theirs - {geo} | parts
        self.sums[geo] = parts
