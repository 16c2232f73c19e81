"""The process that asks database sources for their versions. It ends with the last answer, or when it gives up."""

import os
import pickle
import signal
import sys
import time
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pkgutil import resolve_name
from typing import Any

import sqlalchemy as sa
from filelock import Timeout

from experiments_pipeline.names import digest
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.automation.table_versions import UNREACHABLE, Answer, WatchedSource
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.remote.databases import open_remote
from experiments_pipeline.sources.specs import ROW, Selection, role_spec
from experiments_pipeline.waiting import in_background

_HEAD_START_SECONDS = 1
_PARTING_SECONDS = 5


def version(table: WatchedSource) -> tuple[Any, ...]:
    """A database source's row count and latest timestamp."""
    project, source = table.project, table.project.sources[table.name]
    if source.url:
        with open_remote(table.name, source, project.root) as remote:
            return remote.version()
    # The same folder and tables each time, so that what a kill leaves is cleared by the next query.
    with Connections(project, f"tmp_{digest(str(table.folder))[:12]}", table.folder, temporary=True) as opened:
        relation = opened.sources.open(table.name, Selection({role_spec(source, "timestamp") or ROW}), every_row=True)
        latest = [timestamps.micros(relation, sa.func.max(relation.role("timestamp")))] if source.timestamp else []
        return opened.warehouse.row(sa.select(sa.func.count(), *latest).select_from(relation.rows))


class _Probe:
    """Asks one source after the other, but does not let a slow one hold up the next."""

    def __init__(self, project: Project, names: Sequence[str], slow: float) -> None:
        self._project, self._slow = project, slow
        self._locks = {}
        for table in (WatchedSource(project, name) for name in names):
            held = table.lock()
            with suppress(Timeout):  # An earlier tick's process is at it.
                held.acquire(timeout=0.2)
                self._locks[table] = held
        self._queries: dict[Future[Any], tuple[WatchedSource, float]] = {}
        self._connections: list[Any] = []
        self._leaving = False
        sa.event.listen(sa.pool.Pool, "connect", lambda driver, _: self._connections.append(driver))
        sa.event.listen(sa.Engine, "before_cursor_execute", self._before_statement)

    def ask(self, patience: float) -> None:
        for table in self._locks:
            table.keep(replace(table.answer, asked=(now := time.time())))
            query = in_background(partial(version, table))
            self._queries[query] = table, now
            self._collect([query], _HEAD_START_SECONDS)
        self._collect(list(self._queries), patience)
        for table, began in self._queries.values():
            now = time.time()
            table.keep(Answer("", now - began, now, rest_until=now + patience))

    def _collect(self, awaited: Sequence[Future[Any]], seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while self._queries.keys() & awaited and (left := deadline - time.monotonic()) > 0:
            for query in wait(self._queries, left, FIRST_COMPLETED).done:
                (table, began), now = self._queries.pop(query), time.time()
                # After a long wait, as for a file's writer, a run would only wait and fail too.
                failure = UNREACHABLE if now - began < self._slow else ""
                table.keep(Answer(failure if query.exception() else digest(query.result()), now - began, now))
                self._locks[table].release()

    def leave(self) -> None:
        """A server goes on with the query of a client that has merely gone."""
        for table, _ in self._queries.values():
            table.keep(replace(table.answer, asked=None))
        self._leaving = True
        for _ in range(_PARTING_SECONDS if self._queries else 0):
            # More than once, since a statement may be just on its way.
            for each in self._connections:
                if stop := getattr(each, "cancel", None) or getattr(each, "interrupt", None):
                    in_background(stop)
            if not wait(self._queries, 1).not_done:
                break
        if stop_session := self._project.engine.stop_session:
            wait([in_background(resolve_name(stop_session))], _PARTING_SECONDS)

    def _before_statement(self, *_: object) -> None:
        if self._leaving:
            raise CancelledError


def main() -> None:
    project, names, slow, patience = pickle.load(sys.stdin.buffer)
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    probe = _Probe(project, names, slow)
    with suppress(KeyboardInterrupt):
        probe.ask(patience)
    probe.leave()
    os._exit(0)  # An orderly exit would wait for a query that is still running in DuckDB.


if __name__ == "__main__":
    main()
