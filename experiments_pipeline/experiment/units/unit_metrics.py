"""Each exposed unit's value of each metric: the table that all the statistics start from."""

from collections.abc import Sequence
from dataclasses import dataclass

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, count_if, finite
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Warehouse
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.quantiles import Distribution
from experiments_pipeline.experiment.units.events import Events
from experiments_pipeline.experiment.units.exposures_sql import design_columns, units_in
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.experiment.units.unit_totals import find_totals, unit_totals
from experiments_pipeline.experiment.units.values import ExposedUnits, all_columns, segment_columns, values_table
from experiments_pipeline.formats import counted
from experiments_pipeline.runtime.step import step
from experiments_pipeline.store.contract import Column, Table


@dataclass(frozen=True)
class UnitValues:
    """What later steps need to know of the table `unit_metrics`."""

    units: int
    caps: dict[str, float]
    """The upper bound that each quantile cap came to, by column."""


_SAMPLE_ROWS = 10_000
NOT_FINITE = "is infinite or not a number. If it divides, write the divisor as nullif(x, 0) to leave such rows out."


@step(lambda plan: _contract(plan, ()), "units", rows=lambda values: values.units, after=(unit_totals,))
def unit_metrics(plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment) -> UnitValues:
    """Each exposed unit's value of each metric and of its pre-period, after windows and caps, validated by Pandera."""
    timelines = logs.timelines(exposures.scope)
    units = ExposedUnits(plan, next(iter(timelines.values())).exposed, timelines, find_totals(plan, warehouse))
    caps: dict[str, float] = {}
    for side in (each for top in plan.sides for each in top.nested):
        if side.cap and side.cap.quantile:
            distribution = Distribution(warehouse, units.nonzero_values(side, caps).subquery(), ())
            if distribution.sizes:
                caps[side.column] = distribution.at({(): [side.cap.quantile]})[()][0]
    means = warehouse.row(units.covariate_means()) if plan.covariates else ()
    table = warehouse.create("unit_metrics", units.unit_metrics(caps, means))
    _validate(plan, warehouse, table, exposures)
    for metric in (each for each in plan.metrics if each.definition.of_events):
        select = _event_values(metric, timelines[metric.sources[0]])
        events = warehouse.create(values_table(metric), select)
        if warehouse.row(sa.select(count_if(sa.not_(finite(events.c.value)))))[0]:
            raise DataError(f"A value of {metric.name} {NOT_FINITE}")
    return UnitValues(exposures.units, caps)


def _validate(plan: Plan, warehouse: Warehouse, table: sa.FromClause, exposures: Enrolment) -> None:
    """Holds the table to its contract.

    SQL counts the violations in all rows. Pandera also sees every row where rows are cheap to fetch, and else a sample.
    """
    contract = _contract(plan, exposures.scope.groups)
    rows, distinct, units, *broken = warehouse.row(_violations(table, contract.columns))
    if rows != distinct or units != exposures.units:
        raise DataError(f"unit_metrics has {rows:,} rows for {distinct:,} units, and {exposures.units:,} are exposed.")
    for column, count in zip(contract.columns, broken, strict=True):
        if count:
            raise DataError(f"For {count:,} of the units, the value of {column.description} {NOT_FINITE}")
    for metric in plan.metrics if plan.from_totals else ():
        for value, among in warehouse.rows(_miscounted(table, metric.columns[0])):
            raise DataError(
                f"{metric.name} is {value:,g} in a row of {plan.experiment.exposures!r} that stands for "
                f"{counted(among, 'unit')}. With `units`, a proportion's value is how many of the row's units "
                "converted: not a rate, and not a number of events."
            )
    select = sa.select(*(table.c[name] for name in contract.names))
    for batch in warehouse.batches(select if warehouse.engine.cheap_scans else select.limit(_SAMPLE_ROWS)):
        contract.validate(contract.typed(batch.to_pandas()))


def _contract(plan: Plan, groups: Sequence[str]) -> Table:
    """What the rows of this experiment's unit_metrics must meet."""
    columns = [Column("group_name", "text", "The group's label.", required=True, choices=tuple(groups))]
    for metric in plan.metrics:
        for n, name in enumerate(all_columns(metric)):
            side = metric.sides[n % len(metric.sides)]
            free = side.cap or (metric.covariate and name in metric.pre_columns)
            lowest, highest = (None, None) if free else side.rule.bounds
            part = name.partition("__")[2].replace("__", ", ")
            description = f"{metric.name} ({part})" if part else metric.name
            columns.append(Column(name, "number", description, False, not metric.windowed, lowest, highest))
    return Table("unit_metrics", "Each exposed unit's value of each metric.", *columns)


def _violations(table: sa.FromClause, columns: Sequence[Column]) -> Query:
    """The rows, the distinct ids, the units, and then for each column the number of rows that break the contract."""
    counts: list[Sql] = [sa.func.count(), sa.func.count(table.c.unit.distinct()), units_in(table)]
    for column in columns:
        value = table.c[column.name]
        tests = [value.in_(column.choices) if column.choices else finite(value)]
        tests += [] if column.lowest is None else [value >= column.lowest]
        tests += [] if column.highest is None else [value <= column.highest]
        counts.append(count_if(sa.func.coalesce(sa.not_(sa.and_(*tests)), not column.nullable)))
    return sa.select(*counts)


def _miscounted(units: sa.FromClause, column: str) -> Query:
    """Where rows stand for many units: a row whose value cannot be the number of them that converted."""
    value = units.c[column]
    wrong = sa.or_(value < 0, value > units.c._units, value != sa.func.floor(value))
    return sa.select(value, units.c._units).where(wrong).order_by(value, units.c._units).limit(1)


def _event_values(metric: MetricPlan, timeline: Timeline) -> Query:
    """The single events that a quantile is taken of."""
    aggregate, window, exposed = metric.scanned[0], metric.scanned[0].rows.window, timeline.exposed
    events = Events(timeline, [aggregate], timeline.first_event_day)
    keys = (
        exposed.c.unit,
        exposed.c._group,
        exposed.c._period,
        *design_columns(exposed),
        *segment_columns(timeline.plan, exposed),
    )
    select = sa.select(*keys, events.value(aggregate).label("value")).select_from(events.joined())
    return select.where(events.counts(aggregate), events.after_exposure(window), timeline.eligible(window))
