"""What an experiment needs computed, worked out from the project file before any row is read."""

from dataclasses import dataclass

from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.metrics.base import CappedMetric, Metric, UnitMetric
from experiments_pipeline.metrics.options import Cap, Window
from experiments_pipeline.names import identifier
from experiments_pipeline.project.experiment import Analysis, Experiment, Role
from experiments_pipeline.project.model import Project


@dataclass(frozen=True)
class Side:
    """One number for each unit: a metric's only one, or the numerator or denominator of a ratio."""

    aggregate: Aggregate
    column: str
    """Its column in `unit_metrics`."""
    cap: Cap | None = None

    @property
    def scanned(self) -> Aggregate:
        """What the scan of the source must compute for it. Sides may share that."""
        return self.aggregate.scanned

    @property
    def source(self) -> str:
        return self.aggregate.rows.source

    @property
    def window(self) -> Window | None:
        return self.aggregate.rows.window


@dataclass(frozen=True)
class MetricPlan:
    """A metric as one experiment uses it."""

    name: str
    role: Role
    definition: Metric
    sides: tuple[Side, ...]
    pre_period: bool
    """Whether CUPED adjusts it by its own value before exposure."""
    covariate: str | None
    """The expression that CUPED adjusts it by instead."""
    daily: bool
    """Whether it is in the daily scorecard."""
    additive: bool
    """Whether it has a topline. A window starts at exposure, so a windowed metric has none for unexposed units."""

    @property
    def ratio(self) -> bool:
        return self.definition.is_ratio

    @property
    def quantile(self) -> float | None:
        return self.definition.quantile_level

    @property
    def scanned(self) -> list[Aggregate]:
        return [side.scanned for side in self.sides]

    @property
    def windowed(self) -> bool:
        return any(side.window for side in self.sides)

    @property
    def columns(self) -> list[str]:
        return [side.column for side in self.sides]

    @property
    def pre_columns(self) -> list[str]:
        """The columns of CUPED's covariate, if it has one."""
        return [f"{column}__pre" for column in self.columns] if self.pre_period or self.covariate else []

    @property
    def uncapped_columns(self) -> list[str]:
        """The values before caps, from which impacts are computed. Empty if there is no cap."""
        capped = any(side.cap for side in self.sides)
        return [f"{column}__uncapped" for column in self.columns] if capped else []

    @property
    def format(self) -> str:
        return self.definition.format or self.definition.default_format


@dataclass(frozen=True)
class Plan:
    """An experiment with its analysis settings and metrics resolved."""

    name: str
    project: Project
    experiment: Experiment
    analysis: Analysis
    metrics: tuple[MetricPlan, ...]

    @property
    def key(self) -> str:
        """The label by which the exposure log knows the experiment."""
        return self.experiment.key or self.name

    @property
    def expected_units(self) -> int | None:
        """The size at which sequential intervals are tightest. None if the test is not sequential."""
        return self.analysis.sequential.expected_units if self.analysis.sequential else None

    @property
    def from_totals(self) -> bool:
        """Whether each exposure row holds the totals of many units, as the source's `units` says."""
        return self.project.sources[self.experiment.exposures].units is not None

    @property
    def days_before(self) -> int:
        """How many days before an exposure its events can matter, with one to spare for a change of the clocks."""
        return (self.analysis.cuped.days if self.analysis.cuped else 0) + self.experiment.lead.days + 1

    @property
    def sides(self) -> list[Side]:
        return [side for metric in self.metrics for side in metric.sides]

    @property
    def event_sources(self) -> list[str]:
        """The sources that its metrics read."""
        return list(dict.fromkeys(side.source for side in self.sides))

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
        return self.project.unit_sources(self.name)

    @property
    def sources(self) -> list[str]:
        return self.project.named_sources(self.name)


def plan_experiment(project: Project, name: str) -> Plan:
    experiment, analysis = project.experiments[name], project.settings(name)
    exposures = project.sources[experiment.exposures]
    dated = exposures.timestamp is not None or experiment.start is not None
    metrics = []
    for metric, role in experiment.roles.items():
        definition, sides = project.metrics[metric], sides_of(project, metric)
        adjusted = analysis.cuped is not None and not definition.is_quantile and not exposures.units
        timed = dated and all(project.sources[side.source].timestamp for side in sides)
        covariate = definition.covariate if adjusted and isinstance(definition, UnitMetric) else None
        daily = analysis.daily and timed and not definition.is_quantile
        pre_period = adjusted and timed and not covariate
        additive = definition.additive and all(part.additive and not part.window for part in project.parts(metric))
        metrics.append(MetricPlan(metric, role, definition, sides, pre_period, covariate, daily, additive))
    return Plan(name, project, experiment, analysis, tuple(metrics))


def sides_of(project: Project, name: str) -> tuple[Side, ...]:
    """A metric's aggregates, each with its column and cap."""
    metric, found = project.metrics[name], list[tuple[Aggregate, Cap | None]]()
    for part in project.parts(name):
        units, cap = project.sources[part.source].units, part.cap if isinstance(part, CappedMetric) else None
        found += [(each, cap) for each in (part.aggregates_of_totals(units) if units else part.aggregates())]
    endings = ("__numerator", "__denominator") if metric.is_ratio else ("__events" if metric.of_events else "",)
    return tuple(Side(each, identifier(name) + end, cap) for (each, cap), end in zip(found, endings, strict=True))
