"""The moments of units' values in each cell: the SQL that computes them, and their form for the statistics.

The moments are centred (var_pop and covar_pop, which every engine updates around the mean), because raw sums of squares
lose all their precision when values are large.
"""

from collections.abc import Callable, Iterator, Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
import sqlalchemy as sa
from numpy.typing import NDArray

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Query, Sql, double, primitive, text
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.units.exposures_sql import units_in
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.summary import Summary

_RowsOf = Callable[[Sequence[MetricPlan]], sa.FromClause]
HASH_RANGE = 2**28

# PostgreSQL allows 1,664 columns in a result, and a capped ratio with its pre-period takes 21. With clusters
# it takes 31, so half as many are fetched at once.
_METRICS_AT_ONCE = 60


class MomentTable:
    """The rows of `select_moments`, one for each cell."""

    def __init__(self, names: Sequence[str], rows: Sequence[Sequence[Any]], *, clustered: bool = False) -> None:
        columns = zip(*rows, strict=True) if rows else [() for _ in names]
        self._columns = dict(zip(names, columns, strict=True))
        self._clustered = clustered

    def key(self, name: str, missing: int = 0) -> NDArray[Any]:
        """One column, with `missing` for NULL."""
        return np.array([missing if value is None else value for value in self._columns[name]])

    def cells(self, columns: Sequence[str], *, ratio: bool) -> Cells:
        """The moments of some columns in every cell, in the order of the rows.

        With clusters, they are those of the clusters' totals. A mean is then a ratio to the clusters' numbers of units.
        """
        if ratio or not self._clustered:
            return self._cells(columns, ratio=ratio)
        found, size = self.with_sizes(columns), len(columns)
        order = [each for n in range(size) for each in (n, size)]
        return Cells(found.units, found.means[:, order], found.scatter[:, order][:, :, order], True)

    def with_sizes(self, columns: Sequence[str]) -> Cells:
        """With clusters: the moments of their totals of some columns, and last of their numbers of units."""
        return self._cells([*columns, _size_of(columns[0])], ratio=False)

    def _cells(self, columns: Sequence[str], *, ratio: bool) -> Cells:
        def numbers(*name: str) -> NDArray[np.float64]:
            return self.key(moment_name(*name)).astype(float)

        units = numbers("units", columns[0])
        means = np.column_stack([numbers("mean", column) for column in columns])
        scatter = np.zeros((len(units), len(columns), len(columns)))
        for (i, a), (j, b) in combinations_with_replacement(enumerate(columns), 2):
            scatter[:, i, j] = scatter[:, j, i] = numbers("covariance", a, b) * units
        if not np.isfinite(scatter).all():
            raise DataError(f"The values of {columns[0]} are too large to have a variance.")
        return Cells(units, means, scatter, ratio)

    def places(self, keys: Sequence[str]) -> list[tuple[Any, ...]]:
        """Each row's values of some keys."""
        return list(zip(*(self._columns[key] for key in keys), strict=True))

    def summaries(self, keys: Sequence[str], columns: Sequence[str], *, ratio: bool) -> dict[tuple[Any, ...], Summary]:
        """The same as a `Summary` for each cell, by the values of its keys."""
        cells = self.cells(columns, ratio=ratio)
        return {place: cells[n : n + 1].pooled() for n, place in enumerate(self.places(keys))}


def zeros(units: int, width: int, *, ratio: bool) -> Summary:
    """A group whose units, if it has any, all have 0."""
    return Summary(units, np.zeros(width), np.zeros((width, width)), ratio=ratio)


def moment_name(*columns: str) -> str:
    return " × ".join(columns)


