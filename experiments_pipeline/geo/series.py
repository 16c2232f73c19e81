"""A geo source summed by day and region."""

from datetime import date

import sqlalchemy as sa

from experiments_pipeline.clock import Clock
from experiments_pipeline.engines.sql import Query, count_if, double, finite
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.sources import timestamps as times
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import Kind

MAX_CELLS = 10_000_000


def geo_series(test: GeoTest, relation: Relation, zone: str, first: date, as_of: date) -> Query:
    """`first` is the source's first day. `broken` counts values that are infinite or not a number."""
    rows = (
        sa.select(
            times.day_of(times.local_of(relation, Clock(zone, max(first, date(1970, 1, 1)), as_of))).label("day"),
            relation.role("geo").label("geo"),
            relation.expression(test.value, Kind.NUMBER).label("value"),
            (relation.expression(test.cost, Kind.NUMBER) if test.cost else double(sa.null())).label("cost"),
        )
        .where(times.between_days(relation, None, as_of, zone))
        .subquery("geo_rows")
    )
    broken = count_if(sa.not_(sa.and_(finite(rows.c.value), finite(rows.c.cost)))).label("broken")
    sums = sa.func.sum(rows.c.value).label("value"), sa.func.sum(rows.c.cost).label("cost")
    return sa.select(rows.c.day, rows.c.geo, *sums, broken).group_by(rows.c.day, rows.c.geo).limit(MAX_CELLS + 1)
