"""What an experiment needs computed, worked out from the project file before any row is read."""

from dataclasses import dataclass

from experiments_pipeline.metrics.aggregates import Aggregate, Milestone
from experiments_pipeline.metrics.base import DerivedMetric, Metric, SourceMetric, WithCap, WithCovariate
from experiments_pipeline.metrics.options import Cap
from experiments_pipeline.names import identifier
from experiments_pipeline.project.experiment import Analysis, Experiment, Role
from experiments_pipeline.project.model import Project


@dataclass(frozen=True, eq=False)
class Side:
    """One number for each unit: a metric's only one, or the numerator or denominator of a ratio."""

    rule: Aggregate | DerivedMetric
    """What gives the number: an aggregate of the unit's rows, or a metric that computes it from `inputs`."""
    column: str
    """Its column in `unit_metrics`. An input has none there, and this name only tells it from the others."""
    cap: Cap | None = None
    inputs: tuple[tuple["Side", ...], ...] = ()
    """The sides of each metric that a derived one is built from."""

    @property
    def nested(self) -> "list[Side]":
        """Every side that it is built from, each after its own inputs, and then itself."""
        return [*(each for sides in self.inputs for side in sides for each in side.nested), self]

    @property
    def aggregates(self) -> list[Aggregate]:
        return [side.rule for side in self.nested if isinstance(side.rule, Aggregate)]

    @property
    def reads(self) -> list[Aggregate]:
        """The rows and values that it needs of the sources."""
        return [read for each in self.aggregates for read in each.reads]


@dataclass(frozen=True, eq=False)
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
    clustered: bool
    """Whether clusters were randomised. Its summaries are then those of the clusters' totals."""

    @property
    def ratio(self) -> bool:
        return self.definition.has_denominator

    @property
    def summarised_as_ratio(self) -> bool:
        """With clusters, a mean is a ratio too: that of the clusters' sums to their numbers of units."""
        return self.ratio or self.clustered

    @property
    def quantile(self) -> float | None:
        return self.definition.quantile_level

    @property
    def scanned(self) -> list[Aggregate]:
        """The totals that it needs for each unit. Metrics may share them."""
        return [each.scanned for side in self.sides for each in side.aggregates]

    @property
    def reads(self) -> list[Aggregate]:
        return [each for side in self.sides for each in side.reads]

    @property
    def sources(self) -> list[str]:
        return list(dict.fromkeys(each.rows.source for each in self.reads))

    @property
    def windowed(self) -> bool:
        return any(each.rows.window for each in self.reads)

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
        capped = any(each.cap for side in self.sides for each in side.nested)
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
        return list(dict.fromkeys(source for metric in self.metrics for source in metric.sources))

    @property
    def activation(self) -> Milestone | None:
        if not (given := self.experiment.activation):
            return None
        return Milestone(given.source, (given.where,) if given.where else (), given.within)

    @property
    def timeline_sources(self) -> list[str]:
        """The sources whose rows are placed beside exposures: those of its metrics and its activation."""
        return list(dict.fromkeys([*self.event_sources, *([self.activation.source] if self.activation else [])]))

    def foreign_type(self, source: str) -> str | None:
        """A source's type of id, if that is not the exposures'."""
        return self.project.foreign_type(self.experiment.exposures, source)

    @property
    def links(self) -> dict[str, list[str]]:
        """For each foreign type of id in its sources, the sources that link it to the exposures' type."""
        types = {found: source for source in self.unit_sources if (found := self.foreign_type(source))}
        return {each: self.project.link_sources(self.experiment.exposures, source) for each, source in types.items()}

    @property
    def link_sources(self) -> list[str]:
        return list(dict.fromkeys(source for sources in self.links.values() for source in sources))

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
        timed = dated and all(project.sources[source].timestamp for source in project.metric_sources(metric))
        covariate = definition.covariate if adjusted and isinstance(definition, WithCovariate) else None
        daily = analysis.daily and timed and not definition.is_quantile
        pre_period = adjusted and timed and not covariate
        windowed = any(part.window for part in project.parts(metric))
        additive = all(each.additive for each in project.built_from(metric)) and not windowed
        clustered = experiment.cluster is not None
        metrics.append(MetricPlan(metric, role, definition, sides, pre_period, covariate, daily, additive, clustered))
    return Plan(name, project, experiment, analysis, tuple(metrics))


def sides_of(project: Project, name: str, column: str | None = None) -> tuple[Side, ...]:
    """A metric's one side, or its numerator and denominator. Their names start with `column`, or else the metric's."""
    metric, column = project.metrics[name], column or identifier(name)
    endings = ("__numerator", "__denominator") if metric.has_denominator else ("__events" if metric.of_events else "",)
    cap, inputs = metric.cap if isinstance(metric, WithCap) else None, metric.inputs.values()
    if isinstance(metric, DerivedMetric):
        nested = tuple(sides_of(project, each, f"{column}__{n}") for n, each in enumerate(inputs))
        return (Side(metric, column, cap, nested),)
    if not isinstance(metric, SourceMetric):
        return tuple(sides_of(project, each, column + end)[0] for each, end in zip(inputs, endings, strict=True))
    units = project.sources[metric.sources[0]].units
    aggregates = metric.aggregates_of_totals(units) if units else metric.aggregates()
    return tuple(Side(*each) for each in zip(aggregates, [column + end for end in endings], (cap, None), strict=False))
