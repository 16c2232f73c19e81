"""The keys of an experiment: its groups, days, allocation, metrics and analysis settings.

The docstrings of the models and their fields become the descriptions in the JSON Schema, which editors show.
"""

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
    Limit,
    Margin,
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
_ROLE_BY_KEY: dict[str, Role] = {"primary": "primary", "secondary": "secondary", "guardrails": "guardrail"}
MAX_DIMENSIONS = 20


class Sequential(Model):
    """Sequential testing, whose intervals stay valid however often you look."""

    expected_units: int = Field(default=5000, gt=0)
    """The number of units, in the two compared groups together, at which the intervals are tightest."""


def _switch(on: Any, schema_type: Any) -> BeforeValidator:
    """A validator for a setting that can also be `true`, which stands for `on`, or `false`, which gives None."""

    def read(value: Any) -> Any:
        word = str(value).lower()
        return on if word in ("true", "yes", "on") else None if word in ("false", "no", "off") else value

    return BeforeValidator(read, json_schema_input_type=schema_type | bool)


class Analysis(Model):
    """How groups are compared."""

    alpha: Annotated[Probability, Field(le=0.5)] = 0.05
    """The significance level: 0.05 gives 95% intervals."""
    engine: Literal["frequentist", "bayesian"] = "frequentist"
    """Which kind of result gives the verdict. Both kinds are always computed."""
    lift_interval: Literal["fieller", "delta"] = "fieller"
    """How the interval of a relative lift is computed: by Fieller's method or the delta method."""
    cuped: Annotated[Length | None, _switch("14d", str)] = Span(14)
    """The length of CUPED's pre-period, such as 14d, or false to turn CUPED off."""
    sequential: Annotated[Sequential | None, _switch({}, Sequential)] = None
    """Whether to use intervals that stay valid however often you look."""
    correction: Literal["holm", "bh", "bonferroni", "none"] = "holm"
    """The correction of p-values for multiple comparisons. bh is Benjamini-Hochberg."""
    prior: Annotated[
        Prior | None,
        BeforeValidator(lambda v: None if v == "flat" else v, json_schema_input_type=Prior | Literal["flat"]),
    ] = None
    """The Bayesian prior on the lift: flat, or a normal's mean and sd."""
    daily: bool = True
    """Whether to compute the results up to each day, in the table scorecard_daily."""
    aa_splits: int = Field(default=200, ge=0, le=10_000)
    """How many random splits of the control group the aa_calibration check tries. 0 skips the check."""

    @model_validator(mode="after")
    def _pre_period_has_length(self) -> Self:
        if self.cuped and not self.cuped.amount:
            raise KeyProblem("the pre-period cannot be empty: write `cuped: false` to turn it off", "cuped")
        return self

    def over(self, defaults: "Analysis") -> "Analysis":
        """These settings, with the values of `defaults` for every key that was not written."""
        return defaults.model_copy(update={key: getattr(self, key) for key in self.model_fields_set})


class AllocationStep(Model):
    """One step of a ramp: a new share of traffic from a given time, and optionally new weights for the groups."""

    begins: Moment = Field(alias="from")
    share: Share
    groups: Weights | None = None


class Allocation(Model):
    """The share of eligible traffic that enters the experiment."""

    share: Share | None = None
    """One share for the whole experiment."""
    steps: tuple[AllocationStep, ...] = ()
    """A ramp. The share is 0 before its first step."""
    source: Label | None = None
    """A source that logs the changes, with the columns timestamp, share and optionally experiment."""
    sticky: bool = False
    """Whether units that have entered stay in the experiment when the share falls."""

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.share is not None) + bool(self.steps) + bool(self.source) != 1:
            raise ValueError("allocation is a share, a list of steps, or a source: give one of them")
        if self.share == 0 or (self.steps and not any(step.share for step in self.steps)):
            raise ValueError("an allocation of 0 lets no traffic in")
        if len({step.begins for step in self.steps}) < len(self.steps):
            raise ValueError("two steps begin at the same time")
        return self


def _long_form(value: Any) -> Any:
    """Expands the shorthands: a list stands for `{steps: ...}`, and a single value for `{share: ...}`."""
    if isinstance(value, list):
        return {"steps": value}
    return value if isinstance(value, dict | Allocation) else {"share": value}


