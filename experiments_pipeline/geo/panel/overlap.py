"""Which geos to leave out so that no sale counts twice, when some geos are sums of others."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass

from experiments_pipeline.geo.sums.detect import Sums


@dataclass(frozen=True)
class GeoOverlap:
    sums: Sums
    left_out: dict[int, int | None]
    """Each geo that is left out, and the geo that counts in its place. None for a sum whose parts count."""

    def parts(self, geo: int) -> frozenset[int]:
        """A geo that is no sum is its own only part."""
        return self.sums.get(geo, frozenset({geo}))

    def relation(self, geo: int, other: int) -> str:
        """How a geo stands to one that it shares parts with, in words."""
        mine, theirs = self.parts(geo), self.parts(other)
        if mine == theirs:
            return "is a copy of"
        return "is a part of" if mine < theirs else "is a sum that holds" if mine > theirs else "overlaps with"


def resolve(sums: Sums, geo_count: int, named: Sequence[Collection[int]], excluded: Collection[int]) -> GeoOverlap:
    """Keeps geos that share no part. `named` has the geos under each key of the project file, the treatment first.

    A sum gives way to its parts, unless the project file names it, as a region that is treated as a whole.
    """
    if not sums:
        return GeoOverlap({}, {})
    overlap = GeoOverlap(_with_excluded_copies(sums, excluded), {})
    holders: dict[int, int] = {}

    def offer(geo: int) -> None:
        parts = overlap.parts(geo)
        if geo in overlap.left_out or holders.get(min(parts)) == geo:
            return
        if taken := parts & holders.keys():
            overlap.left_out[geo] = holders[min(taken)]
        else:
            holders.update(dict.fromkeys(parts, geo))

    for geos in named:
        for geo in _in_order(overlap, geos):
            offer(geo)
    for geo in _stand_ins(overlap, geo_count, excluded, holders):
        offer(geo)
    for geo in range(geo_count):
        if geo not in overlap.sums:
            offer(geo)
    kept = set(holders.values())
    overlap.left_out.update({geo: None for geo in overlap.sums if geo not in kept and geo not in overlap.left_out})
    return overlap


def _with_excluded_copies(sums: Sums, excluded: Collection[int]) -> Sums:
    """Of two equal geos, the one that the project file excludes is the copy."""
    for copy in sorted(sums):
        original = min(sums[copy])
        if len(sums[copy]) == 1 and original in excluded and copy not in excluded:
            sums = {geo: parts - {original} | {copy} if original in parts else parts for geo, parts in sums.items()}
            sums[original] = sums.pop(copy)
    return sums


def _in_order(overlap: GeoOverlap, geos: Collection[int]) -> list[int]:
    """The largest first, since it holds the others. But a sum comes last if all its parts are named too."""
    plain = {geo for geo in geos if geo not in overlap.sums}
    return sorted(geos, key=lambda geo: (geo not in plain and overlap.parts(geo) <= plain, -len(overlap.parts(geo))))


def _stand_ins(overlap: GeoOverlap, geo_count: int, excluded: Collection[int], holders: Mapping[int, int]) -> list[int]:
    """Whoever excludes all the states means to compare the regions, so these count in their place.

    One region whose states are excluded, among many other states, is still left out: it holds what was excluded.
    """
    free = [geo for geo in range(geo_count) if geo not in excluded and not overlap.parts(geo) & holders.keys()]
    regions = [geo for geo in free if geo in overlap.sums and all(part in excluded for part in overlap.parts(geo))]
    if len(regions) <= sum(geo not in overlap.sums for geo in free):
        return []
    return sorted(regions, key=lambda geo: len(overlap.parts(geo)))
