"""A source's events beside their unit's exposure, and the rules for when an event counts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta

import sqlalchemy as sa

from experiments_pipeline.clock import DAY, SECOND, midnight
from experiments_pipeline.engines.sql import Sql, constant, primitive
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units.exposures_sql import clock_of
from experiments_pipeline.fields import Span
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.metrics.options import Window
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import Kind, expressions_of, value_kind


def require_times(spans: Iterable[Span | None], source: str) -> None:
    """Refuses spans in hours, minutes or seconds. Call it for a source that has only dates."""
    if short := next((span for span in spans if span and not span.in_days and span.amount), None):
        unit = {"h": "hours", "m": "minutes", "s": "seconds"}[short.unit]
        raise DataError(f"{short} is a length in {unit}, but the source {source!r} has no times: write it in days.")


@dataclass(frozen=True)
class Timeline:
    """One source's events beside the exposed units.

    Events and exposures are compared by instant, or by day if either has only dates. The methods return SQL
    for an instant or a day accordingly.
    """

    plan: Plan
    scope: Scope
    relation: Relation
    exposed: sa.FromClause
    timed: bool
    """Whether the events have times, not only dates."""
    text_ids: bool
    """Whether units are joined as text."""
    shard_of: tuple[int, int] = (0, 1)
    """Which shard of the units it holds, and how many there are."""

    def shard(self, number: int, parts: int) -> "Timeline":
        """The same timeline for one of several equal shards of the units."""
        if parts == 1:
            return self
        own = replace(self, shard_of=(number, parts))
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
    def by_day(self) -> bool:
        return not (self.scope.timed and self.timed)

    @property
    def first_event_day(self) -> date | None:
        """The first day on which an event can count. With `lead`, that may be before the experiment's first day."""
        return self.scope.first_day and self.scope.first_day - timedelta(days=self.plan.experiment.lead.days)

    def after(self, span: Span, sign: int = 1, *, ever: bool = False) -> Sql:
        """A unit's exposure, moved later by `span`, or earlier if `sign` is -1.

        Whole days keep the wall-clock time, also across a change to summer time. With `ever`, it starts from the unit's
        first exposure ever, which may be before the experiment's `start`.
        """
        prefix = "_first" if ever and self.scope.earliest_day else ""
        at, local, day = (self.exposed.c[prefix + name] for name in ("_at", "_local", "_day"))
        if self.by_day:
            require_times([span], self.relation.name if self.scope.timed else self.plan.experiment.exposures)
            return day + sign * span.amount if span.amount else day
        if not span.amount:
            return at
        clock, shift = clock_of(self.plan, self.scope), sign * span.seconds * SECOND
        return timestamps.to_instant(local + shift, clock) if span.in_days and clock.changes else at + shift

    def less_lead(self, moment: Sql) -> Sql:
        """A moment moved earlier by the experiment's `lead`.

        Where days are compared, the whole day of exposure counts anyway, so only the lead's whole days matter.
        """
        lead = self.plan.experiment.lead.seconds * SECOND
        lead = lead // DAY if self.by_day else lead
        return moment - lead if lead else moment

    def eligible(self, window: Window | None) -> Sql:
        """Whether a unit counts in a metric with this window.

        The window must have opened by the end of the source's data, or closed if it must be `complete`.
        """
        if window is None or not (self.dated and self.scope.last_day):
            return sa.true()
        following = self.scope.source_ends.get(self.relation.name, self.scope.last_day) + timedelta(days=1)
        end = following.toordinal() if self.by_day else midnight(following, self.plan.project.timezone)
        return self.after(window.closes) <= end if window.complete and window.closes else self.after(window.opens) < end


