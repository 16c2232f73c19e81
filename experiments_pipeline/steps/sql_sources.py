"""An `sql` source as a subquery of the warehouse, with the sources that it names opened inside it."""

from collections.abc import Callable, Sequence

import sqlalchemy as sa
from sqlglot import exp

from experiments_pipeline.errors import DataError
from experiments_pipeline.names import digest, fold
from experiments_pipeline.plan.usage import cast_quantities, query_needs
from experiments_pipeline.plan.wants import declared_needs
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import parse_query, source_tables
from experiments_pipeline.queries import relations
from experiments_pipeline.queries.dialects import render, text, translate
from experiments_pipeline.queries.relations import Relation
from experiments_pipeline.sources.needs import Kind, Need
from experiments_pipeline.warehouse.base import Warehouse

Needs = Callable[[Sequence[str]], list[Need]]
"""From a source's column names to what is needed of it."""


def query_origin(
    project: Project,
    warehouse: Warehouse,
    name: str,
    outer: Sequence[Need],
    open_source: Callable[[str, Needs], Relation],
) -> tuple[str, list[Relation]]:
    """The query in the warehouse's SQL, and the sources in it. `outer` is what is needed of its result."""
    written = parse_query(str(project.sources[name].sql))
    query = written.copy()
    tables = source_tables(query, project.sources, name)
    opened: dict[str, tuple[Relation, list[Need]]] = {}
    for inner in dict.fromkeys(each for _, each in tables):
        declared = declared_needs(project.sources[inner])

        def needs(header: Sequence[str], declared: list[Need] = declared) -> list[Need]:
            return query_needs(written, header, declared, outer)

        # The query may look at any day of what it reads.
        relation = open_source(inner, needs)
        opened[inner] = relation, _one_each(warehouse, name, query, relation, needs(relation.header))
    id_types = {each.type(need) for each, used in opened.values() for need in used if need.kind is Kind.ID}
    views = []
    for inner, (relation, used) in opened.items():
        columns = [
            (
                text(relation.column(need)) if need.kind is Kind.ID and len(id_types) > 1 else relation.column(need)
            ).label(sa.quoted_name(need.column.lower(), quote=True))
            for need in used
        ]
        views.append(f"source_{digest(inner)} AS ({render(sa.select(*columns), warehouse.engine)})")
    names = {fold(need.column): need.column.lower() for _, used in opened.values() for need in used}
    for identifier in query.find_all(exp.Identifier):
        if not isinstance(identifier.parent, exp.Table):
            identifier.set("this", names.get(fold(identifier.name), identifier.name))
    for table, inner in tables:
        table.set("alias", table.args.get("alias") or exp.TableAlias(this=table.this))
        table.set("this", exp.to_identifier(f"source_{digest(inner)}"))
    warehouse.place_tables(query)
    sql = translate(query, warehouse.engine)
    origin = f"(WITH {', '.join(views)} SELECT * FROM {sql} AS written)" if views else sql
    return origin, [relation for relation, _ in opened.values()]


def _one_each(warehouse: Warehouse, name: str, query: exp.Expr, relation: Relation, needs: list[Need]) -> list[Need]:
    """A query's column has one type. Where a number would lose something, as of 007, it stays text and is cast."""
    chosen: dict[str, Need] = {}
    for need in needs:
        if (first := chosen.setdefault(need.column, need)) is need:
            continue
        as_text, quantity = (first, need) if first.kind is Kind.TEXT else (need, first)
        lost, misread = warehouse.row(relations.two_readings(relation, quantity))
        if first is quantity and lost is None:
            continue
        if misread is not None:
            raise DataError(
                f"The source {name!r} uses the column {need.column!r} of {relation.name!r} both as text and as a "
                f"{quantity.kind}, and {misread!r} can only be read as one of them. Use it in one way."
            )
        chosen[need.column] = as_text
        cast_quantities(query, quantity)
    return list(chosen.values())
