"""Spark. The user's tables are only read; ours are managed tables in a schema of their own."""

import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import duckdb
import pyarrow as pa
import sqlalchemy as sa
import sqlglot
from sqlglot import exp
from sqlglot.errors import SqlglotError

from experiments_pipeline.engines.base import BATCH_ROWS, Warehouse
from experiments_pipeline.engines.spark.client import SparkError, shared_session
from experiments_pipeline.engines.spark.files import for_spark
from experiments_pipeline.engines.sql import Query
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources.relations import Native
from experiments_pipeline.sources.specs import TypedParquet

_TYPES: dict[str, Native] = {
    r"(tiny|small|big)?int": "integer",
    r"float|double": "float",
    r"decimal\(.*\)": "decimal",
    r"boolean": "boolean",
    r"(string|(var)?char)\b.*": "text",
    r"date": "date",
    r"timestamp_ntz": "timestamp",
    r"timestamp": "instant",
    r"(?s)array<.*": "list",
    r"(?s)map<.*": "map",
    r"(?s)struct<.*": "struct",
}
_SHARE_FILES = "Spark's driver and executors must see the project's files and its output folder at the same paths."


class Spark(Warehouse):
    engine = "spark"

    def __init__(self, project: Project, prefix: str, local: duckdb.DuckDBPyConnection) -> None:
        folder = project.output.absolute() / "spark"
        self._session = shared_session(project.warehouse.get_secret_value(), folder, project.timezone)
        self._schema, self._prefix, self._local = project.warehouse_schema, prefix, local
        self._copies = folder / "copies" / prefix
        self._views: list[str] = []
        self._scratch: set[str] = set()
        self._known: dict[str, dict[str, Native]] = {}
        self._run: str | None = None
        # Asked first, because a user who may not create schemas can still be given this one.
        if not self._rows(f"SHOW SCHEMAS LIKE '{self._schema}'"):
            self._rows(f"CREATE SCHEMA IF NOT EXISTS `{self._schema}`")

    def describe(self, origin: str) -> dict[str, Native]:
        if origin not in self._known:
            self._refresh(origin)
            fields = self._session.call(lambda: self._session.spark.sql(f"SELECT * FROM {origin} AS described").dtypes)
            self._known[origin] = {
                name: next((native for form, native in _TYPES.items() if re.fullmatch(form, kind)), "other")
                for name, kind in fields
            }
        return self._known[origin]

    def load(self, typed: TypedParquet) -> str:
        view, spark = f"{self._prefix}__file_{len(self._views)}", self._session.spark
        files = for_spark(typed, self._copies / f"{len(self._views)}.parquet", self._local)
        self._views.append(view)
        try:
            self._session.call(
                lambda: spark.read.schema(files.schema).parquet(*files.patterns).createOrReplaceTempView(view)
            )
            [(rows,)] = self._rows(f"SELECT count(*) FROM `{view}`")
        except SparkError as error:
            missing = error.condition in ("PATH_NOT_FOUND", "FAILED_READ_FILE.FILE_NOT_EXIST")
            raise DatabaseError(f"{error} {_SHARE_FILES}") if missing else error from None
        if rows != files.rows:
            raise DatabaseError(f"Spark finds {rows:,} of the {files.rows:,} rows of {typed.paths[0]}. {_SHARE_FILES}")
        return f"`{view}`"

    def own_table(self, name: str) -> str:
        return f"`{self._schema}`.`{self._prefix}__{name}`"

    def table(self, name: str) -> sa.FromClause:
        self._claim()
        try:
            return super().table(name)
        except SparkError as error:
            if error.condition != "TABLE_OR_VIEW_NOT_FOUND":
                raise
            # Without a metastore, Spark forgets a table when it ends, and keeps the files.
            table = self.own_table(name)
            try:
                self._rows(f"CREATE TABLE {table} USING parquet LOCATION {self._location(table)}")
            except SparkError:
                raise error from None
        return super().table(name)

    def rows(self, select: Query) -> list[tuple[Any, ...]]:
        with self._alone():
            return super().rows(select)

    def drop_all(self) -> None:
        self._drop_matching(r"[a-z]\w*")
        self._run = None
        if not self._session.remote and (location := self._schema_location()).startswith("file:"):
            # The tables of an earlier process, which a catalog in memory has forgotten.
            for forgotten in Path(location.removeprefix("file:")).glob(f"{self._prefix}__[a-z]*"):
                shutil.rmtree(forgotten)

    def close(self) -> None:
        with suppress(DatabaseError):
            for view in self._views:
                self._rows(f"DROP VIEW IF EXISTS `{view}`")
            self._require_claim()
            for table in self._scratch:
                self._rows(f"DROP TABLE IF EXISTS {table}")
        shutil.rmtree(self._copies, ignore_errors=True)

    def _claim(self) -> None:
        """Spark has no locks. So the latest run marks the tables as its own, and one that lost them stops."""
        if self._run or self._session.local:
            return
        run, claim = uuid.uuid4().hex, self.own_table("claim")
        self._rows(f"CREATE TABLE IF NOT EXISTS {claim} (nothing INT) USING parquet")
        self._rows(f"ALTER TABLE {claim} SET TBLPROPERTIES ('run' = '{run}')")
        self._run = run
        self._drop_matching(r"draft_\w+")

    def _require_claim(self) -> None:
        if self._run and ("run", self._run) not in self._rows(f"SHOW TBLPROPERTIES {self.own_table('claim')}"):
            raise DatabaseError(
                f"Another run has taken over the tables {self._schema}.{self._prefix}__* in Spark. "
                "Give each project that uses this Spark a warehouse_schema of its own."
            )

    @contextmanager
    def _alone(self) -> Iterator[None]:
        """Asks afterwards, when no other run can have changed unseen what was read."""
        try:
            yield
        except SparkError:
            with suppress(SparkError):
                self._require_claim()
            raise
        self._require_claim()

    def _replace(self, table: str, select: str, *, scratch: bool) -> None:
        self._claim()
        self._scratch |= {table} if scratch else set()
        self._known.pop(table, None)
        if not self._session.remote:
            self._require_claim()
            self._put(table, f"CREATE TABLE {table} USING parquet AS {select}")
            return
        # A server goes on with the statement of a client that was killed. It must not write into our table.
        draft = self.own_table(f"draft_{uuid.uuid4().hex[:12]}")
        with self._alone():
            self._rows(f"CREATE TABLE {draft} USING parquet AS {select}")
        self._put(table, f"ALTER TABLE {draft} RENAME TO {table}")

    def _put(self, table: str, statement: str) -> None:
        self._rows(f"DROP TABLE IF EXISTS {table}")
        try:
            self._rows(statement)
        except SparkError as error:
            if error.condition != "LOCATION_ALREADY_EXISTS":
                raise
            # Files that the catalog does not know. SQL can delete them only by dropping a table that owns them.
            heir = self.own_table("draft_leftover")
            self._rows(f"CREATE TABLE IF NOT EXISTS {heir} (nothing INT) USING parquet")
            self._rows(f"ALTER TABLE {heir} SET LOCATION {self._location(table)}")
            self._rows(f"DROP TABLE {heir}")
            self._rows(statement)

    def _schema_location(self) -> str:
        """Spark shows a location percent-encoded, but takes one as plain text."""
        return unquote(dict(self._rows(f"DESCRIBE SCHEMA `{self._schema}`")).get("Location") or "")

    def _location(self, table: str) -> str:
        """The folder that Spark gives one of our tables, as a literal."""
        if not (schema := self._schema_location()):
            raise DatabaseError(f"In Spark, the schema {self._schema} has no location in which to look for {table}.")
        return exp.Literal.string(f"{schema}/{exp.to_table(table, dialect='spark').name}").sql("spark")

    def _drop_matching(self, pattern: str) -> None:
        for _, table, temporary, *_ in self._rows(f"SHOW TABLES IN `{self._schema}`"):
            if not temporary and (own := re.fullmatch(rf"{self._prefix}__({pattern})", table)):
                self._rows(f"DROP TABLE IF EXISTS {self.own_table(own[1])}")

    def _refresh(self, origin: str) -> None:
        """A session remembers a table's files, and would miss those that another program has added since."""
        with suppress(SqlglotError):
            query = sqlglot.parse_one(f"SELECT * FROM {origin}", read="spark")
            tables = {".".join(part.sql("spark") for part in table.parts) for table in query.find_all(exp.Table)}
            for table in tables - {cte.alias for cte in query.find_all(exp.CTE)} - {f"`{v}`" for v in self._views}:
                # It may be a path or a function. If it is nothing at all, the statement itself says so.
                with suppress(SparkError):
                    self._rows(f"REFRESH TABLE {table}")

    def _rows(self, select: str) -> list[tuple[Any, ...]]:
        return self._session.rows(select)

    def _batches(self, select: str) -> Iterator[pa.RecordBatch]:
        call = self._session.call
        with self._alone():
            frame = call(lambda: self._session.spark.sql(select))
            names, rows = call(lambda: (frame.columns, frame.toLocalIterator()))
            while some := call(lambda: list(islice(rows, BATCH_ROWS // 10))):
                yield pa.record_batch([pa.array(each) for each in zip(*some, strict=True)], names=names)
