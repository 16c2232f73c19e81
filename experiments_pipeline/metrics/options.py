"""The keys that several metric types share: `window`, `cap`, `prior`, `format` and `currency`."""

from typing import Literal, Self

from pydantic import Field, model_validator

from experiments_pipeline.fields import KeyProblem, Length, Model, Probability, Span


class Window(Model):
    """The time after a unit's exposure in which its events count."""

    opens: Length = Field(default=Span(0), alias="from")
    closes: Length | None = Field(default=None, alias="to")
    complete: bool = False
    """Leave out units whose window has not closed yet."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.closes and self.closes.seconds <= self.opens.seconds:
            raise KeyProblem("the window must close after it opens", "to")
        if self.complete and not self.closes:
            raise KeyProblem("a window without `to` is never complete", "complete")
        return self


class Cap(Model):
    """Bounds on a unit's value: fixed, or a quantile of the non-zero values."""

    lower: float | None = None
    upper: float | None = None
    quantile: Probability | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.lower is None and self.upper is None) == (self.quantile is None):
            raise ValueError("a cap has either lower and upper (one is enough), or quantile")
        if self.lower is not None and self.upper is not None and self.lower >= self.upper:
            raise KeyProblem("upper must be above lower", "upper")
        return self


class Prior(Model):
    """A normal prior on the lift."""

    mean: float = 0.0
    sd: float = Field(gt=0)


class Displayed(Model):
    """The keys that say how a metric's or a geo test's values are shown."""

    format: Literal["number", "percent", "currency", "duration"] | None = None
    """How values are shown. A duration is in seconds. Proportions default to percent."""
    currency: str | None = None
    """The symbol or code shown with `format: currency`; $ by default."""

    @model_validator(mode="after")
    def _currency_needs_format(self) -> Self:
        if self.currency and self.format != "currency":
            raise KeyProblem("currency goes with `format: currency`", "currency")
        return self
