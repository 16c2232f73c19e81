"""Centred moments of unit values, by cell. Every engine's var_pop and covar_pop update around the mean."""

from collections.abc import Sequence
from itertools import combinations_with_replacement

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double, primitive, text
from experiments_pipeline.experiment.units.exposures_sql import units_in

HASH_RANGE = 2**28


def moment_name(*columns: str) -> str:
    return " × ".join(columns)


def moments(table: sa.FromClause, keys: Sequence[str], sets: Sequence[Sequence[str]]) -> tuple[Query, list[str]]:
    """For each cell and each set of columns: the units, means and covariances. Also gives the results' names."""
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


def _of_counts(table: sa.FromClause, column: str) -> dict[str, Sql]:
    """Each row stands for `_units` units, of which `column` have 1 and the others 0."""
    share = sa.func.sum(table.c[column]) / sa.func.nullif(double(units_in(table)), 0, type_=sa.Double)
    return {
        moment_name("units", column): units_in(table),
        moment_name("mean", column): share,
        moment_name("covariance", column, column): share * (1 - share),
    }


def unit_hash(table: sa.FromClause) -> Sql:
    return primitive("text_hash", text(table.c.unit))


def in_buckets(units: sa.FromClause, chosen: Sql, buckets: int) -> sa.FromClause:
    """The chosen rows, each unit in a `_bucket` that depends only on its id."""
    return sa.select(units, (unit_hash(units) % buckets).label("_bucket")).where(chosen).subquery("bucketed")


def control_sample(values: sa.FromClause, share: float) -> Query:
    """The values of a repeatable share of the control group's units, with the hash that tells units apart."""
    chosen = unit_hash(values) < max(1, round(share * HASH_RANGE))
    return sa.select(unit_hash(values).label("unit"), values.c.value).where(values.c._group == 0, chosen)


def farthest(units: sa.FromClause, centres: Sequence[tuple[Sequence[str], float]]) -> Query:
    """For each metric's columns and mean, the largest |x − x̄|, or |x − R·y| for a ratio."""
    residuals = (units.c[x] - (double(mean) * units.c[y[0]] if y else double(mean)) for (x, *y), mean in centres)
    return sa.select(*(sa.func.max(sa.func.abs(each)) for each in residuals))
