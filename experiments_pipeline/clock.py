"""Represents times and days as integers, so that every engine cuts days in the same place.

A time is a number of microseconds since 1970: in UTC for an instant, or on the project's wall clock for a local time. A
day is its `date.toordinal()`. Time zones come only from Python's database, never from an engine's.
"""

from bisect import bisect_left
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

SECOND = 1_000_000
DAY = 86_400 * SECOND
_EPOCH = datetime(1970, 1, 1)
EPOCH_DAY = _EPOCH.toordinal()


def today(zone: str) -> date:
    return datetime.now(ZoneInfo(zone)).date()


def yesterday(zone: str) -> date:
    return today(zone) - timedelta(days=1)


def local_midnight(day: date) -> int:
    """The start of a day as a local time."""
    return (day.toordinal() - EPOCH_DAY) * DAY


def wall_time(micros: int) -> datetime:
    """A time as a naive datetime, clamped to just inside the years 1 to 9999 so that an offset cannot overflow it."""
    limits = local_midnight(date(1, 1, 3)), local_midnight(date(9999, 12, 29))
    return _EPOCH + timedelta(microseconds=min(max(micros, limits[0]), limits[1]))


def instant(moment: datetime, zone: str) -> int:
    """A datetime as an instant. A naive one is taken to be in `zone`, at its first occurrence if the clocks go back."""
    aware = moment if moment.tzinfo else moment.replace(tzinfo=ZoneInfo(zone))
    return (aware - _EPOCH.replace(tzinfo=UTC)) // timedelta(microseconds=1)


def midnight(day: date, zone: str) -> int:
    """The instant at which a day starts in `zone`."""
    return instant(datetime.combine(day, time()), zone)


def local_day(micros: int, zone: str) -> date:
    """The date in `zone` at an instant."""
    return wall_time(micros).replace(tzinfo=UTC).astimezone(ZoneInfo(zone)).date()


@dataclass(frozen=True)
class Clock:
    """A time zone's offsets from UTC, in microseconds, from the day `first` to the day `last`."""

    zone: str
    first: date
    last: date

    def offset(self, micros: int) -> int:
        moment = wall_time(micros).replace(tzinfo=UTC).astimezone(ZoneInfo(self.zone))
        return (moment.utcoffset() or timedelta()) // timedelta(microseconds=1)

    @property
    def changes(self) -> list[tuple[int, int, int]]:
        """Each change of offset in or near those days, as (instant, offset before, offset after)."""
        return _changes(self)


@lru_cache(maxsize=32)
def _changes(clock: Clock) -> list[tuple[int, int, int]]:
    found = []
    for start in range(local_midnight(clock.first) - 2 * DAY, local_midnight(clock.last) + 3 * DAY, DAY):
        before, after = clock.offset(start), clock.offset(start + DAY)
        if before != after:
            seconds = range(start, start + DAY + 1, SECOND)
            changed = bisect_left(seconds, True, key=lambda at: clock.offset(at) != before)
            found.append((seconds[changed], before, after))
    return found
