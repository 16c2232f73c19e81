"""The metric type `combined`."""

import operator
from collections.abc import Sequence
from functools import reduce
from typing import Literal, Self

from pydantic import model_validator

from experiments_pipeline.engines.sql import Sql, double
from experiments_pipeline.fields import KeyProblem, Label
from experiments_pipeline.metrics.base import DerivedMetric, StoredKeys, WithCap


class Combined(WithCap, DerivedMetric):
    """The weighted sum of a unit's values of other metrics."""

    type: Literal["combined"]
    weights: dict[Label, float]
    """Each metric's weight, which may be negative."""

    @model_validator(mode="after")
    def _has_a_weight(self) -> Self:
        if not any(self.weights.values()):
            raise KeyProblem("weights needs a metric whose weight is not 0", "weights")
        return self

    @property
    def inputs(self) -> dict[tuple[str, ...], str]:
        return {("weights", name): name for name in self.weights}

    @property
    def rises_with_inputs(self) -> bool:
        return min(self.weights.values()) >= 0

    def unit_value(self, inputs: Sequence[Sequence[Sql]]) -> Sql:
        terms = [double(weight) * value for weight, (value,) in zip(self.weights.values(), inputs, strict=True)]
        return reduce(operator.add, terms)

    def topline(self, totals: Sequence[float]) -> float:
        return sum(weight * total for weight, total in zip(self.weights.values(), totals, strict=True))

    @classmethod
    def describe(cls, keys: StoredKeys) -> str:
        terms = zip(keys["weights"].items(), keys["sides"], strict=False)
        return "the sum of " + " and ".join(f"{weight:,.12g} × {name} ({side})" for (name, weight), side in terms)
