"""Cron schedules, read as Dagster reads them. Asking Dagster would cost every command seconds of imports."""

import calendar
import re
from dataclasses import dataclass

_ALIASES = ("@hourly", "@daily", "@midnight", "@weekly", "@monthly", "@yearly", "@annually")
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_WEEKDAYS = ("sun", "mon", "tue", "wed", "thu", "fri", "sat")
_LAST_DAY = 0
"""Stands for `L` among the days of the month."""
_LEAP_YEAR = 2024


@dataclass(frozen=True)
class _Field:
    title: str
    low: int
    high: int
    names: tuple[str, ...] = ()

    def number(self, word: str) -> int:
        if word in self.names:
            return self.low + self.names.index(word)
        highest = 7 if self is _WEEKDAY else self.high  # Sunday is both 0 and 7.
        if not (word.isdecimal() and self.low <= int(word) <= highest):
            names = f" or {self.names[0]} to {self.names[-1]}" if self.names else ""
            raise ValueError(f"the {self.title} is {self.low} to {highest}{names}, not {word!r}")
        return int(word) % (self.high + 1)

    def values(self, text: str) -> set[int]:
        text = "*" if text == "?" and self in (_DAY, _WEEKDAY) else text
        return {value for term in text.split(",") for value in self._term(term)}

    def _term(self, term: str) -> list[int]:
        if self is _DAY and term == "l":
            return [_LAST_DAY]
        if not (parts := re.fullmatch(r"(?:\*|(\w+)(?:-(\w+))?)(?:/(\d+))?", term)):
            raise ValueError(f"the {self.title} cannot be {term!r}")
        start, stop, stride = parts.groups()
        if not (step := int(stride or 1)):
            raise ValueError(f"the {self.title} cannot have a step of 0")
        if start and not (stop or stride):
            return [self.number(start)]
        first = self.number(start) if start else self.low
        last = self.number(stop) if stop and (self, stop) != (_DAY, "l") else self.high
        if first == last:
            first, last = self.low, self.high  # To Dagster, mon-mon is the whole week.
        if first < last:
            return list(range(first, last + 1, step))
        # A range such as fri-mon goes round. Dagster carries a step over the end only if it overshoots by two or more.
        before = range(first, self.high + 1, step)
        beyond = before[-1] + step - self.high
        return [*before, *range(self.low + (beyond if beyond > 1 else 0), last + 1, step)]


_MINUTE, _HOUR, _DAY = _Field("minute", 0, 59), _Field("hour", 0, 23), _Field("day", 1, 31)
_MONTH, _WEEKDAY = _Field("month", 1, 12, _MONTHS), _Field("weekday", 0, 6, _WEEKDAYS)


def valid_cron(text: str) -> str:
    try:
        days, months = _dates(text)
        if months == {2} and days in ({30}, {31}):
            raise ValueError("February has no such day")
    except ValueError as error:
        form = "Write minute, hour, day, month and weekday, as '0 6 * * *'"
        raise ValueError(f"{text!r} is not a cron schedule: {error}. {form}") from None
    return text


def never_comes(text: str) -> bool:
    """Of a valid schedule, such as one for 31 April. Dagster loads it all the same."""
    days, months = _dates(text)
    return all(min(days) > calendar.monthrange(_LEAP_YEAR, month)[1] for month in months)


def _dates(text: str) -> tuple[set[int], set[int]]:
    """The days of the month and the months, once every field has been checked."""
    fields = ("* * * * *" if text.lower() in _ALIASES else text.lower()).split()
    if len(fields) != 5:
        raise ValueError("it must have five fields")
    minute, hour, day, month, weekday = fields
    _MINUTE.values(minute)
    _HOUR.values(hour)
    # Weekdays by their place in the month, as mon#2 and L5, cannot be mixed with plain ones.
    placed = [re.fullmatch(r"(\w+)#[1-5]|l(\d+)", term) for term in weekday.split(",")]
    _WEEKDAY.values(",".join(each[1] or each[2] for each in placed if each) if all(placed) else weekday)
    return _DAY.values(day), _MONTH.values(month)
