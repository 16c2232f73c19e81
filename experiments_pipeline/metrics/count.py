"""The metric type `count`."""

from typing import Literal

from experiments_pipeline.metrics.aggregates import Aggregate, RowCount
from experiments_pipeline.metrics.base import CappedMetric, Expression, StoredKeys


class Count(CappedMetric):
    """A unit's number of rows."""

    type: Literal["count"]
    value: Expression | None = None
    phrase = "each unit's number of rows in {source}"

    def aggregates(self) -> list[Aggregate]:
        return [RowCount(self.rows, self.value)]

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        return super().describe(keys) + (f" with a value in {keys['value']}" if "value" in keys else "")
