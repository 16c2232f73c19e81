"""Opens the store, migrates it to the current format, and provides transactions."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from experiments_pipeline.connections import Database
from experiments_pipeline.connections.postgres import Lock, PostgresSession
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.store.catalog import METADATA
from experiments_pipeline.waiting import file_lock, waiting_for

_MIGRATIONS = Path(__file__).with_name("migrations")
FORMAT_VERSION = len(list(_MIGRATIONS.glob("versions/format_*.py")))
"""The number of the newest migration. Revisions are whole numbers, so that a newer store can be recognised."""

_WAIT_SECONDS = 3600


class Store(AbstractContextManager["Store"]):
    """The database of results, in SQLite or PostgreSQL. It connects on first use.

    `reading` and `writing` create the store if it is missing, so code that only reads checks `exists` first.
    """

    def __init__(self, project: Project) -> None:
        self._database = Database(project.store, "the store", project.root)
        self._schema = None if self._database.file else project.store_schema
        self._server = PostgresSession(self._database, {"search_path": f'"{project.store_schema}"'})
        self._connection: sa.Connection | None = None
        self.spool_folder = project.output if self._schema else None
        """Where `publish` buffers rows for a PostgreSQL store. None for SQLite, which uses no pooled connection."""
        self._migrated = False

    def __exit__(self, *_: object) -> None:
        self._server.close()
        if self._connection:
            self._connection.close()

    def exists(self) -> bool:
        if self._migrated:
            return True
        if self._database.file and not self._database.file.exists():
            return False
        with self._transaction(write=False) as connection:
            return self._version(connection) is not None

    def reading(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that sees a consistent snapshot of the store, and blocks no writer."""
        self.migrate()
        return self._transaction(write=False)

    def writing(self) -> AbstractContextManager[sa.Connection]:
        """A transaction that begins once no other writer has one."""
        self.migrate()
        return self._transaction(write=True)

    def migrate(self) -> None:
        """Creates the store, or upgrades it to the current format, if that is needed."""
        if self._migrated:
            return
        with self._transaction(write=False) as connection:
            version = self._version(connection)
        if version != FORMAT_VERSION:
            self._upgrade()
        self._migrated = True

    def _upgrade(self) -> None:
        from alembic import command, config

        file = self._database.file
        # SQLite does not wait for a lock while it changes its journal, so the first runs take a file lock.
        with file_lock(file.with_name(f"{file.name}.lock")) if file else nullcontext():
            if file:
                with self._database.explained(), self._waiting_for_file(), self._open_file().begin():
                    self._open_file().exec_driver_sql("PRAGMA journal_mode = WAL")
            with self._transaction(write=True) as connection:
                if self._schema and not sa.inspect(connection).has_schema(self._schema):
                    connection.execute(sa.schema.CreateSchema(self._schema))
                if self._version(connection) is None and (taken := self._tables(connection) & set(METADATA.tables)):
                    raise DatabaseError(f"The store already has a table {min(taken)!r} that is not ours; name another.")
                settings = config.Config(attributes={"connection": connection})
                settings.set_main_option("script_location", str(_MIGRATIONS).replace("%", "%%"))
                command.upgrade(settings, str(FORMAT_VERSION))
                if connection.dialect.supports_comments:
                    _write_comments(connection)

    def _tables(self, connection: sa.Connection) -> set[str]:
        return set(sa.inspect(connection).get_table_names(self._schema))

    def _version(self, connection: sa.Connection) -> int | None:
        """The store's format, or None if it has none yet. Raises DatabaseError for a format newer than ours."""
        if "alembic_version" not in self._tables(connection):
            return None
        found = connection.exec_driver_sql("SELECT version_num FROM alembic_version").scalar()
        if found is not None and not (found.isdecimal() and int(found) <= FORMAT_VERSION):
            raise DatabaseError(
                f"The store has format {found}, and this version of experiments-pipeline knows formats up to "
                f"{FORMAT_VERSION}. It was written by a newer version and is left untouched: upgrade to use it."
            )
        return None if found is None else int(found)

    def _transaction(self, *, write: bool) -> AbstractContextManager[sa.Connection]:
        if self._schema is None:
            return self._file_transaction(write=write)
        if write:
            return self._server.transaction(lock=Lock(self._schema, "another writer of results"))
        return self._server.transaction("REPEATABLE READ, READ ONLY")

    @contextmanager
    def _file_transaction(self, *, write: bool) -> Iterator[sa.Connection]:
        connection = self._open_file()
        with self._database.explained(connection.dialect.loaded_dbapi.Error), connection.begin():
            with self._waiting_for_file():
                connection.exec_driver_sql("BEGIN IMMEDIATE" if write else "BEGIN")
                connection.exec_driver_sql("PRAGMA schema_version").all()  # A reader takes its lock at its first read.
            yield connection

    def _waiting_for_file(self) -> AbstractContextManager[None]:
        return waiting_for(f"another program to release its lock on {self._database}")

    def _open_file(self) -> sa.Connection:
        if self._connection is None or self._connection.invalidated:
            if self._database.file:
                self._database.file.parent.mkdir(parents=True, exist_ok=True)
            self._connection = self._database.connect(wait=_WAIT_SECONDS)
            # We begin transactions ourselves, so that they also cover reads and DDL.
            driver: Any = self._connection.connection.driver_connection
            driver.isolation_level = None
        return self._connection


def _write_comments(connection: sa.Connection) -> None:
    """Sets the descriptions of tables and columns. They are not part of the format, so no migration holds them."""
    for table in METADATA.tables.values():
        connection.execute(sa.schema.SetTableComment(table))
        for column in table.columns:
            connection.execute(sa.schema.SetColumnComment(column))
