"""The geos on each side of a geo test, and those that its search may use."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.panel.labels import GeoLabels
from experiments_pipeline.geo.panel.overlap import GeoOverlap, resolve
from experiments_pipeline.geo.search.scores import GeoDesign, Limits, Mask
from experiments_pipeline.geo.sums.detect import Sums
from experiments_pipeline.names import fold
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.sources.files.formats.total_labels import is_total


def mask_of(geos: Iterable[int], labels: GeoLabels) -> Mask:
    return np.isin(np.arange(len(labels.names)), list(geos))


def _geos(mask: Mask) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def _still_there(excluded: tuple[str, ...], labels: GeoLabels) -> tuple[str, ...]:
    """A total that is to be excluded may have been left out already, when its file was read."""
    return tuple(geo for geo in excluded if not is_total(geo) or fold(geo) in map(fold, labels.names))


@dataclass(frozen=True)
class Named:
    """The geos under each key of the project file."""

    treatment: Mask
    control: Mask
    included: Mask
    unsearched: Mask
    """Those under `exclude` or `search.exclude`."""
    excluded: Mask
    """The same, without any that `search.exclude` keeps only from the search, as a given design names them."""

    @classmethod
    def of(cls, test: GeoTest, labels: GeoLabels) -> "Named":
        keys = {
            "treatment": test.treatment,
            "control": test.control,
            "exclude": _still_there(test.exclude, labels),
            "search.include": test.search.include if test.search else (),
            "search.exclude": _still_there(test.search.exclude, labels) if test.search else (),
        }
        masks = {key: mask_of(labels.find(geos, key), labels) for key, geos in keys.items()}
        apart = [("treatment", "control"), ("search.include", "search.exclude")]
        apart += [(key, "exclude") for key in ("treatment", "control", "search.include")]
        apart += [] if test.treatment else [("search.include", "control")]
        for first, second in apart:
            # The project file cannot tell that 7 and 007 are one geo; the data can.
            if (both := masks[first] & masks[second]).any():
                raise DataError(f"The geo {labels.names[both.argmax()]!r} is in both {first} and {second}.")
        treatment, control, unsearched = (
            masks["treatment"],
            masks["control"],
            masks["exclude"] | masks["search.exclude"],
        )
        excluded = unsearched & ~(treatment | control) if test.treatment else unsearched
        return cls(treatment, control, masks["search.include"], unsearched, excluded)


@dataclass(frozen=True)
class Sides:
    design: GeoDesign | None
    limits: Limits | None

    def in_design(self, labels: GeoLabels) -> Mask:
        return mask_of(self.design.treatment + self.design.control if self.design else (), labels)

    def taking_part(self, labels: GeoLabels) -> Mask:
        geos = self.in_design(labels)
        return geos | self.limits.treatable | self.limits.controllable if self.limits else geos


def find_overlap(test: GeoTest, named: Named, labels: GeoLabels, sums: Sums) -> GeoOverlap:
    control = named.control & ~named.excluded
    keys = (named.treatment, control, named.included) if test.treatment else (named.included, control)
    overlap = resolve(sums, len(labels.names), [_geos(each) for each in keys], set(_geos(named.excluded)))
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


def choose_sides(test: GeoTest, named: Named, labels: GeoLabels, active: Mask, overlap: GeoOverlap) -> Sides:
    """`active` has the geos that may join a side without being named."""
    kept = ~mask_of(overlap.left_out, labels)
    design = _design(test, named, labels, active, overlap) if test.treatment else None
    if not (search := test.search):
        return Sides(design, None)
    included, allowed = named.included & kept, kept & ~named.unsearched
    # Beside a treatment, control is that design's own. Otherwise it is where the search takes its control from.
    reserved = np.zeros_like(kept) if test.treatment else named.control
    limits = Limits(
        treatable=(active | included) & allowed & ~reserved,
        controllable=(reserved if reserved.any() else active) & allowed & ~included,
        included=included,
        treatment_size=search.treatment_size,
        control_size=search.control_size,
        max_treatment_share=search.max_treatment_share,
    )
    return Sides(design, limits)


def _design(test: GeoTest, named: Named, labels: GeoLabels, active: Mask, overlap: GeoOverlap) -> GeoDesign:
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


def without(dropped: Mask, sides: Sides, labels: GeoLabels) -> Sides:
    """What `missing: drop_geo` leaves."""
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
