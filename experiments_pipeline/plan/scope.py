"""The small facts that one step finds in the data and later steps build on."""

from dataclasses import dataclass, field
from datetime import date, timedelta


@dataclass(frozen=True)
class Extent:
    """What a source holds."""

    rows: int
    first_day: date | None = None
    last_day: date | None = None
    skipped: int = 0
    first_skipped: str | None = None


@dataclass(frozen=True)
class Traffic:
    """The allocation and the groups' parts of it, from an instant on."""

    begins: int
    share: float
    parts: tuple[float, ...]


@dataclass(frozen=True)
class Scope:
    """The days, groups and splits of an experiment. The control group comes first."""

    as_of: date
    first_day: date | None
    last_day: date | None
    groups: tuple[str, ...]
    traffic: tuple[Traffic, ...]
    timed: bool
    """Whether exposures have times, not only dates."""

    @property
    def days(self) -> list[date]:
        if not (self.first_day and self.last_day):
            return []
        return [self.first_day + timedelta(days=n) for n in range((self.last_day - self.first_day).days + 1)]

    @property
    def periods(self) -> list[Traffic]:
        """The steps at which the split changes, from the first."""
        rounded = [tuple(round(part, 12) for part in step.parts) for step in self.traffic]
        return [step for n, step in enumerate(self.traffic) if n == 0 or rounded[n] != rounded[n - 1]]


@dataclass(frozen=True)
class Enrolment:
    """Who is in the experiment, and who was left out."""

    scope: Scope
    new_units: list[tuple[int, int, int, int]]
    """Group, period, day ordinal (0 without dates) and the units first exposed there."""
    segments: dict[str, list[str]]
    crossovers: int
    unknown_rows: int
    unknown_labels: list[str]
    why_empty: str | None

    @property
    def units(self) -> int:
        return sum(units for *_, units in self.new_units)


@dataclass(frozen=True)
class Overlap:
    """How a source's units meet the exposed ones."""

    rows: int
    """The source's units with events in the days read."""
    unmatched: int
    """Exposed units that are nowhere in the source."""
    loosely_matched: int
    """Of those, the ones that match without regard to case or leading zeros."""
    active: int
    """The source's units in the days analysed."""
    active_exposed: int


@dataclass(frozen=True)
class Topline:
    """A metric over all units, exposed or not."""

    totals: list[float]
    events: dict[int, int] = field(default_factory=dict)
    """Its events by day ordinal, where the launch factor is weighted by traffic."""


@dataclass(frozen=True)
class UnitValues:
    units: int
    caps: dict[str, float]
    """The upper bound that each quantile cap came to, by column."""
