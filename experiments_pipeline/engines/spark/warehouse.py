"""The connection to Spark as a warehouse. Our tables are managed Parquet tables, and files are temporary views."""

import re
import shutil
import uuid
from collections.abc import Collection, Iterator, Sequence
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

from experiments_pipeline.engines.base import BATCH_ROWS, Native, ServerWarehouse, WarehouseSettings, native_type
from experiments_pipeline.engines.spark import ENGINE
from experiments_pipeline.engines.spark.client import SparkError, shared_session
from experiments_pipeline.engines.spark.files import for_spark
from experiments_pipeline.engines.sql import Query
from experiments_pipeline.errors import DatabaseError

_TYPES: dict[str, Native] = {
    r"(tiny|small|big)?int": "integer",
    r"float|double": "float",
    r"decimal\(.*\)": "decimal",
    r"boolean": "boolean",
    r"(string|(var)?char)\b.*": "text",
    r"date": "date",
    r"timestamp_ntz": "timestamp",
    r"timestamp": "instant",
    r"array<.*": "list",
    r"map<.*": "map",
    r"struct<.*": "struct",
}
_SHARE_FILES = "Spark's driver and executors must see the project's files and its output folder at the same paths."


class Spark(ServerWarehouse):
    engine = ENGINE

    def __init__(self, local: duckdb.DuckDBPyConnection, settings: WarehouseSettings) -> None:
        super().__init__(local, settings)
        folder = settings.output.absolute() / "spark"
        self._session = shared_session(settings.address.get_secret_value(), folder, settings.timezone)
        self._copies = folder / "copies" / self._prefix
        self._views: list[str] = []
        self._known: dict[str, dict[str, Native]] = {}
        self._run: str | None = None
        # Asked first, because a user who may not create schemas can still be given this one.
        if not self._rows(f"SHOW SCHEMAS LIKE '{self._schema}'"):
            self._rows(f"CREATE SCHEMA IF NOT EXISTS `{self._schema}`")

    def describe(self, origin: str) -> dict[str, Native]:
        if origin not in self._known:
            self._refresh(origin)
            fields = self._session.call(lambda: self._session.spark.sql(f"SELECT * FROM {origin} AS described").dtypes)
            self._known[origin] = {name: native_type(kind, _TYPES) for name, kind in fields}
        return self._known[origin]

    def load(self, paths: Sequence[Path], columns: Collection[str]) -> str:
        view, spark = f"{self._prefix}__file_{len(self._views)}", self._session.spark
        files = for_spark(paths, columns, self._copies / f"{len(self._views)}.parquet", self._local)
        self._views.append(view)
        try:
            frame = self._session.call(lambda: spark.read.schema(files.schema).parquet(*files.patterns))
            self._session.call(lambda: frame.createOrReplaceTempView(view))
            [(rows,)] = self._rows(f"SELECT count(*) FROM `{view}`")
        except SparkError as error:
            missing = error.condition in ("PATH_NOT_FOUND", "FAILED_READ_FILE.FILE_NOT_EXIST")
            raise DatabaseError(f"{error} {_SHARE_FILES}") if missing else error from None
        if rows != files.rows:
            raise DatabaseError(f"Spark finds {rows:,} of the {files.rows:,} rows of {paths[0]}. {_SHARE_FILES}")
        return f"`{view}`"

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
        """Marks the tables as this run's. Spark has no locks, so the latest run wins and an earlier one stops."""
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
        """Checks the claim after the work. If it still holds, no other run can have changed what was read."""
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
        """Drops a table, and any files left in its place, and runs the statement that makes it again."""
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
