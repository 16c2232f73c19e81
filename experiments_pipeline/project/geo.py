"""A geo test: its regions, periods and settings."""

from datetime import date, timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from experiments_pipeline.fields import MAX_DAYS, Day, KeyProblem, Label, Labels, Model, Probability, Share
from experiments_pipeline.metrics.options import Displayed
from experiments_pipeline.names import fold

MAX_DURATIONS = 20
MIN_PRETEST = 3
"""A line through fewer periods leaves no residual."""


def _as_size_range(value: Any) -> Any:
    if not isinstance(value, list | tuple):
        return (value, value)
    if len(value) not in (1, 2):
        raise ValueError("a size is one number, or the smallest and the largest, as in [1, 3]")
    return (value[0], value[-1])


def _ascending(sizes: tuple[int, int]) -> tuple[int, int]:
    if sizes[0] > sizes[1]:
        raise ValueError(f"the smallest size comes first: write [{sizes[1]}, {sizes[0]}]")
    return sizes


def _distinct_durations(durations: tuple[int, ...]) -> tuple[int, ...]:
    if not 1 <= len(durations) <= MAX_DURATIONS:
        raise ValueError(f"give between 1 and {MAX_DURATIONS} durations")
    for position, duration in enumerate(durations):
        if duration in durations[:position]:
            raise KeyProblem(f"{duration} is given twice", position)
    return durations


_Size = Annotated[int, Field(ge=1)]
SizeRange = Annotated[
    tuple[_Size, _Size],
    AfterValidator(_ascending),
    BeforeValidator(_as_size_range, json_schema_input_type=list[int] | int),
]
Durations = Annotated[
    tuple[Annotated[int, Field(ge=1, le=MAX_DAYS)], ...],
    AfterValidator(_distinct_durations),
    BeforeValidator(lambda v: [v] if isinstance(v, str | int) else v, json_schema_input_type=list[int] | int),
]
CooldownDays = Annotated[
    int,
    Field(ge=0, le=MAX_DAYS),
    BeforeValidator(lambda v: v.removesuffix("d") if isinstance(v, str) else v, json_schema_input_type=int | str),
]


class Pretest(Model):
    """The days on which treatment is fitted to control, both inclusive."""

    start: Day | None = None
    """By default, 90 periods before the end."""
    end: Day | None = None
    """By default, the last period before the test, or of the data."""

    @model_validator(mode="after")
    def _long_enough(self) -> Self:
        if self.start and self.end and self.end < self.start:
            raise KeyProblem(f"end ({self.end}) is before start ({self.start})", "end")
        if self.start and self.end and (self.end - self.start).days + 1 < MIN_PRETEST:
            raise KeyProblem(f"the pretest needs at least {MIN_PRETEST} periods", "end")
        return self


class TreatmentPeriod(Model):
    """The days on which the treatment geos are treated, both inclusive."""

    start: Day
    end: Day

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.end < self.start:
            raise KeyProblem(f"end ({self.end}) is before start ({self.start})", "end")
        if (self.end - self.start).days >= MAX_DAYS:
            raise KeyProblem(f"the test is longer than the limit of {MAX_DAYS} days", "end")
        return self


class Search(Model):
    """The limits within which the best treatment and control geos are sought."""

    treatment_size: SizeRange = (1, 3)
    """The number of treatment geos, or the smallest and the largest."""
    control_size: SizeRange | None = None
    """The same for control. Without it, every geo that is neither treated nor excluded is control."""
    include: Labels = ()
    """Geos that every design treats."""
    exclude: Labels = ()
    """Geos that the search puts on neither side. Without `control`, they are no control of a given treatment either."""
    max_treatment_share: Share | None = None
    """The largest share of all geos' pretest total that the treatment geos may hold."""
    top: int = Field(default=5, ge=1, le=100)
    """How many designs to keep for each duration."""

    @model_validator(mode="after")
    def _can_be_met(self) -> Self:
        _refuse_shared(self.exclude, self.include, "is both included and excluded", "exclude")
        if len(self.include) > self.treatment_size[1]:
            message = f"include has {len(self.include)} geos, but treatment_size allows {self.treatment_size[1]}"
            raise KeyProblem(message, "include")
        if self.max_treatment_share == 0:
            raise KeyProblem("no design has a share of 0", "max_treatment_share")
        return self


