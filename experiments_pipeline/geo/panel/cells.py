"""A geo series' rows, and their sums for each period and geo."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.panel.labels import GeoLabels
from experiments_pipeline.geo.panel.periods import Calendar, Dates, dates_of, read_calendar
from experiments_pipeline.geo.panel.weeks import Moved, week_dates
from experiments_pipeline.geo.search.scores import Mask
from experiments_pipeline.project.geo import GeoTest

MAX_PANEL_CELLS = 20_000_000
# The search multiplies sums of squares, which must stay within the range of a float.
_LARGEST = 1e60


@dataclass(frozen=True)
class PeriodSums:
    """Matrices of periods by geos, with 0 for a missing value."""

    values: Series
    costs: Series
    present: Mask

    @property
    def active(self) -> Mask:
        """A geo that has no value in any of the periods closed long ago or opened since: it is no control."""
        return np.asarray(self.present.any(axis=0))


def labelled_rows(series: pd.DataFrame) -> pd.DataFrame:
    rows = series[series["day"].notna() & series["geo"].notna()]
    blank = [label for label in rows["geo"].unique() if not label.strip()]
    return rows[~rows["geo"].isin(blank)] if blank else rows


class GeoRows:
    def __init__(self, test: GeoTest, series: pd.DataFrame) -> None:
        self._test, self._rows = test, labelled_rows(series)
        self._valued = self._rows["value"].notna().to_numpy()
        if not self._valued.any():
            raise DataError(
                f"The source {test.source!r} has no row with a date, a geo and a value of {test.value!r} yet."
            )
        codes, spellings = pd.factorize(self._rows["geo"])
        self.labels = GeoLabels(spellings, test.source)
        self._geos = np.array([self.labels.position(spelling) for spelling in spellings])[codes]
        self._dates = dates_of(self._rows)
        unlabelled = series[series["value"].notna() & (series["geo"].fillna("").astype(str).str.strip() == "")]
        self._unlabelled = unlabelled[unlabelled["day"].notna()]

    @property
    def unlabelled_days(self) -> int:
        return self._unlabelled["day"].nunique()

    def align_weeks(self, ignored: Mask) -> list[Moved]:
        """In weekly data, gives the rows that are a day off the date of their week."""
        rows = self._rows.assign(geo=self._geos, day=self._dates).reset_index(drop=True)
        self._dates, moved = week_dates(self._test, rows, self.labels.names, pd.Series(~ignored[self._geos]))
        self._rows = self._rows.assign(day=self._dates)
        days = dates_of(self._unlabelled)
        for each in moved:
            days[days == np.datetime64(each.written)] = each.week
        self._unlabelled = self._unlabelled.assign(day=days)
        return moved

    def calendar(self, ignored: Mask) -> Calendar:
        """A date on which only ignored geos have a value is no period: the others would all count as 0 on it."""
        counted = self._valued & ~ignored[self._geos]
        return read_calendar(self._test, self._rows[counted if counted.any() else self._valued])

    def newest(self, calendar: Calendar) -> Dates:
        """Each geo's last date with a value. Stray dates after the calendar do not count."""
        last = np.datetime64(calendar.incomplete_week or calendar.days[-1])
        counted = self._valued & (self._dates <= last)
        days = np.full(len(self.labels.names), np.datetime64(date.min).astype(np.int64))
        np.maximum.at(days, self._geos[counted], self._dates[counted].astype(np.int64))
        return days.astype("datetime64[D]")

    def cells(self, periods: list[date]) -> PeriodSums:
        source, geo_count = self._test.source, len(self.labels.names)
        if len(periods) * geo_count > MAX_PANEL_CELLS:
            raise DataError(
                f"{geo_count:,} geos over {len(periods):,} periods are more than the limit of {MAX_PANEL_CELLS:,} "
                f"cells. Check that the geo column of the source {source!r} holds regions."
            )
        period, kept = _positions(periods, self._dates)
        cells = (period * geo_count + self._geos)[kept]

        def summed(numbers: Series) -> Series:
            return np.bincount(cells, numbers, len(periods) * geo_count).reshape(-1, geo_count).astype(float)

        value, cost = (self._rows[column].to_numpy(dtype=float, na_value=np.nan)[kept] for column in ("value", "cost"))
        if (np.abs(value) > _LARGEST).any() or (np.abs(cost) > _LARGEST).any():
            raise DataError(f"The source {source!r} has a value or cost above {_LARGEST:g}, which cannot be analysed.")
        return PeriodSums(summed(np.nan_to_num(value)), summed(np.nan_to_num(cost)), summed(1.0 - np.isnan(value)) > 0)

    def unlabelled(self, periods: list[date]) -> Series:
        """The total of the rows without a geo in each period."""
        period, kept = _positions(periods, dates_of(self._unlabelled))
        values = self._unlabelled["value"].to_numpy(dtype=float).clip(-_LARGEST, _LARGEST)
        return np.bincount(period[kept], values[kept], len(periods)).astype(float)


def _positions(periods: list[date], dates: Dates) -> tuple[NDArray[np.intp], Mask]:
    """Each date's period, and whether it has one."""
    used = np.array(periods, dtype="datetime64[D]")
    period = np.searchsorted(used, dates).clip(max=len(used) - 1)
    return period, used[period] == dates
