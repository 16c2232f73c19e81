"""A source's events with their values, and the rules for when an event counts."""

from collections.abc import Sequence
from datetime import date

import sqlalchemy as sa

from experiments_pipeline.clock import midnight
from experiments_pipeline.engines.sql import Sql, constant
from experiments_pipeline.experiment.units.identity import LINKED_EARLY, UNOWNED
from experiments_pipeline.experiment.units.timeline import Anchor, Timeline
from experiments_pipeline.fields import Span
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.metrics.options import Window
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.specs import Kind, expressions_of, value_kind


class Events:
    """A source's rows from the day `since` to the last day, with the values and conditions of some aggregates.

    The methods return SQL on `rows`. Those that mention exposure need the join that `joined` gives.
    """

    def __init__(
        self,
        timeline: Timeline,
        aggregates: Sequence[Aggregate],
        since: date | None,
        *,
        blank_placeholders: bool = False,
    ) -> None:
        """With `blank_placeholders`, an id such as "null" or "undefined" is NULL, which costs a test on every row."""
        self.timeline = timeline
        plan, scope, relation = timeline.plan, timeline.scope, timeline.relation
        self._names: dict[tuple[str, Kind], str] = {}
        self._conditions = dict.fromkeys(aggregate.rows.where for aggregate in aggregates)
        for aggregate in aggregates:
            for expression in expressions_of(aggregate):
                self._names.setdefault(expression, f"e{len(self._names)}")
        unit = relation.unit(timeline.text_ids)
        unit = sa.case((relation.has_unit, unit)) if blank_placeholders and timeline.text_ids else unit
        columns: list[Sql] = [unit.label("unit")]
        # Rows with foreign ids have been put in their shard by the join with their owners.
        in_shard = sa.true() if timeline.foreign else timeline.holds(unit)
        if timeline.foreign:
            columns += [relation.rows.c[UNOWNED], relation.rows.c[LINKED_EARLY]]
        if relation.source.timestamp:
            columns += [timestamps.day_of(timestamps.local_of(relation, timeline.clock)).label("day")]
            columns += [timestamps.instant_of(relation, timeline.clock).label("instant")]
        columns += [relation.expression(*asked).label(name) for asked, name in self._names.items()]
        in_days = timestamps.between_days(relation, since, scope.last_day, plan.project.timezone)
        self.rows = sa.select(*columns).where(in_days, in_shard).subquery("events")

    @property
    def owners(self) -> list[Sql]:
        """The columns that say whose a row is: its unit's, or that of a foreign id which no unit owns."""
        return [self.rows.c[name] for name in ("unit", UNOWNED) if name in self.rows.c]

    def when(self, anchor: Anchor) -> Sql:
        """A row's day or instant, whichever is compared with this anchor."""
        return self.rows.c.day if self.timeline.by_day(anchor) else self.rows.c.instant

    def follows(self, anchor: Anchor, within: Span | None) -> Sql:
        """Whether a row is at or after an anchor, and before `within` has passed."""
        return sa.and_(self.when(anchor) >= self.timeline.after(anchor, Span(0)), self.in_time(anchor, within))

    def in_time(self, anchor: Anchor, within: Span | None) -> Sql:
        return self.when(anchor) < self.timeline.after(anchor, within) if within else sa.true()

    def after_exposure(self, window: Window | None) -> Sql:
        """Whether a row is at or after its unit's activation, or else exposure less any lead, and in the window."""
        if not self.timeline.dated:
            return self.timeline.exposed.c.unit.is_not(None)
        start = self.timeline.start
        return sa.and_(
            self.when(start) >= self.timeline.opening(window), self.in_time(start, window.closes if window else None)
        )

    def before_exposure(self, length: Span, *, ever: bool) -> Sql:
        """Whether a row is within `length` before its unit's exposure, less any lead.

        A foreign id counts only if it was linked to the unit by then, since the treatment may have caused the link.
        """
        if not self.timeline.dated:
            return sa.false()
        anchor = self.timeline.exposure(ever=ever)
        begins, ends = (self.timeline.less_lead(self.timeline.after(anchor, each, -1)) for each in (length, Span(0)))
        return sa.and_(self.when(anchor) >= begins, self.when(anchor) < ends, self.rows.c.get(LINKED_EARLY, sa.true()))

    def in_days(self) -> Sql:
        """Whether a row is in the experiment's days, whether or not its unit is exposed."""
        first = self.timeline.scope.first_day
        if not (first and self.timeline.dated):
            return sa.true()
        if self.timeline.by_day(self.timeline.exposure()):
            return self.rows.c.day >= first.toordinal()
        return self.rows.c.instant >= midnight(first, self.timeline.plan.project.timezone)

    def value(self, aggregate: Aggregate) -> Sql:
        return self.rows.c[self._names[aggregate.value, value_kind(aggregate)]] if aggregate.value else constant(1)

    def term(self, aggregate: Aggregate) -> Sql:
        """What a row contributes to the aggregate, if it counts."""
        return aggregate.term(self.value(aggregate), *(self.rows.c.get(each, sa.null()) for each in ("day", "instant")))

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
