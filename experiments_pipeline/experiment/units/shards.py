"""Splits the units into shards by a hash of their id, where the engine could not group them all in memory.

A grouping that outgrows memory stops merging rows and spills nearly every event to disk, which is far slower than
scanning the source once for each shard. The sizes here are estimates, and change no result.
"""

import math
from collections.abc import Mapping

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.experiment.units.events import Events, Timeline

_USABLE = 0.55
"""The share of the memory limit that a grouping may fill."""
_MOST_SHARDS = 64
_SAMPLE = 64
"""One unit in so many is counted, to estimate how many a source has."""


def for_totals(warehouse: Warehouse, timeline: Timeline, rows: int, columns: int) -> list[Timeline]:
    """The shards for `unit_totals`, where each thread keeps a row for every unit of the source that it meets."""
    width = 48 + 12 * columns
    if _shard_count(warehouse, rows * width) > 1:
        sample = Events(timeline.shard(0, _SAMPLE), [], timeline.scope.first_day).rows
        units = _SAMPLE * warehouse.row(sa.select(sa.func.count(sample.c.unit.distinct())))[0]
        rows = min(rows, units * warehouse.threads)
    shards = _shard_count(warehouse, rows * width)
    return [timeline.shard(n, shards) for n in range(shards)]


def for_days(
    warehouse: Warehouse, timelines: Mapping[str, Timeline], events: int, units: int, aggregates: int
) -> list[dict[str, Timeline]]:
    """The shards for the daily scorecard, which keeps a row for each unit and day.

    About half of the events, or of the units' days, come after exposure.
    """
    days = len(next(iter(timelines.values())).scope.days)
    rows = min(events, units * days) / 2
    shards = _shard_count(warehouse, rows * (16 + 8 * aggregates))
    return [{source: each.shard(n, shards) for source, each in timelines.items()} for n in range(shards)]


def _shard_count(warehouse: Warehouse, size: float) -> int:
    return min(max(math.ceil(size / (_USABLE * warehouse.memory)), 1), _MOST_SHARDS)
