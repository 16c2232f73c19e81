"""Transactions on PostgreSQL that expect nothing of their connection, and leave nothing on it.

Between two transactions the server may close the connection, and a pooler such as PgBouncer lends it to others. So
each transaction makes its own settings and takes its own lock, and both end with it.
"""

import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, NamedTuple

import sqlalchemy as sa

from experiments_pipeline.connections.database import Database
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.waiting import Tell, waiting_for, waits_told_to, watched

# How values are written. `ISO` alone keeps the server's order of day and month for reading dates in users' SQL.
_FORMS = {"DateStyle": "ISO", "IntervalStyle": "postgres", "extra_float_digits": "1", "bytea_output": "hex"}
_TRIES = 3
_SESSION = "concat_ws(', ', 'process ' || other.pid, 'user ' || usename, nullif(application_name, ''), state)"
_BLOCKERS = sa.text(f"""
    SELECT wanted.relation::regclass::text, wanted.locktype, {_SESSION}
    FROM pg_locks AS wanted, unnest(pg_blocking_pids(wanted.pid)) AS other (pid)
    LEFT JOIN pg_stat_activity AS activity ON activity.pid = other.pid
    WHERE wanted.pid = :pid AND NOT wanted.granted ORDER BY other.pid LIMIT 1""")
_HOLDER = sa.text(f"""
    SELECT {_SESSION} FROM pg_locks AS other LEFT JOIN pg_stat_activity AS activity ON activity.pid = other.pid
    WHERE locktype = 'advisory' AND granted AND objid::bigint = hashtext(:key)::bigint & 4294967295
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())""")


def array_types(connection: sa.Connection) -> set[int]:
    """Returns the numbers of all array types. They differ between databases, since each enum has one of its own."""
    return set(connection.exec_driver_sql("SELECT oid::bigint FROM pg_type WHERE typcategory = 'A'").scalars())


class Lock(NamedTuple):
    """An advisory lock."""

    key: str
    holder: str
    """Who would hold it, for messages."""


class PostgresSession:
    """Connects on first use, and again if the connection has been closed since the last transaction."""

    def __init__(self, database: Database, settings: Mapping[str, str] | None = None) -> None:
        self._database = database
        self.settings = {**_FORMS, **(settings or {})}
        self._connection: sa.Connection | None = None
        self._pid = 0

    @property
    def own_process(self) -> int | None:
        """The id of the server's process for the current transaction. None behind a pooler, where it outlives us."""
        driver: Any = self._connection and self._connection.connection.driver_connection
        # A pooler greets its clients with a number that it makes up.
        return self._pid if driver.info.backend_pid == self._pid else None

    @contextmanager
    def transaction(self, mode: str = "READ COMMITTED", lock: Lock | None = None) -> Iterator[sa.Connection]:
        """Yields a connection in a transaction that holds `lock`. `mode` is what follows ISOLATION LEVEL."""
        with self._database.explained():
            connection = self._begin_with(lock, mode) if lock else self._begin(mode)
        driver_error = connection.dialect.loaded_dbapi.Error
        try:
            with self._database.explained(driver_error), watched(partial(self._look_for_blockers, self._pid)):
                yield connection
                # A query that only reads can still change a setting, which a rollback undoes.
                connection.rollback() if "READ ONLY" in mode else connection.commit()
        except BaseException:
            self._roll_back(connection)
            raise

    def abandon(self) -> None:
        """Ends a transaction that was left open, as by a reader that stopped halfway through a result."""
        if self._connection is not None and self._connection.in_transaction():
            self.close()

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            self._roll_back(connection)
            connection.close()

    @staticmethod
    def _roll_back(connection: sa.Connection) -> None:
        try:
            connection.rollback()
        except sa.exc.SQLAlchemyError:
            connection.invalidate()

    def _begin(self, mode: str, tries: int = _TRIES) -> sa.Connection:
        if self._connection is None or self._connection.invalidated:
            self.close()
            self._connection = self._database.connect()
        connection = self._connection
        settings = (sa.func.set_config(name, value, True) for name, value in self.settings.items())
        try:
            connection.begin()
            with waiting_for(f"a free connection to {self._database}"):
                connection.exec_driver_sql(f"SET TRANSACTION ISOLATION LEVEL {mode}")
            self._pid = connection.execute(sa.select(sa.func.pg_backend_pid(), *settings)).one()[0]
        except sa.exc.DBAPIError as error:
            self._roll_back(connection)
            # Nothing has been done yet, so nothing can be done twice.
            if error.connection_invalidated and tries > 1:
                return self._begin(mode, tries - 1)
            raise
        return connection

    def _begin_with(self, lock: Lock, mode: str) -> sa.Connection:
        """Polls for the lock. Waiting in the server would occupy a pooled connection that its holder may need."""
        take, pause, holder = sa.select(sa.func.pg_try_advisory_xact_lock(sa.func.hashtext(lock.key))), 0.01, None
        with ExitStack() as wait:
            while not (connection := self._begin(mode)).scalar(take):
                if holder is None and (holder := connection.scalar(_HOLDER, {"key": lock.key})):
                    held = f"which holds the advisory lock {lock.key!r} in {self._database}"
                    wait.enter_context(waiting_for(f"{lock.holder} ({holder}), {held}"))
                connection.rollback()
                time.sleep(pause := min(2 * pause, 0.5))
        return connection

    def _look_for_blockers(self, pid: int, tell: Tell) -> None:
        """Tells the user if a slow statement is waiting for a lock, which only a second connection can see."""
        unknown = f"{self._database}, which is busy or locked, and has no free connection on which to ask"
        with suppress(DatabaseError), self._database.explained(), watched(lambda _: tell(unknown)):
            with waits_told_to(lambda _: None):
                connection = self._database.connect()
            with connection:
                found = connection.execute(_BLOCKERS, {"pid": pid}).all()
            for table, kind, blocker in found:
                locked = table or ("a row" if kind == "transactionid" else f"an object ({kind})")
                tell(f"a lock on {locked} in {self._database}, which another session holds ({blocker})")
