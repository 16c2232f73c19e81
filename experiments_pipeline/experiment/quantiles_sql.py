"""Exact quantiles at any level, from a table of each cell's distinct values and their ranks."""

from collections.abc import Sequence
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, count_if, double


def distribution(values: sa.FromClause, keys: Sequence[str]) -> Query:
    """Each value covers the ranks from `low` up to, but not including, `high`, counted from 0 within its cell."""
    cell = [values.c[key] for key in keys]
    counted = sa.select(*cell, values.c.value, sa.func.count().label("n")).group_by(*cell, values.c.value).subquery()
    cell = [counted.c[key] for key in keys]
    running = sa.func.sum(counted.c.n).over(partition_by=cell or None, order_by=counted.c.value, rows=(None, 0))
    high = sa.cast(running, sa.BigInteger)
    return sa.select(*cell, counted.c.value, (high - counted.c.n).label("low"), high.label("high"))


def sizes(ranks: sa.FromClause, keys: Sequence[str]) -> Query:
    cell = [ranks.c[key] for key in keys]
    return sa.select(*cell, sa.func.max(ranks.c.high)).group_by(*cell)


def _listed(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> sa.Values:
    types = [sa.Text() if isinstance(value, str) else sa.BigInteger() for value in rows[0]]
    return sa.values(*map(sa.column, names, types), name="wanted", literal_binds=True).data(rows)


def values_at(ranks: sa.FromClause, keys: Sequence[str], wanted: Sequence[tuple[Any, ...]]) -> Query:
    """`wanted` holds a cell's keys and a rank; each comes back with the value at that rank."""
    places = _listed([*keys, "place"], wanted)
    same = [ranks.c[key] == places.c[key] for key in keys]
    covers = sa.and_(*same, ranks.c.low <= places.c.place, places.c.place < ranks.c.high)
    return sa.select(places, ranks.c.value).select_from(ranks.join(places, covers))


def shares_below(
    values: sa.FromClause, keys: Sequence[str], bounds: Sequence[tuple[Any, ...]], carried: Sequence[str] = ("unit",)
) -> sa.FromClause:
    """Each unit's events, and those at or below its cell's bound.

    bounds: For each cell, its keys and its bound.
    carried: The unit's own columns to keep beside the keys.
    """
    limits = _listed([*keys, "bound"], [(*cell, repr(bound)) for *cell, bound in bounds])
    cell = [values.c[key] for key in (*keys, *carried)]
    below, events = count_if(values.c.value <= double(limits.c.bound)), sa.func.count()
    return (
        sa.select(*cell, double(below).label("below"), double(events).label("events"))
        .select_from(values.join(limits, sa.and_(*(values.c[key] == limits.c[key] for key in keys))))
        .group_by(*cell)
        .subquery("shares")
    )
