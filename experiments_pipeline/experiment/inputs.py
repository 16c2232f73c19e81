"""What an experiment's steps and checks can ask for by the names of their parameters, and the types of those.

`plan` is a `Plan`, `warehouse` a `Warehouse`, `logs` a `Logs`, `profiles` a `Profiles`, and the result of the step
`exposures` an `Enrolment`.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, timedelta
from functools import cached_property
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.sql import Query
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.labels import spellings
from experiments_pipeline.experiment.plan import Plan, plan_experiment
from experiments_pipeline.experiment.scope import Enrolment, Scope
from experiments_pipeline.experiment.units import exposures_sql
from experiments_pipeline.experiment.units.attributes import attributes, condition_on_rows, naming_other_sources
from experiments_pipeline.experiment.units.exclusion import excluded_table, without
from experiments_pipeline.experiment.units.identity import ForeignRows, IdColumn, LinkSource, owners_table
from experiments_pipeline.experiment.units.timeline import Timeline
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.opening import ALL_DAYS, Days, Sources
from experiments_pipeline.sources.profile import SourceProfile, day_of_micros, has_times, profile_source
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind, Selection

__all__ = ["Enrolment", "Logs", "Plan", "Profiles", "Warehouse"]

Profiles = dict[str, SourceProfile]
"""Sources' rows and days, by their names."""

# The check of missing days tells a closed shop from a gap by seeing each weekday twice.
_WEEKDAYS_TWICE = 14


class Logs:
    """An experiment's sources, with the columns and days that it needs. Each is opened once, on first use."""

    def __init__(self, plan: Plan, as_of: date, sources: Sources) -> None:
        self.plan, self.sources, self.as_of = plan, sources, as_of
        self._warehouse, self._zone = sources.warehouse, plan.project.timezone
        self._selections = experiment_selections(plan)
        self._relations: dict[str, Relation] = {}
        self._timed: dict[str, bool] = {}

    def relation(self, source: str) -> Relation:
        if source not in self._relations:
            with naming_other_sources(self.plan.project, source):
                days = self._days_to_copy(source)
                self._relations[source] = self.sources.open(source, self._selections[source], days)
        return self._relations[source]

    def with_columns(self, source: str, columns: Collection[str]) -> Relation:
        """A source with further columns as text, where they can be read. Its rows are not numbered."""
        if not columns:
            return self.relation(source)
        selection = replace(self._selections[source], columns=self._selections[source].columns - {ROW})
        return self.sources.open(source, selection, self._days_to_copy(source), also=columns.__contains__)

    def profile(self, source: str, *, dated: bool = True) -> SourceProfile:
        return profile_source(self._warehouse, self.relation(source), self._zone, self.as_of, dated=dated)

    @property
    def exposure_log(self) -> Relation:
        return self.relation(self.plan.experiment.exposures)

    @cached_property
    def keys(self) -> tuple[list[str], list[str]]:
        """How the exposure log spells this experiment's label, and all the labels that it has."""
        return experiment_keys(self._warehouse, self.exposure_log, self.plan.key)

    @property
    def text_ids(self) -> bool:
        return self.as_text(None)

    def as_text(self, foreign_type: str | None) -> bool:
        """Whether the ids of a foreign type, or else the units', are joined as text.

        Integer ids join faster, but every source must then have them.
        """
        plan = self.plan
        types = [self.relation(s).role_type("unit") for s in plan.unit_sources if plan.foreign_type(s) == foreign_type]
        for source in plan.links[foreign_type] if foreign_type else plan.link_sources:
            types.append(self.relation(source).type(_link_spec(plan, source, foreign_type)))
        return any(each != "integer" for each in types)

    def links(self, foreign_type: str) -> list[LinkSource]:
        found = []
        for name in self.plan.links[foreign_type]:
            unit, foreign = (IdColumn(_link_spec(self.plan, name, t), self.as_text(t)) for t in (None, foreign_type))
            found.append(LinkSource(self.relation(name), unit, foreign, self.timed(name)))
        return found

    def without_excluded(self, source: str) -> Relation:
        """A source without the excluded units. It reads a table that the step `exposures` writes."""
        relation, foreign = self.relation(source), self.plan.foreign_type(source)
        if not self.plan.experiment.exclude:
            return relation
        return without(relation, self._warehouse.table(excluded_table(foreign)), self.as_text(foreign))

    def timelines(self, scope: Scope) -> dict[str, Timeline]:
        """Each event source beside the warehouse's table `exposures`."""
        exposed = self._warehouse.table("exposures")
        return {source: self.timeline(source, scope, exposed) for source in self.plan.event_sources}

    def timeline(self, source: str, scope: Scope, exposed: sa.FromClause) -> Timeline:
        activation = self.plan.activation
        activation_timed = activation is not None and self.timed(activation.source)
        relation, linked = self.without_excluded(source), None
        if foreign := self.plan.foreign_type(source):
            owners = self._warehouse.table(owners_table(foreign))
            linked = ForeignRows(relation, owners, self.as_text(foreign), self.text_ids)
            relation = linked.by_owner()
        return Timeline(
            self.plan, scope, relation, exposed, self.timed(source), self.text_ids, activation_timed, linked
        )

    def timed(self, source: str) -> bool:
        """Whether a source's rows have times, and not only dates."""
        if source not in self._timed:
            self._timed[source] = has_times(self._warehouse, self.relation(source), self._zone)
        return self._timed[source]

    def _days_to_copy(self, source: str) -> Days:
        """The first and last day that are fetched from a source with a `url`."""
        plan, experiment = self.plan, self.plan.experiment
        # A change log or a table of units describes the experiment's days from outside them.
        described = {*(each.source for each in attributes(plan)), *experiment.exclude} - {experiment.exposures}
        if not plan.project.sources[source].url or source in (experiment.allocation.source, *described):
            return ALL_DAYS
        last = min(self.as_of, experiment.end or self.as_of)
        # Exposures before `start` say where a unit's pre-period ends, and a link holds however old it is.
        if source in (experiment.exposures, *plan.link_sources) or not experiment.start:
            return None, last
        seen, first = self.exposure_log, experiment.start
        if (earlier := exposures_sql.earlier_rows(plan, seen, self.keys[0])) is not None and plan.analysis.cuped:
            (earliest,) = self._warehouse.row(sa.select(sa.func.min(timestamps.micros(seen))).where(earlier))
            first = first if earliest is None else day_of_micros(seen, earliest, self._zone)
        return first - timedelta(days=max(plan.days_before, _WEEKDAYS_TWICE)), last


