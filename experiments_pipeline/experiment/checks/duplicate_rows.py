"""Rows that were loaded twice: by exports that overlap, or by a job that ran again.

Real logs have some identical rows, such as one item rung up twice. So copies are a fault only where they stand out from
the usual share.
"""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date

import numpy as np
from scipy import special

from experiments_pipeline.experiment.checks.copies import TRICKLE, Copies, DayCopies
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.project.source import Source
from experiments_pipeline.runtime.checks import Finding, check, some, status_of
from experiments_pipeline.sources.relations import Dropped

_FAR_MORE = 3
_ENOUGH_ROWS = 20
_WRONG_KEY = 0.01


@check()
def duplicate_rows(plan: Plan, logs: Logs, exposures: Enrolment, copies: Mapping[str, Copies]) -> Iterator[Finding]:
    """The share of a source's rows that are copies of other rows."""
    for name in plan.unit_sources:
        if dropped := logs.relation(name).dropped:
            yield dropped_rows(name, plan.project.sources[name].unique, dropped)
    for name, found in copies.items():
        yield judge_copies(name, found, exposures.scope.first_day, plan.project.sources[name])


def dropped_rows(name: str, key: Sequence[str], dropped: Dropped) -> Finding:
    """For a source with `unique`. It has no copies left, but a wrong key drops rows that were none."""
    detail = f"It keeps one row for each {', '.join(key)}, which drops {counted(dropped.rows, 'row')}."
    if dropped.of_others > _WRONG_KEY * dropped.kept:
        doubt = f"{dropped.of_others:,} of them share their key with another unit, experiment or group"
    elif dropped.at_other_times > dropped.kept:
        doubt = f"{dropped.at_other_times:,} of them have another time than the kept row"
    else:
        return Finding(name, "pass", 0, detail)
    detail += f" {doubt}, so they may be no copies, and the result lacks them. Check that `unique` identifies a row."
    return Finding(name, "warn", 0, detail)


def judge_copies(name: str, copies: Copies, first_day: date | None, source: Source) -> Finding:
    """Warns if files overlap, if some days have far more copies than others, or if every row stands twice.

    Days before `first_day` only show what is usual.
    """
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
        return Finding(name, "pass", share, detail)
    detail = (
        f"{seen} {fault} Each copy counts again, which inflates sums, counts and the impact. Remove the copies, or "
        "name the columns that identify a row on the source, as in `unique: [order_id]`."
    )
    return Finding(name, "warn", share, detail)


def _overlap(copies: Copies, days: Sequence[DayCopies]) -> str:
    """A sentence if far more copies lie in different files than chance explains, and else nothing.

    If a day's rows are spread over several files, its ordinary identical rows fall into different files too.
    """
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
    """A sentence on those of `days` that have far more copies than is usual in `known`, or nothing."""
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
