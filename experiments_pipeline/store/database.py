"""Opens the store, brings it to today's format, and gives out transactions."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from filelock import FileLock

from experiments_pipeline.connections import Database
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.store.tables import METADATA

FORMAT_VERSION = 2
"""The newest migration. Revisions are whole numbers, so that a newer store is known as such."""

_WAIT_SECONDS = 3600


class Store:
    """Connects on first use. Reading never creates a store."""

    def __init__(self, project: Project) -> None:
        self._database = Database(project.store, "the store", project.root)
        self._schema = None if self._database.file else project.store_schema
        self._connection: sa.Connection | None = None
        self._current = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._connection:
            self._connection.close()

    def exists(self) -> bool:
        if self._current:
            return True
        if self._database.file and not self._database.file.exists():
            return False
        with self._transaction(write=False) as connection:
            return self._version(connection) is not None

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees one moment of the store, and blocks no writer."""
        self.migrate()
        return self._transaction(write=False)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that waits for other writers."""
        self.migrate()
        return self._transaction(write=True)

    def migrate(self) -> None:
        if self._current:
            return
        with self._transaction(write=False) as connection:
            version = self._version(connection)
        if version != FORMAT_VERSION:
            self._upgrade()
        self._current = True

    def _upgrade(self) -> None:
        from alembic import command, config

        file = self._database.file
        # SQLite does not wait for a lock while it changes its journal, so first runs take turns.
        with FileLock(file.with_name(f"{file.name}.lock")) if file else nullcontext():
            if file:
                with self._database.explained(), self._connect().begin():
                    self._connect().exec_driver_sql("PRAGMA journal_mode = WAL")
            with self._transaction(write=True) as connection:
                if self._schema and not sa.inspect(connection).has_schema(self._schema):
                    connection.execute(sa.schema.CreateSchema(self._schema))
                if self._version(connection) is None and (taken := self._tables(connection) & set(METADATA.tables)):
                    raise DatabaseError(f"The store already has a table {min(taken)!r} that is not ours; name another.")
                settings = config.Config(attributes={"connection": connection})
                settings.set_main_option(
                    "script_location", str(Path(__file__).parent / "migrations").replace("%", "%%")
                )
                command.upgrade(settings, str(FORMAT_VERSION))
                if connection.dialect.supports_comments:
                    _comment(connection)

    def _tables(self, connection: sa.Connection) -> set[str]:
        return set(sa.inspect(connection).get_table_names(self._schema))

    def _version(self, connection: sa.Connection) -> int | None:
        if "alembic_version" not in self._tables(connection):
            return None
        found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if found is not None and not (found.isdecimal() and int(found) <= FORMAT_VERSION):
            raise DatabaseError(
                f"The store has format {found}, and this version of experiments-pipeline knows formats up to "
                f"{FORMAT_VERSION}. It was written by a newer version and is left untouched: upgrade to use it."
            )
        return None if found is None else int(found)

    def _connect(self) -> sa.Connection:
        if self._connection is None or self._connection.invalidated:
            if self._database.file:
                self._database.file.parent.mkdir(parents=True, exist_ok=True)
            self._connection = self._database.connect(wait=_WAIT_SECONDS)
            if self._database.file:
                # Transactions are begun below, so that they also cover reads and DDL.
                driver: Any = self._connection.connection.driver_connection
                driver.isolation_level = None
        return self._connection

    @contextmanager
    def _transaction(self, *, write: bool) -> Iterator[sa.Connection]:
        connection = self._connect()
        with self._database.explained(connection.dialect.loaded_dbapi.Error), connection.begin():
            if self._schema is None:
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
            else:
                level = "READ COMMITTED" if write else "REPEATABLE READ, READ ONLY"
                connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {level}")
                connection.exec_driver_sql(f'SET LOCAL search_path TO "{self._schema}"')
                if write:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(sa.func.hashtext(self._schema))))
            yield connection


def _comment(connection: sa.Connection) -> None:
    """Descriptions are not part of the format, so they come from today's contracts and not from migrations."""
    for table in METADATA.tables.values():
        connection.execute(sa.schema.SetTableComment(table))
        for column in table.columns:
            connection.execute(sa.schema.SetColumnComment(column))
