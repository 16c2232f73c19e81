"""The SQL that leads from another type of id to units, as from the person who ordered to the device that was exposed.

An id of another type than the exposures' is *foreign*. The step `exposures` writes two tables for each such type:

- `links_*` has each pair of a `unit` and a `foreign_id`, and `known_from`, the instant by which it had been logged.
- `owners_*` has the one `unit` to which each `foreign_id` belongs, so that no event counts twice.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import sqlalchemy as sa

from experiments_pipeline.clock import DAY, SECOND, Clock
from experiments_pipeline.engines.sql import Query, Sql, primitive, text
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.fields import MAX_DAYS
from experiments_pipeline.names import digest
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.relations import Relation, is_id, spec_key
from experiments_pipeline.sources.specs import ColumnSpec, Kind

UNOWNED = "_unowned"
"""A row's foreign id, if no unit owns it. Toplines count each such id as a unit."""
LINKED_EARLY = "_linked_early"
"""Whether a row's foreign id was linked to its owner before the owner's exposure."""
_OWNER = "_owner"
_ALWAYS = -(2**62)


class IdColumn(NamedTuple):
    """A column of ids, and whether those are joined as text."""

    spec: ColumnSpec
    as_text: bool

    def of(self, relation: Relation) -> Sql:
        column = relation.column(self.spec)
        return text(column) if self.as_text and relation.type(self.spec) != "text" else column

    def is_present(self, relation: Relation) -> Sql:
        return is_id(relation.column(self.spec), as_text=relation.type(self.spec) == "text")


class LinkSource(NamedTuple):
    """An opened source of links, with its columns of the exposures' type and of one foreign type."""

    relation: Relation
    unit: IdColumn
    foreign: IdColumn
    timed: bool


def links_table(id_type: str) -> str:
    return f"links_{digest(id_type)[:8]}"


def owners_table(id_type: str) -> str:
    return f"owners_{digest(id_type)[:8]}"


def select_links(sources: Sequence[LinkSource], last_day: date | None, as_of: date, zone: str) -> Query:
    """The table of links: the pairs that were logged by the end of the last day."""
    last = last_day or as_of
    clock, parts = Clock(zone, last - timedelta(days=2 * MAX_DAYS), last), []
    for relation, unit, foreign, timed in sources:
        if not relation.source.timestamp:
            known: Sql = sa.cast(sa.literal(_ALWAYS), sa.BigInteger)
        elif timed:
            known = timestamps.instant_of(relation, clock) + 1
        else:
            # A link with only a date is not known to precede an exposure on the same day.
            known = timestamps.to_instant(timestamps.local_of(relation, clock) + DAY, clock)
        select = sa.select(
            unit.of(relation).label("unit"), foreign.of(relation).label("foreign_id"), known.label("known")
        )
        logged = timestamps.between_days(relation, None, last, zone)
        parts.append(select.where(unit.is_present(relation), foreign.is_present(relation), logged))
    rows = sa.union_all(*parts).subquery("link_rows")
    pair = rows.c.unit, rows.c.foreign_id
    return sa.select(*pair, sa.func.min(rows.c.known).label("known_from")).group_by(*pair)


def select_owners(plan: Plan, links: sa.FromClause, exposed: sa.FromClause) -> Query:
    """The table of owners. Of the `exposed` units that an id is linked to, the one exposed first owns it.

    `mixed` marks the ids that are linked to several groups.
    """
    foreign, group = links.c.foreign_id, exposed.c._group
    exposure = exposed.c.get("_first_at", exposed.c._at) - plan.experiment.lead.seconds * SECOND
    order = exposed.c._at, primitive("bytewise", text(exposed.c.unit))
    ranked = sa.select(
        foreign,
        links.c.unit,
        (links.c.known_from <= exposure).label("early"),
        (sa.func.min(group).over(partition_by=foreign) != sa.func.max(group).over(partition_by=foreign)).label("mixed"),
        sa.func.row_number().over(partition_by=foreign, order_by=order).label("_rank"),
    ).select_from(links.join(exposed, exposed.c.unit == links.c.unit))
    rows = ranked.subquery("candidates")
    return sa.select(rows.c.foreign_id, rows.c.unit, rows.c.early, rows.c.mixed).where(rows.c._rank == 1)


@dataclass(frozen=True)
class ForeignRows:
    """A source with foreign ids, beside their owners. The flags say which ids are joined as text."""

    relation: Relation
    owners: sa.FromClause
    foreign_as_text: bool
    text_ids: bool

    def by_owner(self, holds: Callable[[Sql], Sql] | None = None, *, keep_unowned: bool = True) -> Relation:
        """The source as one whose `unit` is each id's owner, or NULL. No row is repeated.

        `holds` says whether an id is in a shard. A row is in its owner's shard, or else in that of its foreign id. Only
        the owners that can matter to the shard are joined, so that the join fits in memory too.
        """
        relation, owners, foreign = self.relation, self.owners, self.relation.unit(self.foreign_as_text)
        if holds:
            needed = sa.or_(holds(owners.c.unit), *([holds(owners.c.foreign_id)] if keep_unowned else []))
            owners = sa.select(owners).where(needed).subquery("shard_owners")
        unowned = sa.case((sa.and_(owners.c.unit.is_(None), relation.has_unit), foreign))
        added = owners.c.unit.label(_OWNER), unowned.label(UNOWNED), owners.c.early.label(LINKED_EARLY)
        joined = relation.rows.join(owners, owners.c.foreign_id == foreign, isouter=keep_unowned)
        select = sa.select(relation.rows, *added).select_from(joined)
        if holds and keep_unowned:
            select = select.where(sa.case((owners.c.unit.is_(None), holds(foreign)), else_=holds(owners.c.unit)))
        # No column of a source can have this name.
        role = ColumnSpec(f"\0{_OWNER}", Kind.ID)
        return replace(
            relation,
            source=relation.source.model_copy(update={"unit": role.column}),
            rows=select.subquery("owned"),
            columns={**relation.columns, spec_key(role): (_OWNER, "text" if self.text_ids else "integer")},
        )


def one_id_for_each_unit(facts: sa.FromClause, links: sa.FromClause, owners: sa.FromClause) -> sa.FromClause:
    """Turns a table with a row for each foreign id, in its column `unit`, into one with a row for each unit.

    A unit that is linked to several of them takes one that it owns, if it can, and of those the one linked first.
    """
    owns = sa.and_(owners.c.foreign_id == links.c.foreign_id, owners.c.unit == links.c.unit)
    joined = links.join(facts, facts.c.unit == links.c.foreign_id).outerjoin(owners, owns)
    order = owners.c.unit.is_(None), links.c.known_from, primitive("bytewise", text(links.c.foreign_id))
    rank = sa.func.row_number().over(partition_by=links.c.unit, order_by=order).label("_rank")
    ranked = sa.select(links.c.unit, *list(facts.c)[1:], rank).select_from(joined).subquery("linked")
    return sa.select(*list(ranked.c)[:-1]).where(ranked.c._rank == 1).subquery()
