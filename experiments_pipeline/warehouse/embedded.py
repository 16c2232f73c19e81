"""Embedded DuckDB. Each experiment has a file of its own, so no two runs share a writer."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from sqlglot import exp

from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.queries.relations import Native
from experiments_pipeline.sources.needs import TypedParquet
from experiments_pipeline.warehouse.base import BATCH_ROWS, Warehouse

CATALOG = "pipeline_work"
DEFAULT_MEMORY = "1GB"
_LOCK_SECONDS = 60
_BATCH_CELLS = 10_000_000
_TYPES: dict[str, Native] = {
    r"(?s).*\]": "list",
    r"(?s)MAP\(.*": "map",
    r"(?s)STRUCT\(.*": "struct",
    r"U?(TINY|SMALL)INT|U?INTEGER|BIGINT": "integer",
    r"FLOAT|DOUBLE": "float",
    r"DECIMAL\(.*\)|UBIGINT|U?HUGEINT": "decimal",
    r"BOOLEAN": "boolean",
    r"VARCHAR": "text",
    r"DATE": "date",
    r"TIMESTAMP(_[MN]?S)?": "timestamp",
    r"TIMESTAMP WITH TIME ZONE|TIMESTAMPTZ_NS": "instant",
}


def literal(text: object) -> str:
    return exp.Literal.string(str(text)).sql("duckdb")


def read_parquet(typed: TypedParquet) -> str:
    return f"read_parquet([{', '.join(map(literal, typed.paths))}], hive_partitioning = false)"


@contextmanager
def explained() -> Iterator[None]:
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise DatabaseError(
            "DuckDB ran out of memory or of disk to spill to: raise memory_limit, or free space"
        ) from None
    except duckdb.Error as error:
        raise DatabaseError(" ".join(str(error).split("\nLINE ")[0].split())) from None


def connect(project: Project, file: Path | None, spill: Path) -> duckdb.DuckDBPyConnection:
    """A connection on which `file` is the catalog for our tables. Only the holder of its lock may pass one."""
    settings = {
        "memory_limit": project.memory_limit or DEFAULT_MEMORY,
        "temp_directory": str(spill),
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
    }
    with explained():
        connection = duckdb.connect(config=settings)  # type: ignore[arg-type]
        connection.execute(f"SET GLOBAL TimeZone = {literal(project.timezone)}; SET enable_progress_bar = false")
        connection.execute(f"SET file_search_path = {literal(project.root)}")
        if file is None:
            connection.execute(f"ATTACH ':memory:' AS {CATALOG}")
            return connection
        try:
            attach(connection, file, CATALOG, read_only=False)
        except duckdb.Error:
            # A kill or a full disk can leave half a file. It holds nothing that a run does not make again.
            for part in (file, file.with_name(f"{file.name}.wal")):
                part.unlink(missing_ok=True)
            attach(connection, file, CATALOG, read_only=False)
    return connection


def runs_that_fit(project: Project, besides: int) -> int:
    """How many runs have room for `memory_limit` and so many more bytes. DuckDB's own limit heeds a container's."""
    limit = "SELECT parse_formatted_bytes(current_setting('memory_limit'))"
    with explained(), duckdb.connect() as connection:
        [(whole,)] = connection.execute(limit).fetchall()
        [(each,)] = connection.execute(
            f"SET memory_limit = {literal(project.memory_limit or DEFAULT_MEMORY)}; {limit}"
        ).fetchall()
    return int(whole // (each + besides))


def attach(connection: duckdb.DuckDBPyConnection, file: Path, name: str, *, read_only: bool) -> None:
    """Waits a while for another program that has the file open."""
    deadline = time.monotonic() + (_LOCK_SECONDS if read_only else 0)
    while True:
        try:
            connection.execute(f"ATTACH {literal(file)} AS {name} (TYPE duckdb, READ_ONLY {read_only})")
            return
        except duckdb.IOException as error:
            if "lock" not in str(error).lower() or time.monotonic() > deadline:
                raise
        time.sleep(0.5)


class Embedded(Warehouse):
    engine = "duckdb"
    embedded = True

    def __init__(self, connection: duckdb.DuckDBPyConnection, user_file: Path | None) -> None:
        self._connection = connection.cursor()
        settings = "SELECT parse_formatted_bytes(current_setting('memory_limit')), current_setting('threads')"
        self.memory, self.threads = self._rows(settings)[0]
        if user_file:
            with explained():
                attach(self._connection, user_file, "warehouse", read_only=True)
                self._connection.execute("USE warehouse")

    def describe(self, origin: str) -> dict[str, Native]:
        return {
            name: next((native for form, native in _TYPES.items() if re.fullmatch(form, kind)), "other")
            for name, kind, *_ in self._rows(f"DESCRIBE SELECT * FROM {origin} AS described")
        }

    def load(self, typed: TypedParquet) -> str:
        return read_parquet(typed)

    def own_table(self, name: str) -> str:
        return f"{CATALOG}.main.{name}"

    def drop_all(self) -> None:
        listing = f"SELECT table_name FROM duckdb_tables() WHERE database_name = '{CATALOG}' AND schema_name = 'main'"
        for (name,) in self._rows(listing):
            self._rows(f"DROP TABLE {self.own_table(name)}")

    def close(self) -> None:
        self._connection.close()

    def _replace(self, table: str, select: str, *, scratch: bool) -> None:
        self._rows(f"CREATE OR REPLACE TABLE {table} AS {select}")

    def _rows(self, select: str) -> list[tuple[Any, ...]]:
        with explained():
            return self._connection.execute(select).fetchall()

    def _batches(self, select: str) -> Iterator[pa.RecordBatch]:
        with explained():
            result = self._connection.sql(select)
            reader: pa.RecordBatchReader = result.to_arrow_reader(min(BATCH_ROWS, _BATCH_CELLS // len(result.columns)))
            yield from reader
