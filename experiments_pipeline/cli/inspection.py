"""Looks at sources and statements without touching an experiment's working tables or the store."""

from collections.abc import Iterator, Mapping
from datetime import date
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.engines.sql import count_if
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.experiment.lineage import EXPERIMENT_ANALYSIS, GEO_ANALYSIS
from experiments_pipeline.experiment.plan import plan_experiment
from experiments_pipeline.experiment.scope import SourceProfile
from experiments_pipeline.experiment.units.events import require_times
from experiments_pipeline.experiment.units.exposures import find_groups, with_units
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.connections import Workspace, temporary_workspace
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.selection import Selection
from experiments_pipeline.sources.specs import Kind


def examine(work: Workspace, name: str, selection: Selection) -> tuple[Relation, SourceProfile]:
    """Reads a source's wanted columns, and has the warehouse check each expression on them."""
    relation = work.sources.open(name, selection)
    for written, kind in sorted(selection.expressions):
        try:
            work.warehouse.rows(sa.select(relation.expression(written, kind)).select_from(relation.rows).limit(0))
        except DatabaseError as error:
            raise DataError(f"{written!r} does not work on the source {name!r}. {error}") from None
    return relation, work.profile(relation)


def never_true(work: Workspace, relation: Relation, selection: Selection) -> list[str]:
    """The conditions that no row meets, which is more often a slip than a fact."""
    conditions = sorted(written for written, kind in selection.expressions if kind is Kind.BOOLEAN)
    counts = [count_if(relation.expression(each, Kind.BOOLEAN)) for each in conditions]
    found = work.warehouse.row(sa.select(*counts).select_from(relation.rows)) if counts else ()
    return [each for each, rows in zip(conditions, found, strict=True) if not rows]


def examine_experiment(work: Workspace, name: str, relations: Mapping[str, Relation]) -> dict[str, int]:
    """Each group's exposure rows. Refuses labels that are not there, and hours on sources that have only dates."""
    plan = plan_experiment(work.project, name)
    if not relations.keys() >= set(plan.sources):
        return {}
    seen = relations[plan.experiment.exposures]
    dateless = {each for each in plan.event_sources if not work.has_times(relations[each])}
    for metric in plan.metrics:
        for measure in (side.scanned for side in metric.sides):
            spans = [measure.rows.window.opens, measure.rows.window.closes] if measure.rows.window else []
            spans += [plan.analysis.cuped] if metric.pre_period else []
            if not seen.timed or measure.rows.source in dateless:
                require_times(spans, measure.rows.source if seen.timed else seen.name)
    found, groups = find_groups(work, plan, seen, work.experiment_keys(seen, plan.key)[0], plan.experiment.end)
    rows = with_units(found)
    return {group: sum(map(rows.__getitem__, each)) for group, each in groups.items()}


def statements(project: Project, name: str, as_of: date | None) -> Iterator[tuple[str, str, list[str]]]:
    """The engine, each step and its SQL. The steps are run, because later statements depend on earlier answers."""
    results: dict[str, Any] = {}
    with temporary_workspace(project, name, as_of) as work:
        for step in GEO_ANALYSIS if name in project.geo_tests else EXPERIMENT_ANALYSIS:
            heard: list[str] = []
            work.warehouse.listener = heard.append
            results[step.name] = step.compute(work, **{each: results[each] for each in step.takes})
            yield work.warehouse.engine, step.name, heard
