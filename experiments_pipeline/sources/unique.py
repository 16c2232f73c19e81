"""Queries that keep one row for each key, which is a value of the source's `unique` columns."""

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, constant, primitive
from experiments_pipeline.names import fold
from experiments_pipeline.sources.relations import Relation, is_id, spec_key
from experiments_pipeline.sources.specs import ROW, ColumnSpec, Kind, role_spec, unique_specs


def disagreeing(relation: Relation) -> Query:
    """Gives a row if it matters which copy is kept: two rows with one key and time differ in a column that is read."""
    versions = sa.select(*relation.cells).where(_has_key(relation)).distinct().subquery("versions")
    same = [versions.c[each.name] for each in dict.fromkeys([*_key(relation), *_time(relation)])]
    return sa.select(sa.func.count()).select_from(versions).group_by(*same).having(sa.func.count() > 1).limit(1)


def first_rows(relation: Relation) -> Query:
    """Selects the earliest row of each key. Rows without a key are not copies of each other, so they all stay.

    Rows at one time are ordered by their text, column by column, so that the order of the files cannot matter.
    """
    texts = [ColumnSpec(fold(name), Kind.TEXT) for name in relation.header]
    ties = [primitive("bytewise", relation.column(spec)) for spec in texts if spec in relation.columns]
    ties += [relation.column(ROW)] if ROW in relation.columns else []
    order = [each.asc().nulls_last() for each in (*_time(relation), *ties, *_key(relation))]
    rank = sa.func.row_number().over(partition_by=_key(relation), order_by=order)
    ranked = sa.select(relation.rows, rank.label("_rank"), _has_key(relation).label("_keyed")).subquery("ranked")
    kept = sa.or_(ranked.c._rank == 1, sa.not_(ranked.c._keyed))
    return sa.select(*(ranked.c[each.name] for each in relation.rows.c)).where(kept)


def dropped(relation: Relation) -> Query:
    """Selects the fields of `Dropped`, from a relation that still has all its rows."""
    roles = (role_spec(relation.source, role) for role in ("unit", "experiment", "group"))
    owners = [relation.column(spec) for spec in roles if spec and spec != ROW and spec_key(spec) in relation.columns]
    shared = sa.or_(sa.false(), *(sa.func.min(each) != sa.func.max(each) for each in owners))
    times = sa.func.count(_time(relation)[0].distinct()) if relation.source.timestamp else constant(1)
    select = sa.select((sa.func.count() - 1).label("surplus"), times.label("times"), shared.label("shared"))
    keys = select.select_from(relation.rows).where(_has_key(relation)).group_by(*_key(relation)).subquery("keyed")
    parts = keys.c.surplus, constant(1), keys.c.times - 1, sa.case((keys.c.shared, keys.c.surplus), else_=0)
    return sa.select(*(sa.cast(sa.func.coalesce(sa.func.sum(each), 0), sa.BigInteger) for each in parts))


def _key(relation: Relation) -> list[Sql]:
    return [relation.column(spec) for spec in unique_specs(relation.source)]


def _time(relation: Relation) -> list[Sql]:
    return [relation.role("timestamp")] if relation.source.timestamp else []


def _has_key(relation: Relation) -> Sql:
    specs = unique_specs(relation.source)
    return sa.or_(*(is_id(relation.column(spec), as_text=relation.type(spec) == "text") for spec in specs))
