"""The tables `exposures` and `unit_metrics`, which have rows for single units if `publish_units` is set.

Their rows are streamed from the warehouse's tables of the same names while the results are being published.
"""

import json
from collections.abc import Iterator

import sqlalchemy as sa

from experiments_pipeline.engines import sql
from experiments_pipeline.engines.sql import Query
from experiments_pipeline.experiment.inputs import Plan, Warehouse
from experiments_pipeline.experiment.tables.columns import EXPERIMENT_KEY, METRIC_KEY
from experiments_pipeline.experiment.units.exposures import exposures
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.names import identifier
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Column, Row, Table, key, number, text

_ROWS_AT_ONCE = 20_000
_UNIT = key("unit", "The unit's id.")

EXPOSURES = Table(
    "exposures",
    "Each unit's first exposure. Filled only with publish_units.",
    EXPERIMENT_KEY,
    _UNIT,
    text("group_name", "The group's label.", required=True),
    Column("exposed_at", "timestamp", "The first exposure, in the project's time zone."),
    text("dimensions", "JSON: the unit's segment in each dimension."),
    per_unit=True,
)

UNIT_METRICS = Table(
    "unit_metrics",
    "Each unit's value of each metric, after caps. Filled only with publish_units.",
    EXPERIMENT_KEY,
    _UNIT,
    METRIC_KEY,
    text("group_name", "The group's label.", required=True),
    Column("value", "number", "The unit's value, or its numerator.", required=True),
    number("denominator", "The unit's denominator in a ratio or mean."),
    per_unit=True,
)


@result_table(EXPOSURES, group=None, after=(exposures,))
def published_exposures(plan: Plan, warehouse: Warehouse) -> Iterator[list[Row]]:
    """The dimensions, which differ between experiments, become one JSON column."""
    if not plan.experiment.publish_units:
        return
    table, columns = warehouse.table("exposures"), {name: identifier(name) for name in plan.dimensions}
    keys = sql.text(table.c.unit).label("unit"), table.c.group_name, table.c.exposed_at
    for rows in _in_batches(warehouse, sa.select(*keys, *(table.c[column] for column in columns.values()))):
        for row in rows:
            segments = {name: row.pop(column) for name, column in columns.items()}
            row.update(experiment=plan.name, dimensions=json.dumps(segments, ensure_ascii=False) if columns else None)
        yield rows


@result_table(UNIT_METRICS, group=None, after=(unit_metrics,))
def published_unit_metrics(plan: Plan, warehouse: Warehouse) -> Iterator[list[Row]]:
    """A row for each unit and metric. A quantile of single events has no value for a unit, and so no rows."""
    for metric in (each for each in plan.metrics if plan.experiment.publish_units and not each.definition.of_events):
        table, names = warehouse.table("unit_metrics"), {"experiment": plan.name, "metric": metric.name}
        select = sa.select(
            *(sql.text(sa.literal(value)).label(name) for name, value in names.items()),
            sql.text(table.c.unit).label("unit"),
            table.c.group_name,
            *(table.c[each].label(name) for each, name in zip(metric.columns, ("value", "denominator"), strict=False)),
        )
        yield from _in_batches(warehouse, select.where(table.c[metric.columns[0]].is_not(None)))


def _in_batches(warehouse: Warehouse, select: Query) -> Iterator[list[Row]]:
    for batch in warehouse.batches(select):
        for start in range(0, batch.num_rows, _ROWS_AT_ONCE):
            yield batch.slice(start, _ROWS_AT_ONCE).to_pylist()
