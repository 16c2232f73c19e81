"""What an experiment or geo test reads from each of its sources."""

from dataclasses import dataclass, field

from experiments_pipeline.experiment.plan import Plan, plan_experiment, sides_of
from experiments_pipeline.metrics.aggregates import Aggregate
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

    def add_aggregate(self, aggregate: Aggregate) -> None:
        asked = ((aggregate.value, value_kind(aggregate)), (aggregate.rows.where, Kind.BOOLEAN))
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


def value_kind(aggregate: Aggregate) -> Kind:
    return Kind.NUMBER if aggregate.numeric else Kind.ANY


def experiment_selections(plan: Plan) -> dict[str, Selection]:
    sources, exposures = plan.project.sources, plan.experiment.exposures
    selection = {name: Selection() for name in plan.sources}
    selection[exposures].add_roles(sources[exposures], "unit", "units", "timestamp", "experiment", "group")
    selection[exposures].expressions |= {(covariate, Kind.NUMBER) for covariate in plan.covariates}
    for aggregate in (side.scanned for metric in plan.metrics for side in metric.sides):
        selection[aggregate.rows.source].add_roles(sources[aggregate.rows.source], "unit", "timestamp")
        selection[aggregate.rows.source].add_aggregate(aggregate)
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
        whole[side.source].add_aggregate(side.scanned)
    for selection in whole.values():
        selection.columns = selection.columns or {ROW}
    return whole
