"""Rows that were loaded twice: by exports that overlap, or by a job that ran again.

Real logs have some identical rows, such as one item rung up twice. So copies are a fault only where they stand out
from that trickle.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np
import sqlalchemy as sa
from scipy import special

from experiments_pipeline.clock import Clock
from experiments_pipeline.engines.sql import Query, Sql, constant, count_if, primitive, text
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.project.source import Source
from experiments_pipeline.runtime.checks import Finding, some, status_of
from experiments_pipeline.sources import timestamps as times
from experiments_pipeline.sources.relations import Dropped, Relation

TRICKLE = 0.05
"""The share of a day's rows that may be copies without a fault."""
_FAR_MORE = 3
_ENOUGH_ROWS = 20
_WRONG_KEY = 0.01


class DayCopies(NamedTuple):
    day: int
    """Its ordinal, or 0 in a source without dates."""
    rows: int
    different: int
    single: int
    """The different rows that have no copy."""
    across_files: int
    """The surplus copies that stand in another file than the first copy."""
    first_file: int | None
    last_file: int | None

    @property
    def surplus(self) -> int:
        return self.rows - self.different


@dataclass(frozen=True)
class Copies:
    days: Sequence[DayCopies]
    sampled: bool = False
    date_only: bool = False
    files: Sequence[str] = ()
    file_rows: Sequence[tuple[int, int]] = field(default_factory=list)
    """A day and a number of rows, for each file that has rows on that day."""


def dated_rows(relation: Relation, cells: Sequence[Sql], file: Sql | None, clock: Clock, step: int) -> Query:
    """`day`, `file` and the cells that make a row what it is, for the clock's days and one unit in `step`."""
    select = sa.select(*(cell.label(f"cell{n}") for n, cell in enumerate(cells)))
    select = select.add_columns((constant(0) if file is None else file).label("file"))
    if relation.source.timestamp:
        select = select.where(times.between_days(relation, clock.first, clock.last, clock.zone))
        select = select.add_columns(times.day_of(times.local_of(relation, clock)).label("day"))
    else:
        select = select.add_columns(constant(0).label("day"))
    if step == 1:
        return select
    if relation.source.unit and relation.role_type("unit") == "integer":
        return select.where(relation.role("unit") % step == 0)
    parts = [relation.role("unit")] if relation.source.unit else cells
    written = sa.func.concat_ws("|", *map(text, parts))
    return select.where(primitive("text_hash", written) % step == 0)


def copies_by_day(rows: sa.FromClause, *, several_files: bool) -> Query:
    """Rows of `DayCopies`, from `dated_rows`."""
    files = sa.func.count(rows.c.file.distinct()) if several_files else constant(1)
    ends = sa.func.min(rows.c.file).label("first"), sa.func.max(rows.c.file).label("last")
    select = sa.select(rows.c.day, sa.func.count().label("copies"), files.label("files"), *ends)
    alike = select.group_by(*(column for column in rows.c if column.name != "file")).subquery("alike")
    shared = alike.c.files > 1
    return sa.select(
        alike.c.day,
        sa.cast(sa.func.sum(alike.c.copies), sa.BigInteger),
        sa.func.count(),
        count_if(alike.c.copies == 1),
        sa.cast(sa.func.sum(alike.c.files - 1), sa.BigInteger),
        sa.func.min(sa.case((shared, alike.c.first))),
        sa.func.min(sa.case((shared, alike.c.last))),
    ).group_by(alike.c.day)


def rows_by_file(rows: sa.FromClause) -> Query:
    return sa.select(rows.c.day, sa.func.count()).group_by(rows.c.day, rows.c.file)


def dropped_rows(name: str, key: Sequence[str], dropped: Dropped) -> Finding:
    """For a source with `unique`. It has no copies left, but a wrong key drops rows that were none."""
    detail = f"It keeps one row for each {', '.join(key)}, which drops {counted(dropped.rows, 'row')}."
    if dropped.of_others > _WRONG_KEY * dropped.kept:
        doubt = f"{dropped.of_others:,} of them share their key with another unit, experiment or group"
    elif dropped.at_other_times > dropped.kept:
        doubt = f"{dropped.at_other_times:,} of them have another time than the kept row"
    else:
        return Finding("duplicate_rows", name, "pass", 0, detail)
    detail += f" {doubt}, so they may be no copies, and the result lacks them. Check that `unique` identifies a row."
    return Finding("duplicate_rows", name, "warn", 0, detail)


