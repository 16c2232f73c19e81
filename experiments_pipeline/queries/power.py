"""A source's past as the exposures of an experiment that changed nothing."""

from dataclasses import replace
from datetime import date

import sqlalchemy as sa

from experiments_pipeline.clock import Clock
from experiments_pipeline.engines.sql import Query, text
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units import exposures_sql as exposures
from experiments_pipeline.sources import timestamps as times
from experiments_pipeline.sources.relations import Relation, spec_key
from experiments_pipeline.sources.specs import ColumnSpec, Kind

_GROUP = "_planned_group"


def days_with_rows(relation: Relation, first: date, last: date, zone: str) -> Query:
    day = times.day_of(times.local_of(relation, Clock(zone, first, last)))
    return sa.select(day.label("day")).where(times.between_days(relation, first, last, zone)).distinct()


def first_rows(plan: Plan, scope: Scope, population: Relation, text_ids: bool) -> Query:
    """Each unit's first row in the scope's days, as a first exposure to its only group."""
    grouped = replace(
        population,
        source=population.source.model_copy(update={"group": _GROUP}),
        rows=sa.select(population.rows, text(sa.literal(scope.groups[0])).label(_GROUP)).subquery(),
        columns={**population.columns, spec_key(ColumnSpec(_GROUP, Kind.TEXT)): (_GROUP, "text")},
    )
    own = times.between_days(grouped, scope.first_day, scope.last_day, plan.project.timezone)
    return exposures.first_exposures(plan, scope, grouped, own, [scope.groups], text_ids)
