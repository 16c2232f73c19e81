"""Splits the work on a source into several scans, on an engine where a scan is cheap. No result changes.

By aggregate: every aggregate of a query is evaluated on every row, also where its condition fails. So sixty metrics
with different conditions are several times faster as ten queries, each over only the rows that its conditions keep.

By unit: a grouping that outgrows memory stops merging rows and spills nearly every event to disk, which is far slower
than scanning the source once for each *shard* of the units. The sizes that decide this are estimates.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from typing import TypeVar

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.experiment.units.events import Events
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.metrics.aggregates import Aggregate

T = TypeVar("T")

_WORTH_A_SCAN = 4
_WIDEST = 16
_USABLE = 0.55
"""The share of the memory limit that a grouping may fill."""
_MOST_SHARDS = 64
_SAMPLE = 64
"""One unit in so many is counted, to estimate how many a source has."""


def group_into_scans(
    items: Iterable[T], aggregates_of: Callable[[T], Iterable[Aggregate]], *, cheap_scans: bool
) -> list[list[T]]:
    """Returns the items of each scan. Without `cheap_scans`, there is only one.

    Items with the same conditions stay together, and a scan takes on new conditions only while it is small.
    """
    scans: list[tuple[list[T], set[Aggregate]]] = []
    for item in items:
        own = {aggregate.without_window for aggregate in aggregates_of(item)}
        fitting = [each for each in scans if _conditions(own) <= _conditions(each[1]) and len(own | each[1]) <= _WIDEST]
        fitting += [each for each in scans if len(each[1]) < _WORTH_A_SCAN or not cheap_scans]
        if fitting:
            fitting[0][0].append(item)
            fitting[0][1].update(own)
        else:
            scans.append(([item], own))
    return [members for members, _ in scans]


def _conditions(aggregates: set[Aggregate]) -> set[tuple[str, str | None]]:
    return {(aggregate.rows.source, aggregate.rows.where) for aggregate in aggregates}


def shards_for_totals(warehouse: Warehouse, timeline: Timeline, rows: int, columns: int) -> list[Timeline]:
    """The shards for `unit_totals`, where each thread keeps a row for every unit of the source that it meets."""
    width = 48 + 12 * columns
    if _shard_count(warehouse, rows * width) > 1:
        sample = Events(timeline.shard(0, _SAMPLE), [], timeline.scope.first_day)
        units = _SAMPLE * sum(warehouse.row(sa.select(*(sa.func.count(each.distinct()) for each in sample.owners))))
        rows = min(rows, units * warehouse.threads)
    shards = _shard_count(warehouse, rows * width)
    return [timeline.shard(n, shards) for n in range(shards)]


def shards_for_days(
    warehouse: Warehouse, timelines: Mapping[str, Timeline], events: int, units: int, aggregates: int
) -> list[dict[str, Timeline]]:
    """The shards for the daily scorecard, which keeps a row for each unit and day.

    About half of the events, or of the units' days, come after exposure.
    """
    days = len(next(iter(timelines.values())).scope.days)
    rows = min(events, units * days) / 2
    shards = _shard_count(warehouse, rows * (16 + 8 * aggregates))
    return [
        {source: each.shard(n, shards, only_exposed=True) for source, each in timelines.items()} for n in range(shards)
    ]


def _shard_count(warehouse: Warehouse, size: float) -> int:
    return min(max(math.ceil(size / (_USABLE * warehouse.memory)), 1), _MOST_SHARDS)
