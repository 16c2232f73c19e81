"""The step `exposures`: from the exposure log to one row for each unit. Its SQL is in `exposures_sql`."""

from dataclasses import replace
from datetime import date
from typing import NamedTuple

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
from experiments_pipeline.experiment.units.admission import admissible_exposures, admit
from experiments_pipeline.experiment.units.admission_sql import excluded_exposures
from experiments_pipeline.experiment.units.exclusion import excluded_table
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
    """The first exposure of each unit that is analysed. Units seen in two groups are dropped."""
    described = set(plan.link_sources) - {plan.experiment.exposures, *plan.timeline_sources}
    last = find_last_day(plan, as_of, [each for name, each in profiles.items() if name not in described])
    relation, keys = admissible_exposures(logs, last), logs.keys[0]
    found, groups = find_groups(plan, warehouse, relation, keys, last)
    kept = [each for each in found if any(each.label in spellings for spellings in groups.values())]
    changes, first_day = _change_log(plan, warehouse, logs), _first_day(plan, relation, kept)
    scope = find_scope(plan, as_of, first_day, last, list(groups), changes)
    earlier = queries.earlier_rows(plan, relation, keys)
    before = _before_start(plan, warehouse, relation, keys, groups, profiles[relation.name])
    ends, earliest = source_ends(plan, last, profiles), _first_day(plan, relation, before)
    scope = replace(scope, timed=relation.timed, source_ends=ends, earliest_day=earliest)

    own = queries.own_rows(plan, relation, keys, last)
    select = queries.first_exposures(plan, scope, relation, own, list(groups.values()), logs.text_ids)
    select = queries.enrolled(plan, select)
    if earlier is not None and before:
        spellings = [str(each.label) for each in before]
        select = queries.with_earlier(plan, scope, select, relation, earlier, spellings, logs.text_ids)
    enrolment = admit(logs, scope, select)

    excluded_rows, excluded = _excluded(plan, warehouse, logs, last)
    strays = {each.label: each.rows for each in found if each.label is not None and each not in kept}
    enrolment = replace(
        enrolment,
        group_spellings=sorted(str(each.label) for each in kept),
        rows=excluded_rows + sum(each.rows for each in found),
        removed=excluded | enrolment.removed,
        unknown_rows=sum(each.rows for each in found) - sum(each.with_unit for each in kept),
        unknown_labels=labels.most_common(strays),
        rows_without_unit=sum(each.rows - each.with_unit for each in found),
    )
    return enrolment if enrolment.exposed else replace(enrolment, why_empty=_why_empty(logs, enrolment))


def _excluded(plan: Plan, warehouse: Warehouse, logs: Logs, last: date | None) -> tuple[int, dict[str, int]]:
    """The exposure rows of excluded units, and the entry for those units in `Enrolment.removed`."""
    if not plan.experiment.exclude:
        return 0, {}
    entering = queries.own_rows(plan, logs.exposure_log, logs.keys[0], last_entry_day(plan, last))
    listed = warehouse.table(excluded_table(None))
    rows, units = warehouse.row(excluded_exposures(logs.exposure_log, entering, listed, logs.text_ids))
    return rows, {"exclude": units}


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
    select = queries.group_labels(plan, relation, entering)
    found = [GroupLabel(*row) for row in fetch_labels(warehouse, select, relation, "group")]
    groups = labels.groups(
        plan.experiment, with_units(found), lambda each: dict(rows(queries.group_sizes(relation, entering, each)))
    )
    return found, groups


def with_units(found: list[GroupLabel]) -> dict[str, int]:
    """Each spelling's number of rows that have a unit id. Rows without one make no group."""
    return {each.label: each.with_unit for each in found if each.label is not None and each.with_unit}


def _before_start(
    plan: Plan, warehouse: Warehouse, relation: Relation, keys: list[str], groups: labels.Groups, profile: SourceProfile
) -> list[GroupLabel]:
    """How the groups are spelt in the exposures before `start`."""
    start, earlier = plan.experiment.start, queries.earlier_rows(plan, relation, keys)
    if earlier is None or not (start and profile.first_day and profile.first_day < start):
        return []
    found = [GroupLabel(*row) for row in warehouse.rows(queries.group_labels(plan, relation, earlier))]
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


def _why_empty(logs: Logs, enrolment: Enrolment) -> str:
    """For an experiment without units: the likely reason, in words."""
    plan, (keys, known_keys) = logs.plan, logs.keys
    if known_keys and not keys:
        return f"No exposure row has the experiment {plan.key!r}. {suggest(plan.key, known_keys)}"
    if rule := next((each for each in ("where", "exclude") if enrolment.removed.get(each)), None):
        return f"No exposed unit is left after `{rule}`."
    last = last_entry_day(plan, enrolment.scope.last_day)
    return f"There are no exposed units{f' up to {last}' if last else ''} yet."
