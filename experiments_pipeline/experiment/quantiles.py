"""Asks the warehouse for exact quantiles, a few order statistics at a time."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment import quantiles_sql as queries
from experiments_pipeline.experiment.moments import fetch_moments, zeros
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.units.unit_metrics_sql import values_table
from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.quantiles import bracket, quantile_estimate, unit_share_variance
from experiments_pipeline.stats.summary import Estimate

Cell = tuple[Any, ...]


class Distribution:
    """The sorted values of each cell, in the warehouse. There is one at a time."""

    def __init__(self, warehouse: Warehouse, values: sa.FromClause, keys: Sequence[str]) -> None:
        self._warehouse, self._keys = warehouse, keys
        self._ranks = warehouse.create("ranks", queries.distribution(values, keys), scratch=True)
        self.sizes = {tuple(cell): size for *cell, size in warehouse.rows(queries.sizes(self._ranks, keys)) if size}

    def at(self, levels: Mapping[Cell, Sequence[float]]) -> dict[Cell, list[float]]:
        """Each cell's quantiles, interpolated linearly."""
        places = {cell: [level * (self.sizes[cell] - 1) for level in each] for cell, each in levels.items()}
        wanted = {
            (*cell, side(place)) for cell, each in places.items() for place in each for side in (math.floor, math.ceil)
        }
        rows = self._warehouse.rows(queries.values_at(self._ranks, self._keys, sorted(wanted))) if wanted else []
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
    """`units` counts each cell's units, those without values too."""
    level, distribution = metric.quantile or 0.0, Distribution(warehouse, values, keys)
    centres = {
        cell: found[0] for cell, found in distribution.at({cell: [level] for cell in distribution.sizes}).items()
    }
    variances = {cell: unit_share_variance(level, units[cell]) for cell in centres}
    if metric.of_events and centres:
        shares = queries.shares_below(values, keys, [(*cell, centre) for cell, centre in centres.items()])
        table = fetch_moments(warehouse, shares, keys, [("below", "events")])
        for cell, active in table.summaries(keys, ("below", "events"), ratio=True).items():
            variances[cell] = pool([active, zeros(units[cell] - active.units, 2, ratio=True)]).estimate.variance
    levels = {cell: found for cell, variance in variances.items() if (found := bracket(level, variance))}
    ends = {cell: (lower, upper) for cell, (lower, upper) in distribution.at(levels).items()}
    return {cell: quantile_estimate(count, centres.get(cell), ends.get(cell)) for cell, count in units.items()}


def quantile_values(warehouse: Warehouse, metric: MetricPlan) -> sa.FromClause:
    """The rows that a quantile is taken of, as `value`."""
    if metric.of_events:
        return warehouse.table(values_table(metric))
    units = warehouse.table("unit_metrics")
    value, keys = units.c[metric.columns[0]], [column for column in units.c if column.name.startswith("_")]
    return sa.select(units.c.unit, *keys, value.label("value")).where(value.is_not(None)).subquery()
