"""Takes the units in several passes where DuckDB could not hold them all at once.

A grouping that outgrows memory stops merging rows and spills nearly every event, which is far slower than scanning
the source again. The sizes are estimates, and change no result.
"""

import math
from collections.abc import Mapping

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.experiment.units.events import Events, Timeline

_USABLE = 0.55
_MOST_PASSES = 64
_SAMPLE = 64


def for_totals(warehouse: Warehouse, timeline: Timeline, rows: int, columns: int) -> list[Timeline]:
    """Each thread keeps a row for every unit of the source that it meets."""
    width = 48 + 12 * columns
    if _passes(warehouse, rows * width) > 1:
        sample = Events(timeline.part(0, _SAMPLE), [], timeline.scope.first_day).rows
        units = _SAMPLE * warehouse.row(sa.select(sa.func.count(sample.c.unit.distinct())))[0]
        rows = min(rows, units * warehouse.threads)
    passes = _passes(warehouse, rows * width)
    return [timeline.part(n, passes) for n in range(passes)]


def for_days(
    warehouse: Warehouse, timelines: Mapping[str, Timeline], events: int, units: int, aggregates: int
) -> list[dict[str, Timeline]]:
    """About half of the events, or of the units' days, come after exposure."""
    days = len(next(iter(timelines.values())).scope.days)
    rows = min(events, units * days) / 2
    passes = _passes(warehouse, rows * (16 + 8 * aggregates))
    return [{source: each.part(n, passes) for source, each in timelines.items()} for n in range(passes)]


def _passes(warehouse: Warehouse, size: float) -> int:
    return min(max(math.ceil(size / (_USABLE * warehouse.memory)), 1), _MOST_PASSES)
