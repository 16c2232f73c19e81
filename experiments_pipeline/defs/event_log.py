"""Dagster's SQLite event log with its connections kept open. The files are the same, so the UI reads them as usual."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from dagster._core.storage.event_log import SqliteEventLogStorage

from experiments_pipeline.connections import roll_back_on_interrupt

_WAIT_SECONDS = 60
_MAX_OPEN_FILES = 3


class KeptOpenEventLog(SqliteEventLogStorage):
    """Reuses connections, where Dagster's own event log creates an engine for every statement.

    A run has about 700 statements, and their engines take a third of a small experiment's time. This overrides a
    private method, which is why Dagster is pinned to one minor release.
    """

    def __init__(self, base_dir: str, inst_data: Any = None) -> None:
        self._engines: dict[str, sa.Engine] = {}
        self._tables: set[str] = set()
        self._empty_database = b""
        super().__init__(base_dir, inst_data)

    @classmethod
    def from_config_value(cls, inst_data: Any, config_value: Mapping[str, Any]) -> Self:
        return cls(config_value["base_dir"], inst_data)

    def has_table(self, table_name: str) -> bool:
        if table_name not in self._tables and super().has_table(table_name):
            self._tables.add(table_name)
        return table_name in self._tables

    @contextmanager
    def _connect(self, shard: str) -> Iterator[sa.Connection]:
        with self._db_lock:
            # Each run has its own file, so only the most recently used stay open.
            engine = self._engines.pop(shard) if shard in self._engines else self._open(shard)
            self._engines[shard] = engine
            if len(self._engines) > _MAX_OPEN_FILES:
                self._engines.pop(next(iter(self._engines))).dispose()
            with engine.begin() as connection:
                yield connection

    def _open(self, shard: str) -> sa.Engine:
        engine = sa.create_engine(self.conn_string_for_shard(shard), connect_args={"timeout": _WAIT_SECONDS})
        roll_back_on_interrupt(engine)
        # With a write-ahead log this stays safe from corruption; a power cut can lose only the last events.
        sa.event.listen(engine, "connect", lambda driver, _: driver.execute("PRAGMA synchronous = NORMAL"))
        # Dagster loads all its migrations to create each run's file. Copying the first empty file is faster.
        fresh = not Path(self.path_for_shard(shard)).exists()
        if fresh and self._empty_database:
            Path(self.path_for_shard(shard)).write_bytes(self._empty_database)
        else:
            self._initdb(engine)
            if fresh:
                with engine.connect() as connection:
                    driver: Any = connection.connection.driver_connection
                    self._empty_database = driver.serialize()
        return engine

    def dispose(self) -> None:
        for engine in self._engines.values():
            engine.dispose()
        super().dispose()
