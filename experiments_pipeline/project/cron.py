"""Validates cron schedules by Dagster's rules. Using Dagster itself would add seconds of imports to every command."""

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
    """One of a schedule's five fields, with its range and the names that it allows for numbers."""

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
        """The numbers that the field's text selects: "1-3,7" is {1, 2, 3, 7}. Raises ValueError if it is not valid."""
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
        # A range such as fri-mon wraps. Dagster carries a step across the end only if it overshoots by two or more.
        before = range(first, self.high + 1, step)
        beyond = before[-1] + step - self.high
        return [*before, *range(self.low + (beyond if beyond > 1 else 0), last + 1, step)]


_MINUTE, _HOUR, _DAY = _Field("minute", 0, 59), _Field("hour", 0, 23), _Field("day", 1, 31)
_MONTH, _WEEKDAY = _Field("month", 1, 12, _MONTHS), _Field("weekday", 0, 6, _WEEKDAYS)


def valid_cron(text: str) -> str:
    """Returns the text, or raises ValueError if Dagster would refuse it."""
    try:
        days, months = _days_and_months(text)
        if months == {2} and days in ({30}, {31}):
            raise ValueError("February has no such day")
    except ValueError as error:
        form = "Write minute, hour, day, month and weekday, as '0 6 * * *'"
        raise ValueError(f"{text!r} is not a cron schedule: {error}. {form}") from None
    return text


def never_comes(text: str) -> bool:
    """Whether a valid schedule names only days that do not exist, such as 31 April. Dagster accepts that."""
    days, months = _days_and_months(text)
    return all(min(days) > calendar.monthrange(_LEAP_YEAR, month)[1] for month in months)


def _days_and_months(text: str) -> tuple[set[int], set[int]]:
    """Validates every field, and returns the days of the month and the months that the schedule selects."""
    fields = ("* * * * *" if text.lower() in _ALIASES else text.lower()).split()
    if len(fields) != 5:
        raise ValueError("it must have five fields")
    minute, hour, day, month, weekday = fields
    _MINUTE.values(minute)
    _HOUR.values(hour)
    # The nth weekday of a month, as in mon#2 (second Monday) or L5 (last Friday), cannot be mixed with plain ones.
    nth = [re.fullmatch(r"(\w+)#[1-5]|l(\d+)", term) for term in weekday.split(",")]
    _WEEKDAY.values(",".join(each[1] or each[2] for each in nth if each) if all(nth) else weekday)
    return _DAY.values(day), _MONTH.values(month)
