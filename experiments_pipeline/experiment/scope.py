"""The days, groups and traffic of an experiment, as the project file and the data settle them together."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, timedelta
from itertools import pairwise

from experiments_pipeline.clock import instant, local_day, midnight
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.fields import MAX_DAYS
from experiments_pipeline.names import fold
from experiments_pipeline.sources.profile import SourceProfile

LogEntry = tuple[int, float | None]
"""A row of an allocation change log: its instant and the new share."""


@dataclass(frozen=True)
class Traffic:
    """The experiment's traffic from one instant on."""

    begins: int
    """Microseconds since 1970, in UTC."""
    share: float
    """The share of eligible traffic that is in the experiment."""
    parts: tuple[float, ...]
    """Each group's part of that share. They add up to 1."""


@dataclass(frozen=True)
class Scope:
    """The days that are analysed, the groups (control first), and each change of traffic in those days."""

    as_of: date
    first_day: date | None
    last_day: date | None
    groups: tuple[str, ...]
    traffic: tuple[Traffic, ...]
    timed: bool = False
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
        """The first entry of `traffic`, and each later one that changes the groups' weights."""
        rounded = [tuple(round(part, 12) for part in step.parts) for step in self.traffic]
        return [step for n, step in enumerate(self.traffic) if n == 0 or rounded[n] != rounded[n - 1]]


Counts = list[tuple[int, int, int, int]]
"""Rows of a group, a period, a day's ordinal (0 without dates), and the number that was first exposed there."""


@dataclass(frozen=True)
class Enrolment:
    """The result of the step `exposures`: how many units entered, and what was left out."""

    scope: Scope
    new_units: Counts
    """The exposed units that `where` and `exclude` keep, activated or not."""
    activated: Counts | None = None
    """With an activation, those of them that are analysed."""
    new_clusters: Counts | None = None
    """If clusters were randomised, those of the new units."""
    group_spellings: list[str] = field(default_factory=list)
    """Every way in which the source spells one of the groups."""
    segments: dict[str, list[str]] = field(default_factory=dict)
    segment_units: dict[str, list[tuple[int, int, str, int]]] = field(default_factory=dict)
    """For each dimension: group, period, segment and the analysed units there, or else their clusters."""
    rows: int = 0
    """The experiment's exposure rows in the days on which units enter."""
    removed: dict[str, int] = field(default_factory=dict)
    """The units that each rule removed, by its name in `enrolment_steps`, in the order in which the rules apply."""
    crossed_clusters: int = 0
    carried_over: int = 0
    """Units that were already exposed before `start`."""
    unknown_rows: int = 0
    unknown_labels: list[str] = field(default_factory=list)
    rows_without_unit: int = 0
    """Of the unknown rows, those whose id is empty or a placeholder."""
    why_empty: str | None = None

    @property
    def units(self) -> int:
        """The units that are analysed."""
        return sum(self.units_by_group)

    @property
    def exposed(self) -> int:
        """The exposed units that `where` and `exclude` keep, activated or not."""
        return sum(units for *_, units in self.new_units)

    @property
    def randomised(self) -> Counts:
        """What was assigned to groups: the clusters, or else all exposed units."""
        return self.new_units if self.new_clusters is None else self.new_clusters

    def by_period(self, counts: Counts) -> list[list[int]]:
        """For each period, the number in each group."""
        table = [[0] * len(self.scope.groups) for _ in self.scope.periods]
        for group, period, _, number in counts:
            table[period][group] += number
        return table

    @property
    def units_by_period(self) -> list[list[int]]:
        """For each period, the analysed units of each group."""
        return self.by_period(self.new_units if self.activated is None else self.activated)

    @property
    def units_by_group(self) -> list[int]:
        """In the order of `scope.groups`."""
        return [sum(units) for units in zip(*self.units_by_period, strict=True)]


