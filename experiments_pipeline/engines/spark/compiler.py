"""A SQLAlchemy dialect that only writes Spark's SQL: names in backticks, backslashes in text, and STRING for TEXT."""

from typing import Any

import sqlalchemy as sa
from sqlalchemy.engine.default import DefaultDialect
from sqlalchemy.sql import compiler
from sqlglot import exp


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


class SparkSql(DefaultDialect):
    statement_compiler = _SparkCompiler
    type_compiler_cls = _SparkTypes
    preparer = _SparkNames  # type: ignore[assignment]
    supports_native_boolean = True
