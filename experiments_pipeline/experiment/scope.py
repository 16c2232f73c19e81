"""The small facts that one step finds in the data and later steps build on."""

from dataclasses import dataclass, field
from datetime import date, timedelta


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
    earliest_day: date | None = None
    """The first day with an exposure to this experiment, if that is before `first_day`."""
    source_ends: dict[str, date] = field(default_factory=dict)
    """The newest day of each event source that ends before `last_day`."""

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
    group_spellings: list[str] = field(default_factory=list)
    """Every way in which the source spells one of the groups."""
    segments: dict[str, list[str]] = field(default_factory=dict)
    segment_units: dict[str, list[tuple[int, int, str, int]]] = field(default_factory=dict)
    """For each dimension: group, period, segment and the units there."""
    crossovers: int = 0
    carried_over: int = 0
    """Units that were already exposed before `start`."""
    unknown_rows: int = 0
    unknown_labels: list[str] = field(default_factory=list)
    rows_without_unit: int = 0
    """Of the unknown rows, those whose id is empty or a placeholder."""
    why_empty: str | None = None

    @property
    def units(self) -> int:
        return sum(units for *_, units in self.new_units)

    @property
    def units_by_period(self) -> list[list[int]]:
        """For each period, the units of each group."""
        table = [[0] * len(self.scope.groups) for _ in self.scope.periods]
        for group, period, _, units in self.new_units:
            table[period][group] += units
        return table