def find_last_day(plan: Plan, as_of: date, profiles: Iterable[SourceProfile]) -> date | None:
    """The last day to analyse: the newest in any source, but no later than `end` or `as_of`.

    None if no source has dates and the experiment has not ended.
    """
    end = plan.experiment.end
    if newest := max((profile.last_day for profile in profiles if profile.last_day), default=None):
        return min(newest, as_of, end or as_of)
    if any(plan.project.sources[name].timestamp for name in (plan.experiment.exposures, *plan.event_sources)):
        return min(as_of, end or as_of)
    return end if end and end <= as_of else None


def source_ends(plan: Plan, last: date | None, profiles: Mapping[str, SourceProfile]) -> dict[str, date]:
    """The newest day of each event source that ends before the last day."""
    ends = {name: profiles[name].last_day for name in plan.event_sources}
    return {name: end for name, end in ends.items() if end and last and end < last}


def last_entry_day(plan: Plan, last: date | None) -> date | None:
    """The last day on which units enter, given the last day analysed."""
    return min(filter(None, (last, plan.experiment.enrolment_end)), default=None)


def find_scope(
    plan: Plan, as_of: date, first_seen: date | None, last: date | None, groups: Sequence[str], log: Sequence[LogEntry]
) -> Scope:
    """Builds the scope. Its first day is `start`, or else that of the first exposure, `first_seen`."""
    first = plan.experiment.start or first_seen
    if first and last and (last - first).days >= MAX_DAYS:
        raise DataError(
            f"The days from {first} to {last} are more than the limit of {MAX_DAYS}. "
            f"If one is a stray date in {plan.experiment.exposures!r} or an event source, set `start` and `end`."
        )
    zone = plan.project.timezone
    steps = _steps(plan, groups, log)
    if not (first and last):
        return Scope(as_of, first, last, tuple(groups), (steps[min(1, len(steps) - 1)],))
    begins, ends = midnight(first, zone), midnight(last + timedelta(days=1), zone)
    at_start = [steps[0], *(step for step in steps[1:] if step.begins <= begins)][-1]
    later = [step for step in steps[1:] if begins < step.begins < ends]
    return Scope(as_of, first, last, tuple(groups), (Traffic(begins, at_start.share, at_start.parts), *later))


def _steps(plan: Plan, groups: Sequence[str], log: Sequence[LogEntry]) -> list[Traffic]:
    """The traffic before any change, followed by each change from the project file or the change log, in order."""
    allocation, zone = plan.experiment.allocation, plan.project.timezone
    changes = [(instant(step.begins, zone), step.share, step.groups) for step in allocation.steps]
    changes += [(begins, share, None) for begins, share in _checked(plan, log)]
    changes.sort(key=lambda change: change[0])

    def parts(weights: dict[str, float]) -> tuple[float, ...]:
        by_fold = {fold(label): weight for label, weight in weights.items()}
        return tuple(by_fold.get(fold(group), 0) / sum(by_fold.values()) for group in groups)

    weights = plan.experiment.groups or (changes[0][2] if changes else None) or dict.fromkeys(groups, 1.0)
    steps = [Traffic(0, allocation.share or 0.0, parts(weights))]
    for begins, share, changed in changes:
        steps.append(Traffic(begins, share, parts(changed) if changed else steps[-1].parts))
    return steps


def _checked(plan: Plan, log: Sequence[LogEntry]) -> list[tuple[int, float]]:
    """The change log's entries. Refuses an empty log, a share outside 0 to 1, and two shares for one time."""
    source, zone = plan.experiment.allocation.source, plan.project.timezone
    if source and not log:
        raise DataError(f"The change log {source!r} has no rows for {plan.key!r}.")
    entries = []
    for begins, share in log:
        if share is None or not 0 <= share <= 1:
            raise DataError(
                f"The change log {source!r} has {'no share' if share is None else f'the share {share:g}'} "
                f"on {local_day(begins, zone)}. A share is a fraction from 0 to 1, or written with a % sign."
            )
        entries.append((begins, share))
    for (begins, _), (following, _) in pairwise(sorted(entries)):
        if begins == following:
            raise DataError(f"The change log {source!r} has two shares for one time on {local_day(begins, zone)}.")
    return entries
