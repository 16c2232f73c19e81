"""What a source holds as a whole: how many rows, which days, and whether its timestamps have times of day."""

from dataclasses import dataclass
from datetime import date, timedelta

import sqlalchemy as sa

from experiments_pipeline.clock import local_day, today, wall_time
from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation

# A later date is a placeholder such as 9999-12-31, and not the end of the data.
_STRAY_AFTER = timedelta(days=366)


@dataclass(frozen=True)
class SourceProfile:
    """A source's rows and days, and the rows that `on_bad_rows: skip` dropped, with an example."""

    rows: int
    first_day: date | None = None
    last_day: date | None = None
    skipped: int = 0
    first_skipped: str | None = None


def profile_source(
    warehouse: Warehouse, relation: Relation, zone: str, as_of: date, *, dated: bool = True
) -> SourceProfile:
    """Without `dated`, the first and last day are not looked for."""
    if dated and relation.source.timestamp:
        strays_from = max(today(zone), as_of) + _STRAY_AFTER
        rows, *ends = warehouse.row(timestamps.profile(relation, strays_from, quick=True))
        if rows and None in ends:
            rows, *ends = warehouse.row(timestamps.profile(relation, strays_from, quick=False))
    else:
        (rows,), ends = warehouse.row(sa.select(sa.func.count()).select_from(relation.rows)), [None, None]
    first, last = (None if each is None else day_of_micros(relation, each, zone) for each in ends)
    return SourceProfile(rows, first, last, relation.skipped, relation.first_skipped)


def day_of_micros(relation: Relation, micros: int, zone: str) -> date:
    """The local day of a value that `timestamps.micros` gave for this relation."""
    return local_day(micros, zone) if relation.role_type("timestamp") == "instant" else wall_time(micros).date()


def has_times(warehouse: Warehouse, events: Relation, zone: str) -> bool:
    """Whether events have times of day, and not only dates that are stored as midnights.

    If such midnights were taken as times, all of a day's events would seem to precede that day's exposures.
    """
    if not events.timed or (events.role_type("timestamp") == "instant" and zone != "UTC"):
        return events.timed
    rows = warehouse.rows
    return bool(rows(timestamps.any_time_of_day(events)) or not rows(sa.select(events.role("timestamp")).limit(1)))
