"""DuckDB in this process. Each experiment keeps its tables in a file of its own, so no two runs share a writer."""

import re
import time
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
from sqlglot import exp

from experiments_pipeline.engines.base import BATCH_ROWS, Native, Warehouse, WarehouseSettings, native_type
from experiments_pipeline.engines.duckdb import ENGINE
from experiments_pipeline.engines.duckdb.quoting import literal, parquet_scan
from experiments_pipeline.engines.sql import quoted
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.waiting import watched

# DuckDB names a file's catalog by what precedes its first dot, so no user's file can be called this.
_CATALOG_NAME = "pipeline.work"
CATALOG = f'"{_CATALOG_NAME}"'
_ALIAS = "warehouse"
"""Projects may call their file's catalog by this name too."""
_DEFAULT_MEMORY = "1GB"
_MEMORY = "parse_formatted_bytes(current_setting('memory_limit'))"
_LOCK_SECONDS = 60
_BATCH_CELLS = 10_000_000
_HELD = re.compile(r"Could not set lock|already open in|used by another process|file handle conflict")
_DAMAGED = re.compile(
    r"not a valid DuckDB database|Could not read enough bytes|Corrupt|Serialization Error|replaying WAL"
    r"|database file with version number"
)
# These faults of the machine also give "replaying WAL", although the file and its log are sound.
_NOT_THE_FILE = re.compile(
    r"Permission denied|not permitted|Read-only file system|No space left|quota exceeded|File too large|Out of Memory"
    r"|Too many open files|Input/output error"
)
_TYPES: dict[str, Native] = {
    r".*\]": "list",
    r"MAP\(.*": "map",
    r"STRUCT\(.*": "struct",
    r"U?(TINY|SMALL)INT|U?INTEGER|BIGINT": "integer",
    r"FLOAT|DOUBLE": "float",
    r"DECIMAL\(.*\)|UBIGINT|U?HUGEINT": "decimal",
    r"BOOLEAN": "boolean",
    r"VARCHAR": "text",
    r"DATE": "date",
    r"TIMESTAMP(_[MN]?S)?": "timestamp",
    r"TIMESTAMP WITH TIME ZONE|TIMESTAMPTZ_NS": "instant",
}


@contextmanager
def explained() -> Iterator[None]:
    """Turns DuckDB's errors into a DatabaseError of one line, without the statement."""
    try:
        yield
    except duckdb.OutOfMemoryException:
        raise DatabaseError(
            "DuckDB ran out of memory or of disk to spill to: raise memory_limit, or free space"
        ) from None
    except duckdb.Error as error:
        raise DatabaseError(" ".join(str(error).split("\nLINE ")[0].split())) from None


def connect(file: Path, spill: Path, root: Path, timezone: str, memory_limit: str | None) -> duckdb.DuckDBPyConnection:
    """Opens a run's own DuckDB.

    Args:
        file: Becomes the catalog `CATALOG`, for our tables. The caller must be its only user. If damaged, it is reset.
        spill: The folder for what does not fit in `memory_limit`.
        root: The folder from which relative paths in queries start.
        timezone: The session's zone.
        memory_limit: An amount such as 4GB, or None for the default.
    """
    settings = {
        "memory_limit": memory_limit or _DEFAULT_MEMORY,
        "temp_directory": str(spill),
        "preserve_insertion_order": False,
        "autoinstall_known_extensions": False,
    }
    with explained():
        connection = duckdb.connect(config=settings)  # type: ignore[arg-type]
        connection.execute(f"SET GLOBAL TimeZone = {literal(timezone)}; SET enable_progress_bar = false")
        connection.execute(f"SET file_search_path = {literal(str(root))}")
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


def runs_that_fit(memory_limit: str | None, besides: int) -> int:
    """Returns how many runs fit in this machine's memory, if each needs `memory_limit` and `besides` more bytes.

    The memory is taken from DuckDB's default limit, which heeds a container's.
    """
    with explained(), duckdb.connect() as connection:
        [(whole,)] = connection.execute(f"SELECT {_MEMORY}").fetchall()
        connection.execute(f"SET memory_limit = {literal(memory_limit or _DEFAULT_MEMORY)}")
        [(each,)] = connection.execute(f"SELECT {_MEMORY}").fetchall()
    return int(whole // (each + besides))


def attach(connection: duckdb.DuckDBPyConnection, file: Path, name: str | None, *, read_only: bool) -> None:
    """Attaches a database file. If another program has it open, waits up to a minute for that to close it."""
    statement = f"ATTACH {literal(str(file))} {f'AS {name} ' if name else ''}(TYPE duckdb, READ_ONLY {read_only})"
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


class DuckDB(Warehouse):
    """Works on the run's own connection. Without `settings` it has none of the user's tables, and only reads files."""

    engine = ENGINE

    def __init__(self, local: duckdb.DuckDBPyConnection, settings: WarehouseSettings | None = None) -> None:
        self._connection = local.cursor()
        self.memory, self.threads = self._rows(f"SELECT {_MEMORY}, current_setting('threads')")[0]
        self._catalog, self._schemas, self._has_alias = "", set[str](), False
        if settings and (file := settings.address.get_secret_value().partition(":///")[2]):
            with explained():
                self._use(settings.root / file)
        # For the paths in views and in native SQL. A cursor does not inherit this setting.
        [(root,)] = local.execute("SELECT current_setting('file_search_path')").fetchall()
        self._rows(f"SET file_search_path = {literal(root)}")

    def _use(self, file: Path) -> None:
        """Attaches the user's file under the name that it has when opened alone, since its views may use that name."""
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
                self._connection.execute(f"ATTACH {literal(str(file))} AS {_ALIAS} (TYPE duckdb, READ_ONLY)")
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
        columns = self._rows(f"DESCRIBE SELECT * FROM {origin} AS described")
        return {name: native_type(kind, _TYPES) for name, kind, *_ in columns}

    def load(self, paths: Sequence[Path], columns: Collection[str]) -> str:
        return parquet_scan(paths)

    def own_table(self, name: str) -> str:
        return f"{CATALOG}.main.{name}"

    def drop_all(self) -> None:
        ours = f"database_name = '{_CATALOG_NAME}' AND schema_name = 'main'"
        for (name,) in self._rows(f"SELECT table_name FROM duckdb_tables() WHERE {ours}"):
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
