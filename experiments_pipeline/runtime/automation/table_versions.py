"""The versions of database sources, as a tick sees them.

A query may outlast the tick, and the process too: the daemon replaces that every minute. So the queries run in a
process of their own, `table_probe`, which leaves each answer in a file and holds a lock while it waits for it.
"""

import os
import pickle
import re
import signal
import subprocess
import sys
import time
from collections.abc import Iterable, Sequence
from concurrent.futures import Future
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from filelock import BaseFileLock, Timeout

from experiments_pipeline.names import digest, slug
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.runtime.state_files import read_state, write_state
from experiments_pipeline.runtime.timeouts import TickBudget, in_background
from experiments_pipeline.runtime.versions import is_live, sources_of

GIVE_UP_SECONDS = 300
"""After so long a query is cancelled, and its database is left alone for as long again."""
UNREACHABLE = "unreachable"
"""A version too, so that one run reports it."""
_POLL_SECONDS = 0.05
_RECENT_SECONDS = 3600


@dataclass(frozen=True)
class Answer:
    version: str = ""
    """Empty before the first answer, and after a long wait that brought none."""
    seconds: float = 0
    ended: float = 0
    rest_until: float = 0
    asked: float | None = None
    """When the query began that is now under way."""
    fault: str = ""
    """Why it could not even be asked."""

    def is_overdue(self, limit: float) -> bool:
        return self.asked is not None and time.time() - self.asked >= limit

    def is_slow(self, limit: float) -> bool:
        return self.seconds >= limit or self.is_overdue(limit)

    def is_silent(self, limit: float) -> bool:
        """A sensor that has been stopped leaves its last answer, which soon says nothing of the source."""
        recent = time.time() - (self.asked or self.ended) < _RECENT_SECONDS
        return recent and (self.is_overdue(limit) or (self.is_slow(limit) and not self.version))


class WatchedSource:
    """Where a source's answer is kept. A source that is edited starts afresh."""

    def __init__(self, project: Project, name: str) -> None:
        source = project.sources[name]
        address = (source.url or project.warehouse).get_secret_value()
        without_secrets = re.split("[?;]", address.rpartition("@")[2])[0]
        self.project, self.name = project, name
        self.key = f"{slug(name)}-{digest(source.model_dump(), without_secrets)}"
        self.folder: Path = project.output / "automation" / self.key

    @property
    def answer(self) -> Answer:
        return Answer(**read_state(self.folder / "answer.json"))

    def keep(self, answer: Answer) -> None:
        """Only the holder of the lock may."""
        write_state(self.folder / "answer.json", asdict(answer))

    def lock(self) -> BaseFileLock:
        return lock(self.project, f"version-{self.key}")


def table_versions(project: Project, names: Sequence[str], budget: TickBudget) -> dict[str, Answer]:
    """Asks each source that is not being asked already. Gives its latest answer, which may be an earlier tick's."""
    tables, began = [WatchedSource(project, name) for name in names], time.time()
    idle = [table for table in tables if _is_idle(table) and table.answer.rest_until <= began]
    # The quickest go first.
    probe = _start(project, [table.name for table in sorted(idle, key=lambda t: t.answer.seconds)], budget.limit)

    def awaited(table: WatchedSource) -> bool:
        answer = table.answer
        expected = answer.ended < began and not probe.done() if table in idle else answer.asked is not None
        return expected and not answer.is_slow(budget.limit)

    while time.monotonic() < budget.tables_deadline and any(map(awaited, tables)):
        time.sleep(_POLL_SECONDS)
    fault = probe.result() if probe.done() else ""
    return {
        table.name: replace(table.answer, fault=fault if table in idle and table.answer.ended < began else "")
        for table in tables
    }


def tables_read(project: Project, names: Iterable[str]) -> dict[str, list[str]]:
    """The database sources of each experiment or geo test."""
    live = {source for source in project.sources if is_live(project, source)}
    return {name: [each for each in sources_of(project, name) if each in live] if live else [] for name in names}


def likely_to_hang(project: Project, limit: float) -> set[str]:
    """The experiments and geo tests with a source that has lately kept the sensor waiting in vain."""
    silent = {name for name in project.sources if WatchedSource(project, name).answer.is_silent(limit)}
    return {name for name, read in tables_read(project, project.names if silent else ()).items() if silent & {*read}}


def _is_idle(table: WatchedSource) -> bool:
    try:
        with table.lock().acquire(blocking=False):
            if (answer := table.answer).asked is not None:
                # Its process was killed, perhaps for the memory that the query took.
                table.keep(replace(answer, version=UNREACHABLE, asked=None))
    except Timeout:
        return False
    return True


def _start(project: Project, names: Sequence[str], limit: float) -> Future[str]:
    """Gives why the process failed, if it did."""
    # On standard input, since the project holds passwords.
    task = pickle.dumps((project, names, limit, GIVE_UP_SECONDS))
    # -P keeps a project's own files from being imported.
    command = [sys.executable, "-P", "-m", "experiments_pipeline.runtime.automation.table_probe"]
    environment = os.environ | {"PYTHONPATH": _package_path()}

    def run() -> str:
        silent = subprocess.DEVNULL  # A traceback may hold a password.
        try:
            status = subprocess.run(command, input=task, stdout=silent, stderr=silent, env=environment).returncode
        except OSError as error:
            return repr(error)
        # It gets the signals that stop the daemon, and may not yet be ready for them.
        return "" if status in (0, -signal.SIGINT, -signal.SIGTERM) else f"exit status {status}"

    return in_background(run if names else str)


def _package_path() -> str:
    """Dagster can load this package from its working directory, where a new process would not look."""
    own = Path(__file__).parents[3]
    found = [] if own.name in ("site-packages", "dist-packages") else [str(own)]
    return os.pathsep.join(filter(None, [*found, os.environ.get("PYTHONPATH")]))