def select_moments(table: sa.FromClause, keys: Sequence[str], sets: Sequence[Sequence[str]]) -> tuple[Query, list[str]]:
    """The query for each cell's units, means and covariances, and the names of its columns.

    Covariances are computed only within each of `sets`, such as one metric's value and pre-period.
    """
    if "_cluster" in table.c:
        table, sets = _cluster_totals(table, keys, sets), [[*columns, _size_of(columns[0])] for columns in sets]
    wanted: dict[str, Sql] = {key: table.c[key] for key in keys}
    for columns in sets:
        if "_units" in table.c:
            wanted |= _of_counts(table, *columns)
            continue
        wanted[moment_name("units", columns[0])] = sa.func.count(table.c[columns[0]])
        wanted |= {moment_name("mean", column): sa.func.avg(table.c[column]) for column in columns}
        for a, b in combinations_with_replacement(columns, 2):
            spread = sa.func.var_pop(table.c[a]) if a == b else sa.func.covar_pop(table.c[a], table.c[b])
            wanted[moment_name("covariance", a, b)] = spread
    select = sa.select(*(value.label(f"m{n}") for n, value in enumerate(wanted.values())))
    return select.group_by(*(table.c[key] for key in keys)), list(wanted)


def _size_of(column: str) -> str:
    return f"{column}__n"


def _cluster_totals(table: sa.FromClause, keys: Sequence[str], sets: Sequence[Sequence[str]]) -> sa.FromClause:
    """A row for each cluster in each cell, with its sums, and for each set the number of units that have a value."""
    totals = {column: sa.func.sum(table.c[column]) for columns in sets for column in columns}
    for first, *_ in sets:
        size = sa.func.sum(sa.case((table.c[first].is_not(None), table.c.get("_units", 1))))
        totals[_size_of(first)] = size
    cell = [table.c[key] for key in keys]
    select = sa.select(*cell, *(double(value).label(name) for name, value in totals.items()))
    return select.group_by(*cell, table.c._cluster).subquery("cluster_totals")


def _of_counts(table: sa.FromClause, column: str) -> dict[str, Sql]:
    """Each row stands for `_units` units, of which `column` have 1 and the others 0."""
    share = sa.func.sum(table.c[column]) / sa.func.nullif(double(units_in(table)), 0, type_=sa.Double)
    return {
        moment_name("units", column): units_in(table),
        moment_name("mean", column): share,
        moment_name("covariance", column, column): share * (1 - share),
    }


def unit_hash(table: sa.FromClause) -> Sql:
    """A number below `HASH_RANGE` that is the same on every engine, from the id of the cluster or else the unit."""
    return primitive("text_hash", text(table.c.get("_cluster", table.c.unit)))


def in_buckets(units: sa.FromClause, chosen: Sql, buckets: int) -> sa.FromClause:
    """The chosen rows, each unit or cluster in a `_bucket` that depends only on its id."""
    return sa.select(units, (unit_hash(units) % buckets).label("_bucket")).where(chosen).subquery("bucketed")


def moments_by_metric(
    warehouse: Warehouse, metrics: Sequence[MetricPlan], rows: _RowsOf, keys: Sequence[str], *, uncapped: bool = False
) -> Iterator[tuple[MetricPlan, MomentTable]]:
    """Yields each metric with a table that holds its moments. One query serves many metrics.

    Args:
        rows: Given some metrics, returns the rows that have their columns and `keys`.
        uncapped: Also fetches the moments of capped metrics' values before the cap.
    """
    at_once = _METRICS_AT_ONCE // (2 if any(metric.clustered for metric in metrics) else 1)
    for start in range(0, len(metrics), at_once):
        some = metrics[start : start + at_once]
        sets = [metric.columns + metric.pre_columns for metric in some]
        sets += [metric.uncapped_columns for metric in some if uncapped and metric.uncapped_columns]
        table = fetch_moments(warehouse, rows(some), keys, sets)
        yield from ((metric, table) for metric in some)


def fetch_moments(
    warehouse: Warehouse, rows: sa.FromClause, keys: Sequence[str], sets: Sequence[Sequence[str]]
) -> MomentTable:
    select, names = select_moments(rows, keys, sets)
    return MomentTable(names, warehouse.rows(select), clustered="_cluster" in rows.c)
