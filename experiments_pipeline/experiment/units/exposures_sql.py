"""The SQL that reads the exposure log: its labels, and each unit's first row."""

from collections.abc import Mapping, Sequence
from datetime import date, timedelta
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.clock import Clock, midnight
from experiments_pipeline.engines.sql import Query, Sql, constant, primitive
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units.attributes import attributes, condition_on_rows
from experiments_pipeline.fields import MAX_DAYS
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation, is_id
from experiments_pipeline.sources.specs import ColumnSpec, Kind

MAX_LABELS = 20_000
MAX_ROW_UNITS = 10**11


def clock_of(plan: Plan, scope: Scope) -> Clock:
    """The time zone's offsets in all the days that can matter to the experiment."""
    last = scope.last_day or scope.as_of
    first = scope.earliest_day or scope.first_day or last
    return Clock(plan.project.timezone, first - timedelta(days=plan.days_before), last)


def units_in(table: sa.FromClause) -> Sql:
    """The number of units in a table's rows. A row is one unit, unless the table has the column `_units`."""
    if "_units" not in table.c:
        return sa.func.count()
    return sa.cast(sa.func.coalesce(sa.func.sum(table.c._units), 0), sa.BigInteger)


def design_columns(table: sa.FromClause) -> list[Sql]:
    """The columns `_units` and `_cluster`, to pass on to the next table, if this one has them."""
    return [table.c[name] for name in ("_units", "_cluster") if name in table.c]


def cluster_spec(plan: Plan) -> ColumnSpec | None:
    return ColumnSpec(plan.experiment.cluster, Kind.ID) if plan.experiment.cluster else None


def identified(plan: Plan, relation: Relation) -> Sql:
    """Whether an exposure row has a unit's id, and a cluster's if clusters were randomised."""
    if not (cluster := cluster_spec(plan)):
        return relation.has_unit
    return sa.and_(relation.has_unit, is_id(relation.column(cluster), as_text=relation.type(cluster) == "text"))


def experiment_labels(relation: Relation) -> Query:
    label = relation.role("experiment")
    return sa.select(label).where(label.is_not(None)).distinct().limit(MAX_LABELS + 1)


def own_rows(plan: Plan, relation: Relation, keys: Sequence[str], last_day: date | None) -> Sql:
    """The rows of this experiment and its days. `keys` are the spellings of its label that the source has."""
    days = timestamps.between_days(relation, plan.experiment.start, last_day, plan.project.timezone)
    return sa.and_(days, _keyed(relation, keys))


def earlier_rows(plan: Plan, relation: Relation, keys: Sequence[str]) -> Sql | None:
    """The rows of this experiment before `start`, if there can be any. Dates from years before it are strays."""
    if not (relation.source.timestamp and (start := plan.experiment.start)):
        return None
    days = timestamps.between_days(relation, start - timedelta(MAX_DAYS), start - timedelta(1), plan.project.timezone)
    return sa.and_(days, _keyed(relation, keys))


def _keyed(relation: Relation, keys: Sequence[str]) -> Sql:
    return _among(relation.role("experiment"), keys) if relation.source.experiment else sa.true()


def _among(column: Sql, labels: Sequence[str]) -> Sql:
    return column.in_(labels) if labels else sa.false()


def group_labels(plan: Plan, relation: Relation, own: Sql) -> Query:
    """For each spelling of a group: its rows, its rows with a unit id, and the earliest time of those."""
    at = timestamps.micros(relation) if relation.source.timestamp else constant(0)
    columns = relation.role("group").label("label"), sa.case((identified(plan, relation), at)).label("known_at")
    rows = sa.select(*columns).where(own).subquery("labelled")
    select = sa.select(rows.c.label, sa.func.count(), sa.func.count(rows.c.known_at), sa.func.min(rows.c.known_at))
    return select.group_by(rows.c.label).limit(MAX_LABELS + 1)


def group_sizes(relation: Relation, own: Sql, groups: Mapping[str, Sequence[str]]) -> Query:
    """The units of each label. `groups` holds each label's spellings."""
    spelt = relation.role("group")
    respelt = [(_among(spelt, each), name) for name, each in groups.items() if list(each) != [name]]
    label = sa.case(*respelt, else_=spelt) if respelt else spelt
    size = relation.row_units if relation.source.units else relation.role("unit")
    rows = sa.select(label.label("label"), size.label("size")).where(own, relation.has_unit).subquery("labelled")
    units = sa.func.sum(rows.c.size) if relation.source.units else sa.func.count(rows.c.size.distinct())
    return sa.select(rows.c.label, sa.cast(units, sa.BigInteger)).group_by(rows.c.label)


def uncountable(relation: Relation, own: Sql) -> Query:
    """A value of the `units` column that is no number of units."""
    units = relation.role("units")
    wrong = sa.or_(units.is_(None), units < 0, units > MAX_ROW_UNITS, units != sa.func.floor(units))
    return sa.select(units).where(own, wrong).order_by(units.asc().nulls_last()).limit(1)


def change_log(relation: Relation, keys: Sequence[str]) -> Query:
    select = sa.select(timestamps.micros(relation), relation.role("share")).distinct().limit(MAX_LABELS + 1)
    return select.where(_keyed(relation, keys))


