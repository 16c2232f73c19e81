"""From the rows of `geo_series` to the cells of a matrix: each label's geo, and the sums for each period and geo."""

import re
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo.panel.periods import Calendar, Dates, MovedDate, dates_of, read_calendar, week_dates
from experiments_pipeline.geo.types import Floats, Mask
from experiments_pipeline.names import fold, suggest
from experiments_pipeline.project.geo import GeoTest

MAX_PANEL_CELLS = 20_000_000
# The search multiplies sums of squares, which must stay within the range of a float.
_LARGEST = 1e60


def _code(label: str) -> str | None:
    """A numeric label without the zeros that spreadsheets add and drop: 007, 7 and 7.0 give 7. None for a name."""
    match = re.fullmatch(r"0*([0-9]+)(\.0*)?", label)
    return match[1] if match else None


def _sort_key(label: str) -> tuple[bool, int, str, str]:
    code = _code(label)
    return code is None, len(code or ""), code or "", label


class GeoLabels:
    """Gives each geo a position that does not depend on the order of the rows: numeric codes first, then names.

    Labels that differ only in case or spacing are one geo.
    """

    def __init__(self, spellings: Iterable[str], source: str) -> None:
        shown: dict[str, str] = {}
        # Of several spellings, one in mixed case reads best.
        for spelling in sorted(spellings, key=lambda text: (text.isupper(), text.islower(), text.strip())):
            shown.setdefault(fold(spelling), " ".join(spelling.split()))
        self._positions = {label: position for position, label in enumerate(sorted(shown, key=_sort_key))}
        self._source = source
        self.names = [shown[label] for label in self._positions]
        self._by_code: dict[str | None, list[int]] = defaultdict(list)
        for label, position in self._positions.items():
            if code := _code(label):
                self._by_code[code].append(position)

    @property
    def lookalikes(self) -> list[list[str]]:
        """Sets of different geos whose codes are the same number, such as 7 and 007."""
        return [[self.names[geo] for geo in geos] for geos in self._by_code.values() if len(geos) > 1]

    def find(self, labels: Iterable[str], key: str) -> list[int]:
        """The sorted positions of some labels. `key` is their key in the project file, for error messages."""
        found: dict[int, str] = {}
        for label in labels:
            geo = self.position(label, key)
            if geo in found:
                raise DataError(f"{key} has the geo {self.names[geo]!r} twice, as {found[geo]!r} and {label!r}.")
            found[geo] = label
        return sorted(found)

    def position(self, label: str, key: str = "") -> int:
        """The geo with this label, or else the only one whose code is the same number."""
        if (exact := self._positions.get(fold(label))) is not None:
            return exact
        geos = self._by_code.get(_code(fold(label)), [])
        if len(geos) == 1:
            return geos[0]
        advice = suggest(label, self.names)
        if geos:
            advice = f"It could be {' or '.join(repr(self.names[geo]) for geo in geos)}: write it as the source does."
        raise DataError(f"{key} names the geo {label!r}, which is not in the source {self._source!r}. {advice}")


@dataclass(frozen=True)
class PeriodSums:
    """Matrices of periods by geos, with 0 for a missing value."""

    values: Floats
    costs: Floats
    present: Mask

    @property
    def active(self) -> Mask:
        """The geos with a value in some period. The others closed earlier or opened later, so they are no controls."""
        return np.asarray(self.present.any(axis=0))


def labelled_rows(series: pd.DataFrame) -> pd.DataFrame:
    """The rows that have a day and a geo that is not blank."""
    rows = series[series["day"].notna() & series["geo"].notna()]
    blank = [label for label in rows["geo"].unique() if not label.strip()]
    return rows[~rows["geo"].isin(blank)] if blank else rows


class GeoRows:
    """A series with each row's geo resolved to a position. Call `align_weeks` first, since it changes dates."""

    def __init__(self, test: GeoTest, series: pd.DataFrame) -> None:
        self._test, self._rows = test, labelled_rows(series)
        self._has_value = self._rows["value"].notna().to_numpy()
        if not self._has_value.any():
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

    def align_weeks(self, ignored: Mask) -> list[MovedDate]:
        """In weekly data, moves rows that are dated a day early or late to their week's date. Returns the moves."""
        rows = self._rows.assign(geo=self._geos, day=self._dates).reset_index(drop=True)
        self._dates, moved = week_dates(self._test, rows, self.labels.names, pd.Series(~ignored[self._geos]))
        self._rows = self._rows.assign(day=self._dates)
        days = dates_of(self._unlabelled)
        for each in moved:
            days[days == np.datetime64(each.written)] = each.week
        self._unlabelled = self._unlabelled.assign(day=days)
        return moved

    def calendar(self, ignored: Mask) -> Calendar:
        """The dates that are periods. One on which only `ignored` geos have a value is not: all others would be 0."""
        counted = self._has_value & ~ignored[self._geos]
        return read_calendar(self._test, self._rows[counted if counted.any() else self._has_value])

    def newest(self, calendar: Calendar) -> Dates:
        """Each geo's last date with a value. Stray dates after the calendar do not count."""
        last = np.datetime64(calendar.incomplete_week or calendar.days[-1])
        counted = self._has_value & (self._dates <= last)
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

        def summed(numbers: Floats) -> Floats:
            return np.bincount(cells, numbers, len(periods) * geo_count).reshape(-1, geo_count).astype(float)

        value, cost = (self._rows[column].to_numpy(dtype=float, na_value=np.nan)[kept] for column in ("value", "cost"))
        if (np.abs(value) > _LARGEST).any() or (np.abs(cost) > _LARGEST).any():
            raise DataError(f"The source {source!r} has a value or cost above {_LARGEST:g}, which cannot be analysed.")
        return PeriodSums(summed(np.nan_to_num(value)), summed(np.nan_to_num(cost)), summed(1.0 - np.isnan(value)) > 0)

    def unlabelled(self, periods: list[date]) -> Floats:
        """The total of the rows without a geo in each period."""
        period, kept = _positions(periods, dates_of(self._unlabelled))
        values = self._unlabelled["value"].to_numpy(dtype=float).clip(-_LARGEST, _LARGEST)
        return np.bincount(period[kept], values[kept], len(periods)).astype(float)


def _positions(periods: list[date], dates: Dates) -> tuple[NDArray[np.intp], Mask]:
    """Each date's index in `periods`, and whether it is in `periods` at all."""
    used = np.array(periods, dtype="datetime64[D]")
    period = np.searchsorted(used, dates).clip(max=len(used) - 1)
    return period, used[period] == dates
