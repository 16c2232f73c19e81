"""The SQL of an experiment's `exclude`. The step `exposures` writes a table of the excluded ids of each type."""

from collections.abc import Sequence
from dataclasses import replace

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query
from experiments_pipeline.names import digest
from experiments_pipeline.sources.relations import Relation


def excluded_table(foreign_type: str | None) -> str:
    return f"excluded_{digest(foreign_type)[:8]}" if foreign_type else "excluded"


def listed_ids(relation: Relation, as_text: bool) -> Query:
    return sa.select(relation.unit(as_text).label("unit")).where(relation.has_unit)


def linked_units(listed: Query, links: sa.FromClause) -> Query:
    """Every unit that is linked to a listed foreign id, such as all the devices of a member of staff."""
    ids = listed.subquery("listed")
    return sa.select(links.c.unit).where(sa.exists().where(ids.c.unit == links.c.foreign_id))


def orphaned_ids(excluded: sa.FromClause, links: sa.FromClause, owners: sa.FromClause) -> Query:
    """The foreign ids of excluded units. One that another unit owns stays, as a customer who once used a till."""
    of_excluded = sa.exists().where(excluded.c.unit == links.c.unit)
    is_owned = sa.exists().where(owners.c.foreign_id == links.c.foreign_id)
    return sa.select(links.c.foreign_id.label("unit")).where(of_excluded, ~is_owned)


def all_ids(parts: Sequence[Query]) -> Query:
    return sa.select(sa.union_all(*parts).subquery("ids").c.unit).distinct()


def without(relation: Relation, excluded: sa.FromClause, as_text: bool) -> Relation:
    listed = sa.exists().where(excluded.c.unit == relation.unit(as_text))
    return replace(relation, rows=sa.select(relation.rows).where(~listed).subquery("not_excluded"))
