"""The connection to PostgreSQL as a warehouse. Files are copied into unlogged tables for the length of a run."""

import io
import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import AbstractContextManager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa

from experiments_pipeline.connections import Database
from experiments_pipeline.connections.long_names import kept_apart, whole_names
from experiments_pipeline.connections.postgres import Lock, PostgresSession, array_types
from experiments_pipeline.engines.base import BATCH_ROWS, Native, ServerWarehouse, WarehouseSettings
from experiments_pipeline.engines.duckdb.warehouse import DuckDB
from experiments_pipeline.engines.postgres import ENGINE
from experiments_pipeline.engines.postgres.claim import Claim
from experiments_pipeline.engines.sql import quoted
from experiments_pipeline.errors import DatabaseError

# For each family: the type that a file's column is loaded as, and PostgreSQL's numbers for the family's types.
_TYPES: dict[Native, tuple[str, tuple[int, ...]]] = {
    "integer": ("bigint", (20, 21, 23)),
    "float": ("double precision", (700, 701)),
    "decimal": ("numeric", (1700,)),
    "boolean": ("boolean", (16,)),
    "text": ("text", (25, 1042, 1043)),
    "date": ("date", (1082,)),
    "timestamp": ("timestamp", (1114,)),
    "instant": ("timestamptz", (1184,)),
}
_SETTINGS = {"standard_conforming_strings": "on", "jit": "off", "work_mem": "128MB"}
_SERVER = sa.text("""
    SELECT pg_is_in_recovery() AS standby, current_setting('transaction_read_only') = 'on' AS read_only,
           has_schema_privilege(to_regnamespace(quote_ident(:schema)), 'CREATE') AS may_create,
           current_setting('server_version_num')::integer >= 140000 AND version() ~* 'linux' AS sees_clients_die""")


