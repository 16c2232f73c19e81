"""The geos on each side of a geo test, and those that its search may use.

When some geos are sums of others, `find_overlap` first chooses which to leave out, so that no sale counts twice.
`choose_sides` then divides the rest.
"""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.panel.cells import GeoLabels
from experiments_pipeline.geo.sums.detect import Sums
from experiments_pipeline.geo.types import GeoDesign, Mask, SearchLimits
from experiments_pipeline.names import fold
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.sources.files.formats.total_labels import is_total


@dataclass(frozen=True)
class GeoOverlap:
    """The geos that are sums, and the geos that are left out because of them."""

    sums: Sums
    left_out: dict[int, int | None]
    """Each geo that is left out, and the geo that counts in its place. None for a sum whose parts count."""

    def parts(self, geo: int) -> frozenset[int]:
        """The geos that a geo adds up. For one that is not a sum, just itself."""
        return self.sums.get(geo, frozenset({geo}))

    def relation(self, geo: int, other: int) -> str:
        """The words between two overlapping geos in a message, as in "Texas is a part of South"."""
        mine, theirs = self.parts(geo), self.parts(other)
        if mine == theirs:
            return "is a copy of"
        return "is a part of" if mine < theirs else "is a sum that holds" if mine > theirs else "overlaps with"


def _resolve_overlap(
    sums: Sums, geo_count: int, named: Sequence[Collection[int]], excluded: Collection[int]
) -> GeoOverlap:
    """Chooses the geos to leave out, so that no two of the others share a part.

    `named` has the geos under each key of the project file, the treatment first. A sum is left out in favour of its
    parts, unless the project file names it, as it does a region that is treated as a whole.
    """
    if not sums:
        return GeoOverlap({}, {})
    overlap = GeoOverlap(_with_excluded_copies(sums, excluded), {})
    holders: dict[int, int] = {}  # For each part, the kept geo in which it counts.

    def keep_if_free(geo: int) -> None:
        """Keeps the geo, unless one that was kept earlier holds any of its parts."""
        parts = overlap.parts(geo)
        if geo in overlap.left_out or holders.get(min(parts)) == geo:
            return
        if taken := parts & holders.keys():
            overlap.left_out[geo] = holders[min(taken)]
        else:
            holders.update(dict.fromkeys(parts, geo))

    for geos in named:
        for geo in _by_priority(overlap, geos):
            keep_if_free(geo)
    for geo in _stand_ins(overlap, geo_count, excluded, holders):
        keep_if_free(geo)
    for geo in range(geo_count):
        if geo not in overlap.sums:
            keep_if_free(geo)
    kept = set(holders.values())
    overlap.left_out.update({geo: None for geo in overlap.sums if geo not in kept and geo not in overlap.left_out})
    return overlap


def _with_excluded_copies(sums: Sums, excluded: Collection[int]) -> Sums:
    """The same sums, but where one of two equal geos is excluded, that one is the copy and the other the original."""
    for copy in sorted(sums):
        original = min(sums[copy])
        if len(sums[copy]) == 1 and original in excluded and copy not in excluded:
            sums = {geo: parts - {original} | {copy} if original in parts else parts for geo, parts in sums.items()}
            sums[original] = sums.pop(copy)
    return sums


def _by_priority(overlap: GeoOverlap, geos: Collection[int]) -> list[int]:
    """Orders named geos: the largest sum first, as it holds the others, but last if all its parts are named too."""
    plain = {geo for geo in geos if geo not in overlap.sums}
    return sorted(geos, key=lambda geo: (geo not in plain and overlap.parts(geo) <= plain, -len(overlap.parts(geo))))


def _stand_ins(overlap: GeoOverlap, geo_count: int, excluded: Collection[int], holders: Mapping[int, int]) -> list[int]:
    """The sums that take part in place of their excluded parts.

    A user who excludes all the states means to compare the regions. But one region whose states are excluded, among
    many other states, is still left out, since it holds what was excluded.
    """
    free = [geo for geo in range(geo_count) if geo not in excluded and not overlap.parts(geo) & holders.keys()]
    regions = [geo for geo in free if geo in overlap.sums and all(part in excluded for part in overlap.parts(geo))]
    if len(regions) <= sum(geo not in overlap.sums for geo in free):
        return []
    return sorted(regions, key=lambda geo: len(overlap.parts(geo)))


def mask_of(geos: Iterable[int], labels: GeoLabels) -> Mask:
    return np.isin(np.arange(len(labels.names)), list(geos))


