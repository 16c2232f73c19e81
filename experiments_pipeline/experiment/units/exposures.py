"""From the sources to one exposure for each unit."""

from dataclasses import replace
from datetime import date
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.clock import instant, wall_time
from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment import labels
from experiments_pipeline.experiment import traffic as scope
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import Enrolment, SourceProfile
from experiments_pipeline.experiment.units import exposures_sql as queries
from experiments_pipeline.names import suggest
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.runtime.step import step
from experiments_pipeline.schemas.working import FIRST_EXPOSURES, RAW_EVENTS, RAW_EXPOSURES
from experiments_pipeline.sources.relations import Relation


@step("raw", RAW_EXPOSURES, rows=lambda profile: profile.rows, reads_sources=True)
def raw_exposures(work: Workspace) -> SourceProfile:
    """The source of exposures, with the columns that the experiment uses read and checked."""
    return work.profile(work.relation(work.plan.experiment.exposures))


@step("raw", RAW_EVENTS, rows=lambda profiles: sum(each.rows for each in profiles.values()), reads_sources=True)
def raw_events(work: Workspace) -> dict[str, SourceProfile]:
    """The sources of metrics, dimensions and allocation changes, with the columns in use read and checked."""
    events = work.plan.event_sources
    others = [name for name in work.plan.sources if name != work.plan.experiment.exposures or name in events]
    return {name: work.profile(work.relation(name), dated=name in events) for name in others}


@step("units", FIRST_EXPOSURES, rows=lambda enrolment: enrolment.units, reads_sources=True)
def exposures(work: Workspace, raw_exposures: SourceProfile, raw_events: dict[str, SourceProfile]) -> Enrolment:
    """Each unit's first exposure within the experiment's days. Units seen in two groups are dropped."""
    plan, warehouse, relation = work.plan, work.warehouse, work.relation(work.plan.experiment.exposures)
    last = scope.last_day(plan, work.as_of, [raw_exposures, *raw_events.values()])
    keys, known_keys = work.experiment_keys(relation, plan.key)
    own = queries.own_rows(plan, relation, keys, last)
    found, groups = find_groups(work, plan, relation, keys, last)
    rows = {label: count for label, count, *_ in found if label is not None}
    kept = [row for row in found if any(row[0] in spellings for spellings in groups.values())]

    dated = relation.source.timestamp is not None
    earliest = min((at for *_, at in kept if at is not None), default=None)
    first_day = work.day_of(relation, earliest) if dated and earliest is not None else None
    bounds = scope.scope(plan, work.as_of, first_day, last, list(groups), _change_log(work), timed=relation.timed)
    bounds = replace(bounds, source_ends=scope.source_ends(plan, last, raw_events))
    earlier = queries.earlier_rows(plan, relation, keys)
    spellings, earliest_day = _before_start(work, relation, earlier, groups, raw_exposures)
    bounds = replace(bounds, earliest_day=earliest_day)

    select = queries.first_exposures(plan, bounds, relation, own, list(groups.values()), work.text_ids)
    select = queries.enrolled(plan, select)
    if earlier is not None and earliest_day:
        select = queries.with_earlier(plan, bounds, select, relation, earlier, spellings, work.text_ids)
    select = queries.with_attributes(
        plan, select, {name: work.relation(name) for name in plan.unit_sources}, work.text_ids
    )
    first = warehouse.create("first_exposures", select, scratch=True)
    exposed = warehouse.create("exposures", queries.exposures(plan, bounds, first, _segments(work, first)))
    by_segment = {name: sorted(warehouse.rows(queries.segment_units(exposed, name))) for name in plan.dimensions}
    crossovers, carried_over = warehouse.row(queries.irregular(first))
    enrolment = Enrolment(
        bounds,
        new_units=warehouse.rows(queries.new_units(exposed)),
        group_spellings=sorted(row[0] for row in kept),
        segments={name: labels.in_order({row[2] for row in each}) for name, each in by_segment.items()},
        segment_units=by_segment,
        crossovers=crossovers,
        carried_over=carried_over,
        unknown_rows=sum(row[1] for row in found) - sum(row[2] for row in kept),
        unknown_labels=labels.most_common({k: v for k, v in rows.items() if k not in {row[0] for row in kept}}),
        rows_without_unit=sum(row[1] - row[2] for row in found),
    )
    return enrolment if enrolment.units else replace(enrolment, why_empty=_why_empty(work, keys, known_keys, last))


