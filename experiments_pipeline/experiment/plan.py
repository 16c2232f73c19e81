"""An experiment's metrics, broken down into the aggregates and columns that they need."""

from dataclasses import dataclass, replace
from typing import Literal

from experiments_pipeline.metrics.base import Cap, Metric, Window
from experiments_pipeline.names import identifier
from experiments_pipeline.project.experiment import Analysis, Experiment, Role
from experiments_pipeline.project.model import Project


@dataclass(frozen=True)
class Measure:
    """One aggregate of a source's rows for each unit. Metrics that need the same one share it."""

    source: str
    aggregate: Literal["count", "sum", "distinct", "active_days"]
    value: str | None
    where: str | None
    rows: Literal["present", "numeric", "nonzero"]
    """Which values make a row count: any that is not missing, any number, or any number but zero."""
    window: Window | None

    @property
    def whole(self) -> "Measure":
        """The same aggregate without a window, as the pre-period and the topline take it."""
        return replace(self, window=None)


@dataclass(frozen=True)
class Side:
    """A per-unit metric, or one side of a ratio."""

    measure: Measure
    column: str
    """Its column in unit_metrics."""
    indicator: bool = False
    """Whether the value is 1 for any rows, as in a proportion."""
    cap: Cap | None = None


@dataclass(frozen=True)
class MetricPlan:
    name: str
    role: Role
    definition: Metric
    sides: tuple[Side, ...]
    pre_period: bool
    covariate: str | None
    daily: bool

    @property
    def ratio(self) -> bool:
        return len(self.sides) == 2

    @property
    def quantile(self) -> float | None:
        return self.definition.quantile

    @property
    def of_events(self) -> bool:
        return self.quantile is not None and self.definition.of == "events"

    @property
    def windowed(self) -> bool:
        return any(side.measure.window for side in self.sides)

    @property
    def additive(self) -> bool:
        return self.quantile is None and not self.windowed

    @property
    def columns(self) -> list[str]:
        return [side.column for side in self.sides]

    @property
    def pre_columns(self) -> list[str]:
        return [f"{column}__pre" for column in self.columns] if self.pre_period or self.covariate else []

    @property
    def uncapped_columns(self) -> list[str]:
        """Empty unless a cap makes them differ from `columns`."""
        capped = any(side.cap for side in self.sides)
        return [f"{column}__uncapped" for column in self.columns] if capped else []

    @property
    def format(self) -> str:
        return self.definition.format or ("percent" if self.definition.type == "proportion" else "number")


@dataclass(frozen=True)
class Plan:
    name: str
    project: Project
    experiment: Experiment
    analysis: Analysis
    metrics: tuple[MetricPlan, ...]

    @property
    def key(self) -> str:
        return self.experiment.key or self.name

    @property
    def expected_units(self) -> int | None:
        return self.analysis.sequential.expected_units if self.analysis.sequential else None

    @property
    def counted(self) -> bool:
        """Whether each exposure row stands for many units, as the source's `units` says."""
        return self.project.sources[self.experiment.exposures].units is not None

    @property
    def days_before(self) -> int:
        """How many days before an exposure its events can matter, with one to spare for a change of the clocks."""
        return (self.analysis.cuped.days if self.analysis.cuped else 0) + self.experiment.lead.days + 1

    @property
    def event_sources(self) -> list[str]:
        return list(dict.fromkeys(side.measure.source for metric in self.metrics for side in metric.sides))

    @property
    def covariates(self) -> list[str]:
        return list(dict.fromkeys(metric.covariate for metric in self.metrics if metric.covariate))

    @property
    def dimensions(self) -> dict[str, tuple[str, str]]:
        """Each dimension's source and column."""
        places = {name: self.project.dimension_column(name) for name in self.experiment.dimensions}
        return {name: (source or self.experiment.exposures, column) for name, (source, column) in places.items()}

    @property
    def unit_sources(self) -> list[str]:
        """The sources that are joined by unit."""
        described = [source for source, _ in self.dimensions.values()]
        return list(dict.fromkeys([self.experiment.exposures, *self.event_sources, *described]))

    @property
    def sources(self) -> list[str]:
        log = self.experiment.allocation.source
        return list(dict.fromkeys([*self.unit_sources, *([log] if log else [])]))


def plan_experiment(project: Project, name: str) -> Plan:
    experiment, analysis = project.experiments[name], project.settings(name)
    exposures = project.sources[experiment.exposures]
    dated = exposures.timestamp is not None or experiment.start is not None
    metrics = []
    for metric, role in experiment.roles.items():
        definition, sides = project.metrics[metric], sides_of(project, metric)
        adjusted = analysis.cuped is not None and definition.quantile is None and not exposures.units
        timed = dated and all(project.sources[side.measure.source].timestamp for side in sides)
        covariate = definition.covariate if adjusted else None
        daily = analysis.daily and timed and definition.quantile is None
        metrics.append(
            MetricPlan(metric, role, definition, sides, adjusted and timed and not covariate, covariate, daily)
        )
    return Plan(name, project, experiment, analysis, tuple(metrics))


def sides_of(project: Project, name: str) -> tuple[Side, ...]:
    metric, column = project.metrics[name], identifier(name)
    top, bottom = f"{column}__numerator", f"{column}__denominator"
    if metric.type == "ratio":
        return tuple(_side(part, each) for part, each in zip(project.parts(name), (top, bottom), strict=True))
    total = Measure(str(metric.source), "sum", metric.value, metric.where, "numeric", metric.window)
    if units := project.sources[total.source].units:
        # Without a value, all the units of a row that meets the condition have converted.
        return (Side(replace(total, value=metric.value or units), column),)
    if metric.type == "mean":
        return Side(total, top), Side(replace(total, aggregate="count"), bottom)
    if metric.type == "quantile" and metric.of == "events":
        return (Side(replace(total, aggregate="count"), f"{column}__events"),)
    return (Side(total, column) if metric.type == "quantile" else _side(metric, column),)


def _side(metric: Metric, column: str) -> Side:
    count = Measure(str(metric.source), "count", metric.value, metric.where, "present", metric.window)
    if metric.type == "proportion":
        return Side(replace(count, rows="nonzero" if metric.value else "present"), column, indicator=True)
    if metric.type == "sum":
        return Side(replace(count, aggregate="sum", rows="numeric"), column, cap=metric.cap)
    if metric.type in ("distinct", "active_days"):
        return Side(replace(count, aggregate=metric.type), column, cap=metric.cap)
    return Side(count, column, cap=metric.cap)
