"""The SQL of the step `exposures`.

The table `exposures` has each unit's first exposure three times: `_at` is its instant, `_local` its wall-clock time,
and `_day` its day, all as the integers that `clock` defines. If units were exposed before `start`, `_first_at`,
`_first_local` and `_first_day` hold the first exposure ever.
"""

from collections.abc import Callable, Mapping, Sequence
from datetime import date, timedelta

import sqlalchemy as sa

from experiments_pipeline.clock import Clock, local_midnight, midnight
from experiments_pipeline.engines.sql import Query, Sql, constant, count_if, primitive
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.fields import MAX_DAYS
from experiments_pipeline.names import NONE, OTHER, identifier
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation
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


def row_units(table: sa.FromClause) -> list[Sql]:
    """The column `_units`, to pass on to the next table, if this one has it."""
    return [table.c._units] if "_units" in table.c else []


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


def group_labels(relation: Relation, own: Sql) -> Query:
    """For each spelling of a group: its rows, its rows with a unit id, and the earliest time of those."""
    at = timestamps.micros(relation) if relation.source.timestamp else constant(0)
    columns = relation.role("group").label("label"), sa.case((relation.has_unit, at)).label("known_at")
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
    labels = {
        identifier(name): relation.column(ColumnSpec(column, Kind.TEXT))
        for name, (source, column) in plan.dimensions.items()
        if source == relation.name
    }
    numbers = {f"_covariate_{n}": relation.expression(each, Kind.NUMBER) for n, each in enumerate(plan.covariates)}
    carried = labels | numbers | ({"_units": relation.row_units} if plan.from_totals else {})
    rows = (
        sa.select(unit.label("unit"), group.label("_group"), at.label("_at"), *(v.label(k) for k, v in carried.items()))
        .where(own, relation.has_unit, _among(label, [each for group in spellings for each in group]))
        .subquery("exposure_rows")
    )
    lowest, highest = sa.func.min(rows.c._group), sa.func.max(rows.c._group)
    if not carried:
        first = (lowest.label("_group"), sa.func.min(rows.c._at).label("_at"), (lowest != highest).label("_crossed"))
        return sa.select(rows.c.unit, *first).group_by(rows.c.unit)
    # Rows at the same time are ordered by their values, so that the order of a file cannot matter.
    ties = [primitive("bytewise", rows.c[name]) for name in labels] + [rows.c[name] for name in numbers]
    order = [rows.c._at, *(each.asc().nulls_last() for each in ties)]
    crossed = lowest.over(partition_by=rows.c.unit) != highest.over(partition_by=rows.c.unit)
    rank = sa.func.row_number().over(partition_by=rows.c.unit, order_by=order)
    ranked = sa.select(rows, crossed.label("_crossed"), rank.label("_rank")).subquery("ranked")
    return sa.select(*(column for column in ranked.c if column.name != "_rank")).where(ranked.c._rank == 1)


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


def with_attributes(plan: Plan, first: Query, open_source: Callable[[str], Relation], text_ids: bool) -> Query:
    """Adds the dimensions from tables of units. `_conflict_N` marks units whose rows disagree on dimension N."""
    if not (elsewhere := {s for s, _ in plan.dimensions.values()} - {plan.experiment.exposures}):
        return first
    units = first.subquery("firsts")
    select = sa.select(units)
    for source in sorted(elsewhere):
        relation, columns = open_source(source), list[Sql]()
        for n, (name, (home, column)) in enumerate(plan.dimensions.items()):
            if home == source:
                value = relation.column(ColumnSpec(column, Kind.TEXT))
                differs = sa.func.min(sa.func.lower(value)) != sa.func.max(sa.func.lower(value))
                lowest = sa.func.min(primitive("bytewise", value))
                columns += [lowest.label(identifier(name)), differs.label(f"_conflict_{n}")]
        unit = relation.unit(text_ids)
        table = sa.select(unit.label("unit"), *columns).group_by(unit).subquery()
        select = select.outerjoin(table, table.c.unit == units.c.unit).add_columns(*list(table.c)[1:])
    return select


def conflicts(first: sa.FromClause, position: int) -> Query:
    """The number of units with several values of a dimension, and one of their ids."""
    return sa.select(sa.func.count(), sa.func.min(first.c.unit)).where(first.c[f"_conflict_{position}"])


def segment_labels(first: sa.FromClause, dimension: str) -> Query:
    """The most common spellings of a dimension, and their units."""
    label = first.c[identifier(dimension)]
    select = sa.select(label, units_in(first)).where(sa.not_(first.c._crossed)).group_by(label)
    return select.order_by(units_in(first).desc(), primitive("bytewise", label)).limit(MAX_LABELS)


def irregular(first: sa.FromClause) -> Query:
    """Counts the units that are in several groups, and the other units that were exposed before `start`."""
    earlier = first.c._first_at < first.c._at if "_first_at" in first.c else sa.false()
    return sa.select(count_if(first.c._crossed), count_if(sa.and_(sa.not_(first.c._crossed), earlier)))


def exposures(plan: Plan, scope: Scope, first: sa.FromClause, segments: Mapping[str, Mapping[str, list[str]]]) -> Query:
    """The table `exposures`, from the first exposures without the crossovers.

    `segments` holds the spellings of each segment of each dimension.
    """
    local = timestamps.to_local(first.c._at, clock_of(plan, scope))
    if scope.first_day and not plan.project.sources[plan.experiment.exposures].timestamp:
        local = sa.cast(sa.literal(local_midnight(scope.first_day)), sa.BigInteger)
    later = [(first.c._at < step.begins, n) for n, step in enumerate(scope.periods[1:])]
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
        (sa.case(*later, else_=len(later)) if later else constant(0)).label("_period"),
        (timestamps.day_of(local) if scope.first_day else constant(0)).label("_day"),
        first.c._at,
        local.label("_local"),
        *ever,
        *row_units(first),
        *(first.c[f"_covariate_{n}"] for n in range(len(plan.covariates))),
    ).where(sa.not_(first.c._crossed))


def new_units(exposed: sa.FromClause) -> Query:
    """The units first exposed in each group, period and day."""
    keys = exposed.c._group, exposed.c._period, exposed.c._day
    return sa.select(*keys, units_in(exposed)).group_by(*keys).order_by(*keys)


def segment_units(exposed: sa.FromClause, dimension: str) -> Query:
    keys = exposed.c._group, exposed.c._period, exposed.c[identifier(dimension)]
    return sa.select(*keys, units_in(exposed)).group_by(*keys)
