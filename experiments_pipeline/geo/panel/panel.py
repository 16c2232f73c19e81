"""The panel, on which all of a geo test's tables and checks work, and the steps that build it from the series.

A geo's newest rows may not be loaded yet. Counting them as 0 would look like an effect, so the panel stops at the last
period that is loaded for every geo that the result depends on.
"""

import json
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted
from experiments_pipeline.geo.panel.cells import GeoLabels, GeoRows, PeriodSums
from experiments_pipeline.geo.panel.periods import Dates, MovedDate, Periods, split_periods
from experiments_pipeline.geo.panel.sides import GeoOverlap, NamedGeos, choose_sides, drop_geos, find_overlap, mask_of
from experiments_pipeline.geo.sums.detect import Sums, find_sums
from experiments_pipeline.geo.types import Floats, GeoDesign, Mask, SearchLimits
from experiments_pipeline.project.geo import MIN_PRETEST, GeoTest

CLOSED_DAYS = 28
"""A geo whose values end more than this many days before the pretest does has closed, and is not waited for."""


@dataclass(frozen=True)
class LateRows:
    """The geos that the analysis waits for."""

    newest: dict[int, date]
    """For each of those geos, the date of its last value."""
    periods: list[date]
    """The periods that are left out until the rows are loaded."""

    @property
    def loaded_to(self) -> date:
        return min(self.newest.values())


@dataclass(frozen=True)
class Panel:
    """A geo test's values by period and geo, its sides, and what was done about faults in the data."""

    periods: Periods
    labels: GeoLabels
    values: Floats
    """A row for each of `periods.used`, a column for each geo. 0 where a value is missing or would count twice."""
    costs: Floats
    gaps: Mask
    """True where a geo of the design or of the search has no value."""
    design: GeoDesign | None
    """The project file's own treatment and control. None if it only has a search."""
    limits: SearchLimits | None
    """None without a search."""
    unlabelled_days: int
    """The number of dates that have rows without a geo."""
    named: NamedGeos
    overlap: GeoOverlap
    late: LateRows | None
    moved: list[MovedDate]

    @property
    def history(self) -> Floats:
        return self.values[: len(self.periods.history)]

    @property
    def pretest(self) -> Floats:
        return self.history[-len(self.periods.pretest) :]

    def sides(self, design: GeoDesign) -> dict[str, str]:
        """A design as the JSON columns of the result tables."""
        sides = {"treatment": design.treatment, "control": design.control}
        names = self.labels.names
        return {side: json.dumps([names[geo] for geo in geos], ensure_ascii=False) for side, geos in sides.items()}

    def read_sides(self, treatment: str, control: str) -> GeoDesign:
        """The inverse of `sides`."""
        return GeoDesign(*(tuple(self.labels.find(json.loads(side), "geo_designs")) for side in (treatment, control)))


LazyPanel = Callable[[], Panel]
"""Builds a run's panel on the first call, and returns the same one after that."""


