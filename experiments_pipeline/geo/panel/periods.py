"""The dates of a geo series: which are periods, and which of those are the history, the pretest and the test.

In weekly data a few rows may be dated a day early or late, as by an export in another time zone. `week_dates` corrects
those before the calendar is read.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted
from experiments_pipeline.geo.methods.base import MAX_WINDOWS
from experiments_pipeline.project.geo import MIN_PRETEST, GeoTest

DEFAULT_PRETEST = 90
STRAY_GAP = 28
_STRAY_RUN = 7
"""Fewer dates than this, more than `STRAY_GAP` days from all others, are strays."""
WEEK = 7
_RECENT_WEEKS = 13
_SHORTFALL = 0.8
"""A last week is cut short if over this share of the geos are below this share of their lowest recent week."""

Dates = NDArray[np.datetime64]

_MAJORITY = 2 / 3
"""The share of the rows that must be on one weekday, for the others to count as misdated."""
_SHORTEST_WEEK = WEEK - 2
"""The days from a week that is dated a day late to the next, if that is dated a day early."""


@dataclass(frozen=True)
class Calendar:
    """The dates on which some geo has a value."""

    days: list[date]
    step: int
    """The days from one period to the next: 1 or 7."""
    strays: list[date]
    """Dates that are left out of `days` because they lie far from the rest."""
    incomplete_week: date | None
    """The last week's date, if it is left out of `days` for being incomplete."""

    @property
    def period(self) -> str:
        return "week" if self.step == WEEK else "day"


@dataclass(frozen=True)
class Periods:
    """The dates of each part of the analysis."""

    calendar: Calendar
    history: list[date]
    """The pretest, and as many periods before it as the placebo windows use."""
    pretest: list[date]
    readout: list[date]
    """The periods of the test and its cooldown so far."""
    lengths: dict[str, int]
    """The planned number of periods from the test's start to the end of each phase."""

    @property
    def used(self) -> list[date]:
        return self.history + self.readout


def dates_of(series: pd.DataFrame) -> Dates:
    return series["day"].to_numpy().astype("datetime64[D]")


def read_calendar(test: GeoTest, series: pd.DataFrame) -> Calendar:
    """Finds the periods of a series whose rows all have a day, a geo and a value."""
    dates = dates_of(series)
    days, strays = _without_strays(test, np.unique(dates).tolist())
    step = _step(test, days)
    if step == WEEK and _last_week_is_incomplete(series, dates, days):
        return Calendar(days[:-1], step, strays, days[-1])
    return Calendar(days, step, strays, None)


def split_periods(test: GeoTest, calendar: Calendar, loaded_to: date = date.max) -> Periods:
    """Splits a calendar into history, pretest and readout.

    The periods after `loaded_to` are not used yet, but still count towards the planned lengths.
    """
    days, start, end = [day for day in calendar.days if day <= loaded_to], test.pretest.start, test.pretest.end
    if test.test and not end:
        end = test.test.start - timedelta(1)
    before = [day for day in days if not end or day <= end]
    pretest = [day for day in before if day >= start] if start else before[-DEFAULT_PRETEST:]
    if len(pretest) < MIN_PRETEST:
        raise DataError(
            f"The pretest has {counted(len(pretest), calendar.period)} of data, and needs at least {MIN_PRETEST}. "
            f"The source {test.source!r} runs from {days[0]} to {days[-1]}: check the dates of pretest and test."
        )
    readout, lengths = [], {}
    if test.test and test.last_day:
        readout = [day for day in days if test.test.start <= day <= test.last_day]
        ends = {"test": test.test.end} | ({"cooldown": test.last_day} if test.cooldown else {})
        lengths = {phase: _planned_length(calendar, test.test.start, last) for phase, last in ends.items()}
        if not lengths["test"] and calendar.days[-1] + timedelta(calendar.step) > test.test.end:
            raise DataError(
                f"The source {test.source!r} has no {calendar.period} dated from {test.test.start} to {test.test.end}, "
                "so the test has nothing to measure."
            )
    reach = len(pretest) + MAX_WINDOWS * max((*test.durations, *lengths.values()))
    return Periods(replace(calendar, days=days), before[-reach:], pretest, readout, lengths)


