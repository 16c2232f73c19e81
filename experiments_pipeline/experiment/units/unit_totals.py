"""Each unit's totals in each event source, for exposed and unexposed units alike.

The exposed units' totals become `unit_metrics`, and all units' totals become the toplines.
"""

from dataclasses import dataclass

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import count_if
from experiments_pipeline.experiment.logs import Logs
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Enrolment
from experiments_pipeline.experiment.units import shards
from experiments_pipeline.experiment.units.scans import group_into_scans
from experiments_pipeline.experiment.units.unit_totals_sql import (
    TotalKey,
    select_join_counts,
    select_totals,
    select_unmatched,
    total_columns,
)
from experiments_pipeline.runtime.step import step
from experiments_pipeline.sources.profile import SourceProfile
from experiments_pipeline.store.contract import Column, Table, number, text

UNIT_TOTALS = Table(
    "unit_totals",
    "For each source, a row for every unit with events.",
    (
        text("unit", "The unit's id."),
        Column("exposed", "boolean", "Whether the unit is in the experiment."),
        Column("active", "boolean", "Whether it has events in the days analysed."),
        number("post_N", "Each aggregate after exposure."),
        number("pre_N", "Each aggregate in the pre-period."),
        number("days_N", "Each aggregate over the days analysed."),
    ),
)


@dataclass(frozen=True)
class JoinCounts:
    """How a source's units meet the exposed ones."""

    rows: int
    """The source's units with events in the days read."""
    unmatched: int
    """Exposed units that are nowhere in the source."""
    loosely_matched: int
    """Of those, the ones that match without regard to case or leading zeros."""
    active: int
    """The source's units in the days analysed."""
    active_exposed: int


@step(UNIT_TOTALS, "units", rows=lambda counts: sum(each.rows for each in counts.values()))
def unit_totals(
    plan: Plan, warehouse: Warehouse, logs: Logs, raw_events: dict[str, SourceProfile], exposures: Enrolment
) -> dict[str, JoinCounts]:
    """From each source, every unit's totals after exposure, before it, and over the experiment's days."""
    counts = {}
    for source, timeline in logs.timelines(exposures.scope).items():
        tables = _tables(plan, warehouse, source)
        parts = shards.for_totals(warehouse, timeline, raw_events[source].rows, max(map(len, tables.values())))
        for n, (name, columns) in enumerate(tables.items()):
            first, *others = (select_totals(each, columns, every_unit=n == 0) for each in parts)
            warehouse.create(name, first)
            for select in others:
                warehouse.append(name, select)
        table = warehouse.table(totals_table(plan, source))
        rows, found, active, active_exposed = warehouse.row(select_join_counts(table, logs.text_ids))
        unmatched = loose = 0
        if found < exposures.units and source != plan.experiment.exposures:
            select = select_unmatched(timeline.exposed, table, timeline.relation, logs.text_ids)
            missing = warehouse.create(unmatched_table(plan, source), select)
            unmatched, loose = warehouse.row(sa.select(sa.func.count(), count_if(missing.c.loose)))
        counts[source] = JoinCounts(rows, unmatched, loose, active, active_exposed)
    return counts


def totals_table(plan: Plan, source: str, scan: int = 0) -> str:
    """The name of a table of a source's totals. Only the first scan's has a row for each of the source's units."""
    return f"unit_totals_{plan.event_sources.index(source)}_{scan}"


def unmatched_table(plan: Plan, source: str) -> str:
    """The name of the table of exposed units that are nowhere in a source. It is written only if there are any."""
    return f"unmatched_{plan.event_sources.index(source)}"


def find_totals(plan: Plan, warehouse: Warehouse) -> dict[TotalKey, tuple[sa.FromClause, str]]:
    """The table and column in which `unit_totals` has left each total."""
    places: dict[TotalKey, tuple[sa.FromClause, str]] = {}
    for source in plan.event_sources:
        for name, columns in _tables(plan, warehouse, source).items():
            table = warehouse.table(name)
            places |= {total: (table, column) for total, column in columns.items()}
    return places


def _tables(plan: Plan, warehouse: Warehouse, source: str) -> dict[str, dict[TotalKey, str]]:
    """The tables of a source's totals, with their columns. Each table costs one scan of the source."""
    columns = total_columns(plan, source)
    scans = group_into_scans(columns, lambda total: total[:1], cheap_scans=warehouse.embedded)
    return {totals_table(plan, source, n): {key: columns[key] for key in keys} for n, keys in enumerate(scans)}
