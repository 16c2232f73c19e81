"""The metric type `sum`."""

from typing import Literal

from experiments_pipeline.metrics.aggregates import Aggregate, Total
from experiments_pipeline.metrics.base import CappedMetric, Expression


class Sum(CappedMetric):
    """The sum of `value` over a unit's rows."""

    type: Literal["sum"]
    value: Expression
    phrase = "each unit's sum of {value} in {source}"

    def aggregates(self) -> list[Aggregate]:
        return [Total(self.rows, self.value)]
