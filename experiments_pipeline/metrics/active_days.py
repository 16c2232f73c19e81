"""The metric type `active_days`."""

from typing import Literal

from experiments_pipeline.metrics.aggregates import Aggregate, DistinctDays
from experiments_pipeline.metrics.base import CappedMetric


class ActiveDays(CappedMetric):
    """The number of days on which a unit has a row."""

    type: Literal["active_days"]
    phrase = "each unit's number of days with a row in {source}"

    def aggregates(self) -> list[Aggregate]:
        return [DistinctDays(self.rows)]
