"""Times and days in SQL, as the integers that clock.py defines.

An *instant* counts microseconds from 1970 in UTC, and a *local* time counts them on the project's wall clock.
"""

from datetime import date, timedelta

import sqlalchemy as sa

from experiments_pipeline.clock import DAY, EPOCH_DAY, Clock, local_midnight, midnight
from experiments_pipeline.engines.sql import Query, Sql, primitive
from experiments_pipeline.sources.relations import Relation


def micros(relation: Relation, moment: Sql | None = None) -> Sql:
    """Returns a row's timestamp, or a `moment` of its type: an instant if the column has offsets, else a local time."""
    moment = relation.role("timestamp") if moment is None else moment
    return primitive(f"{relation.role_type('timestamp')}_micros", moment)


def instant_of(relation: Relation, clock: Clock) -> Sql:
    own = micros(relation)
    return own if relation.role_type("timestamp") == "instant" else to_instant(own, clock)


def local_of(relation: Relation, clock: Clock) -> Sql:
    own = micros(relation)
    return to_local(own, clock) if relation.role_type("timestamp") == "instant" else own


def to_local(instant: Sql, clock: Clock) -> Sql:
    return _shifted(instant, [(at, before) for at, before, _ in clock.changes], clock, 1)


def to_instant(local: Sql, clock: Clock) -> Sql:
    # A wall time that occurs twice, or never, takes the offset from before the change, as in Python.
    return _shifted(local, [(at + max(before, after), before) for at, before, after in clock.changes], clock, -1)


def _shifted(time: Sql, offsets: list[tuple[int, int]], clock: Clock, sign: int) -> Sql:
    """Adds or subtracts the zone's offset. `offsets` pairs each change of the clocks with the offset before it."""
    last = clock.changes[-1][2] if clock.changes else clock.offset(local_midnight(clock.last))
    if not offsets:
        return time + sign * last if last else time
    return time + sa.case(*((time < until, sign * offset) for until, offset in offsets), else_=sign * last)


def day_of(local: Sql) -> Sql:
    return sa.cast(primitive("whole_division", local + EPOCH_DAY * DAY, DAY), sa.Integer)


def midnight_of(day: Sql) -> Sql:
    """The local time at which a day begins."""
    return sa.cast(day - EPOCH_DAY, sa.BigInteger) * DAY


def _date(day: date) -> Sql:
    return sa.cast(sa.literal(day.isoformat()), sa.Date)


def between_days(relation: Relation, first: date | None, last: date | None, zone: str) -> Sql:
    """Whether a row lies in these local days. The wider test on the bare column lets an engine skip partitions."""
    if not relation.source.timestamp:
        return sa.true()
    column, own = relation.role("timestamp"), micros(relation)

    def start_of(day: date) -> int:
        return midnight(day, zone) if relation.role_type("timestamp") == "instant" else local_midnight(day)

    tests: list[Sql] = [sa.true()]
    if first:
        tests += [column >= _date(first - timedelta(days=2)), own >= start_of(first)]
    if last:
        tests += [column < _date(last + timedelta(days=3)), own < start_of(last + timedelta(days=1))]
    return sa.and_(*tests)


def any_time_of_day(relation: Relation) -> Query:
    """Gives a row if any timestamp is not a midnight on its own clock. The scan ends at the first such row."""
    column = relation.role("timestamp")
    # An engine that has the time 'infinity' may fail on its microseconds.
    own = micros(relation, sa.case((column.between(_date(date(1, 1, 3)), _date(date(9999, 1, 1))), column)))
    return sa.select(own).where(own % DAY != 0).limit(1)


def profile(relation: Relation, strays_from: date, *, quick: bool) -> Query:
    """Selects the number of rows, and the earliest and latest time.

    Times after `strays_from`, or at the start of the year 1, are placeholders and are left out. The `quick` form can be
    answered from statistics or an index, but gives NULL for an end that is a placeholder.
    """

    def real(time: Sql) -> Sql:
        return sa.case((time.between(_date(date(1, 1, 3)), _date(strays_from)), time))

    column = relation.role("timestamp")
    ends = (real(end(column)) if quick else end(real(column)) for end in (sa.func.min, sa.func.max))
    return sa.select(sa.func.count(), *(micros(relation, end) for end in ends))
