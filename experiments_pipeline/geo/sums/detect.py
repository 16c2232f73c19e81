"""The geos that are sums of others, found from their values alone."""

import math
from collections.abc import Iterator, Mapping
from functools import lru_cache

import numpy as np

from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.search.scores import Geos, Mask
from experiments_pipeline.geo.sums import parts as geo_sum_parts
from experiments_pipeline.geo.sums.evidence import MIN_PERIODS, Figures, is_sum
from experiments_pipeline.geo.sums.suspects import Suspects

Sums = Mapping[int, frozenset[int]]
"""The parts of each geo that is a sum. No part is itself a sum. A copy is a sum of one part."""

MAX_PERIODS = 365
# How much work may go by without finding a sum, in multiplications of one regression step. About half a second.
_PATIENCE = 50_000_000
_MOST_WORK = 150_000_000
_OVERHEAD = 1_000_000


def find_sums(values: Series, present: Mask) -> Sums:
    """`values` is a matrix of periods by geos, with 0 where `present` is false. Only its newest periods count."""
    values, present = values[-MAX_PERIODS:], present[-MAX_PERIODS:]
    if len(values) < MIN_PERIODS:
        return {}
    return _remembered(np.where(present, values, np.nan).astype(float).tobytes(), len(values))


@lru_cache(maxsize=2)
def _remembered(cells: bytes, periods: int) -> Sums:
    """Every step of a run asks about the same matrix."""
    matrix = np.frombuffer(cells).reshape(periods, -1)
    values, present = np.nan_to_num(matrix), ~np.isnan(matrix)
    estimated = _estimated(values, present)
    sums: dict[int, frozenset[int]] = {}
    # A gap is either a true 0, or a value that was lost from the part's rows and is still in the total.
    for filled in (values,) if np.array_equal(values, estimated) else (estimated, values):
        _Search(Figures.of(values, present, filled), estimated, sums).run()
    return sums


def _estimated(values: Series, present: Mask) -> Series:
    """Fills each gap with the geo's size times the level of the other geos in that period."""
    if present.all():
        return values
    level = np.ones(len(values))
    for _ in range(3):
        sizes = _ratio(values.sum(axis=0), level @ present.astype(float))
        level = _ratio(np.abs(values).sum(axis=1), present.astype(float) @ np.abs(sizes))
    return np.where(present, values, np.outer(level, sizes))


def _ratio(top: Series, bottom: Series) -> Series:
    return top / np.where(bottom > 0, bottom, np.inf)


class _Search:
    """Adds what it finds to `sums`."""

    def __init__(self, figures: Figures, estimated: Series, sums: dict[int, frozenset[int]]) -> None:
        self.figures, self.sums = figures, sums
        self.suspects = Suspects(figures, estimated)

    def run(self) -> None:
        """The cheap guess first. Each sum that is found makes the others easier, so the rest are tried again."""
        ranked = self.suspects.ranked()
        # A grand total is little but the patterns that all geos share, so it may not be among the suspects.
        for regress, waiting in ((False, [self.suspects.largest, *ranked]), (True, ranked)):
            known = -1
            while known < len(self.sums):
                known, wasted = len(self.sums), 0
                for geo in (each for each in waiting if each not in self.sums):
                    wasted = 0 if self._examine(geo, regress) else wasted + self._work(geo, regress)
                    if wasted > _PATIENCE:
                        break

    def _work(self, geo: int, regress: bool) -> int:
        """Counted and not timed, so that every machine finds the same sums."""
        periods, geos = len(self.figures.values), int(self.suspects.possible_parts(np.array([geo])).sum())
        work = periods * geos * min(periods, geos) + _OVERHEAD if regress else (periods * geos + _OVERHEAD) // 4
        return min(work, _PATIENCE)

    def _examine(self, geo: int, regress: bool) -> bool:
        figures = self.figures
        usual = np.flatnonzero(self.suspects.usual_periods(np.array([geo])))
        for pool in self._pools(geo):
            # Among many thousands of geos, fewer periods keep the regression quick.
            rows = usual[-max(MIN_PERIODS, math.isqrt(_MOST_WORK // len(pool))) :]
            total, columns = figures.filled[rows, geo], figures.filled[np.ix_(rows, pool)]
            if not (total.any() and columns.any()):
                continue
            if regress:
                doubts = (columns != figures.values[np.ix_(rows, pool)]) * figures.noise[pool] ** 2
                # A floor, for a geo that is nothing but the shared patterns.
                noise = max(float(figures.noise[geo]), 1e-6 * float(np.abs(total).max()))
                guesses = geo_sum_parts.fitted(total, columns, doubts, noise)
            else:
                guesses = iter([geo_sum_parts.neighbours(total, columns)])
            for chosen in guesses:
                if chosen.any() and is_sum(figures, geo, pool[chosen]):
                    self._record(geo, pool[chosen])
                    return True
        return False

    def _pools(self, geo: int) -> Iterator[Geos]:
        """The geos to seek parts among. No pool has a known sum beside its parts, which would fit equally well."""
        possible = self.suspects.possible_parts(np.array([geo]))[0]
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
        parts = frozenset(part for each in found.tolist() for part in self.sums.get(each, (each,)))
        if len(parts) == 1 and np.array_equal(self.figures.values[:, geo], self.figures.values[:, min(parts)]):
            # Of two equal geos the later is the copy, whichever was examined first.
            geo, parts = max(geo, *parts), frozenset({min(geo, *parts)})
        for other, theirs in self.sums.items():
            if geo in theirs:
                self.sums[other] = theirs - {geo} | parts
        self.sums[geo] = parts
