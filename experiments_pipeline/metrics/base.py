"""The base classes of the metric types. A type inherits the keys that it shares with others."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.fields import Label
from experiments_pipeline.metrics.aggregates import Aggregate, RowFilter
from experiments_pipeline.metrics.options import Cap, Displayed, Prior, Window

Expression = Annotated[Label, Field(description="A column's name, or an SQL expression written as for DuckDB.")]

StoredKeys = Mapping[str, Any]
"""A metric's keys as the store has them, in the column `definition` of `experiment_metrics`."""


class Metric(Displayed):
    """The keys of every metric, and what the rest of the product may ask about a type."""

    type: str
    better: Literal["higher", "lower"] = "higher"
    description: str | None = None
    prior: Prior | None = None

    phrase: ClassVar[str] = "a metric of the type {type}"
    """What it measures, for the report. Keys in braces are filled in."""
    additive: ClassVar[bool] = True
    """Whether the units' values add up to a company-wide total. If not, it has no topline and no impact.

    Nor has a ratio of which it is a side.
    """
    is_ratio: ClassVar[bool] = False
    """Whether it divides one total by another. Its topline is then that ratio, and not a total for each day."""
    is_quantile: ClassVar[bool] = False
    """Whether groups are compared by a quantile of the values, and not by their mean."""
    counts_once: ClassVar[bool] = False
    """Whether its topline counts uniques, such as buyers. The report then says that those are not daily uniques."""
    default_format: ClassVar[str] = "number"
    key_hints: ClassVar[Mapping[str, str]] = {}
    """Advice for a user who gives it a key of another type, by that key."""
    growth: ClassVar[Literal["amounts", "proportion"] | None] = None
    """For `power`: overrides `Aggregate.growth`. Most types leave it unset."""

    @property
    def inputs(self) -> dict[tuple[str, ...], str]:
        """The names of the other metrics that it is built from, by the path of the key that names each."""
        return {}

    def why_unusable(self, other: "Metric") -> str | None:
        """Why a metric cannot be one of its `inputs`, if it cannot. The words follow that metric's name."""
        return other.why_not_a_number

    @property
    def why_not_a_number(self) -> str | None:
        """Why it has no single number for each unit, or None if it has."""
        return f"is a {self.type}, which has no single number for each unit"

    @property
    def has_denominator(self) -> bool:
        """Whether each unit has a numerator and a denominator, whose totals are divided."""
        return self.is_ratio

    @property
    def step_names(self) -> list[str]:
        """For a funnel, the names of its steps."""
        return []

    @property
    def quantile_level(self) -> float | None:
        """If `is_quantile`: which quantile, such as 0.5."""
        return None

    @property
    def of_events(self) -> bool:
        """Whether it is a quantile of single events, so that a unit has many values."""
        return False

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        """What a stored metric of this type measures, such as "each unit's sum of amount in orders"."""
        return cls.phrase.format(**keys)


class SourceMetric(Metric):
    """A metric that reads the rows of one source."""

    source: Label
    where: Label | None = None
    """An SQL condition that rows must meet, written as for DuckDB."""
    window: Window | None = None

    @property
    def rows(self) -> RowFilter:
        return RowFilter(self.source, self.where, self.window)

    @property
    def sources(self) -> list[str]:
        """The sources that it reads: its `source`, or those of a funnel's steps."""
        return list(dict.fromkeys(read.rows.source for each in self.aggregates() for read in each.reads))

    @abstractmethod
    def aggregates(self) -> list[Aggregate]:
        """What it needs of each unit's rows: one aggregate, or a numerator and a denominator."""

    def aggregates_of_totals(self, units: str) -> list[Aggregate]:
        """The same for a source in which each row stands for as many units as its column `units` says.

        Empty if the type cannot be tested from such totals.
        """
        return []


class WithCovariate(Metric):
    """A metric with one number for each unit. Other metrics can be built from these."""

    covariate: Label | None = None
    """A column or expression of the exposure source that replaces the pre-period in CUPED."""

    @property
    def why_not_a_number(self) -> str | None:
        return None


class WithCap(WithCovariate):
    """A metric with one number for each unit, which `cap` may bound."""

    cap: Cap | None = None


class UnitMetric(WithCovariate, SourceMetric):
    """A metric that reduces a unit's rows to one number."""


class CappedMetric(WithCap, UnitMetric):
    """A metric that reduces a unit's rows to one number, which `cap` may bound."""


class DerivedMetric(WithCovariate):
    """A metric whose number for a unit is computed from the unit's values of its `inputs`."""

    bounds: ClassVar[tuple[float | None, float | None]] = (None, None)
    """The lowest and highest value that a unit can have."""
    key_hints = dict.fromkeys(("source", "where", "window", "value"), "set it on the metrics that this is built from")

    @abstractmethod
    def unit_value(self, inputs: Sequence[Sequence[Sql]]) -> Sql:
        """A unit's value. For each input it gets the unit's value after caps, or its numerator and denominator."""

    @property
    def rises_with_inputs(self) -> bool:
        """Whether more of any input gives more of it. If lower is better for all of those, so it is for this."""
        return False

    def topline(self, totals: Sequence[float]) -> float:
        """If `additive`: its total over all units, from those of its inputs."""
        raise NotImplementedError
