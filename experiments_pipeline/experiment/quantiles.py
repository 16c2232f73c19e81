"""Exact quantiles at any level, computed in the warehouse.

The engines' own functions are approximate or interpolate differently. So each cell's distinct values are ranked in a
table, and only the values at a few ranks are fetched.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Query, count_if, double
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.moments import fetch_moments, zeros
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.units.values import values_table
from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.quantiles import bracket, quantile_estimate, unit_share_variance
from experiments_pipeline.stats.summary import Estimate

Cell = tuple[Any, ...]


class Distribution:
    """The ranked values of each cell.

    All instances write the same scratch table, so finish with one before creating the next.
    """

    def __init__(self, warehouse: Warehouse, values: sa.FromClause, keys: Sequence[str]) -> None:
        self._warehouse, self._keys = warehouse, keys
        self._ranks = warehouse.create("ranks", _ranked_values(values, keys), scratch=True)
        self.sizes = {tuple(cell): size for *cell, size in warehouse.rows(_cell_sizes(self._ranks, keys)) if size}

    def at(self, levels: Mapping[Cell, Sequence[float]]) -> dict[Cell, list[float]]:
        """Each cell's quantiles, interpolated linearly."""
        places = {cell: [level * (self.sizes[cell] - 1) for level in each] for cell, each in levels.items()}
        wanted = {
            (*cell, side(place)) for cell, each in places.items() for place in each for side in (math.floor, math.ceil)
        }
        rows = self._warehouse.rows(_values_at(self._ranks, self._keys, sorted(wanted))) if wanted else []
        found = {tuple(key): value for *key, value in rows}

        def between(cell: Cell, place: float) -> float:
            low, high = found[*cell, math.floor(place)], found[*cell, math.ceil(place)]
            if not math.isfinite(high - low):
                raise DataError("A quantile falls on a value that is infinite or not a number.")
            return float(low + (high - low) * (place % 1))

        return {cell: [between(cell, place) for place in each] for cell, each in places.items()}


def quantile_estimates(
    warehouse: Warehouse, metric: MetricPlan, values: sa.FromClause, keys: Sequence[str], units: Mapping[Cell, int]
) -> dict[Cell, Estimate]:
    """Each cell's quantile, with Woodruff's variance.

    `units` has the number of units in each cell, or else of clusters, including those without any value.
    """
    level, distribution = metric.quantile or 0.0, Distribution(warehouse, values, keys)
    centres = {
        cell: found[0] for cell, found in distribution.at({cell: [level] for cell in distribution.sizes}).items()
    }
    variances = {cell: unit_share_variance(level, units[cell]) for cell in centres}
    if (metric.definition.of_events or metric.clustered) and centres:
        shares = shares_below(values, keys, [(*cell, centre) for cell, centre in centres.items()])
        table = fetch_moments(warehouse, shares, keys, [("below", "events")])
        for cell, active in table.summaries(keys, ("below", "events"), ratio=True).items():
            variances[cell] = pool([active, zeros(units[cell] - active.units, 2, ratio=True)]).estimate.variance
    levels = {cell: found for cell, variance in variances.items() if (found := bracket(level, variance))}
    ends = {cell: (lower, upper) for cell, (lower, upper) in distribution.at(levels).items()}
    return {cell: quantile_estimate(count, centres.get(cell), ends.get(cell)) for cell, count in units.items()}


def quantile_values(warehouse: Warehouse, metric: MetricPlan) -> sa.FromClause:
    """The rows that a metric's quantile is taken of, with the column `value`: single events, or units' sums."""
    if metric.definition.of_events:
        return warehouse.table(values_table(metric))
    units = warehouse.table("unit_metrics")
    value, keys = units.c[metric.columns[0]], [column for column in units.c if column.name.startswith("_")]
    return sa.select(units.c.unit, *keys, value.label("value")).where(value.is_not(None)).subquery()


def _ranked_values(values: sa.FromClause, keys: Sequence[str]) -> Query:
    """Each cell's distinct values, with the ranks that each covers: from `low` up to but not including `high`.

    For example, the values 3, 3, 7 give (3, low 0, high 2) and (7, low 2, high 3).
    """
    cell = [values.c[key] for key in keys]
    counted = sa.select(*cell, values.c.value, sa.func.count().label("n")).group_by(*cell, values.c.value).subquery()
    cell = [counted.c[key] for key in keys]
    running = sa.func.sum(counted.c.n).over(partition_by=cell or None, order_by=counted.c.value, rows=(None, 0))
    high = sa.cast(running, sa.BigInteger)
    return sa.select(*cell, counted.c.value, (high - counted.c.n).label("low"), high.label("high"))


def _cell_sizes(ranks: sa.FromClause, keys: Sequence[str]) -> Query:
    cell = [ranks.c[key] for key in keys]
    return sa.select(*cell, sa.func.max(ranks.c.high)).group_by(*cell)


def _listed(names: Sequence[str], rows: Sequence[tuple[Any, ...]]) -> sa.Values:
    """A VALUES list, to be joined with a table."""
    types = [sa.Text() if isinstance(value, str) else sa.BigInteger() for value in rows[0]]
    return sa.values(*map(sa.column, names, types), name="wanted", literal_binds=True).data(rows)


def _values_at(ranks: sa.FromClause, keys: Sequence[str], wanted: Sequence[tuple[Any, ...]]) -> Query:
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
    carried: The unit's own columns to keep beside the keys. Its cluster is kept too.
    """
    limits = _listed([*keys, "bound"], [(*cell, repr(bound)) for *cell, bound in bounds])
    cell = [values.c[key] for key in (*keys, *carried, "_cluster") if key in values.c]
    below, events = count_if(values.c.value <= double(limits.c.bound)), sa.func.count()
    return (
        sa.select(*cell, double(below).label("below"), double(events).label("events"))
        .select_from(values.join(limits, sa.and_(*(values.c[key] == limits.c[key] for key in keys))))
        .group_by(*cell)
        .subquery("shares")
    )
