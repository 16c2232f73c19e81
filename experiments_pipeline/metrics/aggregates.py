"""The aggregates that metric types are built from. Each reduces a unit's rows to one number.

An aggregate only says how rows combine. The experiment's SQL applies it to each stretch of time that is needed: after
exposure, the pre-period, each day, and all the experiment's days for the topline.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import sqlalchemy as sa

from experiments_pipeline.engines.sql import double
from experiments_pipeline.fields import Span
from experiments_pipeline.metrics.options import Window

_Sql = sa.ColumnElement[Any]


@dataclass(frozen=True)
class RowFilter:
    """Which rows a metric reads: those of `source` that meet `where` and lie in `window`."""

    source: str
    where: str | None = None
    window: Window | None = None


@dataclass(frozen=True)
class Milestone:
    """A row that a unit must reach: one of `source` that meets all `conditions`, before `within` has passed."""

    source: str
    conditions: tuple[str, ...] = ()
    within: Span | None = None

    def reads(self, window: Window | None = None) -> "list[Aggregate]":
        """Aggregates that between them have its source and conditions, to say what must be read."""
        return [RowCount(RowFilter(self.source, each, window)) for each in self.conditions or [None]]


@dataclass(frozen=True)
class Aggregate:
    """The base class, which behaves as a sum. Equal aggregates are computed once, however many metrics use them.

    Each row that counts contributes a *term*, such as its value or 1. A unit's terms are reduced to its *total*.
    """

    rows: RowFilter
    value: str | None = None
    """A column or SQL expression, as the project file has it."""
    milestones: tuple[Milestone, ...] = ()
    """For a funnel, the rows that must come in this order. Its total then comes from a query for each, not a scan."""

    numeric: ClassVar[bool] = True
    """Whether `value` must be a number. Otherwise it may have any type."""
    distinct: ClassVar[bool] = False
    """Whether it counts different terms, so that a term which comes again on a later day adds nothing."""
    of_days: ClassVar[bool] = False
    """Whether a row's term is its day."""
    needs_time: ClassVar[bool] = False
    """Whether its source must have a timestamp."""
    needs_unit_id: ClassVar[bool] = False
    """Whether the topline must leave out the rows without a unit id, which would all count as one unit."""
    bounds: ClassVar[tuple[float | None, float | None]] = (None, None)
    """The lowest and highest value that a unit can have. Validation holds every unit to them."""
    growth: ClassVar[Literal["amounts", "events"]] = "amounts"
    """For `power`: whether a lift scales each unit's value (amounts), or adds rows to a count (events)."""

    def accepts(self, value: _Sql) -> _Sql:
        """Whether a row with this value counts."""
        return value.is_not(None)

    def term(self, value: _Sql, day: _Sql, instant: _Sql) -> _Sql:
        """What a row that counts contributes."""
        return value

    def typed(self, term: _Sql | None) -> _Sql:
        """A term, or NULL for None, in the one type that a UNION of them needs."""
        return double(sa.null() if term is None else term)

    def total(self, terms: _Sql) -> sa.Function[Any]:
        """The SQL aggregate of a unit's terms. The term of a row that does not count is NULL."""
        return self.merge(terms)

    def merge(self, totals: _Sql) -> sa.Function[Any]:
        """The SQL aggregate that combines totals of separate rows, such as those of a unit's days so far."""
        return sa.func.sum(totals)

    def unit_value(self, total: _Sql) -> _Sql:
        """A unit's value from its total, which is NULL if the unit has no rows."""
        return sa.func.coalesce(total, 0)

    @property
    def may_be_missing(self) -> bool:
        """Whether `unit_value` is NULL for a unit without rows. That becomes 0 only after any cap."""
        return False

    @property
    def reads(self) -> "list[Aggregate]":
        """What must be read from sources for it: its own value and condition, or those of its milestones."""
        return [each for step in self.milestones for each in step.reads(self.rows.window)] or [self.scanned]

    @property
    def scanned(self) -> "Aggregate":
        """The aggregate that the scan of the source computes for this one, which is usually itself.

        `AnyRow` names a count instead, so that a proportion and a count of the same rows share one column.
        """
        return self

    @property
    def without_window(self) -> Self:
        """The same aggregate as the pre-period takes it."""
        return replace(self, rows=replace(self.rows, window=None))


class Total(Aggregate):
    """The sum of the values."""


class RowCount(Aggregate):
    """The number of rows. With a `value`, only the rows in which that is not missing."""

    numeric = False
    bounds: ClassVar[tuple[float | None, float | None]] = (0, None)
    growth = "events"

    def term(self, value: _Sql, day: _Sql, instant: _Sql) -> _Sql:
        return sa.literal(1)

    def total(self, terms: _Sql) -> sa.Function[Any]:
        return sa.func.count(terms)


class NumberCount(RowCount):
    """The number of rows whose value is a number. Those are the rows that `Total` adds up."""

    numeric = True


class NonzeroCount(NumberCount):
    """The number of rows whose value is a number other than 0."""

    def accepts(self, value: _Sql) -> _Sql:
        return value != 0


class AnyRow(RowCount):
    """1 for a unit that has a row, and otherwise 0. With a `value`, only rows in which that is not 0 count."""

    needs_unit_id = True
    bounds = (0, 1)

    @property
    def scanned(self) -> Aggregate:
        return (NonzeroCount if self.value else RowCount)(self.rows, self.value)

    def unit_value(self, total: _Sql) -> _Sql:
        return sa.case((total > 0, 1), else_=0)


class DistinctValues(RowCount):
    """The number of different values."""

    distinct = True

    def term(self, value: _Sql, day: _Sql, instant: _Sql) -> _Sql:
        return day if self.of_days else value

    def total(self, terms: _Sql) -> sa.Function[Any]:
        return sa.func.count(terms.distinct())


class DistinctDays(DistinctValues):
    """The number of different days with a row."""

    of_days = True
    needs_time = True
    needs_unit_id = True
