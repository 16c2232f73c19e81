"""An `sql` source as a subquery of the warehouse, with the sources that it names opened inside it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial

import sqlalchemy as sa
from sqlglot import exp

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.engines.engine import Engine
from experiments_pipeline.engines.spelling import Spelling
from experiments_pipeline.engines.sql import Sql, quoted, render, text
from experiments_pipeline.engines.translation.rewriting import translate
from experiments_pipeline.errors import DataError
from experiments_pipeline.names import digest, fold
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.user_sql import native_statement, source_query, source_tables
from experiments_pipeline.sources.conversions import two_readings
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind, declared_specs
from experiments_pipeline.sources.sql.nested import name_fields, short_names
from experiments_pipeline.sources.sql.origins import Origin
from experiments_pipeline.sources.sql.paths import anchor_paths
from experiments_pipeline.sources.sql.query_lists import AS_TEXT, handed_on_as, use_twin
from experiments_pipeline.sources.sql.query_usage import cast_quantities, query_specs

SpecsFor = Callable[[Header], list[ColumnSpec]]
"""From a source's column names to what is needed of it."""
_Opener = Callable[[str, SpecsFor], Relation]
_Opened = Mapping[str, tuple[Relation, Mapping[str, ColumnSpec]]]
"""Each source that a query names, with the columns that the query sees."""


def query_origin(
    project: Project, warehouse: Warehouse, name: str, outer: Sequence[ColumnSpec], open_source: _Opener
) -> tuple[Origin, list[Relation]]:
    """Returns an `sql` source's query in the warehouse's SQL, and the sources that it reads.

    Args:
        name: The `sql` source.
        outer: The columns that are needed of its result. Their kinds decide how the inner sources are read.
        open_source: Opens a source that the query names, given a function from its header to the needed columns.
    """
    source, engine = project.sources[name], warehouse.engine
    written = source_query(source, engine)
    tables = {fold(each.alias_or_name) for each in written.find_all(exp.Table, exp.Subquery, exp.Unnest, exp.Lateral)}

    def specs_of(inner: str) -> SpecsFor:
        def specs(header: Header) -> list[ColumnSpec]:
            named = name_fields(written.copy(), header, tables)
            short = {fold(path): last for path, last in short_names(named).items()}
            results = [ColumnSpec(short.get(fold(spec.column), spec.column), spec.kind) for spec in outer]
            return query_specs(named, header, declared_specs(project.sources[inner]), results)

        return specs

    # The query may look at any day of what it reads.
    named = dict.fromkeys(inner for _, inner in source_tables(written, project.sources, name))
    inners = {inner: open_source(inner, specs_of(inner)) for inner in named}
    headers = [relation.header for relation in inners.values()]
    lists = [each for header in headers for each in header.nested.values()]
    query = name_fields(written.copy(), Header((each for header in headers for each in header), lists), tables)
    nested = [*lists, *(each for own in lists for each in handed_on_as(query, fold(own)))]
    full_names = {last: path for path, last in short_names(query).items()}
    opened = {
        inner: (relation, _one_kind_each(warehouse, name, query, relation, specs_of(inner)(relation.header)))
        for inner, relation in inners.items()
    }
    spelling = Spelling(engine, [column for _, columns in opened.values() for column in columns])
    if source.dialect == "native":
        views = _views(opened, spelt := partial(spelling.as_written, query=written), engine)
        # The sources get their own names only after all are defined, since one may read a table of another's name.
        views += [f"{quoted(spelt(each), engine)} AS (SELECT * FROM {_view(each)})" for each in named]
        sql = f"({native_statement(str(source.sql), engine)}\n)"
    else:
        views = _views(opened, spelling.column, engine)
        for table, inner in source_tables(query, project.sources, name):
            table.set("alias", table.args.get("alias") or exp.TableAlias(this=table.this))
            table.set("this", exp.to_identifier(_view(inner)))
        full_names |= spelling.apply(query)
        if engine.reads_files:
            anchor_paths(query, project.root)
        warehouse.place_tables(query)
        sql = translate(query, engine)
    sql = f"(WITH {', '.join(views)} SELECT * FROM {sql} AS written)" if views else sql
    return Origin(sql, full_names, nested), list(inners.values())


def _view(source: str) -> str:
    return f"source_{digest(source)}"


def _views(opened: _Opened, spelt: Callable[[str], str], engine: Engine) -> list[str]:
    """Returns a CTE for each source. If ids differ in type between sources, all become text, so that joins work."""
    ids = {each.type(spec) for each, columns in opened.values() for spec in columns.values() if spec.kind is Kind.ID}

    def value(relation: Relation, spec: ColumnSpec) -> Sql:
        return text(relation.column(spec)) if spec.kind is Kind.ID and len(ids) > 1 else relation.column(spec)

    views = []
    for inner, (relation, columns) in opened.items():
        items = [value(relation, spec).label(sa.quoted_name(spelt(each), quote=True)) for each, spec in columns.items()]
        views.append(f"{_view(inner)} AS ({render(sa.select(*items), engine)})")
    return views


def _one_kind_each(
    warehouse: Warehouse, name: str, query: exp.Expr, relation: Relation, specs: list[ColumnSpec]
) -> dict[str, ColumnSpec]:
    """Returns the one kind in which the query sees each column of a source, and adapts the query to that.

    A column may be used both as text and as a number. If the number would lose something, as 007 does, the column stays
    text, and the query casts it where it computes with it.
    """
    chosen: dict[str, ColumnSpec] = {}
    twins: dict[str, ColumnSpec] = {}
    for spec in specs:
        if (first := chosen.setdefault(spec.column, spec)) is spec:
            continue
        if first.kind is Kind.NESTED:
            twins[spec.column + AS_TEXT] = spec
            use_twin(query, spec.column)
            continue
        as_text, quantity = (first, spec) if first.kind is Kind.TEXT else (spec, first)
        lost, misread = warehouse.row(two_readings(relation, quantity))
        if first is quantity and lost is None:
            continue
        if misread is not None:
            raise DataError(
                f"The source {name!r} uses the column {spec.column!r} of {relation.name!r} both as text and as a "
                f"{quantity.kind}, and {misread!r} can only be read as one of them. Use it in one way."
            )
        chosen[spec.column] = as_text
        cast_quantities(query, quantity)
    return chosen | twins
