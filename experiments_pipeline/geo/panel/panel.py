"""A geo series as a matrix of periods by geos, with the geos on each side."""

import json
from dataclasses import dataclass

import numpy as np
import pandas as pd

from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted
from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.panel.cells import GeoRows, PeriodSums
from experiments_pipeline.geo.panel.labels import GeoLabels
from experiments_pipeline.geo.panel.late import Late, find_late, short_of_parts, stopped
from experiments_pipeline.geo.panel.overlap import GeoOverlap
from experiments_pipeline.geo.panel.periods import Periods, split_periods
from experiments_pipeline.geo.panel.sides import Named, choose_sides, find_overlap, mask_of, without
from experiments_pipeline.geo.panel.weeks import Moved
from experiments_pipeline.geo.search.scores import GeoDesign, Limits, Mask
from experiments_pipeline.geo.sums.detect import Sums, find_sums
from experiments_pipeline.project.geo import GeoTest


@dataclass(frozen=True)
class Panel:
    periods: Periods
    labels: GeoLabels
    values: Series
    """The used periods by all geos. It has 0 for a missing value, and for a geo that would count twice in a total."""
    costs: Series
    gaps: Mask
    """Where a geo that takes part has no value."""
    design: GeoDesign | None
    """The project file's own treatment and control."""
    limits: Limits | None
    unlabelled_days: int
    named: Named
    overlap: GeoOverlap
    late: Late | None
    moved: list[Moved]

    @property
    def history(self) -> Series:
        return self.values[: len(self.periods.history)]

    @property
    def pretest(self) -> Series:
        return self.history[-len(self.periods.pretest) :]

    def sides(self, design: GeoDesign) -> dict[str, str]:
        """A design as the JSON columns of the result tables."""
        sides = {"treatment": design.treatment, "control": design.control}
        names = self.labels.names
        return {side: json.dumps([names[geo] for geo in geos], ensure_ascii=False) for side, geos in sides.items()}

    def read_sides(self, treatment: str, control: str) -> GeoDesign:
        return GeoDesign(*(tuple(self.labels.find(json.loads(side), "geo_designs")) for side in (treatment, control)))


def build_panel(test: GeoTest, series: pd.DataFrame) -> Panel:
    rows = GeoRows(test, series)
    labels, named = rows.labels, Named.of(test, rows.labels)
    moved = rows.align_weeks(named.excluded)
    periods = split_periods(test, rows.calendar(named.excluded))
    cells = rows.cells(periods.used)

    overlap = find_overlap(test, named, labels, _sums(cells, rows.unlabelled(periods.used)))
    left_out = mask_of(overlap.left_out, labels)
    if left_out.any():
        periods = split_periods(test, rows.calendar(named.excluded | left_out))
        cells = rows.cells(periods.used)

    sides = choose_sides(test, named, labels, cells.active, overlap)
    newest = rows.newest(periods.calendar)
    has_stopped = stopped(periods, cells.present, newest)
    # The search reads only the history, so a readout does not wait for the geos that only the search uses.
    needed = sides.in_design(labels) if test.test else sides.taking_part(labels)
    needed |= short_of_parts(overlap, needed, has_stopped & ~named.excluded, cells.values, cells.present)
    if late := find_late(periods, has_stopped & needed, newest):
        periods = split_periods(test, periods.calendar, late.loaded_to)
        cells = rows.cells(periods.used)
        sides = choose_sides(test, named, labels, cells.active, overlap)

    gaps = ~cells.present & sides.taking_part(labels)
    gaps[len(periods.history) :, has_stopped & ~needed] = False
    if test.missing == "error" and gaps.any():
        period, geo = np.argwhere(gaps)[0]
        raise DataError(
            f"The geo {labels.names[geo]!r} has no value on {periods.used[period]} "
            f"({counted(int(gaps.sum()), 'geo-period')} missing in all). "
            "Write `missing: zero` if nothing happened there, or `missing: drop_geo` to leave such geos out."
        )
    if test.missing == "drop_geo":
        sides = without(gaps.sum(axis=0) > 0, sides, labels)
    values = np.where(left_out, 0.0, cells.values)
    return Panel(
        periods,
        labels,
        values,
        cells.costs,
        gaps,
        sides.design,
        sides.limits,
        rows.unlabelled_days,
        named,
        overlap,
        late,
        moved,
    )


def _sums(cells: PeriodSums, unlabelled: Series) -> Sums:
    """A total may hold the rows without a geo, so these are offered as one more part."""
    if not unlabelled.any():
        return find_sums(cells.values, cells.present)
    extra = cells.values.shape[1]
    found = find_sums(np.column_stack([cells.values, unlabelled]), np.column_stack([cells.present, unlabelled != 0]))
    return {geo: parts - {extra} for geo, parts in found.items() if geo != extra and parts != {extra}}
