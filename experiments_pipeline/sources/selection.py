"""What an experiment or geo test reads from each of its sources."""

from dataclasses import dataclass, field

from experiments_pipeline.experiment.plan import Measure, Plan, plan_experiment, sides_of
from experiments_pipeline.names import fold
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind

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
class Selection:
    columns: set[ColumnSpec] = field(default_factory=set)
    expressions: set[tuple[str, Kind]] = field(default_factory=set)
    """Each a column's name or SQL, with the kind of its result."""

    def add_roles(self, source: Source, *roles: str) -> None:
        self.columns |= {spec for role in roles if (spec := role_spec(source, role))}

    def add_measure(self, measure: Measure) -> None:
        asked = ((measure.value, value_kind(measure)), (measure.where, Kind.BOOLEAN))
        self.expressions |= {(text, kind) for text, kind in asked if text}


def role_spec(source: Source, role: str) -> ColumnSpec | None:
    if column := getattr(source, role):
        return ColumnSpec(column, _ROLES[role])
    return ROW if role == "unit" else None


def declared_specs(source: Source) -> list[ColumnSpec]:
    return [spec for role in _ROLES if (spec := role_spec(source, role)) and spec != ROW]


def unique_specs(source: Source) -> list[ColumnSpec]:
    """The columns under `unique`: each as its role has it, or else as an id."""
    declared = {fold(spec.column): spec for spec in declared_specs(source)}
    return [declared.get(fold(column), ColumnSpec(column, Kind.ID)) for column in source.unique]


def value_kind(measure: Measure) -> Kind:
    return Kind.ANY if measure.rows == "present" else Kind.NUMBER


def experiment_selections(plan: Plan) -> dict[str, Selection]:
    sources, exposures = plan.project.sources, plan.experiment.exposures
    selection = {name: Selection() for name in plan.sources}
    selection[exposures].add_roles(sources[exposures], "unit", "units", "timestamp", "experiment", "group")
    selection[exposures].expressions |= {(covariate, Kind.NUMBER) for covariate in plan.covariates}
    for measure in (side.measure for metric in plan.metrics for side in metric.sides):
        selection[measure.source].add_roles(sources[measure.source], "unit", "timestamp")
        selection[measure.source].add_measure(measure)
    for source, column in plan.dimensions.values():
        selection[source].add_roles(sources[source], "unit")
        selection[source].columns.add(ColumnSpec(column, Kind.TEXT))
    if log := plan.experiment.allocation.source:
        selection[log].add_roles(sources[log], "timestamp", "experiment", "share")
    return selection


def geo_selections(test: GeoTest, source: Source) -> dict[str, Selection]:
    selection = Selection(expressions={(text, Kind.NUMBER) for text in (test.value, test.cost) if text})
    selection.add_roles(source, "timestamp", "geo")
    return {test.source: selection}


def project_selections(project: Project) -> dict[str, Selection]:
    """Everything that any part of the project asks of each source, metrics that no experiment uses included."""
    whole = {name: Selection(set(declared_specs(source))) for name, source in project.sources.items()}
    asked = [experiment_selections(plan_experiment(project, name)) for name in project.experiments]
    asked += [geo_selections(test, project.sources[test.source]) for test in project.geo_tests.values()]
    for source, selection in (item for each in asked for item in each.items()):
        whole[source].columns |= selection.columns
        whole[source].expressions |= selection.expressions
    for side in (side for metric in project.metrics for side in sides_of(project, metric)):
        whole[side.measure.source].add_measure(side.measure)
    for selection in whole.values():
        selection.columns = selection.columns or {ROW}
    return whole