def first_exposures(
    plan: Plan, scope: Scope, relation: Relation, own: Sql, spellings: Sequence[Sequence[str]], text_ids: bool
) -> Query:
    """Each unit's first exposure row. `_crossed` marks the units that were seen in two groups.

    `own` picks the experiment's rows, and `spellings` holds each group's spellings, control first.
    """
    label, unit = relation.role("group"), relation.unit(text_ids)
    group = sa.case(*((_among(label, each), n) for n, each in enumerate(spellings)))
    if relation.source.timestamp:
        at = timestamps.instant_of(relation, clock_of(plan, scope))
    else:
        at = sa.cast(
            sa.literal(midnight(scope.first_day, plan.project.timezone) if scope.first_day else 0), sa.BigInteger
        )
    carried = _carried(plan, relation)
    if plan.experiment.cluster and plan.from_totals:
        # An export may list every cluster in every group. A row of no units puts its cluster in none.
        own = sa.and_(own, relation.row_units > 0)
    rows = (
        sa.select(unit.label("unit"), group.label("_group"), at.label("_at"), *(value for value, _ in carried))
        .where(own, identified(plan, relation), _among(label, [each for group in spellings for each in group]))
        .subquery("exposure_rows")
    )
    lowest, highest = sa.func.min(rows.c._group), sa.func.max(rows.c._group)
    if not carried:
        first = (lowest.label("_group"), sa.func.min(rows.c._at).label("_at"), (lowest != highest).label("_crossed"))
        return sa.select(rows.c.unit, *first).group_by(rows.c.unit)
    # Rows at the same time are ordered by their values, so that the order of a file cannot matter.
    ties = [primitive("bytewise", rows.c[each.name]) if is_text else rows.c[each.name] for each, is_text in carried]
    order = [rows.c._at, *(each.asc().nulls_last() for each in ties)]
    crossed = lowest.over(partition_by=rows.c.unit) != highest.over(partition_by=rows.c.unit)
    rank = sa.func.row_number().over(partition_by=rows.c.unit, order_by=order)
    ranked = sa.select(rows, crossed.label("_crossed"), rank.label("_rank")).subquery("ranked")
    select = sa.select(*(column for column in ranked.c if column.name != "_rank")).where(ranked.c._rank == 1)
    return _with_clusters(select.subquery("units"), rows) if plan.experiment.cluster else select


def _carried(plan: Plan, relation: Relation) -> list[tuple[sa.Label[Any], bool]]:
    """What is kept of a unit's first row, and whether each is text.

    Their order breaks ties, so what decides whether a unit counts comes first: a new dimension must not change that.
    """
    cluster, found = cluster_spec(plan), list[tuple[sa.Label[Any], bool]]()
    if cluster:
        found.append((relation.column(cluster).label("_cluster"), relation.type(cluster) == "text"))
    if where := condition_on_rows(plan):
        found.append((sa.case((relation.expression(where, Kind.BOOLEAN), 1), else_=0).label("_meets"), False))
    for each in sorted(attributes(plan), key=lambda each: not each.in_where):
        if each.source == relation.name:
            found.append((relation.column(each.spec).label(each.column), relation.type(each.spec) == "text"))
    for n, covariate in enumerate(plan.covariates):
        found.append((relation.expression(covariate, Kind.NUMBER).label(f"_covariate_{n}"), False))
    return [*found, (relation.row_units.label("_units"), False)] if plan.from_totals else found


def _with_clusters(units: sa.FromClause, rows: sa.FromClause) -> Query:
    """Adds `_cluster_at`, a cluster's first exposure. All units of a cluster that is in two groups are crossovers."""
    crossed = sa.func.min(rows.c._group) != sa.func.max(rows.c._group)
    facts = sa.func.min(rows.c._at).label("_cluster_at"), crossed.label("_cluster_crossed")
    clusters = sa.select(rows.c._cluster, *facts).group_by(rows.c._cluster).subquery("clusters")
    either = sa.or_(units.c._crossed, clusters.c._cluster_crossed).label("_crossed")
    own = [either if column.name == "_crossed" else column for column in units.c]
    joined = units.join(clusters, clusters.c._cluster == units.c._cluster)
    return sa.select(*own, clusters.c._cluster_at, clusters.c._cluster_crossed).select_from(joined)


def enrolled(plan: Plan, first: Query) -> Query:
    """Drops the units first exposed after `enrolment_end`.

    That happens after `first_exposures`, so that later rows still show who crossed into another group.
    """
    if not (last := plan.experiment.enrolment_end):
        return first
    units = first.subquery("arrivals")
    return sa.select(units).where(units.c._at < midnight(last + timedelta(days=1), plan.project.timezone))


def with_earlier(
    plan: Plan, scope: Scope, first: Query, relation: Relation, earlier: Sql, spellings: Sequence[str], text_ids: bool
) -> Query:
    """Adds `_first_at`, a unit's first exposure ever. `earlier` picks the experiment's rows before `start`."""
    unit, at = relation.unit(text_ids), timestamps.instant_of(relation, clock_of(plan, scope))
    select = sa.select(unit.label("unit"), sa.func.min(at).label("_at")).group_by(unit)
    before = select.where(earlier, _among(relation.role("group"), spellings)).subquery("before_start")
    units = first.subquery("since_start")
    ever = sa.func.coalesce(before.c._at, units.c._at).label("_first_at")
    return sa.select(units, ever).select_from(units.outerjoin(before, before.c.unit == units.c.unit))
