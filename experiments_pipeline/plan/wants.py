"""What an experiment or geo test reads from each of its sources."""

from dataclasses import dataclass, field

from experiments_pipeline.names import fold
from experiments_pipeline.plan.experiment import Measure, Plan, plan_experiment, sides_of
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.needs import ROW, Kind, Need

_ROLES = {
    "unit": Kind.ID,
    "units": Kind.NUMBER,
    "timestamp": Kind.TIMESTAMP,
    "experiment": Kind.TEXT,
    "group": Kind.TEXT,
    "geo": Kind.TEXT,
    "share": Kind.NUMBER,
}


@dataclass
class Wants:
    columns: set[Need] = field(default_factory=set)
    expressions: set[tuple[str, Kind]] = field(default_factory=set)
    """Each a column's name or SQL, with the kind of its result."""

    def add_roles(self, source: Source, *roles: str) -> None:
        self.columns |= {need for role in roles if (need := role_need(source, role))}

    def add_measure(self, measure: Measure) -> None:
        asked = ((measure.value, value_kind(measure)), (measure.where, Kind.BOOLEAN))
        self.expressions |= {(text, kind) for text, kind in asked if text}


def role_need(source: Source, role: str) -> Need | None:
    if column := getattr(source, role):
        return Need(column, _ROLES[role])
    return ROW if role == "unit" else None


def declared_needs(source: Source) -> list[Need]:
    return [need for role in _ROLES if (need := role_need(source, role)) and need != ROW]


def unique_needs(source: Source) -> list[Need]:
    """The columns under `unique`: each as its role has it, or else as an id."""
    declared = {fold(need.column): need for need in declared_needs(source)}
    return [declared.get(fold(column), Need(column, Kind.ID)) for column in source.unique]


def value_kind(measure: Measure) -> Kind:
    return Kind.ANY if measure.rows == "present" else Kind.NUMBER


def experiment_wants(plan: Plan) -> dict[str, Wants]:
    sources, exposures = plan.project.sources, plan.experiment.exposures
    wants = {name: Wants() for name in plan.sources}
    wants[exposures].add_roles(sources[exposures], "unit", "units", "timestamp", "experiment", "group")
    wants[exposures].expressions |= {(covariate, Kind.NUMBER) for covariate in plan.covariates}
    for measure in (side.measure for metric in plan.metrics for side in metric.sides):
        wants[measure.source].add_roles(sources[measure.source], "unit", "timestamp")
        wants[measure.source].add_measure(measure)
    for source, column in plan.dimensions.values():
        wants[source].add_roles(sources[source], "unit")
        wants[source].columns.add(Need(column, Kind.TEXT))
    if log := plan.experiment.allocation.source:
        wants[log].add_roles(sources[log], "timestamp", "experiment", "share")
    return wants


def geo_wants(test: GeoTest, source: Source) -> dict[str, Wants]:
    wants = Wants(expressions={(text, Kind.NUMBER) for text in (test.value, test.cost) if text})
    wants.add_roles(source, "timestamp", "geo")
    return {test.source: wants}


def project_wants(project: Project) -> dict[str, Wants]:
    """Everything that any part of the project asks of each source, metrics that no experiment uses included."""
    whole = {name: Wants(set(declared_needs(source))) for name, source in project.sources.items()}
    asked = [experiment_wants(plan_experiment(project, name)) for name in project.experiments]
    asked += [geo_wants(test, project.sources[test.source]) for test in project.geo_tests.values()]
    for source, wants in (item for each in asked for item in each.items()):
        whole[source].columns |= wants.columns
        whole[source].expressions |= wants.expressions
    for side in (side for metric in project.metrics for side in sides_of(project, metric)):
        whole[side.measure.source].add_measure(side.measure)
    for wants in whole.values():
        wants.columns = wants.columns or {ROW}
    return whole
