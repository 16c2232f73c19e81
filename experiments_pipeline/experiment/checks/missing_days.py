"""Days of the experiment on which a source has no rows, as when an export failed."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import date, timedelta
from statistics import median

import sqlalchemy as sa

from experiments_pipeline.clock import Clock, midnight
from experiments_pipeline.engines.sql import Query
from experiments_pipeline.experiment.checks.copies import Copies
from experiments_pipeline.experiment.inputs import Enrolment, Logs, Plan, Profiles, Warehouse
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.formats import counted
from experiments_pipeline.runtime.checks import Finding, check, some
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.profile import SourceProfile
from experiments_pipeline.sources.relations import Relation

# A quieter source has empty days by chance.
_BUSY = 10
AROUND = timedelta(days=366)
"""How far from the experiment to look for the weekdays on which a source ever has rows."""


@check()
def missing_days(
    plan: Plan, warehouse: Warehouse, logs: Logs, exposures: Enrolment, profiles: Profiles, copies: dict[str, Copies]
) -> Iterator[Finding]:
    """Days of the experiment on which a source has no rows."""

    def count_rows(source: str, first: date, last: date) -> dict[date, float]:
        select = rows_by_day(logs.relation(source), first, last, plan.project.timezone)
        return {date.fromordinal(day): rows for day, rows in warehouse.rows(select)}

    for source in dict.fromkeys([plan.experiment.exposures, *plan.timeline_sources]):
        if due := days_due(plan, exposures.scope, source, profiles[source]):
            # The search for copies has usually seen rows of every day, which spares a scan.
            if source in copies and not profiles[source].skipped:
                rows = {date.fromordinal(each.day): float(each.rows) for each in copies[source].days}
            else:
                rows = count_rows(source, due[0], due[-1])
            if not rows.keys() >= set(due):
                rows = count_rows(source, due[0] - AROUND, due[-1] + AROUND)
            yield judge_days(source, due, rows, logs.relation(source).empty_files)


def rows_by_day(relation: Relation, first: date, last: date, zone: str) -> Query:
    """Each day's ordinal and its rows, or the units that those stand for."""
    day = timestamps.day_of(timestamps.local_of(relation, Clock(zone, first, last)))
    size = [relation.role("units").label("units")] if relation.source.units else []
    rows = (
        sa.select(day.label("day"), *size).where(timestamps.between_days(relation, first, last, zone)).subquery("days")
    )
    total = sa.func.coalesce(sa.func.sum(rows.c.units), 0) if size else sa.func.count()
    return sa.select(rows.c.day, total).group_by(rows.c.day)


def days_due(plan: Plan, scope: Scope, source: str, profile: SourceProfile) -> list[date]:
    """The days on which a source should have rows. Those after its last row are left to `freshness`."""
    days = [day for day in scope.days if profile.last_day and day <= profile.last_day]
    if source in plan.timeline_sources and source != plan.experiment.exposures:
        return days
    # Nobody enters after the enrolment has ended, or while the allocation is 0.
    zone, last = plan.project.timezone, plan.experiment.enrolment_end or date.max
    return [day for day in days if day <= last and _has_traffic(scope, day, zone)]


def _has_traffic(scope: Scope, day: date, zone: str) -> bool:
    begins, ends = midnight(day, zone), midnight(day + timedelta(days=1), zone)
    at_dawn = [step for step in scope.traffic if step.begins <= begins][-1:]
    return any(step.share for step in (*at_dawn, *(step for step in scope.traffic if begins < step.begins < ends)))


def judge_days(source: str, due: Sequence[date], rows: Mapping[date, float], empty_files: Sequence[str]) -> Finding:
    """Warns of days that are `due` and have no rows, unless the source is quiet or never has rows on that weekday.

    `rows` counts the source's rows by day. If a due day has none, it must also cover the days `AROUND`.
    """
    empty = [day for day in due if day not in rows]
    if not empty:
        return Finding(source, "pass", 0, "It has rows on every day.")
    typical = median([rows[day] for day in due if day in rows] or list(rows.values()) or [0])
    if typical < _BUSY:
        return Finding(source, "pass", 0, "It has too few rows a day for an empty day to be a fault.")
    closed = _closed_weekdays(sorted(rows))
    if not (missing := [day for day in empty if day.weekday() not in closed]):
        weekdays = some(list(dict.fromkeys(f"{day:%A}s" for day in empty)), 7)
        return Finding(source, "pass", 0, f"It has rows on every day but {weekdays}, which never do.")
    detail = f"It has no rows on {counted(len(missing), 'day')} ({some(missing)}), and {typical:,.0f} on a typical day."
    if missing[0] < min(rows):
        detail += f" Its first row is on {min(rows)}."
    if empty_files:
        # A file that is named after a missing day is the likeliest cause.
        dated = [f"{day:{form}}" for day in missing for form in ("%Y-%m-%d", "%Y%m%d")]
        detail += f" Empty: {some(sorted(empty_files, key=lambda name: not any(each in name for each in dated)))}."
    detail += (
        " What happened on those days counts as nothing, which lowers the means and the impact and can hide an "
        "effect. Load the missing rows, or move `start` or `end` to leave those days out."
    )
    return Finding(source, "warn", len(missing), detail)


def _closed_weekdays(days: Sequence[date]) -> set[int]:
    """The weekdays that come at least twice between the first and the last day with rows, and never have any."""
    between = [(days[0] + timedelta(n)).weekday() for n in range((days[-1] - days[0]).days)]
    return {weekday for weekday in range(7) if between.count(weekday) >= 2} - {day.weekday() for day in days}
