"""The metric type `mean`."""

from typing import Literal

from experiments_pipeline.metrics.aggregates import Aggregate, NumberCount, Total
from experiments_pipeline.metrics.base import Expression, SourceMetric


class Mean(SourceMetric):
    """The mean of `value` over rows. Units are what was randomised, so it is analysed as a ratio of their totals."""

    type: Literal["mean"]
    value: Expression
    phrase = "the mean of {value} over rows in {source}"
    is_ratio = True

    def aggregates(self) -> list[Aggregate]:
        return [Total(self.rows, self.value), NumberCount(self.rows, self.value)]
