"""Building blocks for the pipeline's queries, which are written once in SQLAlchemy and rendered for any engine."""

from collections.abc import Callable, Iterable
from functools import cache
from pkgutil import resolve_name
from typing import Any, ClassVar

import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import compiler
from sqlalchemy.sql.functions import FunctionElement
from sqlglot import exp

from experiments_pipeline.engines.engine import Engine

Sql = sa.ColumnElement[Any]
Query = sa.Select[*tuple[Any, ...]]


@cache
def _dialect(engine: Engine) -> sa.Dialect:
    # Named parameters, because the other styles double every % in a literal.
    dialect: sa.Dialect = resolve_name(engine.compiler)(paramstyle="named")
    return dialect


def render(statement: sa.ClauseElement, engine: Engine) -> str:
    """Returns a statement's SQL. Values become escaped literals: not every engine takes parameters in CREATE TABLE."""
    return str(statement.compile(dialect=_dialect(engine), compile_kwargs={"literal_binds": True, "engine": engine}))


def quoted(name: str, engine: Engine) -> str:
    return _dialect(engine).identifier_preparer.quote_identifier(name)


def rows_of(origin: str, names: Iterable[str], alias: str) -> sa.FromClause:
    """Returns something to select these columns from.

    `origin` is what may follow FROM in the engine's own SQL: a quoted table, a table function or a query in brackets.
    """
    columns: list[sa.ColumnClause[Any]] = [sa.column(sa.quoted_name(name, quote=True)) for name in names]
    return sa.table(sa.quoted_name(origin, quote=False), *columns).alias(alias)


class _PerEngine(FunctionElement[Any]):
    """An expression whose SQL is written only once the engine is known, from that and its arguments' SQL."""

    inherit_cache: ClassVar[bool] = False  # type: ignore[misc]

    def __init__(self, write: Callable[..., str], *arguments: Sql | str | int) -> None:
        super().__init__(*arguments)
        self.write = write


@compiles(_PerEngine)
def _compile(expression: _PerEngine, sql: compiler.SQLCompiler, **kw: Any) -> str:
    return expression.write(kw["engine"], *(sql.process(argument, **kw) for argument in expression.clauses))


def primitive(name: str, *arguments: Sql | str | int) -> Sql:
    """Returns a call of one of the fields of `Primitives`, such as `primitive("whole_division", micros, DAY)`."""
    return _PerEngine(lambda engine, *texts: getattr(engine.primitives, name).format(*texts), *arguments)


def translated(tree: exp.Expr, shown: str = "") -> Sql:
    """Returns a user's expression for use in one of our queries. If rendering refuses it, the error quotes `shown`."""
    # Every command loads this module with the metric types, and most never translate.
    from experiments_pipeline.engines.translation.rewriting import translate

    return _PerEngine(lambda engine: translate(tree, engine, shown))


def double(value: Sql | float) -> Sql:
    """Casts to a double. A Python number goes by way of text, since a decimal literal may not give the same double."""
    return sa.cast(sa.literal(repr(float(value))) if isinstance(value, int | float) else value, sa.Double)


def text(value: Sql) -> Sql:
    return sa.cast(value, sa.Text)


def constant(value: int) -> Sql:
    """An integer that GROUP BY and ORDER BY cannot mistake for a column's position."""
    return sa.cast(sa.literal(value), sa.Integer)


def count_if(condition: Sql) -> Sql:
    return sa.func.count(sa.case((condition, 1)))


def finite(value: Sql) -> Sql:
    """False for infinity and for NaN, which every engine sorts above infinity."""
    return sa.func.abs(value) < double(float("inf"))
