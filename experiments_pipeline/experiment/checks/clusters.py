"""The check `few_clusters`, and the test that other checks use in place of a chi-square test on clustered units."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.moments import fetch_moments, in_buckets
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units.exposures_sql import units_in
from experiments_pipeline.formats import counted
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding, check, status_of
from experiments_pipeline.stats import compare
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.rerandomisation import BUCKETS, rerandomisation_p_value, splits_for

ENOUGH_CLUSTERS = 30
"""The effective clusters in each group from which intervals cover about 94% or more; see the calibration page."""
# Coverage suffers far more from uneven sizes than from a small number, so fewer will do if their sizes are alike: if
# the effective number is at least this share of the real one.
_ENOUGH_IF_ALIKE, _ALIKE = 10, 0.75
# Enough to resolve the p-value at which a check fails.
_SPLITS = splits_for(0.001)


@check()
def few_clusters(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> Iterator[Finding]:
    """The effective number of clusters in the group that has the fewest."""
    if not (plan.experiment.cluster and exposures.units):
        return
    yield judge_clusters({exposures.scope.groups[group]: (n, effective) for effective, n, group in _groups(warehouse)})


def effective_clusters(warehouse: Warehouse) -> tuple[float, int, int]:
    """For the group that has the fewest: its effective clusters, its clusters, and its position."""
    return min(_groups(warehouse))


def _groups(warehouse: Warehouse) -> list[tuple[float, int, int]]:
    # Kish's effective number: as many equal clusters would give as precise a mean.
    rows = warehouse.rows(_select_sizes(warehouse.table("exposures")))
    return [(total**2 / squares, n, group) for group, n, total, squares in rows if squares]


def judge_clusters(groups: Mapping[str, tuple[int, float]]) -> Finding:
    """`groups` has each group's number of clusters, and their effective number."""
    ordered = sorted((effective, clusters, name) for name, (clusters, effective) in groups.items())
    few = [each for each in ordered if not are_enough(*each[:2])]
    effective, clusters, name = (few or ordered)[0]
    detail = f"{name} has {counted(clusters, 'cluster')}, with the weight of {effective:,.1f} of equal size."
    if few and effective < _ALIKE * clusters:
        detail += (
            f" With sizes so uneven and a weight below {ENOUGH_CLUSTERS}, intervals are too narrow, and those of "
            "segments more so. Verdicts still hold, since the confirming test allows for this, but margins may not. "
            "Randomise more clusters, or keep the largest out of the experiment."
        )
    elif few:
        detail += (
            f" With fewer than {_ENOUGH_IF_ALIKE}, one unusual cluster can make an interval wrong, and the other "
            "checks can find little. Randomise more clusters."
        )
    return Finding(ALL, "warn" if few else "pass", ordered[0][0], detail)


def are_enough(effective: float, clusters: float) -> bool:
    """Whether a group with so many clusters, of this effective number, has intervals that keep their coverage."""
    return effective >= ENOUGH_CLUSTERS or (clusters >= _ENOUGH_IF_ALIKE and effective >= _ALIKE * clusters)


def _select_sizes(exposed: sa.FromClause) -> Query:
    """Each group, its clusters, and the sums of their sizes and of the squares of those."""
    select = sa.select(exposed.c._group, double(units_in(exposed)).label("size"))
    sizes = select.group_by(exposed.c._group, exposed.c._cluster).subquery("sizes")
    sums = sa.func.sum(sizes.c.size), sa.func.sum(sizes.c.size * sizes.c.size)
    return sa.select(sizes.c._group, sa.func.count(), *sums).group_by(sizes.c._group)


def clustered_share_p_value(
    warehouse: Warehouse, scope: Scope, units: sa.FromClause, others: sa.FromClause, holds: Sql
) -> float | None:
    """Tests whether the groups differ in their share of `units` that have a row in `others` for which `holds` is true.

    The units of a cluster are alike, so a chi-square test on them would raise false alarms. Each group is compared with
    control as a metric would be, with Bonferroni's correction.
    """
    flag = double(sa.case((holds, 1), else_=0)).label("flag")
    select = sa.select(units.c.unit, units.c._group, units.c._period, units.c._cluster, flag)
    rows = select.select_from(units.outerjoin(others, others.c.unit == units.c.unit)).subquery("flagged")
    keys = ["_group", "_period", "_bucket"]
    table = fetch_moments(warehouse, in_buckets(rows, sa.true(), BUCKETS), keys, [["flag"]])
    cells, (groups, periods, hashed) = table.cells(["flag"], ratio=False), map(table.key, keys)
    # Empty buckets change no split, and would only slow the test down.
    used, places = np.unique(hashed, return_inverse=True)

    def buckets(group: int, period: int) -> Cells:
        own = np.flatnonzero((groups == group) & (periods == period))
        return cells[own].spread(places[own], len(used))

    found = (
        confirmed_p_value([(buckets(0, period), buckets(group, period)) for period in range(len(scope.periods))])
        for group in range(1, len(scope.groups))
    )
    tested = [p_value for p_value in found if p_value is not None]
    return min(1.0, min(tested) * len(tested)) if tested else None


def confirmed_p_value(periods: Sequence[tuple[Cells, Cells]]) -> float | None:
    """The t test's p-value, raised to that of the re-randomisation test if it would raise an alarm.

    With few or uneven clusters, the t test alone gives tiny p-values many times too often. `periods` has the control's
    and the treatment's clusters in each period, in the same buckets.
    """
    result = compare([control.pooled() for control, _ in periods], [treatment.pooled() for _, treatment in periods])
    # Shares that differ without varying, such as all against none, have no t statistic but may be beyond chance.
    p_value = 0.0 if result.p_value is None and result.delta else result.p_value
    if p_value is None or status_of(p_value) == "pass":
        return p_value
    by_splits = rerandomisation_p_value(periods, _SPLITS)
    # If no split is as extreme, only the t test can say how small the p-value is, which Bonferroni's correction needs.
    return p_value if by_splits < 3 / _SPLITS else max(p_value, by_splits)
