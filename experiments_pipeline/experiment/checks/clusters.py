"""The check `few_clusters`, and the test that other checks use in place of a chi-square test on clustered units."""

from collections.abc import Iterator

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, double
from experiments_pipeline.experiment.inputs import Enrolment, Plan, Warehouse
from experiments_pipeline.experiment.moments import fetch_moments, zeros
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units.exposures_sql import units_in
from experiments_pipeline.names import ALL
from experiments_pipeline.runtime.checks import Finding, check
from experiments_pipeline.stats import Summary, compare

ENOUGH_CLUSTERS = 15
"""The effective clusters in each group from which intervals keep their coverage; see the calibration page."""


@check()
def few_clusters(plan: Plan, warehouse: Warehouse, exposures: Enrolment) -> Iterator[Finding]:
    """The effective number of clusters in the group that has the fewest."""
    if not (plan.experiment.cluster and exposures.units):
        return
    effective, clusters, group = effective_clusters(warehouse)
    detail = (
        f"{exposures.scope.groups[group]} has {clusters:,} clusters, which weigh as {effective:,.1f} of equal size."
    )
    if few := effective < ENOUGH_CLUSTERS:
        detail += (
            f" With fewer than {ENOUGH_CLUSTERS}, intervals are too narrow, and those of segments more so. Randomise "
            "more clusters, or keep the largest out of the experiment."
        )
    yield Finding(ALL, "warn" if few else "pass", effective, detail)


def effective_clusters(warehouse: Warehouse) -> tuple[float, int, int]:
    """For the group that has the fewest: its effective clusters, its clusters, and its position."""
    # Kish's effective number: as many equal clusters would give as precise a mean.
    rows = warehouse.rows(_select_sizes(warehouse.table("exposures")))
    return min((total**2 / squares, n, group) for group, n, total, squares in rows if squares)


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
    keys, flag = ["_group", "_period"], double(sa.case((holds, 1), else_=0)).label("flag")
    select = sa.select(*(units.c[key] for key in keys), units.c._cluster, flag)
    rows = select.select_from(units.outerjoin(others, others.c.unit == units.c.unit)).subquery("flagged")
    cells = fetch_moments(warehouse, rows, keys, [["flag"]]).summaries(keys, ["flag"], ratio=False)
    control, *treatments = (
        [cells.get((group, period), zeros(0, 2, ratio=True)) for period in range(len(scope.periods))]
        for group in range(len(scope.groups))
    )
    tested = [p_value for each in treatments if (p_value := _p_value(control, each)) is not None]
    return min(1.0, min(tested) * len(tested)) if tested else None


def _p_value(control: list[Summary], treatment: list[Summary]) -> float | None:
    result = compare(control, treatment)
    # Shares that differ without varying, such as all against none, are as different as can be.
    return 0.0 if result.p_value is None and result.delta else result.p_value
