"""The SQL that makes the table `exposures` from the units' first rows, and counts who is in it.

The table `exposures` has each unit's first exposure three times: `_at` is its instant, `_local` its wall-clock time,
and `_day` its day, all as the integers that `clock` defines. If units were exposed before `start`, `_first_at`,
`_first_local` and `_first_day` hold the first exposure ever. With an activation, `_start_at`, `_start_local` and
`_start_day` hold that.
"""

from collections.abc import Mapping

import sqlalchemy as sa

from experiments_pipeline.clock import local_midnight
from experiments_pipeline.engines.sql import Query, Sql, constant, primitive
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units.exposures_sql import MAX_LABELS, clock_of, design_columns, units_in
from experiments_pipeline.names import NONE, OTHER, identifier
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation


def kept(first: sa.FromClause) -> Sql:
    """Whether a unit is no crossover, and meets the experiment's `where`."""
    return sa.and_(sa.not_(first.c._crossed), first.c._meets == 1 if "_meets" in first.c else sa.true())


def segment_labels(first: sa.FromClause, dimension: str) -> Query:
    """The most common spellings of a dimension, and their units."""
    label = first.c[identifier(dimension)]
    select = sa.select(label, units_in(first)).where(kept(first)).group_by(label)
    return select.order_by(units_in(first).desc(), primitive("bytewise", label)).limit(MAX_LABELS)


def irregular(first: sa.FromClause) -> Query:
    """Counts crossovers, others that fail `where`, kept units exposed before `start`, and crossed clusters."""
    earlier = first.c._first_at < first.c._at if "_first_at" in first.c else sa.false()
    unmet = sa.and_(sa.not_(first.c._crossed), sa.not_(kept(first)))

    def units(condition: Sql) -> Sql:
        return sa.cast(sa.func.coalesce(sa.func.sum(sa.case((condition, first.c.get("_units", 1)))), 0), sa.BigInteger)

    clusters = constant(0)
    if "_cluster" in first.c:
        clusters = sa.func.count(sa.case((first.c._cluster_crossed, first.c._cluster)).distinct())
    return sa.select(units(first.c._crossed), units(unmet), units(sa.and_(kept(first), earlier)), clusters)


def excluded_exposures(relation: Relation, own: Sql, excluded: sa.FromClause, text_ids: bool) -> Query:
    """Counts the exposure rows of excluded units, and those units."""
    unit = relation.unit(text_ids)
    return sa.select(sa.func.count(), sa.func.count(unit.distinct())).where(
        own, sa.exists().where(excluded.c.unit == unit)
    )


def exposures(plan: Plan, scope: Scope, first: sa.FromClause, segments: Mapping[str, Mapping[str, list[str]]]) -> Query:
    """The table `exposures`, from the first exposures that are `kept`.

    `segments` holds the spellings of each segment of each dimension.
    """
    local = timestamps.to_local(first.c._at, clock_of(plan, scope))
    if scope.first_day and not plan.project.sources[plan.experiment.exposures].timestamp:
        local = sa.cast(sa.literal(local_midnight(scope.first_day)), sa.BigInteger)
    dated = sa.true() if scope.first_day else sa.false()
    ever = []
    if scope.earliest_day:
        then = timestamps.to_local(first.c._first_at, clock_of(plan, scope))
        ever = [first.c._first_at, then.label("_first_local"), timestamps.day_of(then).label("_first_day")]
    dimensions = []
    for name, spellings in segments.items():
        label = first.c[identifier(name)]
        known = [(label.in_(each), segment) for segment, each in spellings.items() if each]
        dimensions.append(sa.case((label.is_(None), NONE), *known, else_=OTHER).label(identifier(name)))
    return sa.select(
        first.c.unit,
        sa.case(*((first.c._group == n, name) for n, name in enumerate(scope.groups))).label("group_name"),
        sa.case((dated, primitive("from_micros", local))).label("exposed_at"),
        *dimensions,
        first.c._group,
        _period(scope, first).label("_period"),
        (timestamps.day_of(local) if scope.first_day else constant(0)).label("_day"),
        first.c._at,
        local.label("_local"),
        *ever,
        *design_columns(first),
        *(first.c[f"_covariate_{n}"] for n in range(len(plan.covariates))),
    ).where(kept(first))


def _period(scope: Scope, first: sa.FromClause) -> Sql:
    """The period in which a unit was randomised: that of its first exposure, or of its cluster's."""
    later = [(first.c.get("_cluster_at", first.c._at) < step.begins, n) for n, step in enumerate(scope.periods[1:])]
    return sa.case(*later, else_=len(later)) if later else constant(0)


def new_units(exposed: sa.FromClause) -> Query:
    """The units first exposed in each group, period and day."""
    keys = exposed.c._group, exposed.c._period, exposed.c._day
    return sa.select(*keys, units_in(exposed)).group_by(*keys).order_by(*keys)


def new_clusters(plan: Plan, scope: Scope, first: sa.FromClause) -> Query:
    """The clusters of the kept units that were first exposed in each group, period and day."""
    day = timestamps.day_of(timestamps.to_local(first.c._cluster_at, clock_of(plan, scope)))
    keys = (
        first.c._group,
        _period(scope, first).label("_period"),
        (day if scope.first_day else constant(0)).label("_day"),
    )
    clusters = sa.select(*keys, first.c._cluster).where(kept(first)).distinct().subquery("clusters")
    return new_units(clusters)


def segment_units(exposed: sa.FromClause, dimension: str) -> Query:
    """For each group, period and segment, its units, or the clusters that have any."""
    keys = exposed.c._group, exposed.c._period, exposed.c[identifier(dimension)]
    randomised = sa.func.count(exposed.c._cluster.distinct()) if "_cluster" in exposed.c else units_in(exposed)
    return sa.select(*keys, randomised).group_by(*keys)