def build_panel(test: GeoTest, series: pd.DataFrame) -> Panel:
    """Builds the panel from the rows of `geo_series`. Raises DataError if they cannot be analysed.

    `series` has the columns day, geo, value and cost. A column as_of, if present, holds the day of the analysis, which
    tells whether the last week of weekly data is over.

    The periods are split up to three times, since leaving out a sum or waiting for late rows can change which dates
    are periods.
    """
    rows = GeoRows(test, series)
    labels, named = rows.labels, NamedGeos.of(test, rows.labels)
    moved = rows.align_weeks(named.excluded)
    periods = split_periods(test, rows.calendar(named.excluded))
    cells = rows.cells(periods.used)

    overlap = find_overlap(test, named, labels, _summed_geos(cells, rows.unlabelled(periods.used)))
    left_out = mask_of(overlap.left_out, labels)
    if left_out.any():
        periods = split_periods(test, rows.calendar(named.excluded | left_out))
        cells = rows.cells(periods.used)

    sides = choose_sides(test, named, labels, cells.active, overlap)
    newest = rows.newest(periods.calendar)
    has_stopped = _stopped_geos(periods, cells.present, newest)
    # The search reads only the history, so a readout does not wait for the geos that only the search uses.
    needed = sides.in_design(labels) if test.test else sides.taking_part(labels)
    needed |= _late_parts_of_sums(overlap, needed, has_stopped & ~named.excluded, cells.values, cells.present)
    if late := _find_late(periods, has_stopped & needed, newest):
        periods = split_periods(test, periods.calendar, late.loaded_to)
        cells = rows.cells(periods.used)
        sides = choose_sides(test, named, labels, cells.active, overlap)

    gaps = ~cells.present & sides.taking_part(labels)
    # A geo that has stopped and is not waited for has no gaps in the readout, which does not use it.
    gaps[len(periods.history) :, has_stopped & ~needed] = False
    if test.missing == "error" and gaps.any():
        period, geo = np.argwhere(gaps)[0]
        raise DataError(
            f"The geo {labels.names[geo]!r} has no value on {periods.used[period]} "
            f"({counted(int(gaps.sum()), 'geo-period')} missing in all). "
            "Write `missing: zero` if nothing happened there, or `missing: drop_geo` to leave such geos out."
        )
    if test.missing == "drop_geo":
        sides = drop_geos(gaps.sum(axis=0) > 0, sides, labels)
    values = np.where(left_out, 0.0, cells.values)
    return Panel(periods, labels, values, cells.costs, gaps, *sides, rows.unlabelled_days, named, overlap, late, moved)


def _summed_geos(cells: PeriodSums, unlabelled: Floats) -> Sums:
    """The geos that are sums. A total may include the rows without a geo, so those are tried as one more part."""
    if not unlabelled.any():
        return find_sums(cells.values, cells.present)
    extra = cells.values.shape[1]
    found = find_sums(np.column_stack([cells.values, unlabelled]), np.column_stack([cells.present, unlabelled != 0]))
    return {geo: parts - {extra} for geo, parts in found.items() if geo != extra and parts != {extra}}


def _stopped_geos(periods: Periods, present: Mask, newest: Dates) -> Mask:
    """The geos that had a value in every used period up to their `newest`, and have none since.

    A geo that has a value after the used periods, or lacks one in an earlier period, has a gap and has not stopped.
    """
    used = np.array(periods.used, dtype="datetime64[D]")
    due = used[:, None] <= newest
    return np.asarray(present.any(axis=0) & ~due[-1] & (present == due).all(axis=0))


def _find_late(periods: Periods, waited_for: Mask, newest: Dates) -> LateRows | None:
    """None if no geo is late. `waited_for` has the geos that have stopped and that the result depends on."""
    days: dict[int, date] = {geo: newest[geo].item() for geo in np.flatnonzero(waited_for).tolist()}
    days = {geo: day for geo, day in days.items() if not _has_closed(periods, day)}
    return LateRows(days, [day for day in periods.used if day > min(days.values())]) if days else None


def _has_closed(periods: Periods, newest: date) -> bool:
    """Whether a geo whose last value is on `newest` stopped too early to be waited for.

    A geo that stops in the test never counts as closed: zeros in its place would look like an effect.
    """
    loaded = sum(day <= newest for day in periods.pretest)
    return (periods.pretest[-1] - newest).days > CLOSED_DAYS or loaded < max(MIN_PRETEST, len(periods.pretest) / 2)


def _late_parts_of_sums(overlap: GeoOverlap, geos: Mask, has_stopped: Mask, values: Floats, present: Mask) -> Mask:
    """The stopped geos that a sum among `geos` is missing too, so that they must be waited for.

    For example, a region is treated as a whole and one of its states is late. The region's newest row is there, but
    it adds up only the states that are loaded.
    """
    found = np.zeros_like(geos)
    for geo in (each for each in overlap.sums if geos[each] and present[-1, each]):
        parts = sorted(overlap.parts(geo))
        late = [part for part in parts if has_stopped[part]]
        usual = sum(abs(values[present[:, part], part][-1]) for part in late)
        found[late] |= abs(values[-1, geo] - values[-1, parts].sum()) < usual / 2
    return found
