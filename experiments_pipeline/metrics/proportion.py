"""The metric type `proportion`."""

from typing import Literal

from experiments_pipeline.metrics.aggregates import Aggregate, AnyRow, Total
from experiments_pipeline.metrics.base import Expression, StoredKeys, UnitMetric


class Proportion(UnitMetric):
    """The share of units with a row. With `value`, with a row in which that is neither zero nor missing."""

    type: Literal["proportion"]
    value: Expression | None = None
    phrase = "the share of units with a row in {source}"
    counts_once = True
    default_format = "percent"
    growth = "proportion"

    def aggregates(self) -> list[Aggregate]:
        return [AnyRow(self.rows, self.value)]

    def aggregates_of_totals(self, units: str) -> list[Aggregate]:
        # `value` is how many of a row's units converted. Without it, all did in a row that meets `where`.
        return [Total(self.rows, self.value or units)]

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        if "units" in keys:
            return f"the share of {keys['units']} in {keys['source']} that are counted in {keys.get('value', 'rows')}"
        nonzero = f" whose {keys['value']} is neither zero nor missing" if "value" in keys else ""
        return super().describe(keys) + nonzero
