"""Embedded DuckDB. Each experiment has a file of its own, so no two runs share a writer."""

import re
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from sqlglot import exp

from experiments_pipeline.engines.base import BATCH_ROWS, Warehouse
from experiments_pipeline.engines.sql import quoted
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources.relations import Native
from experiments_pipeline.sources.specs import TypedParquet
from experiments_pipeline.waiting import watched

# DuckDB names a file's catalog by what precedes its first dot, so no user's file can be called this.
_CATALOG_NAME = "pipeline.work"
CATALOG = f'"{_CATALOG_NAME}"'
_ALIAS = "warehouse"
"""Projects may call their file's catalog by this name too."""
DEFAULT_MEMORY = "1GB"
_LOCK_SECONDS = 60
_BATCH_CELLS = 10_000_000
_HELD = re.compile(r"Could not set lock|already open in|used by another process|file handle conflict")
_DAMAGED = re.compile(
    r"not a valid DuckDB database|Could not read enough bytes|Corrupt|Serialization Error|replaying WAL"
    r"|database file with version number"
)
# These can also stop the replay of a log that is whole.
_NOT_THE_FILE = re.compile(
    r"Permission denied|not permitted|Read-only file system|No space left|quota exceeded|File too large|Out of Memory"
    r"|Too many open files|Input/output error"
)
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
        except duckdb.Error as error:
            cause = str(error).replace(str(file), "")
            if not _DAMAGED.search(cause) or _NOT_THE_FILE.search(cause):
                raise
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


def attach(connection: duckdb.DuckDBPyConnection, file: Path, name: str | None, *, read_only: bool) -> None:
    """Waits a while for another program that has the file open."""
    statement = f"ATTACH {literal(file)} {f'AS {name} ' if name else ''}(TYPE duckdb, READ_ONLY {read_only})"
    deadline, holder = time.monotonic() + _LOCK_SECONDS, ""
    with watched(lambda tell: tell(f"{holder} to close {file}") if holder else None):
        while True:
            try:
                connection.execute(statement)
                return
            except duckdb.Error as error:
                if not _HELD.search(str(error)):
                    raise
                named = re.search(r"held in (.*?\(PID \d+\))", str(error))
                holder = named[1] if named else "another program"
            if time.monotonic() > deadline:
                raise DatabaseError(f"{file} is locked by {holder}, which has it open. Close it there, and run again.")
            time.sleep(0.25)


class Embedded(Warehouse):
    engine = "duckdb"
    embedded = True

    def __init__(self, connection: duckdb.DuckDBPyConnection, user_file: Path | None) -> None:
        self._connection = connection.cursor()
        settings = "SELECT parse_formatted_bytes(current_setting('memory_limit')), current_setting('threads')"
        self.memory, self.threads = self._rows(settings)[0]
        self._catalog, self._schemas = "", set[str]()
        self._has_alias = False
        if user_file:
            with explained():
                self._use(user_file)
        # For the paths in views and in native SQL. A cursor does not inherit this setting.
        [(root,)] = connection.execute("SELECT current_setting('file_search_path')").fetchall()
        self._rows(f"SET file_search_path = {literal(root)}")

    def _use(self, file: Path) -> None:
        """Under the name that DuckDB gives the file when it is opened alone, since its views may be bound to that."""
        if file.name.lstrip(".").partition(".")[0].lower() == "memory":
            self._rows(f"USE {CATALOG}; DETACH memory")
        listing = "SELECT database_name FROM duckdb_databases()"
        before = set(self._rows(listing))
        attach(self._connection, file, None, read_only=True)
        [(self._catalog,)] = set(self._rows(listing)) - before
        schemas = f"SELECT lower(schema_name) FROM duckdb_schemas() WHERE database_name = {literal(self._catalog)}"
        self._schemas = {name for (name,) in self._rows(schemas)}
        self._rows(f"USE {quoted(self._catalog, self.engine)}.main")
        if _ALIAS not in (self._catalog.lower(), *self._schemas):
            # Where DuckDB will not attach a file twice, `place_tables` stands in for the alias.
            with suppress(duckdb.Error):
                self._connection.execute(f"ATTACH {literal(file)} AS {_ALIAS} (TYPE duckdb, READ_ONLY)")
                self._has_alias = True

    def place_tables(self, query: exp.Expr) -> None:
        """DuckDB refuses `a.b` where `a` is both a catalog and a schema. We take it for the schema."""
        catalogs = (self._catalog.lower(), _ALIAS, "memory", "system", "temp")
        for table in query.find_all(exp.Table) if self._catalog else ():
            first = (table.catalog or table.db).lower()
            ambiguous = not table.catalog and first in catalogs and first in self._schemas
            if ambiguous or (first == _ALIAS and not self._has_alias):
                if not (table.catalog or ambiguous):
                    table.set("db", exp.to_identifier("main"))
                table.set("catalog", exp.to_identifier(self._catalog, quoted=True))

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
        listing = (
            f"SELECT table_name FROM duckdb_tables() WHERE database_name = '{_CATALOG_NAME}' AND schema_name = 'main'"
        )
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
