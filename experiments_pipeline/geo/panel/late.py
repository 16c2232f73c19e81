"""Geos whose newest periods have not been loaded yet."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.panel.overlap import GeoOverlap
from experiments_pipeline.geo.panel.periods import Dates, Periods
from experiments_pipeline.geo.search.scores import Mask
from experiments_pipeline.project.geo import MIN_PRETEST

CLOSED_DAYS = 28
"""A geo whose values end more than this many days before the pretest does has closed, and is not waited for."""


@dataclass(frozen=True)
class Late:
    newest: dict[int, date]
    """The last period with a value of each geo that is waited for."""
    periods: list[date]
    """The periods that the analysis would use if they were loaded."""

    @property
    def loaded_to(self) -> date:
        return min(self.newest.values())


def stopped(periods: Periods, present: Mask, newest: Dates) -> Mask:
    """The geos that had a value in every used period up to their `newest`, and have none since.

    A geo with a value after the used periods has a gap, and so does one that lacks any earlier period.
    """
    used = np.array(periods.used, dtype="datetime64[D]")
    due = used[:, None] <= newest
    return np.asarray(present.any(axis=0) & ~due[-1] & (present == due).all(axis=0))


def find_late(periods: Periods, waited_for: Mask, newest: Dates) -> Late | None:
    """`waited_for` has the geos that have stopped and that the result depends on."""
    days: dict[int, date] = {geo: newest[geo].item() for geo in np.flatnonzero(waited_for).tolist()}
    days = {geo: day for geo, day in days.items() if not _has_closed(periods, day)}
    return Late(days, [day for day in periods.used if day > min(days.values())]) if days else None


def _has_closed(periods: Periods, newest: date) -> bool:
    """A geo that stops in the test never counts as closed: zeros in its place would look like an effect."""
    loaded = sum(day <= newest for day in periods.pretest)
    return (periods.pretest[-1] - newest).days > CLOSED_DAYS or loaded < max(MIN_PRETEST, len(periods.pretest) / 2)


def short_of_parts(overlap: GeoOverlap, geos: Mask, has_stopped: Mask, values: Series, present: Mask) -> Mask:
    """The stopped parts of any sum among `geos` that lacks them too: its rows are there, but hold too little."""
    found = np.zeros_like(geos)
    for geo in (each for each in overlap.sums if geos[each] and present[-1, each]):
        parts = sorted(overlap.parts(geo))
        late = [part for part in parts if has_stopped[part]]
        usual = sum(abs(values[present[:, part], part][-1]) for part in late)
        found[late] |= abs(values[-1, geo] - values[-1, parts].sum()) < usual / 2
    return found
