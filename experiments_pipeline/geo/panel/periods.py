"""Which dates of a geo series are periods, and which of those are the history, the pretest and the test."""

from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from experiments_pipeline.errors import DataError
from experiments_pipeline.formats import counted
from experiments_pipeline.geo.methods.tbr import MAX_WINDOWS
from experiments_pipeline.project.geo import MIN_PRETEST, GeoTest

DEFAULT_PRETEST = 90
STRAY_GAP = 28
_STRAY_RUN = 7
WEEK = 7
_RECENT_WEEKS = 13
_SHORTFALL = 0.8

Dates = NDArray[np.datetime64]


@dataclass(frozen=True)
class Calendar:
    """The dates on which some geo has a value."""

    days: list[date]
    step: int
    strays: list[date]
    incomplete_week: date | None

    @property
    def period(self) -> Literal["day", "week"]:
        return "week" if self.step == WEEK else "day"


@dataclass(frozen=True)
class Periods:
    calendar: Calendar
    history: list[date]
    """The pretest, and as much before it as the placebo windows use."""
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
    """The series holds only rows with a day, a geo and a value."""
    dates = dates_of(series)
    days, strays = without_strays(test, np.unique(dates).tolist())
    step = _step(test, days)
    if step == WEEK and _last_week_is_incomplete(series, dates, days):
        return Calendar(days[:-1], step, strays, days[-1])
    return Calendar(days, step, strays, None)


def split_periods(test: GeoTest, calendar: Calendar, loaded_to: date = date.max) -> Periods:
    """The periods after `loaded_to` are not used yet, but still count towards the planned lengths."""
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
    """The periods that the data has between the two days, and those still to come."""
    newest = calendar.days[-1]
    ahead = range(newest.toordinal() + calendar.step, end.toordinal() + 1, calendar.step)
    return sum(start <= day <= end for day in calendar.days) + sum(day >= start.toordinal() for day in ahead)


def without_strays(test: GeoTest, days: list[date]) -> tuple[list[date], list[date]]:
    """A few dates far from all others are typos or placeholders, and would shift the default pretest."""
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
    """Either the week runs past the day of the analysis, or its export was cut short, which only its values show."""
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