def _geos(mask: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def _in_source(excluded: tuple[str, ...], labels: GeoLabels) -> tuple[str, ...]:
    """The excluded labels, without any total such as "Total: Account" that was dropped when its file was read."""
    return tuple(geo for geo in excluded if not is_total(geo) or fold(geo) in map(fold, labels.names))


@dataclass(frozen=True)
class NamedGeos:
    """The geos that the project file names, by key."""

    treatment: Mask
    control: Mask
    included: Mask
    unsearched: Mask
    """Those under `exclude` or `search.exclude`."""
    excluded: Mask
    """The same, but a geo under `search.exclude` that a given `treatment` or `control` names is not excluded."""

    @classmethod
    def of(cls, test: GeoTest, labels: GeoLabels) -> "NamedGeos":
        keys = {
            "treatment": test.treatment,
            "control": test.control,
            "exclude": _in_source(test.exclude, labels),
            "search.include": test.search.include if test.search else (),
            "search.exclude": _in_source(test.search.exclude, labels) if test.search else (),
        }
        masks = {key: mask_of(labels.find(geos, key), labels) for key, geos in keys.items()}
        apart = [("treatment", "control"), ("search.include", "search.exclude")]
        apart += [(key, "exclude") for key in ("treatment", "control", "search.include")]
        apart += [] if test.treatment else [("search.include", "control")]
        for first, second in apart:
            # The project file cannot tell that 7 and 007 are one geo; the data can.
            if (both := masks[first] & masks[second]).any():
                raise DataError(f"The geo {labels.names[both.argmax()]!r} is in both {first} and {second}.")
        treatment, control = masks["treatment"], masks["control"]
        unsearched = masks["exclude"] | masks["search.exclude"]
        excluded = unsearched & ~(treatment | control) if test.treatment else unsearched
        return cls(treatment, control, masks["search.include"], unsearched, excluded)


class Sides(NamedTuple):
    """The project file's design if it has a treatment, and the search's limits if it has a search."""

    design: GeoDesign | None
    limits: SearchLimits | None

    def in_design(self, labels: GeoLabels) -> Mask:
        return mask_of(self.design.treatment + self.design.control if self.design else (), labels)

    def taking_part(self, labels: GeoLabels) -> Mask:
        """The geos that are in the design, or that the search may use."""
        geos = self.in_design(labels)
        return geos | self.limits.treatable | self.limits.controllable if self.limits else geos


def find_overlap(test: GeoTest, named: NamedGeos, labels: GeoLabels, sums: Sums) -> GeoOverlap:
    """Chooses the geos to leave out for being or overlapping sums. Raises DataError if treated sums partly overlap."""
    control = named.control & ~named.excluded
    keys = (named.treatment, control, named.included) if test.treatment else (named.included, control)
    overlap = _resolve_overlap(sums, len(labels.names), [_geos(each) for each in keys], set(_geos(named.excluded)))
    treated = _geos(keys[0])
    covered = frozenset[int]().union(*(overlap.parts(geo) for geo in treated if geo not in overlap.left_out))
    for geo in treated:
        if (other := overlap.left_out.get(geo)) is not None and not overlap.parts(geo) <= covered:
            raise DataError(
                f"{'treatment' if test.treatment else 'search.include'} has {labels.names[other]!r} and "
                f"{labels.names[geo]!r}, which are sums that share the geo "
                f"{labels.names[min(overlap.parts(geo) & overlap.parts(other))]!r}, so it would count twice. "
                "Name their parts instead."
            )
    controls = _geos(control)
    if test.treatment and {overlap.parts(geo) for geo in controls} == {covered} and len(controls) == 1:
        # A control that is just the treatment again stays. The fit is then exact, which a check reports as a failure.
        overlap.left_out.pop(controls[0], None)
    return overlap


def choose_sides(test: GeoTest, named: NamedGeos, labels: GeoLabels, active: Mask, overlap: GeoOverlap) -> Sides:
    """The design and the search's limits. `active` has the geos that may join a side without being named."""
    kept = ~mask_of(overlap.left_out, labels)
    design = _given_design(test, named, labels, active, overlap) if test.treatment else None
    if not (search := test.search):
        return Sides(design, None)
    included, allowed = named.included & kept, kept & ~named.unsearched
    # With a `treatment`, `control` belongs to that design. Without one, it is the pool of the search's controls.
    reserved = np.zeros_like(kept) if test.treatment else named.control
    treatable = (active | included) & allowed & ~reserved
    controllable = (reserved if reserved.any() else active) & allowed & ~included
    sizes = search.treatment_size, search.control_size
    return Sides(design, SearchLimits(treatable, controllable, included, *sizes, search.max_treatment_share))


def _given_design(test: GeoTest, named: NamedGeos, labels: GeoLabels, active: Mask, overlap: GeoOverlap) -> GeoDesign:
    kept = ~mask_of(overlap.left_out, labels)
    control = named.control if test.control else active & ~named.treatment & ~named.excluded
    if not control.any():
        where = "treatment or excluded" if named.excluded.any() else "treatment"
        raise DataError(f"Every geo of the source {test.source!r} is in {where}, so none is left for control.")
    if not (control & kept).any():
        geo = int(control.argmax())
        other = overlap.left_out[geo]
        if other is None:
            seen = f"{labels.names[geo]!r} is a sum of geos that are excluded"
        else:
            seen = f"{labels.names[geo]!r} {overlap.relation(geo, other)} {labels.names[other]!r}"
        raise DataError(
            f"No geo is left for control: {seen}, and a control that holds treated sales hides the effect. "
            "Under `control`, name geos that share nothing with the treatment."
        )
    return GeoDesign(_geos(named.treatment & kept), _geos(control & kept))


def drop_geos(dropped: Mask, sides: Sides, labels: GeoLabels) -> Sides:
    """The sides without the geos that `missing: drop_geo` leaves out."""
    design, limits = sides.design, sides.limits
    if design:
        design = GeoDesign(*(tuple(g for g in side if not dropped[g]) for side in (design.treatment, design.control)))
        if not (design.treatment and design.control):
            side = "control" if design.treatment else "treatment"
            raise DataError(f"Every {side} geo has missing values, so `missing: drop_geo` leaves none.")
    if limits:
        if (lost := limits.included & dropped).any():
            name = labels.names[lost.argmax()]
            raise DataError(f"search.include has the geo {name!r}, which `missing: drop_geo` leaves out.")
        limits = replace(limits, treatable=limits.treatable & ~dropped, controllable=limits.controllable & ~dropped)
    return Sides(design, limits)