class Activation(Model):
    """The event by which a unit reaches the changed part. Only such units are analysed, from that moment on."""

    source: Label
    where: Label | None = None
    """An SQL condition that the row must meet, written as for DuckDB."""
    within: Limit | None = None
    """How soon after its exposure the unit must have the row, such as 3d."""


class Experiment(Model):
    """A randomised comparison of groups of units."""

    exposures: Label
    """The source that says who saw which group."""
    control: Label
    """The control group's label."""
    key: Label | None = None
    """Its label in the experiment column of the exposures. By default, the experiment's name."""
    description: str | None = None
    groups: Weights | None = None
    """The groups' labels and intended weights. By default, the labels in the data with equal weights."""
    start: Day | None = None
    """The first day. By default, the day of the first exposure."""
    end: Day | None = None
    """The last day, which is included."""
    enrolment_end: Day | None = None
    """The last day on which units enter. Their events count until `end`."""
    lead: Length = Span(0)
    """How long before its exposure a unit's events already count, for exposures that are logged late."""
    where: Label | None = None
    """An SQL condition on a unit's first exposure row, and on source.column of a source with one row per unit."""
    exclude: Labels = ()
    """Sources that list units, such as staff or bots, which leave the analysis and the toplines."""
    activation: Activation | None = None
    cluster: Label | None = None
    """The exposure column that was randomised, such as a shop, if that is not the unit."""
    allocation: Annotated[
        Allocation, BeforeValidator(_long_form, json_schema_input_type=Allocation | list[AllocationStep] | float | str)
    ] = Field(default_factory=lambda: Allocation(share=1.0))
    launch_factor: Literal["days", "traffic"] = "days"
    """How a launch is projected: from the allocation averaged over days, or weighted by each day's events."""
    primary: Labels = ()
    """The metrics that the experiment should improve. With the guardrails, they decide the recommendation."""
    secondary: Labels = ()
    """Metrics that are shown, but do not decide the recommendation."""
    guardrails: Labels = ()
    """The metrics that must not get worse."""
    margins: dict[Label, Margin] = Field(default_factory=dict)
    """For some of the metrics, the relative loss that is acceptable, such as 3%."""
    dimensions: Labels = ()
    """Columns to segment by: of a unit's first exposure row, or source.column of a source with one row per unit."""
    analysis: Analysis = Field(default_factory=Analysis)
    publish_units: bool = False
    """Whether the unit-level tables exposures and unit_metrics are also written to the store."""

    @property
    def roles(self) -> dict[str, Role]:
        """Each metric's role, in the order in which results are shown."""
        return {metric: role for key, role in _ROLE_BY_KEY.items() for metric in getattr(self, key)}

    @property
    def declared_groups(self) -> tuple[str, ...]:
        """The labels in `groups`, or else in the allocation's steps. Empty if they are to be taken from the data."""
        splits = [self.groups] if self.groups else [step.groups for step in self.allocation.steps if step.groups]
        return tuple({fold(label): label for split in splits for label in split}.values())

    @model_validator(mode="after")
    def _check_metrics(self) -> Self:
        seen: dict[str, str] = {}
        for key in _ROLE_BY_KEY:
            for position, metric in enumerate(getattr(self, key)):
                if metric in seen:
                    raise KeyProblem(f"{metric!r} is already in {seen[metric]}: a metric has one role", key, position)
                seen[metric] = key
        if not seen:
            raise ValueError("an experiment needs at least one metric in primary, secondary or guardrails")
        if len(seen) > MAX_METRICS:
            raise ValueError(f"{len(seen)} metrics are more than the limit of {MAX_METRICS} for one experiment")
        for metric in (each for each in self.margins if each not in seen):
            message = f"{metric!r} is not one of this experiment's metrics. {suggest(metric, seen)}"
            raise KeyProblem(message, "margins", metric)
        if len(self.dimensions) > MAX_DIMENSIONS:
            raise KeyProblem(f"there are more dimensions than the limit of {MAX_DIMENSIONS}", "dimensions")
        return self

    @model_validator(mode="after")
    def _check_days(self) -> Self:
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
    def _check_groups(self) -> Self:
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
