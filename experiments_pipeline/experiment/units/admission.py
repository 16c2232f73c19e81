"""From each unit's first exposure to the units that are analysed: links, `exclude`, `where` and the activation.

The step `exposures` and the replays of `power` both take these two steps, so they select the same units.
"""

from datetime import date

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query
from experiments_pipeline.experiment import labels
from experiments_pipeline.experiment.inputs import Enrolment, Logs
from experiments_pipeline.experiment.scope import Scope
from experiments_pipeline.experiment.units import admission_sql as queries
from experiments_pipeline.experiment.units import attributes, exclusion, identity
from experiments_pipeline.experiment.units.milestones import activated
from experiments_pipeline.sources.relations import Relation

BEFORE_ACTIVATION = "exposed_units"
"""With an activation, the name of the table that is like `exposures`, but has the other exposed units too."""


def admissible_exposures(logs: Logs, last_day: date | None) -> Relation:
    """Writes the tables of links and of excluded units, and returns the exposure log without those units.

    They leave first, because staff who try every variant would otherwise count as crossovers.
    """
    plan, warehouse = logs.plan, logs.sources.warehouse
    for id_type in plan.links:
        select = identity.select_links(logs.links(id_type), last_day, logs.as_of, plan.project.timezone)
        warehouse.create(identity.links_table(id_type), select)
    if lists := [excluded_by(logs, source) for source in plan.experiment.exclude]:
        warehouse.create(exclusion.excluded_table(None), exclusion.all_ids(lists))
    return logs.without_excluded(plan.experiment.exposures)


def admit(logs: Logs, scope: Scope, first_exposures: Query) -> Enrolment:
    """Writes the table `exposures`, and the owners of foreign ids. Returns what it counted of the units."""
    plan, warehouse = logs.plan, logs.sources.warehouse
    first = _described(logs, first_exposures)
    segments = {
        name: labels.segments(dict(warehouse.rows(queries.segment_labels(first, name)))) for name in plan.dimensions
    }
    select = queries.exposures(plan, scope, first, segments)
    analysed = exposed = warehouse.create(BEFORE_ACTIVATION if plan.activation else "exposures", select)
    new_units, active = warehouse.rows(queries.new_units(exposed)), None
    crossovers, unmet, carried_over, crossed_clusters = warehouse.row(queries.irregular(first))
    removed = {"crossover": crossovers, **({"where": unmet} if plan.experiment.where else {})}
    if plan.activation:
        timeline = logs.timeline(plan.activation.source, scope, exposed)
        analysed = warehouse.create("exposures", activated(timeline, plan.activation))
        active = warehouse.rows(queries.new_units(analysed))
        removed["activation"] = sum(units for *_, units in new_units) - sum(units for *_, units in active)
    by_segment = {name: sorted(warehouse.rows(queries.segment_units(analysed, name))) for name in plan.dimensions}
    return Enrolment(
        scope,
        new_units,
        activated=active,
        new_clusters=warehouse.rows(queries.new_clusters(plan, scope, first)) if plan.experiment.cluster else None,
        segments={name: labels.in_order({segment for _, _, segment, _ in each}) for name, each in by_segment.items()},
        segment_units=by_segment,
        removed=removed,
        crossed_clusters=crossed_clusters,
        carried_over=carried_over,
    )


def excluded_by(logs: Logs, source: str) -> Query:
    """The units that a source under `exclude` lists, itself or through links."""
    if not (foreign := logs.plan.foreign_type(source)):
        return _listed(logs, source)
    return exclusion.linked_units(_listed(logs, source), logs.sources.warehouse.table(identity.links_table(foreign)))


def _listed(logs: Logs, source: str) -> Query:
    return exclusion.listed_ids(logs.relation(source), logs.as_text(logs.plan.foreign_type(source)))


def _described(logs: Logs, select: Query) -> sa.FromClause:
    """Writes the first exposures with their columns from other sources, and whether each unit meets `where`."""
    plan, warehouse = logs.plan, logs.sources.warehouse
    attributes.refuse_nested(plan, logs.relation)
    units: sa.FromClause = select.subquery("firsts")
    if plan.links:
        units = warehouse.create("arrivals", select, scratch=True)
        _write_owners(logs, units)
    elsewhere = [each for each in attributes.attributes(plan) if each.source != plan.experiment.exposures]
    if not elsewhere:
        return units if plan.links else warehouse.create("first_exposures", select, scratch=True)
    tables = []
    for source in dict.fromkeys(each.source for each in elsewhere):
        foreign, own = plan.foreign_type(source), [each for each in elsewhere if each.source == source]
        table = attributes.by_id(logs.relation(source), own, logs.as_text(foreign))
        if foreign:
            links, owners = (warehouse.table(name(foreign)) for name in (identity.links_table, identity.owners_table))
            table = identity.one_id_for_each_unit(table, links, owners)
        tables.append(table)
    select = attributes.with_attributes(units, tables)
    if any(each.in_where for each in elsewhere):
        select = attributes.with_condition(plan, select.subquery("described"), logs.relation)
    first = warehouse.create("first_exposures", select, scratch=True)
    for each in elsewhere:
        conflicting, example = warehouse.row(attributes.conflicts(first, each))
        if conflicting:
            raise attributes.conflict_error(each, conflicting, example)
    return first


def _write_owners(logs: Logs, first: sa.FromClause) -> None:
    """Writes the owners and the excluded ids of each foreign type.

    Owners are chosen before `where` and the activation, since both may depend on what a unit owns.
    """
    plan, warehouse = logs.plan, logs.sources.warehouse
    candidates = sa.select(first).where(sa.not_(first.c._crossed)).subquery("exposed")
    for id_type in plan.links:
        links = warehouse.table(identity.links_table(id_type))
        owners = warehouse.create(identity.owners_table(id_type), identity.select_owners(plan, links, candidates))
        if plan.experiment.exclude:
            lists = [_listed(logs, each) for each in plan.experiment.exclude if plan.foreign_type(each) == id_type]
            lists.append(exclusion.orphaned_ids(warehouse.table(exclusion.excluded_table(None)), links, owners))
            warehouse.create(exclusion.excluded_table(id_type), exclusion.all_ids(lists))
