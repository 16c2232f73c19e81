"""Each exposed unit's value of each metric: the table that all the statistics start from."""

from dataclasses import dataclass

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.logs import Logs
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.quantiles import Distribution
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.experiment.units import unit_metrics_sql as queries
from experiments_pipeline.experiment.units.unit_metrics_sql import values_table
from experiments_pipeline.experiment.units.unit_totals import find_totals, unit_totals
from experiments_pipeline.formats import counted
from experiments_pipeline.runtime.step import step


@dataclass(frozen=True)
class UnitValues:
    units: int
    caps: dict[str, float]
    """The upper bound that each quantile cap came to, by column."""


_SAMPLE_ROWS = 10_000
NOT_FINITE = "is infinite or not a number. If it divides, write the divisor as nullif(x, 0) to leave such rows out."


@step(lambda plan: queries.contract(plan, ()), "units", rows=lambda values: values.units, after=(unit_totals,))
def unit_metrics(plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment) -> UnitValues:
    """Each exposed unit's value of each metric and of its pre-period, after windows and caps, validated by Pandera."""
    timelines = logs.timelines(exposures.scope)
    units = queries.Units(plan, next(iter(timelines.values())).exposed, timelines, find_totals(plan, warehouse))
    caps = {}
    for side in plan.sides:
        if side.cap and side.cap.quantile:
            distribution = Distribution(warehouse, units.nonzero_values(side).subquery(), ())
            if distribution.sizes:
                caps[side.column] = distribution.at({(): [side.cap.quantile]})[()][0]
    means = warehouse.row(units.covariate_means()) if plan.covariates else ()
    table = warehouse.create("unit_metrics", units.unit_metrics(caps, means))
    _validate(plan, warehouse, table, exposures)
    for metric in (each for each in plan.metrics if each.of_events):
        select = queries.event_values(metric, timelines[metric.sides[0].source])
        events = warehouse.create(values_table(metric), select)
        if warehouse.row(queries.not_finite(events))[0]:
            raise DataError(f"A value of {metric.name} {NOT_FINITE}")
    return UnitValues(exposures.units, caps)


def _validate(plan: Plan, warehouse: Warehouse, table: sa.FromClause, exposures: Enrolment) -> None:
    """Pandera sees every row where rows are cheap to fetch, and a sample elsewhere. SQL counts always cover all."""
    contract = queries.contract(plan, exposures.scope.groups)
    rows, distinct, units, *broken = warehouse.row(queries.violations(table, contract.columns))
    if rows != distinct or units != exposures.units:
        raise DataError(f"unit_metrics has {rows:,} rows for {distinct:,} units, and {exposures.units:,} are exposed.")
    for column, count in zip(contract.columns, broken, strict=True):
        if count:
            raise DataError(f"For {count:,} of the units, the value of {column.description} {NOT_FINITE}")
    for metric in plan.metrics if plan.counted else ():
        for value, among in warehouse.rows(queries.miscounted(table, metric.columns[0])):
            raise DataError(
                f"{metric.name} is {value:,g} in a row of {plan.experiment.exposures!r} that stands for "
                f"{counted(among, 'unit')}. With `units`, a proportion's value is how many of the row's units "
                "converted: not a rate, and not a number of events."
            )
    select = sa.select(*(table.c[name] for name in contract.names))
    for batch in warehouse.batches(select if warehouse.embedded else select.limit(_SAMPLE_ROWS)):
        contract.validate(contract.typed(batch.to_pandas()))
