"""The base classes of the metric types. A type inherits the keys that it shares with others."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field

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
    def inputs(self) -> dict[str, str]:
        """The names of the other metrics that it is built from, by the key that names each."""
        return {}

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

    @abstractmethod
    def aggregates(self) -> list[Aggregate]:
        """What it needs of each unit's rows: one aggregate, or a numerator and a denominator if `is_ratio`."""

    def aggregates_of_totals(self, units: str) -> list[Aggregate]:
        """The same for a source in which each row stands for as many units as its column `units` says.

        Empty if the type cannot be tested from such totals.
        """
        return []


class UnitMetric(SourceMetric):
    """A metric with one number for each unit. Only these can be the numerator or denominator of a ratio."""

    covariate: Label | None = None
    """A column or expression of the exposure source that replaces the pre-period in CUPED."""


class CappedMetric(UnitMetric):
    """A metric with one number for each unit, which `cap` may bound."""

    cap: Cap | None = None
