"""PostgreSQL. The user's tables are only read; ours stand in a schema of their own."""

import io
import re
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import duckdb
import pyarrow as pa
import pyarrow.csv
import sqlalchemy as sa

from experiments_pipeline.connections import Database
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.queries.dialects import quoted
from experiments_pipeline.queries.relations import Native
from experiments_pipeline.sources.needs import TypedParquet
from experiments_pipeline.warehouse.base import BATCH_ROWS, Warehouse
from experiments_pipeline.warehouse.embedded import Embedded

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


class Postgres(Warehouse):
    engine = "postgres"

    def __init__(
        self, database: Database, schema: str, prefix: str, zone: str, local: duckdb.DuckDBPyConnection
    ) -> None:
        self._database, self._schema, self._prefix = database, schema, prefix
        self._files = Embedded(local, None)
        self._scratch: set[str] = set()
        self._connection = database.connect().execution_options(no_parameters=True)
        self._driver: Any = self._connection.connection.driver_connection
        settings = {"TimeZone": zone, "standard_conforming_strings": "on", "extra_float_digits": "1", "jit": "off"}
        settings |= {"work_mem": "128MB", "client_encoding": "UTF8"}
        with database.explained(), self._connection.begin():
            for setting, value in settings.items():
                self._connection.execute(sa.select(sa.func.set_config(setting, value, False)))
            self._connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(schema))))
            if not sa.inspect(self._connection).has_schema(schema):
                self._connection.execute(sa.schema.CreateSchema(schema))
        # Held until the session ends. It also outwaits a statement that a killed run left running.
        with database.explained(), self._connection.begin():
            self._connection.execute(sa.select(sa.func.pg_advisory_lock(sa.func.hashtext(f"{schema}.{prefix}"))))

    def describe(self, origin: str) -> dict[str, Native]:
        with self._database.explained(), self._connection.begin():
            cursor = self._connection.exec_driver_sql(f"SELECT * FROM {origin} AS described LIMIT 0").cursor
            return {
                name: next((native for native, oids in _OIDS.items() if oid in oids), "other")
                for name, oid, *_ in cursor.description or ()
            }

    def load(self, typed: TypedParquet) -> str:
        files, table = self._files.load(typed), self.own_table(f"file_{len(self._scratch)}")
        types = self._files.describe(files)
        names = list(dict.fromkeys(typed.columns.values()))
        columns = ", ".join(f"{quoted(name, self.engine)} {_DDL.get(types[name], 'text')}" for name in names)
        self._scratch.add(table)
        self._execute(f"DROP TABLE IF EXISTS {table}", f"CREATE UNLOGGED TABLE {table} ({columns})")
        select = f"SELECT {', '.join(quoted(name, 'duckdb') for name in names)} FROM {files}"
        with (
            self._database.explained(self._driver.Error),
            self._connection.begin(),
            self._driver.cursor().copy(f"COPY {table} FROM STDIN (FORMAT csv)") as copy,
        ):
            for batch in self._files._batches(select):
                buffer = io.BytesIO()
                pyarrow.csv.write_csv(batch, buffer, pyarrow.csv.WriteOptions(include_header=False))
                copy.write(buffer.getvalue())
        self._execute(f"ANALYZE {table}")
        return table

    def own_table(self, name: str) -> str:
        return f'"{self._schema}"."{self._prefix}__{name}"'

    def drop_all(self) -> None:
        for (table,) in self._rows(f"SELECT tablename FROM pg_tables WHERE schemaname = '{self._schema}'"):
            if own := re.fullmatch(rf"{self._prefix}__([a-z]\w*)", table):
                self._execute(f"DROP TABLE {self.own_table(own[1])}")

    def close(self) -> None:
        with suppress(DatabaseError):
            self._execute(*(f"DROP TABLE IF EXISTS {table}" for table in self._scratch))
        self._connection.close()
        self._files.close()

    def _replace(self, table: str, select: str, *, scratch: bool) -> None:
        # Only scratch tables are unlogged: a crash of the server empties those without a word.
        self._scratch |= {table} if scratch else set()
        create = f"CREATE {'UNLOGGED ' if scratch else ''}TABLE {table} AS {select}"
        self._execute(f"DROP TABLE IF EXISTS {table}", create, f"ANALYZE {table}")

    def _execute(self, *statements: str) -> None:
        with self._database.explained(), self._connection.begin():
            for statement in statements:
                self._connection.exec_driver_sql(statement)

    def _rows(self, select: str) -> list[tuple[Any, ...]]:
        with self._database.explained(), self._connection.begin():
            return [tuple(row) for row in self._connection.exec_driver_sql(select)]

    def _batches(self, select: str) -> Iterator[pa.RecordBatch]:
        with self._database.explained(), self._connection.begin():
            result = self._connection.exec_driver_sql(select, execution_options={"stream_results": True})
            for rows in result.partitions(BATCH_ROWS // 10):
                yield pa.record_batch([pa.array(each) for each in zip(*rows, strict=True)], names=list(result.keys()))