class Events:
    """A source's rows from the day `since` to the last day, with the values and conditions of some aggregates.

    The methods return SQL on `rows`. Those that mention exposure need the join that `joined` gives.
    """

    def __init__(self, timeline: Timeline, aggregates: Sequence[Aggregate], since: date | None) -> None:
        self.timeline = timeline
        plan, scope, relation = timeline.plan, timeline.scope, timeline.relation
        self._names: dict[tuple[str, Kind], str] = {}
        self._conditions = dict.fromkeys(aggregate.rows.where for aggregate in aggregates)
        for aggregate in aggregates:
            for expression in expressions_of(aggregate):
                self._names.setdefault(expression, f"e{len(self._names)}")
        columns: list[Sql] = [relation.unit(timeline.text_ids).label("unit")]
        if relation.source.timestamp:
            clock = clock_of(plan, scope)
            if scope.first_day is None:
                clock = replace(clock, first=date(1990, 1, 1))
            columns += [timestamps.day_of(timestamps.local_of(relation, clock)).label("day")]
            columns += [timestamps.instant_of(relation, clock).label("instant")]
        columns += [relation.expression(*asked).label(name) for asked, name in self._names.items()]
        in_days = timestamps.between_days(relation, since, scope.last_day, plan.project.timezone)
        self.rows = (
            sa.select(*columns).where(in_days, timeline.holds(relation.unit(timeline.text_ids))).subquery("events")
        )

    @property
    def _when(self) -> Sql:
        return self.rows.c.day if self.timeline.by_day else self.rows.c.instant

    def after_exposure(self, window: Window | None) -> Sql:
        """Whether a row is at or after its unit's exposure, less any lead, and within the window."""
        if not self.timeline.dated:
            return self.timeline.exposed.c.unit.is_not(None)
        after, opens = self.timeline.after, window.opens if window else Span(0)
        opened = self._when >= (after(opens) if opens.amount else self.timeline.less_lead(after(opens)))
        return sa.and_(opened, self._when < after(window.closes)) if window and window.closes else opened

    def before_exposure(self, length: Span, *, ever: bool) -> Sql:
        """Whether a row is within `length` before its unit's events count. `ever` is as in `Timeline.after`."""
        if not self.timeline.dated:
            return sa.false()
        begins, ends = (self.timeline.less_lead(self.timeline.after(each, -1, ever=ever)) for each in (length, Span(0)))
        return sa.and_(self._when >= begins, self._when < ends)

    def in_days(self) -> Sql:
        """Whether a row is in the experiment's days, whether or not its unit is exposed."""
        first = self.timeline.scope.first_day
        if not (first and self.timeline.dated):
            return sa.true()
        if self.timeline.by_day:
            return self.rows.c.day >= first.toordinal()
        return self.rows.c.instant >= midnight(first, self.timeline.plan.project.timezone)

    def value(self, aggregate: Aggregate) -> Sql:
        return self.rows.c[self._names[aggregate.value, value_kind(aggregate)]] if aggregate.value else constant(1)

    def term(self, aggregate: Aggregate) -> Sql:
        """What a row contributes to the aggregate, if it counts."""
        return aggregate.term(self.value(aggregate), self.rows.c.get("day", sa.null()))

    def meets(self, condition: str | None) -> Sql:
        return self.rows.c[self._names[condition, Kind.BOOLEAN]] if condition else sa.true()

    def counts(self, aggregate: Aggregate) -> Sql:
        """Whether a row meets the aggregate's condition and has a value that counts."""
        tests = [self.meets(aggregate.rows.where)]
        if aggregate.value:
            tests.append(aggregate.accepts(self.value(aggregate)))
        return sa.and_(*tests)

    def wanted(self) -> Sql:
        """Whether a row meets any aggregate's condition."""
        if None in self._conditions:
            return sa.true()
        return sa.or_(*map(self.meets, self._conditions))

    def joined(self, *, keep_unexposed: bool = False) -> sa.Join:
        exposed = self.timeline.exposed
        return self.rows.join(exposed, exposed.c.unit == self.rows.c.unit, isouter=keep_unexposed)
