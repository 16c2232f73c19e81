"""The metric type `distinct`."""

from typing import Literal

from experiments_pipeline.metrics.aggregates import Aggregate, DistinctValues
from experiments_pipeline.metrics.base import CappedMetric, Expression


class Distinct(CappedMetric):
    """The number of different values in a unit's rows."""

    type: Literal["distinct"]
    value: Expression
    phrase = "each unit's number of different {value} in {source}"
    counts_once = True

    def aggregates(self) -> list[Aggregate]:
        return [DistinctValues(self.rows, self.value)]
