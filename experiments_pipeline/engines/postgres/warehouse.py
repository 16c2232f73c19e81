"""PostgreSQL. The user's tables are only read; ours stand in a schema of their own."""

import io
import re
from collections.abc import Iterator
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
from experiments_pipeline.engines.base import BATCH_ROWS, Warehouse
from experiments_pipeline.engines.duckdb.warehouse import Embedded
from experiments_pipeline.engines.postgres.claim import Claim
from experiments_pipeline.engines.sql import quoted
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.columns import column_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.sources.relations import Native
from experiments_pipeline.sources.specs import TypedParquet

_OIDS: dict[Native, tuple[int, ...]] = {
    "integer": (20, 21, 23),
    "float": (700, 701),
    "decimal": (1700,),
    "boolean": (16,),
    "text": (25, 1042, 1043),
    "date": (1082,),
    "timestamp": (1114,),
    "instant": (1184,),
}
_DDL: dict[Native, str] = {
    "integer": "bigint",
    "float": "double precision",
    "decimal": "numeric",
    "boolean": "boolean",
    "date": "date",
    "timestamp": "timestamp",
    "instant": "timestamptz",
}
_SETTINGS = {"standard_conforming_strings": "on", "jit": "off", "work_mem": "128MB"}
_SERVER = sa.text("""
    SELECT pg_is_in_recovery() AS standby, current_setting('transaction_read_only') = 'on' AS read_only,
           has_schema_privilege(to_regnamespace(quote_ident(:schema)), 'CREATE') AS may_create,
           current_setting('server_version_num')::integer >= 140000 AND version() ~* 'linux' AS sees_clients_die""")


class Postgres(Warehouse):
    engine = "postgres"

    def __init__(self, project: Project, prefix: str, local: duckdb.DuckDBPyConnection, home: Path | None) -> None:
        self._project, self._schema, self._prefix = project, project.warehouse_schema, prefix
        self._database = Database(project.warehouse, "the warehouse", project.root)
        self._session = PostgresSession(self._database, {"TimeZone": project.timezone, **_SETTINGS})
        self._files = Embedded(local, None)
        self._scratch: set[str] = set()
        self._loaded: dict[str, list[str]] = {}
        try:
            self._prepare()
            key = f"{self._schema}.{prefix}"
            self._claim = home and Claim(self._database, self._session, self.own_table("claim"), key, home)
        except BaseException:
            self._session.close()
            raise

    def _prepare(self) -> None:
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
        names = self._loaded.get(origin) or whole_names([each[0] for each in columns], origin, self._used_names)
        return {name: self._native(column[1]) for name, column in zip(names, columns, strict=True)}

    def _native(self, oid: object) -> Native:
        known = next((native for native, oids in _OIDS.items() if oid in oids), None)
        return known or ("list" if oid in self._arrays else "other")

    @cached_property
    def _arrays(self) -> set[int]:
        with self._transaction() as connection:
            return array_types(connection)

    @cached_property
    def _used_names(self) -> set[str]:
        return column_names(self._project)

    def load(self, typed: TypedParquet) -> str:
        files, table = self._files.load(typed), self.own_table(f"file_{len(self._scratch)}")
        types = self._files.describe(files)
        names = list(dict.fromkeys(typed.columns.values()))
        # Numbered, since a file may have names that a table cannot: too long, or a system column's such as xmin.
        columns = ", ".join(f"c{n} {_DDL.get(types[name], 'text')}" for n, name in enumerate(names))
        self._scratch.add(table)
        self._execute(f"DROP TABLE IF EXISTS {table}", f"CREATE UNLOGGED TABLE {table} ({columns})")
        select = f"SELECT {', '.join(quoted(name, 'duckdb') for name in names)} FROM {files}"
        with self._transaction() as connection:
            for batch in self._files._batches(select):
                _copy(connection, table, batch)
        self._execute(f"ANALYZE {table}")
        aliases = ", ".join(f"c{n} AS {quoted(name, self.engine)}" for n, name in enumerate(names))
        origin = f"(SELECT {aliases} FROM {table})"
        self._loaded[origin] = names
        return origin

    def own_table(self, name: str) -> str:
        return f'"{self._schema}"."{self._prefix}__{name}"'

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
        # Only scratch tables are unlogged: a crash of the server empties those without a word.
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
            return [tuple(row) for row in _run(connection, select)]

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
