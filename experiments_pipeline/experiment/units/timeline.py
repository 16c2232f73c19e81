"""A source beside the exposed units, and the moments from which each unit's events are timed."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import date, timedelta

import sqlalchemy as sa

from experiments_pipeline.clock import DAY, SECOND, Clock, midnight
from experiments_pipeline.engines.sql import Sql, primitive
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units.exposures_sql import clock_of
from experiments_pipeline.experiment.units.identity import ForeignRows
from experiments_pipeline.fields import Span
from experiments_pipeline.metrics.options import Window
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation


def require_times(spans: Iterable[Span | None], source: str) -> None:
    """Refuses spans in hours, minutes or seconds. Call it for a source that has only dates."""
    if short := next((span for span in spans if span and not span.in_days and span.amount), None):
        unit = {"h": "hours", "m": "minutes", "s": "seconds"}[short.unit]
        raise DataError(f"{short} is a length in {unit}, but the source {source!r} has no times: write it in days.")


@dataclass(frozen=True)
class Anchor:
    """A moment of each unit from which its events are timed: its exposure, its activation or a funnel's step."""

    at: Sql
    local: Sql
    day: Sql
    timed: bool
    """Whether `at` says which of that day's events came after it. If not, days are compared."""
    only_dates: str | None
    """The name of its source, if that has dates but no times. Hours cannot be counted from it then."""


@dataclass(frozen=True)
class Timeline:
    """One source's events beside the exposed units.

    Events and anchors are compared by instant, or by day if either has only dates. The methods return SQL
    for an instant or a day accordingly.
    """

    plan: Plan
    scope: Scope
    relation: Relation
    """Without excluded units. If its ids are of another type, its `unit` is their owner; see `identity`."""
    exposed: sa.FromClause
    timed: bool
    """Whether the events have times, not only dates."""
    text_ids: bool
    """Whether units are joined as text."""
    activation_timed: bool = False
    foreign: ForeignRows | None = None
    """If its ids are of another type, what `relation` was made from."""
    shard_of: tuple[int, int] = (0, 1)
    """Which shard of the units it holds, and how many there are."""

    def shard(self, number: int, parts: int, *, only_exposed: bool = False) -> "Timeline":
        """The same timeline for one of several equal shards of the units. `only_exposed` lets it lack other events."""
        if parts == 1:
            return self
        own = replace(self, shard_of=(number, parts))
        if self.foreign:
            own = replace(own, relation=self.foreign.by_owner(own.holds, keep_unowned=not only_exposed))
        return replace(own, exposed=sa.select(self.exposed).where(own.holds(self.exposed.c.unit)).subquery("part"))

    def holds(self, unit: Sql) -> Sql:
        """Whether a unit is in this shard."""
        number, parts = self.shard_of
        lowest, beyond = (2**64 * each // parts for each in (number, number + 1))
        return sa.true() if parts == 1 else primitive("hash_between", unit, lowest, beyond - 1)

    @property
    def dated(self) -> bool:
        """Whether events can be placed in time at all. If not, every event of an exposed unit counts."""
        return self.relation.source.timestamp is not None and self.scope.first_day is not None

    @property
    def clock(self) -> Clock:
        clock = clock_of(self.plan, self.scope)
        return clock if self.scope.first_day else replace(clock, first=date(1990, 1, 1))

    @property
    def first_event_day(self) -> date | None:
        """The first day on which an event can count. With `lead`, that may be before the experiment's first day."""
        return self.scope.first_day and self.scope.first_day - timedelta(days=self.plan.experiment.lead.days)

    @property
    def first_pre_period_day(self) -> date | None:
        first = self.scope.earliest_day or self.scope.first_day
        return first and first - timedelta(days=self.plan.days_before + 1)

    def exposure(self, *, ever: bool = False) -> Anchor:
        """A unit's exposure. With `ever`, its first ever, which may be before the experiment's `start`."""
        only_dates = None if self.scope.timed else self.plan.experiment.exposures
        return self._anchor("_first" if ever and self.scope.earliest_day else "", self.scope.timed, only_dates)

    @property
    def start(self) -> Anchor:
        """The moment from which a unit's metrics count: its activation, or else its exposure."""
        if not (self._activated and self.plan.activation):
            return self.exposure()
        only_dates = None if self.activation_timed else self.plan.activation.source
        return self._anchor("_start", self.scope.timed or self.activation_timed, only_dates)

    @property
    def _activated(self) -> bool:
        return "_start_at" in self.exposed.c

    def _anchor(self, prefix: str, timed: bool, only_dates: str | None) -> Anchor:
        at, local, day = (self.exposed.c[prefix + name] for name in ("_at", "_local", "_day"))
        return Anchor(at, local, day, timed, only_dates)

    def by_day(self, anchor: Anchor) -> bool:
        return not (anchor.timed and self.timed)

    def after(self, anchor: Anchor, span: Span, sign: int = 1) -> Sql:
        """An anchor moved later by `span`, or earlier if `sign` is -1.

        Whole days keep the wall-clock time, also across a change to summer time.
        """
        if anchor.only_dates or not self.timed:
            require_times([span], anchor.only_dates or self.relation.name)
        if self.by_day(anchor):
            return anchor.day + sign * span.amount if span.amount else anchor.day
        if not span.amount:
            return anchor.at
        clock, shift = self.clock, sign * span.seconds * SECOND
        if anchor.only_dates:
            return timestamps.to_instant(timestamps.midnight_of(anchor.day) + shift, clock)
        return (
            timestamps.to_instant(anchor.local + shift, clock) if span.in_days and clock.changes else anchor.at + shift
        )

    def less_lead(self, moment: Sql) -> Sql:
        """A moment that is measured from the exposure, moved earlier by the experiment's `lead`.

        Where days are compared, the whole day of exposure counts anyway, so only the lead's whole days matter.
        """
        lead = self.plan.experiment.lead.seconds * SECOND
        lead = lead // DAY if self.by_day(self.exposure()) else lead
        return moment - lead if lead else moment

    def opening(self, window: Window | None) -> Sql:
        """The first moment at which a unit's events count. The lead makes up for a late exposure only."""
        opens = self.after(self.start, window.opens if window else Span(0))
        return opens if self._activated or (window and window.opens.amount) else self.less_lead(opens)

    def eligible(self, window: Window | None) -> Sql:
        """Whether a unit counts in a metric with this window.

        The window must have opened by the end of the source's data, or closed if it must be `complete`.
        """
        if window is None or not (self.dated and self.scope.last_day):
            return sa.true()
        following = self.scope.source_ends.get(self.relation.name, self.scope.last_day) + timedelta(days=1)
        end = following.toordinal() if self.by_day(self.start) else midnight(following, self.plan.project.timezone)
        if window.complete and window.closes:
            return self.after(self.start, window.closes) <= end
        return self.after(self.start, window.opens) < end
