"""Hands the plain values in a file's lists, maps and structs over to a warehouse that does not read files itself.

Nested values are never loaded there. The local DuckDB opens the source and evaluates each expression that looks into
one, such as `len(items)`, and the warehouse gets the results as ordinary columns.
"""

from collections.abc import Iterable

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, text
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import named_sources, other_tables, source_query
from experiments_pipeline.sources.relations import NESTED, Relation, computed
from experiments_pipeline.sources.specs import ColumnSpec, Kind
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree


class NeedsDuckDB(Exception):
    """A file's list, map or struct is needed with its type, so the source must be opened in the local DuckDB."""


def require_only_files(project: Project, name: str) -> None:
    if not _reads_only_files(project, name):
        raise DataError(
            f"The source {name!r} needs both the warehouse and the lists, maps or structs of a file. Take what you "
            "need out of those in an `sql` source that reads only files, and name that source here."
        ) from None


def _reads_only_files(project: Project, name: str) -> bool:
    source = project.sources[name]
    if source.file or source.url or not source.sql:
        return not source.table or source.url is not None
    query = source_query(source, project.engine)
    if source.dialect == "native" or other_tables(query, project.sources, name):
        return False
    return all(_reads_only_files(project, inner) for inner in named_sources(query, project.sources, name))


def plain_values(relation: Relation, expressions: Iterable[tuple[str, Kind]]) -> tuple[Query, dict[ColumnSpec, str]]:
    """Returns a query for what the warehouse gets of a relation, and the names of its columns by their keys.

    That is each column, as text if it is nested, and the value of each expression that uses a nested column.
    """
    values = {
        spec: text(relation.column(spec)) if native in (*NESTED, "other") else relation.column(spec)
        for spec, (_, native) in relation.columns.items()
    }
    for written, kind in sorted(expressions):
        used = columns_used(expression_tree(written, relation.header), kind, relation.header, relation.source.timestamp)
        if any(relation.type(spec) in NESTED for _, spec in used):
            value = relation.expression(written, kind)
            cast = {Kind.BOOLEAN: sa.cast(value, sa.Boolean), Kind.ANY: text(value)}
            values[computed(written, kind)] = cast.get(kind, value)
    names = {spec: f"c{n}" for n, spec in enumerate(values)}
    return sa.select(*(value.label(names[spec]) for spec, value in values.items())).select_from(relation.rows), names