def duplicate_rows(name: str, copies: Copies, first_day: date | None, source: Source) -> Finding:
    """Days before `first_day` only show what is usual."""
    days = sorted(day for day in copies.days if not (day.day and first_day) or day.day >= first_day.toordinal())
    share = sum(day.surplus for day in days) / max(sum(day.rows for day in days), 1)
    seen = f"{'In a sample, ' if copies.sampled else ''}{percent(share)} of its rows are copies of other rows."
    fault = _overlap(copies, days) or _odd_days(copies.days, days)
    if source.unit and not copies.date_only:
        fault = fault or _all_twice(days)
    if source.units and source.timestamp and share:
        fault = fault or "Totals for one day and group should stand once."
    if not fault:
        detail = f"{seen} No day or file stands out." if share else "No row is a copy of another."
        return Finding("duplicate_rows", name, "pass", share, detail)
    detail = (
        f"{seen} {fault} Each copy counts again, which inflates sums, counts and the impact. Remove the copies, or "
        "name the columns that identify a row on the source, as in `unique: [order_id]`."
    )
    return Finding("duplicate_rows", name, "warn", share, detail)


def _overlap(copies: Copies, days: Sequence[DayCopies]) -> str:
    """Where a day's rows are dealt over several files, the ordinary identical rows fall into different files too."""
    sizes: dict[int, list[int]] = {}
    for day, rows in copies.file_rows:
        sizes.setdefault(day, []).append(rows)
    shared = [day for day in days if day.across_files]
    # If files were dealt at random, so many pairs would be apart for each pair within one file.
    odds = {day: sum(rows) ** 2 / sum(each**2 for each in rows) - 1 for day, rows in sizes.items()}
    by_chance = sum((day.surplus - day.across_files) * odds.get(day.day, 0) for day in days)
    if sum(day.across_files for day in shared) <= _FAR_MORE * by_chance:
        return ""
    most = max(shared, key=lambda day: day.across_files)
    pair = " and ".join(copies.files[file or 0] for file in (most.first_file, most.last_file))
    when = f" of {some([date.fromordinal(day.day) for day in shared])}" if most.day else ""
    return f"Rows{when} stand in more than one file, such as {pair}."


def _odd_days(known: Sequence[DayCopies], days: Sequence[DayCopies]) -> str:
    if len(known) < 2:
        return ""
    # The lower quartile is still an ordinary day when most days were loaded twice.
    usual = float(np.quantile([day.surplus / day.rows for day in known], 0.25, method="lower"))
    usually_single = float(np.median([day.single / day.different for day in known]))

    def stands_out(day: DayCopies) -> bool:
        if day.surplus > max(2 * TRICKLE, _FAR_MORE * usual) * day.rows:
            chance = float(special.bdtrc(day.surplus - 1, day.rows, min(max(TRICKLE, 2 * usual), 1)))
        elif not day.single:
            # Where identical rows are common, a day that was loaded twice shows by having no row just once.
            chance = (1 - usually_single / _FAR_MORE) ** day.different
        else:
            return False
        return status_of(chance * len(days)) == "fail"

    if not (odd := [day for day in days if stands_out(day)]):
        return ""
    share = sum(day.surplus for day in odd) / sum(day.rows for day in odd)
    dates = some([date.fromordinal(day.day) for day in odd])
    return f"On {dates} they are {percent(share)} of the rows, and on a usual day {percent(usual)}."


def _all_twice(days: Sequence[DayCopies]) -> str:
    rows, different, single = (sum(getattr(day, name) for day in days) for name in ("rows", "different", "single"))
    twice = different >= _ENOUGH_ROWS and not single and rows <= 2 * different / (1 - 2 * TRICKLE)
    return "Every row stands twice." if twice else ""