def _planned_length(calendar: Calendar, start: date, end: date) -> int:
    """The number of periods from `start` to `end`: those that the data has, and those still to come."""
    newest = calendar.days[-1]
    ahead = range(newest.toordinal() + calendar.step, end.toordinal() + 1, calendar.step)
    return sum(start <= day <= end for day in calendar.days) + sum(day >= start.toordinal() for day in ahead)


def _without_strays(test: GeoTest, days: list[date]) -> tuple[list[date], list[date]]:
    """Splits sorted dates into those to keep and the strays.

    A few dates far from all others are typos or placeholders, and would shift the default pretest. Dates in the test
    are always kept.
    """
    runs: list[list[date]] = []
    for day in days:
        if not runs or (day - runs[-1][-1]).days > STRAY_GAP:
            runs.append([])
        runs[-1].append(day)
    longest = max(map(len, runs))
    kept: list[date] = []
    strays: list[date] = []
    for run in runs:
        tested = test.test and test.last_day and any(test.test.start <= day <= test.last_day for day in run)
        stray = longest >= MIN_PRETEST and len(run) < min(_STRAY_RUN, longest) and not tested
        (strays if stray else kept).extend(run)
    return kept, strays


def _step(test: GeoTest, days: list[date]) -> int:
    """1 for daily data and 7 for weekly data. Raises DataError for any other spacing."""
    gaps = np.diff([day.toordinal() for day in days])
    if not len(gaps) or np.median(gaps) < WEEK:
        return 1
    if WEEK not in gaps:
        raise DataError(
            f"The dates of the source {test.source!r} are about {np.median(gaps):.0f} days apart. "
            "A geo test needs daily or weekly data."
        )
    weekday = np.bincount([day.weekday() for day in days]).argmax()
    if odd := next((day for day in days if day.weekday() != weekday), None):
        usual = next(day for day in days if day.weekday() == weekday)
        raise DataError(
            f"The source {test.source!r} has weekly data dated on {usual:%A}s, but {odd} is a {odd:%A}. "
            "Date every week by the same weekday."
        )
    return WEEK


def _last_week_is_incomplete(series: pd.DataFrame, dates: Dates, days: list[date]) -> bool:
    """Whether the last week runs past the day of the analysis, or its low values show that its export was cut short."""
    if "as_of" in series and (pd.Timestamp(series["as_of"].iloc[0]).date() - days[-1]).days < WEEK - 1:
        return True
    recent = days[-_RECENT_WEEKS - 1 :]
    if len(recent) <= MIN_PRETEST:
        return False
    rows = series[np.isin(dates, np.array(recent, dtype="datetime64[D]"))]
    weeks = rows.pivot_table("value", index="day", columns="geo", aggfunc="sum", fill_value=0.0).to_numpy()
    lowest = weeks[:-1].min(axis=0)
    short = (weeks[-1] < _SHORTFALL * lowest)[lowest > 0]
    # Nearly every geo must fall short: a treatment that lowers sales leaves the control geos alone.
    return bool(len(short) and short.mean() > _SHORTFALL)


@dataclass(frozen=True)
class MovedDate:
    """A date as `written` in the source, which for these geos is read as the date of its `week`."""

    written: date
    week: date
    geos: tuple[int, ...]


