"""The step `exposures`: from the exposure log to one row for each unit. Its SQL is in `exposures_sql`."""

from dataclasses import replace
from datetime import date
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.clock import instant, wall_time
from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Sql
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment import labels
from experiments_pipeline.experiment.logs import Logs, experiment_keys, fetch_labels
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.experiment.scope import (
    Enrolment,
    LogEntry,
    find_last_day,
    find_scope,
    last_entry_day,
    source_ends,
)
from experiments_pipeline.experiment.units import exposures_sql as queries
from experiments_pipeline.names import suggest
from experiments_pipeline.runtime.step import step
from experiments_pipeline.sources.profile import SourceProfile, day_of_micros
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.store.contract import Column, Table, key, text

FIRST_EXPOSURES = Table(
    "exposures",
    "Each unit's first exposure, with a column for each dimension.",
    (
        key("unit", "The unit's id."),
        text("group_name", "The group's label."),
        Column("exposed_at", "timestamp", "The first exposure, in the project's time zone."),
    ),
)


@step(FIRST_EXPOSURES, "units", rows=lambda enrolment: enrolment.units)
def exposures(
    plan: Plan, as_of: date, warehouse: Warehouse, logs: Logs, profiles: dict[str, SourceProfile]
) -> Enrolment:
    """Each unit's first exposure within the experiment's days. Units seen in two groups are dropped."""
    relation, zone = logs.exposure_log, plan.project.timezone
    last = find_last_day(plan, as_of, profiles.values())
    keys, known_keys = logs.keys
    own = queries.own_rows(plan, relation, keys, last)
    found, groups = find_groups(plan, warehouse, relation, keys, last)
    rows = {label: count for label, count, *_ in found if label is not None}
    kept = [row for row in found if any(row[0] in spellings for spellings in groups.values())]

    dated = relation.source.timestamp is not None
    earliest = min((at for *_, at in kept if at is not None), default=None)
    first_day = day_of_micros(relation, earliest, zone) if dated and earliest is not None else None
    scope = find_scope(
        plan, as_of, first_day, last, list(groups), _change_log(plan, warehouse, logs), timed=relation.timed
    )
    scope = replace(scope, source_ends=source_ends(plan, last, profiles))
    earlier = queries.earlier_rows(plan, relation, keys)
    spellings, earliest_day = _before_start(plan, warehouse, relation, earlier, groups, profiles[relation.name])
    scope = replace(scope, earliest_day=earliest_day)

    select = queries.first_exposures(plan, scope, relation, own, list(groups.values()), logs.text_ids)
    select = queries.enrolled(plan, select)
    if earlier is not None and earliest_day:
        select = queries.with_earlier(plan, scope, select, relation, earlier, spellings, logs.text_ids)
    select = queries.with_attributes(
        plan, select, {name: logs.relation(name) for name in plan.unit_sources}, logs.text_ids
    )
    first = warehouse.create("first_exposures", select, scratch=True)
    exposed = warehouse.create("exposures", queries.exposures(plan, scope, first, _segments(plan, warehouse, first)))
    by_segment = {name: sorted(warehouse.rows(queries.segment_units(exposed, name))) for name in plan.dimensions}
    crossovers, carried_over = warehouse.row(queries.irregular(first))
    enrolment = Enrolment(
        scope,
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
    return enrolment if enrolment.units else replace(enrolment, why_empty=_why_empty(plan, keys, known_keys, last))


def find_groups(
    plan: Plan, warehouse: Warehouse, relation: Relation, keys: list[str], last: date | None
) -> tuple[list[tuple[Any, ...]], labels.Groups]:
    """Finds the experiment's groups in the days on which units enter.

    Returns the rows of `exposures_sql.group_labels`, and each group's spellings.
    """
    entering, rows = queries.own_rows(plan, relation, keys, last_entry_day(plan, last)), warehouse.rows
    if plan.counted and (wrong := rows(queries.uncountable(relation, entering))):
        value = "a missing value" if wrong[0][0] is None else f"{wrong[0][0]:,g}"
        raise DataError(
            f"In the source {relation.name!r}, the `units` column {relation.source.units!r} has {value}, which is not "
            "a number of units. Each row needs a whole number that is not negative."
        )
    found = fetch_labels(warehouse, queries.group_labels(relation, entering), relation, "group")
    groups = labels.groups(
        plan.experiment, with_units(found), lambda each: dict(rows(queries.group_sizes(relation, entering, each)))
    )
    return found, groups


def _before_start(
    plan: Plan,
    warehouse: Warehouse,
    relation: Relation,
    earlier: Sql | None,
    groups: labels.Groups,
    profile: SourceProfile,
) -> tuple[list[str], date | None]:
    """How the groups are spelt in the exposures before `start`, and the day of the first of those."""
    start = plan.experiment.start
    if earlier is None or not (start and profile.first_day and profile.first_day < start):
        return [], None
    found = warehouse.rows(queries.group_labels(relation, earlier))
    times = {label: at for label, _, rows, at in found if label is not None and rows}
    known = [each for group in groups for each in labels.spellings(group, times, list(groups))]
    return known, day_of_micros(relation, min(map(times.__getitem__, known)), plan.project.timezone) if known else None


def with_units(found: list[tuple[Any, ...]]) -> dict[str, int]:
    """From the rows of `group_labels`: each spelling's number of rows that have a unit id."""
    return {label: rows for label, _, rows, _ in found if label is not None and rows}


def _change_log(plan: Plan, warehouse: Warehouse, logs: Logs) -> list[LogEntry]:
    """The rows of the allocation's change log, if the experiment has one."""
    if (source := plan.experiment.allocation.source) is None:
        return []
    log = logs.relation(source)
    rows = fetch_labels(
        warehouse, queries.change_log(log, experiment_keys(warehouse, log, plan.key)[0]), log, "timestamp"
    )
    if log.role_type("timestamp") == "instant":
        return rows
    return [(instant(wall_time(at), plan.project.timezone), share) for at, share in rows]


def _segments(plan: Plan, warehouse: Warehouse, first: sa.FromClause) -> dict[str, dict[str, list[str]]]:
    """For each dimension, the spellings of each of its segments."""
    segments = {}
    for position, (name, (source, column)) in enumerate(plan.dimensions.items()):
        if source != plan.experiment.exposures:
            units, example = warehouse.row(queries.conflicts(first, position))
            if units:
                raise DataError(
                    f"The dimension {name!r} needs one row for each unit, but {source!r} has several values of "
                    f"{column!r} for {units:,} of them, such as {example!r}."
                )
        segments[name] = labels.segments(dict(warehouse.rows(queries.segment_labels(first, name))))
    return segments


def _why_empty(plan: Plan, keys: list[str], known_keys: list[str], last: date | None) -> str:
    """For an experiment without units: the likely reason, in words."""
    if known_keys and not keys:
        return f"No exposure row has the experiment {plan.key!r}. {suggest(plan.key, known_keys)}"
    last = last_entry_day(plan, last)
    return f"There are no exposed units{f' up to {last}' if last else ''} yet."
