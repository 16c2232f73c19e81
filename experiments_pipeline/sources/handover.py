"""Files' lists, maps and structs are worked on by DuckDB whatever the warehouse, which gets the plain values."""

import uuid
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import duckdb
import sqlalchemy as sa

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.duckdb.warehouse import explained
from experiments_pipeline.engines.sql import render, text
from experiments_pipeline.errors import DataError
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import named_sources, other_tables, source_query
from experiments_pipeline.sources import relations
from experiments_pipeline.sources.files.staging import write_parquet
from experiments_pipeline.sources.relations import NESTED, Relation
from experiments_pipeline.sources.specs import Kind, TypedParquet
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree


class NeedsDuckDB(Exception):
    """A list, map or struct was about to be loaded into another warehouse."""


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


def handed_over(
    relation: Relation,
    expressions: Iterable[tuple[str, Kind]],
    local: duckdb.DuckDBPyConnection,
    warehouse: Warehouse,
    scratch: Path,
) -> Relation:
    """Loads a relation of the local DuckDB, with the value of each expression that looks into a nested column."""
    values = {
        spec: text(relation.column(spec)) if native in (*NESTED, "other") else relation.column(spec)
        for spec, (_, native) in relation.columns.items()
    }
    for written, kind in sorted(expressions):
        used = columns_used(expression_tree(written, relation.header), kind, relation.header, relation.source.timestamp)
        if any(relation.type(spec) in NESTED for _, spec in used):
            value = relation.expression(written, kind)
            cast = {Kind.BOOLEAN: sa.cast(value, sa.Boolean), Kind.ANY: text(value)}
            values[relations.computed(written, kind)] = cast.get(kind, value)
    names = {spec: f"c{n}" for n, spec in enumerate(values)}
    select = sa.select(*(value.label(names[spec]) for spec, value in values.items())).select_from(relation.rows)
    path = scratch / f"{uuid.uuid4().hex}.parquet"
    with explained():
        write_parquet(render(select, "duckdb"), len(names), path, local)
    origin = warehouse.load(TypedParquet((path,), names))
    types = warehouse.describe(origin)
    rows = sa.select(relations.rows_of(origin, types, "raw")).subquery()
    return replace(relation, rows=rows, columns={spec: (name, types[name]) for spec, name in names.items()})