def find_groups(
    work: Workspace, plan: Plan, relation: Relation, keys: list[str], last: date | None
) -> tuple[list[tuple[Any, ...]], labels.Groups]:
    """The rows of queries.group_labels for the days on which units enter, and the groups that those make."""
    entering, rows = queries.own_rows(plan, relation, keys, scope.last_entry_day(plan, last)), work.warehouse.rows
    if plan.counted and (wrong := rows(queries.uncountable(relation, entering))):
        value = "a missing value" if wrong[0][0] is None else f"{wrong[0][0]:,g}"
        raise DataError(
            f"In the source {relation.name!r}, the `units` column {relation.source.units!r} has {value}, which is not "
            "a number of units. Each row needs a whole number that is not negative."
        )
    found = work.labels(queries.group_labels(relation, entering), relation, "group")
    groups = labels.groups(
        plan.experiment, with_units(found), lambda each: dict(rows(queries.group_sizes(relation, entering, each)))
    )
    return found, groups


def _before_start(
    work: Workspace, relation: Relation, earlier: Sql | None, groups: labels.Groups, profile: SourceProfile
) -> tuple[list[str], date | None]:
    """How the groups are spelt in the exposures before `start`, and the day of the first of those."""
    start = work.plan.experiment.start
    if earlier is None or not (start and profile.first_day and profile.first_day < start):
        return [], None
    found = work.warehouse.rows(queries.group_labels(relation, earlier))
    times = {label: at for label, _, rows, at in found if label is not None and rows}
    known = [each for group in groups for each in labels.spellings(group, times, list(groups))]
    return known, work.day_of(relation, min(map(times.__getitem__, known))) if known else None


def with_units(found: list[tuple[Any, ...]]) -> dict[str, int]:
    """Each spelling of a group, and its rows that have a unit. Rows without one make no group."""
    return {label: rows for label, _, rows, _ in found if label is not None and rows}


def _change_log(work: Workspace) -> list[scope.LogEntry]:
    if (source := work.plan.experiment.allocation.source) is None:
        return []
    log = work.relation(source)
    rows = work.labels(queries.change_log(log, work.experiment_keys(log, work.plan.key)[0]), log, "timestamp")
    if log.role_type("timestamp") == "instant":
        return rows
    return [(instant(wall_time(at), work.project.timezone), share) for at, share in rows]


def _segments(work: Workspace, first: sa.FromClause) -> dict[str, dict[str, list[str]]]:
    segments = {}
    for position, (name, (source, column)) in enumerate(work.plan.dimensions.items()):
        if source != work.plan.experiment.exposures:
            units, example = work.warehouse.row(queries.conflicts(first, position))
            if units:
                raise DataError(
                    f"The dimension {name!r} needs one row for each unit, but {source!r} has several values of "
                    f"{column!r} for {units:,} of them, such as {example!r}."
                )
        segments[name] = labels.segments(dict(work.warehouse.rows(queries.segment_labels(first, name))))
    return segments


def _why_empty(work: Workspace, keys: list[str], known_keys: list[str], last: date | None) -> str:
    if known_keys and not keys:
        return f"No exposure row has the experiment {work.plan.key!r}. {suggest(work.plan.key, known_keys)}"
    last = scope.last_entry_day(work.plan, last)
    return f"There are no exposed units{f' up to {last}' if last else ''} yet."
