"""The metric type `threshold`."""

from collections.abc import Sequence
from typing import Literal, Self

import sqlalchemy as sa
from pydantic import model_validator

from experiments_pipeline.engines.sql import Sql, double
from experiments_pipeline.fields import Label
from experiments_pipeline.metrics.base import DerivedMetric, Metric, StoredKeys, WithCap

# In doubles, 0.7 + 0.1 is just below 0.8, and the last digit of a sum depends on the order of its rows.
_ROUNDING = 1e-12
# Orders and their refunds cancel to almost 0, and a bound of 0 gives no scale for what is left over.
_ALMOST_ZERO = 1e-9


class Threshold(DerivedMetric):
    """The share of units whose value of another metric is at least, or at most, some number."""

    type: Literal["threshold"]
    metric: Label
    at_least: float | None = None
    at_most: float | None = None

    additive = False
    default_format = "percent"
    growth = "proportion"
    bounds = (0, 1)

    @model_validator(mode="after")
    def _one_bound(self) -> Self:
        if (self.at_least is None) == (self.at_most is None):
            raise ValueError("a threshold metric needs either at_least or at_most")
        return self

    @property
    def inputs(self) -> dict[tuple[str, ...], str]:
        return {("metric",): self.metric}

    @property
    def rises_with_inputs(self) -> bool:
        return self.at_most is None

    def why_unusable(self, other: Metric) -> str | None:
        cap = other.cap if isinstance(other, WithCap) else None
        if cap and cap.upper is not None and self.at_least is not None and self.at_least > cap.upper:
            return f"is capped at {cap.upper:g}, so no unit can reach {self.at_least:g}"
        if cap and cap.lower is not None and self.at_most is not None and self.at_most < cap.lower:
            return f"is capped at {cap.lower:g}, so no unit can be as low as {self.at_most:g}"
        # A unit has a ratio of its own, such as its mean order, unless its denominator is 0.
        return None if other.has_denominator else other.why_not_a_number

    def unit_value(self, inputs: Sequence[Sequence[Sql]]) -> Sql:
        value, *denominator = inputs[0]
        if denominator:
            value = value / sa.func.nullif(denominator[0], 0, type_=sa.Double)
        bound = self.at_least or self.at_most or 0.0
        slack = _ROUNDING * abs(bound) or _ALMOST_ZERO
        met = value >= double(bound - slack) if self.at_most is None else value <= double(bound + slack)
        return sa.case((met, 1), else_=0)

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        bound = f"at least {keys['at_least']:,.12g}" if "at_least" in keys else f"at most {keys['at_most']:,.12g}"
        return f"the share of units for which {keys['metric']} ({keys['sides'][0]}) is {bound}"
