"""The step `exposures`: from the exposure log to one row for each unit. Its SQL is in `exposures_sql`."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

import sqlalchemy as sa

from experiments_pipeline.clock import instant, wall_time
from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment import labels
from experiments_pipeline.experiment.inputs import Logs, Profiles, experiment_keys, fetch_labels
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
    key("unit", "The unit's id."),
    text("group_name", "The group's label."),
    Column("exposed_at", "timestamp", "The first exposure, in the project's time zone."),
)


class GroupLabel(NamedTuple):
    """One value of the exposure log's group column: a row of `exposures_sql.group_labels`."""

    label: str | None
    rows: int
    with_unit: int
    first_at: int | None


@step(FIRST_EXPOSURES, "units", rows=lambda enrolment: enrolment.units)
def exposures(plan: Plan, as_of: date, warehouse: Warehouse, logs: Logs, profiles: Profiles) -> Enrolment:
    """Each unit's first exposure within the experiment's days. Units seen in two groups are dropped."""
    relation, keys = logs.exposure_log, logs.keys[0]
    last = find_last_day(plan, as_of, profiles.values())
    found, groups = find_groups(plan, warehouse, relation, keys, last)
    kept = [each for each in found if any(each.label in spellings for spellings in groups.values())]
    changes, first_day = _change_log(plan, warehouse, logs), _first_day(plan, relation, kept)
    scope = find_scope(plan, as_of, first_day, last, list(groups), changes)
    earlier = queries.earlier_rows(plan, relation, keys)
    before = _before_start(plan, warehouse, logs, groups, profiles[relation.name])
    ends, earliest = source_ends(plan, last, profiles), _first_day(plan, relation, before)
    scope = replace(scope, timed=relation.timed, source_ends=ends, earliest_day=earliest)

    own = queries.own_rows(plan, relation, keys, last)
    select = queries.first_exposures(plan, scope, relation, own, list(groups.values()), logs.text_ids)
    select = queries.enrolled(plan, select)
    if earlier is not None and before:
        spellings = [str(each.label) for each in before]
        select = queries.with_earlier(plan, scope, select, relation, earlier, spellings, logs.text_ids)
    select = queries.with_attributes(plan, select, logs.relation, logs.text_ids)
    first = warehouse.create("first_exposures", select, scratch=True)
    exposed = warehouse.create("exposures", queries.exposures(plan, scope, first, _segments(plan, warehouse, first)))

    by_segment = {name: sorted(warehouse.rows(queries.segment_units(exposed, name))) for name in plan.dimensions}
    crossovers, carried_over = warehouse.row(queries.irregular(first))
    strays = {each.label: each.rows for each in found if each.label is not None and each not in kept}
    enrolment = Enrolment(
        scope,
        new_units=warehouse.rows(queries.new_units(exposed)),
        group_spellings=sorted(str(each.label) for each in kept),
        segments={name: labels.in_order({segment for _, _, segment, _ in each}) for name, each in by_segment.items()},
        segment_units=by_segment,
        crossovers=crossovers,
        carried_over=carried_over,
        unknown_rows=sum(each.rows for each in found) - sum(each.with_unit for each in kept),
        unknown_labels=labels.most_common(strays),
        rows_without_unit=sum(each.rows - each.with_unit for each in found),
    )
    return enrolment if enrolment.units else replace(enrolment, why_empty=_why_empty(plan, *logs.keys, last))


def find_groups(
    plan: Plan, warehouse: Warehouse, relation: Relation, keys: list[str], last: date | None
) -> tuple[list[GroupLabel], labels.Groups]:
    """The values of the group column in the days on which units enter, and each group's spellings among them."""
    entering, rows = queries.own_rows(plan, relation, keys, last_entry_day(plan, last)), warehouse.rows
    if plan.from_totals and (wrong := rows(queries.uncountable(relation, entering))):
        value = "a missing value" if wrong[0][0] is None else f"{wrong[0][0]:,g}"
        raise DataError(
            f"In the source {relation.name!r}, the `units` column {relation.source.units!r} has {value}, which is not "
            "a number of units. Each row needs a whole number that is not negative."
        )
    select = queries.group_labels(relation, entering)
    found = [GroupLabel(*row) for row in fetch_labels(warehouse, select, relation, "group")]
    groups = labels.groups(
        plan.experiment, with_units(found), lambda each: dict(rows(queries.group_sizes(relation, entering, each)))
    )
    return found, groups


def with_units(found: list[GroupLabel]) -> dict[str, int]:
    """Each spelling's number of rows that have a unit id. Rows without one make no group."""
    return {each.label: each.with_unit for each in found if each.label is not None and each.with_unit}


def _before_start(
    plan: Plan, warehouse: Warehouse, logs: Logs, groups: labels.Groups, profile: SourceProfile
) -> list[GroupLabel]:
    """How the groups are spelt in the exposures before `start`."""
    start, earlier = plan.experiment.start, queries.earlier_rows(plan, logs.exposure_log, logs.keys[0])
    if earlier is None or not (start and profile.first_day and profile.first_day < start):
        return []
    found = [GroupLabel(*row) for row in warehouse.rows(queries.group_labels(logs.exposure_log, earlier))]
    known = {each for group in groups for each in labels.spellings(group, with_units(found), list(groups))}
    return [each for each in found if each.label in known]


def _first_day(plan: Plan, relation: Relation, found: list[GroupLabel]) -> date | None:
    times = [each.first_at for each in found if each.first_at is not None and relation.source.timestamp]
    return day_of_micros(relation, min(times), plan.project.timezone) if times else None


def _change_log(plan: Plan, warehouse: Warehouse, logs: Logs) -> list[LogEntry]:
    """The rows of the allocation's change log, if the experiment has one."""
    if (source := plan.experiment.allocation.source) is None:
        return []
    log = logs.relation(source)
    keys, _ = experiment_keys(warehouse, log, plan.key)
    rows = fetch_labels(warehouse, queries.change_log(log, keys), log, "timestamp")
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
