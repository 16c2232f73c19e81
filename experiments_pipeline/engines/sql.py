"""Everything in which the engines' SQL differs: quoting, a few primitives, and users' expressions."""

from textwrap import shorten
from typing import Any, ClassVar, Literal

import sqlalchemy as sa
from sqlalchemy.dialects.postgresql.base import PGDialect
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql import compiler
from sqlalchemy.sql.functions import FunctionElement
from sqlglot import ErrorLevel, exp
from sqlglot.errors import SqlglotError

from experiments_pipeline.engines.translation.dates import wall_micros
from experiments_pipeline.engines.translation.rewriting import rewritten
from experiments_pipeline.engines.translation.rules import Refused
from experiments_pipeline.errors import DataError

Engine = Literal["duckdb", "postgres", "spark"]
Sql = sa.ColumnElement[Any]
Query = sa.Select[*tuple[Any, ...]]

_TITLES = {"duckdb": "DuckDB", "postgres": "PostgreSQL", "spark": "Spark"}
_PRIMITIVES: dict[str, dict[Engine, str]] = {
    "date_micros": {
        "duckdb": "epoch_us({0})",
        "postgres": "(CAST({0} - DATE '1970-01-01' AS BIGINT) * 86400000000)",
        "spark": "(CAST(unix_date({0}) AS BIGINT) * 86400000000)",
    },
    "timestamp_micros": {
        "duckdb": "epoch_us({0})",
        "postgres": "CAST(date_part('epoch', {0}) * 1000000 AS BIGINT)",
        "spark": wall_micros("{0}"),
    },
    "instant_micros": {
        "duckdb": "epoch_us({0})",
        "postgres": "CAST(date_part('epoch', {0}) * 1000000 AS BIGINT)",
        "spark": "unix_micros({0})",
    },
    # DuckDB's nanosecond types, which pandas 2 writes, end in 2262 and cannot be compared with a later date.
    "plain_timestamp": {"duckdb": "CAST({0} AS TIMESTAMP)", "postgres": "{0}", "spark": "{0}"},
    "plain_instant": {"duckdb": "CAST({0} AS TIMESTAMPTZ)", "postgres": "{0}", "spark": "{0}"},
    "from_micros": {
        "duckdb": "make_timestamp({0})",
        "postgres": "(TIMESTAMP '1970-01-01' + ({0}) * INTERVAL '1 microsecond')",
        "spark": "timestampadd(MICROSECOND, {0}, TIMESTAMP_NTZ '1970-01-01 00:00:00')",
    },
    "whole_division": {"duckdb": "(({0}) // {1})", "postgres": "(({0}) / {1})", "spark": "(({0}) div {1})"},
    # 28 bits of MD5: the one hash that all engines share.
    "text_hash": {
        "duckdb": "CAST('0x' || substr(md5({0}), 1, 7) AS INTEGER)",
        "postgres": "CAST(CAST('x' || substr(md5({0}), 1, 7) AS BIT(28)) AS INTEGER)",
        "spark": "CAST(conv(substr(md5({0}), 1, 7), 16, 10) AS INTEGER)",
    },
    # Hashed twice, or the rows that pass would crowd into one part of DuckDB's own hash tables.
    "hash_between": {"duckdb": "(hash(hash({0})) BETWEEN CAST({1} AS UBIGINT) AND CAST({2} AS UBIGINT))"},
    "matches": {"duckdb": "regexp_matches({0}, {1})", "postgres": "({0} ~ {1})", "spark": "regexp_like({0}, {1})"},
    # The pattern's first group, or the empty text where it does not match.
    "extract": {
        "duckdb": "regexp_extract({0}, {1}, 1)",
        "postgres": "coalesce(substring({0} FROM {1}), '')",
        "spark": "regexp_extract({0}, {1}, 1)",
    },
    "bytewise": {"duckdb": "{0}", "postgres": '({0} COLLATE "C")', "spark": "{0}"},
    "no_leading_zeros": {
        "duckdb": "ltrim({0}, '0')",
        "postgres": "ltrim({0}, '0')",
        "spark": "trim(LEADING '0' FROM {0})",
    },
    "to_date": {"duckdb": "TRY_CAST({0} AS DATE)", "postgres": "CAST({0} AS DATE)", "spark": "try_cast({0} AS DATE)"},
    "to_timestamp": {
        "duckdb": "TRY_CAST({0} AS TIMESTAMP)",
        "postgres": "CAST({0} AS TIMESTAMP)",
        "spark": "try_cast({0} AS TIMESTAMP_NTZ)",
    },
    "to_instant": {
        "duckdb": "TRY_CAST({0} AS TIMESTAMPTZ)",
        "postgres": "CAST({0} AS TIMESTAMPTZ)",
        "spark": "try_cast({0} AS TIMESTAMP_LTZ)",
    },
}


class _Postgres(PGDialect):
    _backslash_escapes = False


class _SparkTypes(compiler.GenericTypeCompiler):
    def visit_text(self, type_: sa.Text, **kw: Any) -> str:
        return "STRING"


