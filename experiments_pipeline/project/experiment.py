"""An experiment: its groups, days, traffic, metrics and analysis settings."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from experiments_pipeline.fields import (
    MAX_DAYS,
    MAX_METRICS,
    Day,
    KeyProblem,
    Label,
    Labels,
    Length,
    Model,
    Moment,
    Probability,
    Share,
    Span,
    Weights,
)
from experiments_pipeline.metrics.options import Prior
from experiments_pipeline.names import fold, suggest

Role = Literal["primary", "secondary", "guardrail"]
MAX_DIMENSIONS = 20


class Sequential(Model):
    expected_units: int = Field(default=5000, gt=0)
    """The number of units, in the two compared groups, at which the intervals are tightest."""


def _switch(on: Any) -> Any:
    """Reads `true` as the given default and `false` as None."""

    def read(value: Any) -> Any:
        word = str(value).lower()
        return on if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value

    return read


class Analysis(Model):
    """How groups are compared."""

    alpha: Annotated[Probability, Field(le=0.5)] = 0.05
    engine: Literal["frequentist", "bayesian"] = "frequentist"
    """Which set of columns gives the verdict. Both are always filled."""
    lift_interval: Literal["fieller", "delta"] = "fieller"
    cuped: Annotated[Length | None, BeforeValidator(_switch("14d"), json_schema_input_type=str | bool)] = Span(14)
    """The length of the pre-period, or false."""
    sequential: Annotated[Sequential | None, BeforeValidator(_switch({}), json_schema_input_type=Sequential | bool)] = (
        None
    )
    """Intervals that stay valid however often you look."""
    correction: Literal["holm", "bh", "bonferroni", "none"] = "holm"
    prior: Annotated[
        Prior | None,
        BeforeValidator(lambda v: None if v == "flat" else v, json_schema_input_type=Prior | Literal["flat"]),
    ] = None
    daily: bool = True
    """Whether to compute scorecard_daily."""
    aa_splits: int = Field(default=200, ge=0, le=10_000)
    """Re-splits of the control group for the aa_calibration check; 0 skips it."""

    @model_validator(mode="after")
    def _pre_period_has_length(self) -> Self:
        if self.cuped and not self.cuped.amount:
            raise KeyProblem("the pre-period cannot be empty: write `cuped: false` to turn it off", "cuped")
        return self

    def over(self, defaults: "Analysis") -> "Analysis":
        return defaults.model_copy(update={key: getattr(self, key) for key in self.model_fields_set})


class AllocationStep(Model):
    """A change of traffic, and perhaps of the groups' weights."""

    begins: Moment = Field(alias="from")
    share: Share
    groups: Weights | None = None


class Allocation(Model):
    """The share of eligible traffic that enters the experiment."""

    share: Share | None = None
    """One share for the whole experiment."""
    steps: tuple[AllocationStep, ...] = ()
    source: Label | None = None
    """A change log with timestamp, share and perhaps experiment."""
    sticky: bool = False
    """Whether units stay in when the allocation falls."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.share is not None) + bool(self.steps) + bool(self.source) != 1:
            raise ValueError("allocation is a share, a list of steps, or a source: give one of them")
        if self.share == 0 or (self.steps and not any(step.share for step in self.steps)):
            raise ValueError("an allocation of 0 lets no traffic in")
        if len({step.begins for step in self.steps}) < len(self.steps):
            raise ValueError("two steps begin at the same time")
        return self


def _allocation(value: Any) -> Any:
    if isinstance(value, list):
        return {"steps": value}
    return value if isinstance(value, dict | Allocation) else {"share": value}


class Experiment(Model):
    """A randomised comparison of groups of units."""

    exposures: Label
    """The source that says who saw which group."""
    control: Label
    key: Label | None = None
    """The label in the source's experiment column; the experiment's name by default."""
    description: str | None = None
    groups: Weights | None = None
    """Labels and weights; by default every label found, with equal weights."""
    start: Day | None = None
    end: Day | None = None
    enrolment_end: Day | None = None
    """The last day on which units enter. Their events count until `end`."""
    lead: Length = Span(0)
    """Events count from so long before the exposure, for exposures that are logged late."""
    allocation: Annotated[
        Allocation, BeforeValidator(_allocation, json_schema_input_type=Allocation | list[AllocationStep] | float | str)
    ] = Field(default_factory=lambda: Allocation(share=1.0))
    launch_factor: Literal["days", "traffic"] = "days"
    """Whether the allocation is averaged over days, or weighted by each day's events."""
    primary: Labels = ()
    secondary: Labels = ()
    guardrails: Labels = ()
    dimensions: Labels = Field(default=())
    """Columns of the first exposure row, or source.column of a source with one row per unit."""
    analysis: Analysis = Field(default_factory=Analysis)
    publish_units: bool = False
    """Whether exposures and unit_metrics are also written to the store."""

    @property
    def roles(self) -> dict[str, Role]:
        """Each metric's role, in the order in which results are shown."""
        lists: dict[Role, tuple[str, ...]] = {
            "primary": self.primary,
            "secondary": self.secondary,
            "guardrail": self.guardrails,
        }
        return {metric: role for role, metrics in lists.items() for metric in metrics}

    @property
    def declared_groups(self) -> tuple[str, ...]:
        """The labels that `groups`, or else the steps, give. Empty when the data decides."""
        splits = [self.groups] if self.groups else [step.groups for step in self.allocation.steps if step.groups]
        return tuple({fold(label): label for split in splits for label in split}.values())

    @model_validator(mode="after")
    def _metrics(self) -> Self:
        seen: dict[str, str] = {}
        for key in ("primary", "secondary", "guardrails"):
            for position, metric in enumerate(getattr(self, key)):
                if metric in seen:
                    raise KeyProblem(f"{metric!r} is already in {seen[metric]}: a metric has one role", key, position)
                seen[metric] = key
        if not seen:
            raise ValueError("an experiment needs at least one metric in primary, secondary or guardrails")
        if len(seen) > MAX_METRICS:
            raise ValueError(f"{len(seen)} metrics are more than the limit of {MAX_METRICS} for one experiment")
        if len(self.dimensions) > MAX_DIMENSIONS:
            raise KeyProblem(f"there are more dimensions than the limit of {MAX_DIMENSIONS}", "dimensions")
        return self

    @model_validator(mode="after")
    def _days(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise KeyProblem(f"end ({self.end}) is before start ({self.start})", "end")
        if self.start and self.end and (self.end - self.start).days >= MAX_DAYS:
            raise KeyProblem(f"the experiment is longer than the limit of {MAX_DAYS} days", "end")
        if (last := self.enrolment_end) and self.start and last < self.start:
            raise KeyProblem(f"enrolment_end ({last}) is before start ({self.start})", "enrolment_end")
        if last and self.end and last > self.end:
            raise KeyProblem(f"enrolment_end ({last}) is after end ({self.end})", "enrolment_end")
        return self

    @model_validator(mode="after")
    def _groups(self) -> Self:
        declared = self.declared_groups
        if not declared:
            return self
        known = {fold(label) for label in declared}
        if fold(self.control) not in known:
            raise KeyProblem(f"{self.control!r} is not in groups. {suggest(self.control, declared)}", "control")
        if len(declared) < 2:
            raise KeyProblem("groups needs a treatment group beside the control", "groups")
        for position, step in enumerate(self.allocation.steps):
            for label in step.groups or ():
                if fold(label) not in known:
                    message = f"{label!r} is not in groups. {suggest(label, declared)}"
                    raise KeyProblem(message, "allocation", "steps", position, "groups", label)
        return self
