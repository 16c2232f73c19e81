"""What is measured for each unit."""

from typing import Literal, Self

from pydantic import Field, model_validator

from experiments_pipeline.fields import KeyProblem, Label, Length, Model, Probability, Span

MetricType = Literal["count", "sum", "proportion", "distinct", "active_days", "mean", "ratio", "quantile"]
PER_UNIT = ("count", "sum", "proportion", "distinct", "active_days")

_FROM_ROWS = (*PER_UNIT, "mean", "quantile")
_APPLIES_TO = {
    "source": _FROM_ROWS,
    "where": _FROM_ROWS,
    "window": _FROM_ROWS,
    "value": ("count", "sum", "proportion", "distinct", "mean", "quantile"),
    "numerator": ("ratio",),
    "denominator": ("ratio",),
    "quantile": ("quantile",),
    "of": ("quantile",),
    "cap": ("count", "sum", "distinct", "active_days"),
    "covariate": PER_UNIT,
}
_REQUIRED_BY = {
    "source": _FROM_ROWS,
    "value": ("sum", "distinct", "mean", "quantile"),
    "numerator": ("ratio",),
    "denominator": ("ratio",),
    "quantile": ("quantile",),
}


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


class Metric(Model):
    """One number for each unit, or a ratio or quantile of such numbers."""

    type: MetricType
    source: Label | None = None
    value: Label | None = None
    """A column's name, or an SQL expression written as for DuckDB."""
    where: Label | None = None
    """An SQL condition that rows must meet, written as for DuckDB."""
    numerator: Label | None = None
    denominator: Label | None = None
    quantile: Probability | None = None
    of: Literal["events", "units"] = "events"
    """Whether the quantile is that of single events or of units' sums."""
    better: Literal["higher", "lower"] = "higher"
    description: str | None = None
    window: Window | None = None
    cap: Cap | None = None
    covariate: Label | None = None
    """A column or expression of the exposure source that replaces the pre-period in CUPED."""
    prior: Prior | None = None
    format: Literal["number", "percent", "currency", "duration"] | None = None
    """How values are shown. A duration is in seconds. Proportions default to percent."""
    currency: str | None = None
    """The symbol or code shown with `format: currency`; $ by default."""

    @model_validator(mode="after")
    def _keys_fit_type(self) -> Self:
        for key, types in _APPLIES_TO.items():
            if key in self.model_fields_set and self.type not in types:
                hint = ": set it on the numerator and the denominator" if self.type == "ratio" else ""
                fits = f" (it is for {', '.join(types)})"
                moved = key in ("source", "where", "window", "value", "cap")
                raise KeyProblem(f"{key} does not apply to a {self.type} metric{(moved and hint) or fits}", key)
        for key, types in _REQUIRED_BY.items():
            if self.type in types and getattr(self, key) is None:
                raise ValueError(f"a {self.type} metric needs {key}")
        if self.currency and self.format != "currency":
            raise KeyProblem("currency goes with `format: currency`", "currency")
        return self