class Postgres(ServerWarehouse):
    engine = ENGINE

    def __init__(self, local: duckdb.DuckDBPyConnection, settings: WarehouseSettings) -> None:
        super().__init__(local, settings)
        self._database = Database(settings.address, "the warehouse", settings.root)
        self._session = PostgresSession(self._database, {"TimeZone": settings.timezone, **_SETTINGS})
        self._files = DuckDB(local)
        self._loaded: dict[str, list[str]] = {}
        try:
            self._prepare()
            key, home = f"{self._schema}.{self._prefix}", settings.home
            self._claim = home and Claim(self._database, self._session, self.own_table("claim"), key, home)
        except BaseException:
            self._session.close()
            raise

    def _prepare(self) -> None:
        """Checks that the account can make tables, and makes their schema if it is missing."""
        with self._session.transaction() as connection:
            server = connection.execute(_SERVER, {"schema": self._schema}).one()
        if server.standby or server.read_only:
            state = "a read-only standby" if server.standby else "read-only for this account"
            raise DatabaseError(
                f"A run makes tables in {self._database}, but that is {state}. Name a server that can be written as "
                "`warehouse`, or leave `warehouse` out and give this address as the `url` of each source."
            )
        if server.may_create is None:
            with self._session.transaction(lock=Lock(self._schema, "another run")) as connection:
                if not sa.inspect(connection).has_schema(self._schema):
                    connection.execute(sa.schema.CreateSchema(self._schema))
        elif not server.may_create:
            raise DatabaseError(f"In {self._database}, the account needs CREATE on the schema {self._schema}.")
        if server.sees_clients_die:
            # Or the statement of a killed run would keep its locks until it had finished.
            self._session.settings["client_connection_check_interval"] = "2s"

    def describe(self, origin: str) -> dict[str, Native]:
        with self._transaction() as connection:
            columns = _run(connection, f"SELECT * FROM {origin} AS described LIMIT 0").cursor.description or ()
        names = self._loaded.get(origin) or whole_names([c[0] for c in columns], origin, self._settings.column_names())
        return {name: self._native(column[1]) for name, column in zip(names, columns, strict=True)}

    def _native(self, oid: object) -> Native:
        known = next((native for native, (_, oids) in _TYPES.items() if oid in oids), None)
        return known or ("list" if oid in self._arrays else "other")

    @cached_property
    def _arrays(self) -> set[int]:
        with self._transaction() as connection:
            return array_types(connection)

    def load(self, paths: Sequence[Path], columns: Collection[str]) -> str:
        names, table = list(dict.fromkeys(columns)), self.own_table(f"file_{len(self._scratch)}")
        files, types = self._files.typed(self._files.load(paths, names))
        # Numbered, since a file may have names that a table cannot: too long, or a system column's such as xmin.
        typed = ", ".join(f"c{n} {_TYPES.get(types[name], _TYPES['text'])[0]}" for n, name in enumerate(names))
        self._scratch.add(table)
        self._execute(f"DROP TABLE IF EXISTS {table}", f"CREATE UNLOGGED TABLE {table} ({typed})")
        with self._transaction() as connection:
            for batch in self._files.batches(sa.select(*(files.c[name] for name in names))):
                _copy(connection, table, batch)
        self._execute(f"ANALYZE {table}")
        aliases = ", ".join(f"c{n} AS {quoted(name, self.engine)}" for n, name in enumerate(names))
        origin = f"(SELECT {aliases} FROM {table})"
        self._loaded[origin] = names
        return origin

    def drop_all(self) -> None:
        for (table,) in self._rows(f"SELECT tablename FROM pg_tables WHERE schemaname = '{self._schema}'"):
            if (own := re.fullmatch(rf"{self._prefix}__([a-z]\w*)", table)) and own[1] != "claim":
                self._execute(f"DROP TABLE {self.own_table(own[1])}")

    def close(self) -> None:
        self._session.abandon()
        with suppress(DatabaseError):
            if self._scratch:
                self._execute(*(f"DROP TABLE IF EXISTS {table}" for table in self._scratch))
        if self._claim:
            self._claim.release()
        self._session.close()
        self._files.close()

    def _replace(self, table: str, select: str, *, scratch: bool) -> None:
        # Only scratch tables are unlogged: a crash of the server empties those silently.
        self._scratch |= {table} if scratch else set()
        create = f"CREATE {'UNLOGGED ' if scratch else ''}TABLE {table} AS {select}"
        self._execute(f"DROP TABLE IF EXISTS {table}", create, f"ANALYZE {table}")

    def _transaction(self) -> AbstractContextManager[sa.Connection]:
        return self._claim.transaction() if self._claim else self._session.transaction()

    def _execute(self, *statements: str) -> None:
        with self._transaction() as connection:
            for statement in statements:
                _run(connection, statement)

    def _rows(self, select: str) -> list[tuple[Any, ...]]:
        with self._transaction() as connection:
            result = _run(connection, select)
            return [tuple(row) for row in result] if result.returns_rows else []

    def _batches(self, select: str) -> Iterator[pa.RecordBatch]:
        with self._transaction() as connection, _run(connection, select, stream=True) as result:
            for rows in result.partitions(BATCH_ROWS // 10):
                yield pa.record_batch([pa.array(each) for each in zip(*rows, strict=True)], names=list(result.keys()))


def _run(connection: sa.Connection, sql: str, *, stream: bool = False) -> sa.CursorResult[Any]:
    options = {"no_parameters": True, "stream_results": stream}
    return connection.exec_driver_sql(kept_apart(sql), execution_options=options)


def _copy(connection: sa.Connection, table: str, batch: pa.RecordBatch) -> None:
    statement, buffer = f"COPY {table} FROM STDIN (FORMAT csv)", io.BytesIO()
    pyarrow.csv.write_csv(batch, buffer, pyarrow.csv.WriteOptions(include_header=False))
    cursor: Any = connection.connection.cursor()
    if connection.dialect.driver == "psycopg2":
        buffer.seek(0)
        cursor.copy_expert(statement, buffer)
    else:
        with cursor.copy(statement) as copy:
            copy.write(buffer.getvalue())
