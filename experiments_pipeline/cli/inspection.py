"""Looks at sources and statements without touching an experiment's working tables or the store."""

from collections.abc import Iterator, Mapping
from datetime import date

import sqlalchemy as sa

from experiments_pipeline.clock import yesterday
from experiments_pipeline.engines.sql import count_if
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.experiment.inputs import experiment_keys, experiment_selections
from experiments_pipeline.experiment.plan import Plan, plan_experiment, sides_of
from experiments_pipeline.experiment.units.attributes import naming_other_sources
from experiments_pipeline.experiment.units.exposures import find_groups, with_units
from experiments_pipeline.experiment.units.timeline import require_times
from experiments_pipeline.fields import Span
from experiments_pipeline.geo.series import geo_selection
from experiments_pipeline.lineages import lineage_of
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.connections import Connections, temporary_connections
from experiments_pipeline.runtime.lineage import Inputs
from experiments_pipeline.sources.profile import SourceProfile, has_times, profile_source
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import ROW, Kind, Selection, declared_specs


def examine(connections: Connections, name: str, selection: Selection) -> tuple[Relation, SourceProfile]:
    """Reads a source's wanted columns, and has the warehouse check each expression on them."""
    with naming_other_sources(connections.project, name):
        relation = connections.sources.open(name, selection)
    for written, kind in sorted(selection.expressions):
        try:
            connections.warehouse.rows(
                sa.select(relation.expression(written, kind)).select_from(relation.rows).limit(0)
            )
        except DatabaseError as error:
            raise DataError(f"{written!r} does not work on the source {name!r}. {error}") from None
    zone = connections.project.timezone
    return relation, profile_source(connections.warehouse, relation, zone, yesterday(zone))


def never_true(connections: Connections, relation: Relation, selection: Selection) -> list[str]:
    """The conditions that no row meets, which is more often a slip than a fact."""
    conditions = sorted(written for written, kind in selection.expressions if kind is Kind.BOOLEAN)
    counts = [count_if(relation.expression(each, Kind.BOOLEAN)) for each in conditions]
    found = connections.warehouse.row(sa.select(*counts).select_from(relation.rows)) if counts else ()
    return [each for each, rows in zip(conditions, found, strict=True) if not rows]


def examine_experiment(connections: Connections, name: str, relations: Mapping[str, Relation]) -> dict[str, int]:
    """Each group's exposure rows. Refuses labels that are not there, and hours on sources that have only dates."""
    plan = plan_experiment(connections.project, name)
    if not relations.keys() >= set(plan.sources):
        return {}
    seen = relations[plan.experiment.exposures]
    timed = {
        each: has_times(connections.warehouse, relations[each], plan.project.timezone) for each in plan.timeline_sources
    }
    timed[seen.name] = seen.timed
    for span, *between in _spans(plan):
        for source in (each for each in between if not timed[each]):
            require_times([span], source)
    keys, _ = experiment_keys(connections.warehouse, seen, plan.key)
    found, groups = find_groups(plan, connections.warehouse, seen, keys, plan.experiment.end)
    rows = with_units(found)
    return {group: sum(map(rows.__getitem__, each)) for group, each in groups.items()}


def _spans(plan: Plan) -> Iterator[tuple[Span | None, str, str]]:
    """Each length of time in an experiment, with the two sources between whose rows it is measured."""
    exposures = start = plan.experiment.exposures
    if (activation := plan.activation) and plan.project.sources[activation.source].timestamp:
        start = activation.source
        yield activation.within, exposures, start
    for metric in plan.metrics:
        for rows in (each.rows for each in metric.reads):
            yield from (
                ((each, start, rows.source) for each in (rows.window.opens, rows.window.closes)) if rows.window else ()
            )
            yield plan.analysis.cuped if metric.pre_period else None, exposures, rows.source
        for steps in (each.milestones for each in metric.scanned):
            before = start, *(step.source for step in steps)
            yield from ((step.within, source, step.source) for step, source in zip(steps, before, strict=False))


def project_selections(project: Project) -> dict[str, Selection]:
    """Everything that any part of the project reads from each source, with the metrics that no experiment uses."""
    whole = {name: Selection(set(declared_specs(source))) for name, source in project.sources.items()}
    asked = [
        each for name in project.experiments for each in experiment_selections(plan_experiment(project, name)).items()
    ]
    asked += [(test.source, geo_selection(test, project.sources[test.source])) for test in project.geo_tests.values()]
    for source, selection in asked:
        whole[source].columns |= selection.columns
        whole[source].expressions |= selection.expressions
    for read in (read for metric in project.metrics for side in sides_of(project, metric) for read in side.reads):
        whole[read.rows.source].add_aggregate(read)
    for selection in whole.values():
        selection.columns = selection.columns or {ROW}
    return whole


def statements(project: Project, name: str, as_of: date | None) -> Iterator[tuple[str, str, list[str]]]:
    """The engine, each step and its SQL. The steps are run, because later statements depend on earlier answers."""
    lineage, last = lineage_of(project, name), as_of or yesterday(project.timezone)
    with temporary_connections(project) as connections:
        inputs = Inputs(lineage, connections, name=lambda: name, as_of=lambda: last)
        for step in lineage.analysis:
            heard: list[str] = []
            connections.warehouse.listener = heard.append
            inputs.compute(step)
            yield connections.warehouse.engine.dialect, step.name, heard
