"""The step `geo_series`: a geo test's source, summed by day and geo in the warehouse."""

from datetime import date

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.clock import Clock
from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Query, count_if, double, finite
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.source import Source
from experiments_pipeline.runtime.step import step
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.opening import Sources
from experiments_pipeline.sources.profile import profile_source
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import Kind, Selection
from experiments_pipeline.store.contract import Column, Table, number, text

MAX_CELLS = 10_000_000

GEO_SERIES = Table(
    "geo_series",
    "The source summed by day and geo.",
    Column("day", "date", "A day in the project's time zone.", required=True),
    text("geo", "The geo's label, as the source spells it."),
    number("value", "The sum of the test's value."),
    number("cost", "The sum of its cost."),
    Column("as_of", "date", "The day of the analysis, which tells whether a week is over."),
)


def geo_selection(test: GeoTest, source: Source) -> Selection:
    """The columns and expressions that a geo test reads from its source."""
    selection = Selection(expressions={(each, Kind.NUMBER) for each in (test.value, test.cost) if each})
    selection.add_roles(source, "timestamp", "geo")
    return selection


def relation(project: Project, test: GeoTest, as_of: date, sources: Sources) -> Relation:
    """The geo test's source, opened for every day up to `as_of`."""
    return sources.open(test.source, geo_selection(test, project.sources[test.source]), (None, as_of))


@step(GEO_SERIES, "geo")
def geo_series(project: Project, test: GeoTest, as_of: date, warehouse: Warehouse, relation: Relation) -> pd.DataFrame:
    """The source summed by day and geo."""
    first = profile_source(warehouse, relation, project.timezone, as_of).first_day or as_of
    rows = warehouse.rows(_sums_query(test, relation, project.timezone, first, as_of))
    if len(rows) > MAX_CELLS:
        raise DataError(f"{test.source!r} has more than the limit of {MAX_CELLS:,} pairs of day and geo.")
    if broken := next((row for row in rows if row[-1]), None):
        day = date.fromordinal(broken[0])
        raise DataError(f"In {test.source!r}, the value or cost of {broken[1]!r} on {day} is infinite or not a number.")
    series = GEO_SERIES.frame(
        {"day": date.fromordinal(day), "geo": label, "value": value, "cost": cost, "as_of": as_of}
        for day, label, value, cost, _ in rows
    )
    return series.sort_values(["day", "geo"], ignore_index=True)


def _sums_query(test: GeoTest, relation: Relation, zone: str, first: date, as_of: date) -> Query:
    """Selects day, geo, value, cost and `broken`, the number of rows whose value or cost is infinite or not a number.

    `first` is the source's first day. The limit lets one row too many through, so that the caller can tell.
    """
    clock = Clock(zone, max(first, date(1970, 1, 1)), as_of)
    day = timestamps.day_of(timestamps.local_of(relation, clock)).label("day")
    geo, value = relation.role("geo").label("geo"), relation.expression(test.value, Kind.NUMBER).label("value")
    cost = (relation.expression(test.cost, Kind.NUMBER) if test.cost else double(sa.null())).label("cost")
    in_days = timestamps.between_days(relation, None, as_of, zone)
    rows = sa.select(day, geo, value, cost).where(in_days).subquery("geo_rows")
    broken = count_if(sa.not_(sa.and_(finite(rows.c.value), finite(rows.c.cost)))).label("broken")
    sums = sa.func.sum(rows.c.value).label("value"), sa.func.sum(rows.c.cost).label("cost")
    return sa.select(rows.c.day, rows.c.geo, *sums, broken).group_by(rows.c.day, rows.c.geo).limit(MAX_CELLS + 1)
