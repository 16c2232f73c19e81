"""The metric type `quantile`."""

from typing import Literal

from experiments_pipeline.fields import Probability
from experiments_pipeline.metrics.aggregates import Aggregate, NumberCount, Total
from experiments_pipeline.metrics.base import Expression, SourceMetric, StoredKeys


class Quantile(SourceMetric):
    """A quantile of `value`, such as the median or the 95th percentile."""

    type: Literal["quantile"]
    value: Expression
    quantile: Probability
    of: Literal["events", "units"] = "events"
    """Whether the quantile is that of single events or of units' sums."""

    additive = False
    is_quantile = True
    growth = "amounts"

    @property
    def quantile_level(self) -> float:
        return self.quantile

    @property
    def of_events(self) -> bool:
        return self.of == "events"

    def aggregates(self) -> list[Aggregate]:
        # For a quantile of events, the single values of the counted rows get a table of their own.
        return [(NumberCount if self.of_events else Total)(self.rows, self.value)]

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        of = "units' sums of " if keys.get("of") == "units" else ""
        return f"the {keys['quantile']:g} quantile of {of}{keys['value']} in {keys['source']}"