class _SparkCompiler(compiler.SQLCompiler):
    def render_literal_value(self, value: Any, type_: sa.types.TypeEngine[Any]) -> str:
        if isinstance(value, str):
            return exp.Literal.string(value).sql("spark")
        return super().render_literal_value(value, type_)


class _SparkNames(compiler.IdentifierPreparer):
    def __init__(self, dialect: sa.Dialect) -> None:
        super().__init__(dialect, initial_quote="`", escape_quote="`")


class _Spark(DefaultDialect):
    statement_compiler = _SparkCompiler
    type_compiler_cls = _SparkTypes
    preparer = _SparkNames  # type: ignore[assignment]
    supports_native_boolean = True


# Named parameters, because the other styles double every % in a literal. DuckDB reads PostgreSQL's syntax.
_POSTGRES = _Postgres(paramstyle="named")  # type: ignore[no-untyped-call]
_DIALECTS: dict[Engine, sa.Dialect] = {"duckdb": _POSTGRES, "postgres": _POSTGRES, "spark": _Spark(paramstyle="named")}


def render(statement: sa.ClauseElement, engine: Engine) -> str:
    """Values are written as escaped literals, because not every engine takes parameters in CREATE TABLE AS."""
    options = {"literal_binds": True, "engine": engine}
    return str(statement.compile(dialect=_DIALECTS[engine], compile_kwargs=options))


def quoted(name: str, engine: Engine) -> str:
    return _DIALECTS[engine].identifier_preparer.quote_identifier(name)


def translate(tree: exp.Expr, engine: Engine, shown: str = "") -> str:
    """A user's SQL, written as for DuckDB, for an engine. What is not known to give DuckDB's result is refused.

    A refusal quotes `shown`, for a tree whose columns no longer have the names that the user gave them.
    """
    written, tree = tree, exp.Paren(this=tree.copy())
    for division in tree.find_all(exp.Div):
        division.set("safe", False)  # Dividing by zero must stay an error, not become a missing value.
    try:
        return _for_duckdb(tree) if engine == "duckdb" else rewritten(tree, engine)
    except Refused as refusal:
        why = f"{refusal.name} is not known to give DuckDB's result there{f': {refusal}' if str(refusal) else ''}"
    except SqlglotError as error:
        why = str(error).rstrip(".")
    except RecursionError:
        why = "it is nested too deeply"
    advice = f" To use {_TITLES[engine]}'s own SQL, put it in an `sql` source with `dialect: native`."
    shown = shorten(shown or written.sql("duckdb", unsupported_level=ErrorLevel.IGNORE), 200, placeholder=" ...")
    raise DataError(f"{shown} cannot be translated for {_TITLES[engine]}: {why}.{advice}")


def _for_duckdb(tree: exp.Expr) -> str:
    for node in reversed(list(tree.find_all(exp.IntDiv))):
        # Text files give doubles, which DuckDB's // does not truncate.
        a, b = (exp.cast(side, "DECIMAL(38, 9)") for side in (node.this, node.expression))
        whole = exp.paren(exp.Sub(this=a.copy(), expression=exp.Mod(this=a, expression=b)))
        node.replace(exp.paren(exp.Div(this=whole, expression=b.copy())))
    return tree.sql("duckdb", unsupported_level=ErrorLevel.RAISE, comments=False)


class _Primitive(FunctionElement[Any]):
    inherit_cache: ClassVar[bool] = False  # type: ignore[misc]
    forms: dict[Engine, str]


def primitive(name: str, *arguments: Sql | str | int) -> Sql:
    call = _Primitive(*arguments)
    call.forms = _PRIMITIVES[name]
    return call


class UserSql(sa.ColumnElement[Any]):
    inherit_cache = False

    def __init__(self, tree: exp.Expr, shown: str = "") -> None:
        self.tree, self.shown = tree, shown


@compiles(_Primitive)
def _primitive(call: _Primitive, sql: compiler.SQLCompiler, **kw: Any) -> str:
    return call.forms[kw["engine"]].format(*(sql.process(argument, **kw) for argument in call.clauses))


@compiles(UserSql)
def _user_sql(expression: UserSql, sql: compiler.SQLCompiler, **kw: Any) -> str:
    return translate(expression.tree, kw["engine"], expression.shown)


def double(value: Sql | float) -> Sql:
    """A number goes through text, because a decimal literal does not round-trip to the same double."""
    return sa.cast(sa.literal(repr(float(value))) if isinstance(value, int | float) else value, sa.Double)


def text(value: Sql) -> Sql:
    return sa.cast(value, sa.Text)


def constant(value: int) -> Sql:
    """Cast, so that GROUP BY and ORDER BY cannot take it for a position."""
    return sa.cast(sa.literal(value), sa.Integer)


def count_if(condition: Sql) -> Sql:
    return sa.func.count(sa.case((condition, 1)))


def finite(value: Sql) -> Sql:
    """False for infinity and for NaN, which every engine sorts above infinity."""
    return sa.func.abs(value) < double(float("inf"))
