"""The metric types `max`, `min`, `first` and `last`, which take the value of one of a unit's rows."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal, Self

import sqlalchemy as sa
from pydantic import model_validator

from experiments_pipeline.engines.sql import Sql, constant, double, primitive
from experiments_pipeline.fields import KeyProblem
from experiments_pipeline.metrics.aggregates import Aggregate, AnyRow, NumberCount
from experiments_pipeline.metrics.base import CappedMetric, Expression, StoredKeys


@dataclass(frozen=True)
class Largest(Aggregate):
    """The largest value. A unit without rows has `default`."""

    default: float | None = None

    def merge(self, totals: Sql) -> sa.Function[Any]:
        return sa.func.max(totals)

    def unit_value(self, total: Sql) -> Sql:
        return total if self.default is None else sa.func.coalesce(total, double(self.default))

    @property
    def may_be_missing(self) -> bool:
        return self.default is None

    @property
    def scanned(self) -> Aggregate:
        return replace(self, default=None)


class Smallest(Largest):
    """The smallest value."""

    def merge(self, totals: Sql) -> sa.Function[Any]:
        return sa.func.min(totals)


class Latest(Largest):
    """The value of the latest row. Terms are pairs of a time and a value, so of rows at one moment the larger wins."""

    needs_time = True

    def term(self, value: Sql, day: Sql, instant: Sql) -> Sql:
        return primitive("pair", instant, value)

    def typed(self, term: Sql | None) -> Sql:
        never = constant(0) == 1, primitive("pair", sa.cast(sa.literal(0), sa.BigInteger), double(0))
        return sa.case(never) if term is None else term

    def unit_value(self, total: Sql) -> Sql:
        return super().unit_value(primitive("second_of_pair", total))


class Earliest(Latest):
    """The value of the earliest row, which is the latest when time runs backwards."""

    def term(self, value: Sql, day: Sql, instant: Sql) -> Sql:
        return super().term(value, day, -instant)


class AnyNumber(AnyRow):
    """1 for a unit that has a row whose value is a number, 0 included."""

    @property
    def scanned(self) -> Aggregate:
        return NumberCount(self.rows, self.value)


class RowValue(CappedMetric):
    """One row's value. Without `default`, it is averaged over the units that have one, as a ratio over all units."""

    value: Expression
    default: float | None = None
    """The value of a unit without rows."""

    picks: ClassVar[type[Largest]]
    additive = False

    @model_validator(mode="after")
    def _covariate_needs_default(self) -> Self:
        if self.covariate and self.has_denominator:
            raise KeyProblem(f"without `default`, a {self.type} is a ratio, which takes no covariate", "covariate")
        return self

    @property
    def has_denominator(self) -> bool:
        return self.default is None

    @property
    def why_not_a_number(self) -> str | None:
        return "has no value for a unit without rows: give it a `default`" if self.has_denominator else None

    def aggregates(self) -> list[Aggregate]:
        picked = self.picks(self.rows, self.value, default=self.default)
        return [picked, AnyNumber(self.rows, self.value)] if self.has_denominator else [picked]

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        missing = f"{keys['default']:,.12g} without one" if "default" in keys else "among units that have one"
        return super().describe({**keys, "missing": missing})


class Max(RowValue):
    """The largest `value` among a unit's rows."""

    type: Literal["max"]
    phrase = "each unit's largest {value} ({missing}) in {source}"
    picks = Largest


class Min(RowValue):
    """The smallest `value` among a unit's rows."""

    type: Literal["min"]
    phrase = "each unit's smallest {value} ({missing}) in {source}"
    picks = Smallest


class First(RowValue):
    """The `value` of a unit's earliest row that has one. Of rows at one moment, the larger."""

    type: Literal["first"]
    phrase = "each unit's first {value} ({missing}) in {source}"
    picks = Earliest


class Last(RowValue):
    """The `value` of a unit's latest row that has one. Of rows at one moment, the larger."""

    type: Literal["last"]
    phrase = "each unit's last {value} ({missing}) in {source}"
    picks = Latest