def experiment_selections(plan: Plan) -> dict[str, Selection]:
    """What an experiment reads from each of its sources."""
    sources, exposures = plan.project.sources, plan.experiment.exposures
    selections = {name: Selection() for name in plan.sources}
    selections[exposures].add_roles(sources[exposures], "unit", "units", "timestamp", "experiment", "group")
    selections[exposures].expressions |= {(covariate, Kind.NUMBER) for covariate in plan.covariates}
    selections[exposures].columns.update(filter(None, [exposures_sql.cluster_spec(plan)]))
    if where := condition_on_rows(plan):
        selections[exposures].expressions.add((where, Kind.BOOLEAN))
    for source in plan.unit_sources:
        selections[source].add_roles(sources[source], "unit")
    reads = [each for metric in plan.metrics for each in metric.reads]
    for each in (*reads, *(plan.activation.reads() if plan.activation else ())):
        selections[each.rows.source].add_roles(sources[each.rows.source], "timestamp")
        selections[each.rows.source].add_aggregate(each)
    for attribute in attributes(plan):
        selections[attribute.source].columns.add(attribute.spec)
    for foreign_type, linking in plan.links.items():
        for source in linking:
            selections[source].add_roles(sources[source], "timestamp")
            selections[source].columns |= {_link_spec(plan, source, each) for each in (None, foreign_type)}
    if log := plan.experiment.allocation.source:
        selections[log].add_roles(sources[log], "timestamp", "experiment", "share")
    return selections


def _link_spec(plan: Plan, source: str, foreign_type: str | None) -> ColumnSpec:
    """The column of a source of links that has the ids of a foreign type, or else the units'."""
    id_type = foreign_type or plan.project.sources[plan.experiment.exposures].id_type
    return ColumnSpec(str(plan.project.sources[source].id_column(id_type)), Kind.ID)


def fetch_labels(warehouse: Warehouse, select: Query, relation: Relation, role: str) -> list[tuple[Any, ...]]:
    """Runs a query for the different values of a column, and refuses a column with too many to be labels."""
    if len(rows := warehouse.rows(select)) > exposures_sql.MAX_LABELS:
        raise DataError(
            f"The {role} column of {relation.name!r} has more than the limit of {exposures_sql.MAX_LABELS:,} values. "
            "Check that it is the right column."
        )
    return rows


def experiment_keys(warehouse: Warehouse, relation: Relation, key: str) -> tuple[list[str], list[str]]:
    """How a source spells an experiment's label, and all the labels that it has."""
    if not relation.source.experiment:
        return [], []
    rows = fetch_labels(warehouse, exposures_sql.experiment_labels(relation), relation, "experiment")
    found = [label for (label,) in rows]
    return spellings(key, sorted(found)), found


def plan(project: Project, name: str) -> Plan:
    return plan_experiment(project, name)


def logs(plan: Plan, as_of: date, sources: Sources) -> Logs:
    return Logs(plan, as_of, sources)


def last_day(exposures: Enrolment) -> date | None:
    return exposures.scope.last_day


def profiles(plan: Plan, raw_exposures: SourceProfile, raw_events: Profiles) -> Profiles:
    """Every source's profile by its name, for the steps and checks that take `profiles`."""
    return {plan.experiment.exposures: raw_exposures, **raw_events}
