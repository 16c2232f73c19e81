"""The SQL that gives each unit its columns from tables of units, for dimensions and for an experiment's `where`."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Query, Sql, primitive
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import Plan
from experiments_pipeline.names import fold, identifier
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources.missing_column import MissingColumn
from experiments_pipeline.sources.relations import Relation, spec_key
from experiments_pipeline.sources.specs import ColumnSpec, Header, Kind
from experiments_pipeline.sources.sql.nested import columns_in, looks_inside
from experiments_pipeline.sources.sql.usage import columns_used, expression_tree


@dataclass(frozen=True)
class Attribute:
    """A column that describes a unit: of its first exposure row, or of a source with one row for each unit."""

    source: str
    spec: ColumnSpec
    column: str
    """Its name in the warehouse."""
    written: str
    """Its name in the project file, such as users.country."""
    in_where: bool = False


def attributes(plan: Plan) -> list[Attribute]:
    """The dimensions, and the columns of a `where` that names other sources."""
    found = [
        Attribute(source, ColumnSpec(column, Kind.TEXT), identifier(name), name)
        for name, (source, column) in plan.dimensions.items()
    ]
    if (where := plan.experiment.where) and not condition_on_rows(plan):
        header, exposures = Header(plan.project.where_columns(plan.name)), plan.experiment.exposures
        used = columns_used(expression_tree(where, header), Kind.BOOLEAN, header, None)
        for n, spec in enumerate(dict.fromkeys(spec for _, spec in used)):
            source, column = plan.project.dimension_column(spec.column)
            found.append(Attribute(source or exposures, replace(spec, column=column), f"_where_{n}", spec.column, True))
    return found


def condition_on_rows(plan: Plan) -> str | None:
    """The experiment's `where`, if it names only columns of the exposures, and so can be evaluated on their rows."""
    homes = {plan.project.dimension_column(each)[0] for each in plan.project.where_columns(plan.name)}
    return plan.experiment.where if homes <= {None, plan.experiment.exposures} else None


def refuse_nested(plan: Plan, open_source: Callable[[str], Relation]) -> None:
    """Refuses a `where` on attributes that looks into a list. They are kept as text, so `len` would be wrong."""
    if not (where := plan.experiment.where) or condition_on_rows(plan):
        return
    tree = expression_tree(where, Header(plan.project.where_columns(plan.name)))
    for written in (each.name for each in columns_in(tree) if looks_inside(each)):
        source, column = plan.project.dimension_column(written)
        relation = open_source(source or plan.experiment.exposures)
        if fold(column) in relation.header.nested:
            raise DataError(
                f"{written!r} is a list, map or struct, which a `where` that names other sources cannot look into. "
                f"Compute what you need as a column of an `sql` source that reads {relation.name!r}."
            )


@contextmanager
def naming_other_sources(project: Project, source: str) -> Iterator[None]:
    """If the exposures lack a column of a dimension or of `where`, says how to name another source's."""
    try:
        yield
    except MissingColumn as error:
        own = {name: each for name, each in project.experiments.items() if each.exposures == source}
        written = [column for name, each in own.items() for column in (*each.dimensions, *project.where_columns(name))]
        if fold(error.column) not in map(fold, written):
            raise
        raise DataError(
            f"{error} A column of another source, with one row for each unit, is written as source.column."
        ) from None


def by_id(relation: Relation, wanted: Sequence[Attribute], as_text: bool) -> sa.FromClause:
    """A row for each id in a source. Beside each attribute, `<column>__differs` marks the ids whose rows disagree."""
    columns: list[Sql] = []
    for each in wanted:
        value, native = relation.column(each.spec), relation.type(each.spec)
        # PostgreSQL has no minimum of booleans.
        value = sa.cast(value, sa.Integer) if native == "boolean" else value
        compared = value if each.in_where else sa.func.lower(value)
        lowest: Sql = sa.func.min(primitive("bytewise", value) if native == "text" else value)
        columns.append((lowest == 1 if native == "boolean" else lowest).label(each.column))
        columns.append((sa.func.min(compared) != sa.func.max(compared)).label(f"{each.column}__differs"))
    unit = relation.unit(as_text)
    return sa.select(unit.label("unit"), *columns).group_by(unit).subquery()


def with_attributes(units: sa.FromClause, tables: Sequence[sa.FromClause]) -> Query:
    """Adds the columns of tables that have a row for each unit."""
    select = sa.select(units)
    for table in tables:
        select = select.outerjoin(table, table.c.unit == units.c.unit).add_columns(*list(table.c)[1:])
    return select


def with_condition(plan: Plan, units: sa.FromClause, open_source: Callable[[str], Relation]) -> Query:
    """Adds `_meets`, which is 1 for the units that meet a `where` on their attributes."""
    columns = {
        spec_key(replace(each.spec, column=each.written)): (each.column, open_source(each.source).type(each.spec))
        for each in attributes(plan)
        if each.in_where
    }
    seen, header = open_source(plan.experiment.exposures), Header(plan.project.where_columns(plan.name))
    described = Relation(seen.name, seen.source.model_copy(update={"timestamp": None}), header, units, columns)
    met = described.expression(str(plan.experiment.where), Kind.BOOLEAN)
    return sa.select(units, sa.case((met, 1), else_=0).label("_meets"))


def conflicts(units: sa.FromClause, attribute: Attribute) -> Query:
    """The number of units with several values of an attribute, and one of their ids."""
    return sa.select(sa.func.count(), sa.func.min(units.c.unit)).where(units.c[f"{attribute.column}__differs"])


def conflict_error(attribute: Attribute, units: int, example: object) -> DataError:
    needs = f"{attribute.written!r} in `where`" if attribute.in_where else f"The dimension {attribute.written!r}"
    hint = " To keep the units that have a certain event, use `activation`." if attribute.in_where else ""
    return DataError(
        f"{needs} needs one row for each unit, but {attribute.source!r} has several values of "
        f"{attribute.spec.column!r} for {units:,} of them, such as {example!r}.{hint}"
    )