class GeoTest(Displayed):
    """A comparison of treated regions with what the other regions predict for them."""

    source: Label
    value: Label
    """A column's name, or an SQL expression written as for DuckDB. It is summed for each geo and period."""
    cost: Label | None = None
    """The column or expression with the spend, for the return on it."""
    description: str | None = None
    treatment: Labels = ()
    control: Labels = ()
    """By default, every other geo that is not excluded."""
    exclude: Labels = ()
    """Geos that are on neither side, in the search and in the readout."""
    search: Search | None = None
    pretest: Pretest = Field(default_factory=Pretest)
    test: TreatmentPeriod | None = None
    """Turns on the readout."""
    cooldown: CooldownDays = 0
    """Days after the test in which late effects still count."""
    durations: Durations = (14, 28)
    """The test lengths to give an MDE for, in periods: days, or weeks for weekly data."""
    alpha: Annotated[Probability, Field(lt=0.5)] = 0.1
    sides: int = Field(default=1, ge=1, le=2)
    power: Annotated[Probability, Field(ge=0.5)] = 0.8
    flevel: Probability = 0.9
    """How sure the MDE is to cover a shift of the control geos' level during the test."""
    leverage: Literal["derived", "matched_markets"] = "derived"
    """matched_markets reproduces that library's slightly smaller MDE."""
    calibration: Literal["design", "search"] = "design"
    """Write search when `treatment` was picked from the search's results, so that the intervals allow for that."""
    better: Literal["higher", "lower"] = "higher"
    """The direction that a one-sided test looks for: lower for a test that turns ads off."""
    missing: Literal["zero", "drop_geo", "error"] = "zero"
    """What to do about a geo with no value in a period."""
    iroas: float | None = Field(default=None, gt=0)
    """The expected incremental value for each unit of spend. It turns the MDE into a budget."""

    @property
    def last_day(self) -> date | None:
        """The last day that the readout covers."""
        return self.test.end + timedelta(self.cooldown) if self.test else None

    @model_validator(mode="after")
    def _consistent_geos(self) -> Self:
        if not self.treatment and not self.search:
            raise ValueError("a geo test needs treatment, or a search to propose one")
        if self.test and not self.treatment:
            message = "a test needs a fixed treatment, so that a rerun cannot pick another: copy one from geo_designs"
            raise KeyProblem(message, "test")
        _refuse_shared(self.control, self.treatment, "is in both treatment and control", "control")
        included = self.search.include if self.search else ()
        for key, geos in (("treatment", self.treatment), ("control", self.control), ("search.include", included)):
            _refuse_shared(self.exclude, geos, f"is in both {key} and exclude: take it out of one", "exclude")
        if self.search:
            _refuse_shared(self.control, self.search.include, "is in both search.include and control", "control")
        elif self.calibration == "search":
            raise KeyProblem("`calibration: search` replays the search, so keep its `search` key", "calibration")
        return self

    @model_validator(mode="after")
    def _consistent_days(self) -> Self:
        if self.cooldown and not self.test:
            raise KeyProblem("a cooldown follows a test: give `test` a start and an end", "cooldown")
        for key, day in (("end", self.pretest.end), ("start", self.pretest.start)):
            if self.test and day and day >= self.test.start:
                message = f"the pretest overlaps the test: it must end before the test starts on {self.test.start}"
                raise KeyProblem(message, "pretest", key)
        return self


def _refuse_shared(geos: tuple[str, ...], others: tuple[str, ...], fault: str, key: str) -> None:
    taken = {fold(geo) for geo in others}
    for position, geo in enumerate(geos):
        if fold(geo) in taken:
            raise KeyProblem(f"{geo!r} {fault}", key, position)