def week_dates(
    test: GeoTest, rows: pd.DataFrame, names: Sequence[str], counted: pd.Series
) -> tuple[Dates, list[MovedDate]]:
    """Returns each row's date, corrected where it is a day off its week's date, and the list of corrections.

    `rows` has `day` as datetimes, `geo` as a position in `names`, `value` and `cost`. Only the `counted` rows show
    whether the data is weekly. Where it is not, no date changes.
    """
    written = dates_of(rows)
    days = np.unique(written[counted & rows["value"].notna()])
    kept = np.array(_without_strays(test, days.tolist())[0] if len(days) else [], dtype="datetime64[D]")
    if len(np.unique(kept.astype(np.int64) % WEEK)) < 2:
        return written, []
    # Data with rows on most days is daily. Leaving here spares large sources the work below.
    if 2 * int((counted & rows["value"].notna()).sum()) > len(names) * ((kept[-1] - kept[0]).astype(int) + WEEK):
        return written, []
    rows = rows.assign(day=written.astype(np.int64))
    inside = (written >= kept[0] - 1) & (written <= kept[-1] + 1) & ~np.isin(written, np.setdiff1d(days, kept))
    seen = rows.loc[counted & inside & rows["value"].notna(), ["geo", "day"]].drop_duplicates()
    usual = int(np.bincount(seen["day"] % WEEK).argmax())
    off = (rows["day"] - usual + 3) % WEEK - 3
    if (off[seen.index].abs() > 1).any() or (off[seen.index] == 0).mean() < _MAJORITY:
        _refuse_mixed_weekdays(test, seen, usual, names)
        return written, []

    rows = rows.assign(week=rows["day"] - off)
    near = inside & (off.abs() <= 1)
    shared = _shared_weeks(rows[near])
    if len(clashes := shared[counted[shared.index]]):
        if clashes["week"].nunique() > (1 - _MAJORITY) * rows.loc[seen.index, "week"].nunique():
            return written, []  # Daily data of a business that is open two or three days a week.
        raise _shared_week_error(test, clashes, names)
    moving = near & (off != 0) & ~rows["geo"].isin(shared["geo"])
    reported = rows[moving & counted & (rows["value"].notna() | rows["cost"].notna())]
    moved = [
        MovedDate(_date(each["day"].iloc[0]), _date(each["week"].iloc[0]), tuple(sorted(set(each["geo"]))))
        for _, each in reported.groupby("day")
    ]
    return rows["week"].where(moving, rows["day"]).to_numpy().astype("datetime64[D]"), moved


def _date(day: int) -> date:
    """The date that NumPy counts as this many days since 1970."""
    return date(1970, 1, 1) + timedelta(int(day))


def _shared_weeks(rows: pd.DataFrame) -> pd.DataFrame:
    """The rows of geos that have a value, or a cost, on two dates of one week."""
    filled = (rows[rows[column].notna()] for column in ("value", "cost"))
    found = pd.concat(each[each.groupby(["geo", "week"])["day"].transform("nunique") > 1] for each in filled)
    return found[~found.index.duplicated()]


def _shared_week_error(test: GeoTest, clashes: pd.DataFrame, names: Sequence[str]) -> DataError:
    week, geo = min(zip(clashes["week"], clashes["geo"], strict=True))
    days = sorted(set(clashes.loc[(clashes["week"] == week) & (clashes["geo"] == geo), "day"]))
    return DataError(
        f"The source {test.source!r} has weekly data dated on {_date(week):%A}s, but {names[geo]!r} has rows on "
        f"{' and '.join(str(_date(day)) for day in days)}, which would be one week. Remove one if it is a copy. "
        f"If they are to be added, date both {_date(week)}."
    )


def _refuse_mixed_weekdays(test: GeoTest, seen: pd.DataFrame, usual: int, names: Sequence[str]) -> None:
    """Raises DataError if every geo is weekly, but they are dated on different weekdays.

    Read as daily data, each geo would have 0 on the others' dates.
    """
    gaps = seen.sort_values("day").groupby("geo")["day"].diff().dropna()
    if gaps.empty or gaps.min() < _SHORTEST_WEEK or gaps.between(WEEK - 1, WEEK + 1).mean() < _MAJORITY:
        return
    on_usual = seen["day"] % WEEK == usual
    odd = seen[~on_usual].sort_values(["day", "geo"]).iloc[0]
    raise DataError(
        f"The source {test.source!r} has weekly data dated on {_date(seen['day'][on_usual].iloc[0]):%A}s, but "
        f"{_date(odd['day'])} is a {_date(odd['day']):%A}, in {names[odd['geo']]!r}. "
        "Date every week by the same weekday."
    )
