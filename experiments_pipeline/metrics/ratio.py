"""The metric type `ratio`."""

from typing import Literal

from experiments_pipeline.fields import Label
from experiments_pipeline.metrics.base import Metric


class Ratio(Metric):
    """The total of one metric over the total of another."""

    type: Literal["ratio"]
    numerator: Label
    denominator: Label
    phrase = "the ratio of {numerator} ({sides[0]}) to {denominator} ({sides[1]})"
    is_ratio = True
    key_hints = dict.fromkeys(
        ("source", "where", "window", "value", "cap"), "set it on the numerator and the denominator"
    )

    @property
    def inputs(self) -> dict[tuple[str, ...], str]:
        return {("numerator",): self.numerator, ("denominator",): self.denominator}
