"""One run at a time on an experiment's tables in PostgreSQL, also from several machines and behind a pooler.

A pooler lends a connection for one transaction only, so no lock in the server can last for a run. Instead the run
writes its id into a table, with a lease that it keeps renewing. Each transaction holds an advisory lock and checks that
id, so a run that was wrongly taken for dead stops, and never works on another's tables.
"""

import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from threading import Event, Thread

import sqlalchemy as sa

from experiments_pipeline.connections import Database
from experiments_pipeline.connections.postgres import Lock, PostgresSession
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.names import digest
from experiments_pipeline.waiting import waiting_for, waits_told_to

LEASE_SECONDS = 30.0
"""A run that has not renewed its claim for this long is taken for dead."""
_RENEWALS_IN_A_LEASE = 6


class Claim:
    def __init__(self, database: Database, session: PostgresSession, table: str, key: str, home: Path) -> None:
        """Waits until the claim is ours. The caller holds the folder `home` alone, so older claims from it are dead."""
        self._database, self._session, self._table = database, session, table
        self._lock, self._run = Lock(key, "another run"), uuid.uuid4().hex
        self._pid: int | None = None
        self._busy, self._released = False, Event()
        with ExitStack() as wait:
            told = False
            while host := self._take(digest(socket.gethostname(), str(home.resolve()), home.stat().st_ino)):
                if not told:
                    wait.enter_context(waiting_for(f"another run on {host}, which has claimed {key} in {database}"))
                    told = True
                time.sleep(0.25)
        self._renewed = time.monotonic()
        Thread(target=self._keep_renewing, daemon=True).start()

    @contextmanager
    def transaction(self) -> Iterator[sa.Connection]:
        with self._session.transaction(lock=self._lock) as connection:
            if not self._is_ours(connection):
                raise DatabaseError(
                    f"This run has lost its claim on {self._lock.key} in {self._database}: the server has restarted, "
                    "or another run has taken its tables over. Run again."
                )
            self._busy = True  # The lock keeps others out meanwhile.
            try:
                yield connection
            finally:
                self._busy = False
            if self._due or self._pid != self._session.own_process:
                self._pid = self._session.own_process
                self._renew(connection)

    def release(self) -> None:
        self._released.set()
        with suppress(DatabaseError), self._session.transaction(lock=self._lock) as connection:
            if self._is_ours(connection):
                connection.exec_driver_sql(f"DROP TABLE {self._table}")

    def _take(self, home: str) -> str | None:
        """Takes the claim if it is free. Otherwise returns the machine of the run that has it."""
        with self._session.transaction(lock=self._lock) as connection:
            # Unlogged like the scratch tables, so that a crash which empties those also ends the claim.
            columns = "run text, home text, host text, pid integer, expires timestamptz"
            connection.exec_driver_sql(f"CREATE UNLOGGED TABLE IF NOT EXISTS {self._table} ({columns})")
            dead = "home = :home OR expires < clock_timestamp() OR pid NOT IN (SELECT pid FROM pg_stat_activity)"
            connection.execute(sa.text(f"DELETE FROM {self._table} WHERE {dead}"), {"home": home})
            if other := connection.exec_driver_sql(f"SELECT host FROM {self._table}").first():
                return other.host or "another machine"
            own = {"run": self._run, "home": home, "host": socket.gethostname()}
            connection.execute(sa.text(f"INSERT INTO {self._table} VALUES (:run, :home, :host)"), own)
            self._pid = self._session.own_process
            self._renew(connection)
        return None

    def _is_ours(self, connection: sa.Connection) -> bool:
        exists = connection.scalar(sa.select(sa.func.to_regclass(self._table).is_not(None)))
        return bool(exists) and connection.exec_driver_sql(f"SELECT run FROM {self._table}").scalar() == self._run

    @property
    def _due(self) -> bool:
        return time.monotonic() - self._renewed >= LEASE_SECONDS / _RENEWALS_IN_A_LEASE

    def _renew(self, connection: sa.Connection) -> None:
        expires = f"clock_timestamp() + INTERVAL '{LEASE_SECONDS} seconds'"
        update = sa.text(f"UPDATE {self._table} SET expires = {expires}, pid = :pid WHERE run = :run")
        connection.execute(update, {"pid": self._pid, "run": self._run})
        self._renewed = time.monotonic()

    def _keep_renewing(self) -> None:
        """Renews the lease in the background while the run sends no statements, as when it reads a large file."""
        while not self._released.wait(LEASE_SECONDS / _RENEWALS_IN_A_LEASE):
            if self._due and not self._busy:
                with (
                    suppress(DatabaseError),
                    waits_told_to(lambda _: None),
                    closing(PostgresSession(self._database)) as session,
                    session.transaction() as connection,
                ):
                    self._renew(connection)
