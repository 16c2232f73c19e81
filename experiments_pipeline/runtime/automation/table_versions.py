"""Gets the versions of database sources for the sensor. A version is a hash of the row count and latest timestamp.

Such a query may outlast the tick, and even the tick's process, which Dagster's daemon replaces every minute. So the
queries run in a separate process, `table_probe`. It holds a lock for each source while that source's query runs, and
saves each answer in a file, where this tick or a later one reads it.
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
from experiments_pipeline.runtime.timeouts import TickBudget
from experiments_pipeline.runtime.versions import is_live, sources_of
from experiments_pipeline.waiting import in_background

GIVE_UP_SECONDS = 300
"""A query is cancelled after this long, and its source is then not queried for as long again."""
UNREACHABLE = "unreachable"
"""The version of a source whose query failed. It counts as a change, so that one run starts and reports the error."""
_POLL_SECONDS = 0.05
_RECENT_SECONDS = 3600


@dataclass(frozen=True)
class Answer:
    """The state of a source's version query. The fields are the keys of its answer.json, and times are Unix times."""

    version: str = ""
    """Empty before the first answer, and after a slow query that failed or was cancelled."""
    seconds: float = 0
    """How long the last query took."""
    ended: float = 0
    rest_until: float = 0
    """The source is not queried before this time."""
    asked: float | None = None
    """When the query that is now running started. None if none is running."""
    fault: str = ""
    """Why the probe's process failed, if it did."""

    def is_overdue(self, limit: float) -> bool:
        return self.asked is not None and time.time() - self.asked >= limit

    def is_slow(self, limit: float) -> bool:
        return self.seconds >= limit or self.is_overdue(limit)

    def is_unresponsive(self, limit: float) -> bool:
        """Whether a query has recently hung. Older answers, as from a sensor that was stopped, do not count."""
        recent = time.time() - (self.asked or self.ended) < _RECENT_SECONDS
        return recent and (self.is_overdue(limit) or (self.is_slow(limit) and not self.version))


class WatchedSource:
    """The saved answer and the lock of one database source. Editing the source's definition gives it new ones."""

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
        """Saves the answer. The caller must hold the source's lock."""
        write_state(self.folder / "answer.json", asdict(answer))

    def lock(self) -> BaseFileLock:
        return lock(self.project, f"version-{self.key}")


def table_versions(project: Project, names: Sequence[str], budget: TickBudget) -> dict[str, Answer]:
    """Queries each named source that has no query running, and waits for the answers as long as the budget allows.

    Returns each source's latest answer, which may come from an earlier tick. Sources known to be slow are not waited
    for.
    """
    tables, began = [WatchedSource(project, name) for name in names], time.time()
    idle = [table for table in tables if _is_idle(table) and table.answer.rest_until <= began]
    # The sources that answered fastest last time go first.
    probe = _start_probe(project, [table.name for table in sorted(idle, key=lambda t: t.answer.seconds)], budget.limit)

    def worth_waiting_for(table: WatchedSource) -> bool:
        answer = table.answer
        expected = answer.ended < began and not probe.done() if table in idle else answer.asked is not None
        return expected and not answer.is_slow(budget.limit)

    while time.monotonic() < budget.tables_deadline and any(map(worth_waiting_for, tables)):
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
    """The experiments and geo tests that read a source whose version query has recently hung."""
    stuck = {name for name in project.sources if WatchedSource(project, name).answer.is_unresponsive(limit)}
    return {name for name, read in tables_read(project, project.names if stuck else ()).items() if stuck & {*read}}


def _is_idle(table: WatchedSource) -> bool:
    """Whether no probe is querying the source."""
    try:
        with table.lock().acquire(blocking=False):
            if (answer := table.answer).asked is not None:
                # A query started, but nobody holds its lock: the probe was killed, perhaps for lack of memory.
                table.keep(replace(answer, version=UNREACHABLE, asked=None))
    except Timeout:
        return False
    return True


def _start_probe(project: Project, names: Sequence[str], limit: float) -> Future[str]:
    """Starts `table_probe` on the named sources. The future's result is why it failed, or an empty string."""
    # The task goes on standard input and not in arguments, since the project holds passwords.
    task = pickle.dumps((project, names, limit, GIVE_UP_SECONDS))
    # -P keeps a project's own files from being imported.
    command = [sys.executable, "-P", "-m", "experiments_pipeline.runtime.automation.table_probe"]
    environment = os.environ | {"PYTHONPATH": _python_path()}

    def run() -> str:
        silent = subprocess.DEVNULL  # A traceback may hold a password.
        try:
            status = subprocess.run(command, input=task, stdout=silent, stderr=silent, env=environment).returncode
        except OSError as error:
            return repr(error)
        # The probe also gets the signals that stop the daemon, perhaps before it has set its handlers.
        return "" if status in (0, -signal.SIGINT, -signal.SIGTERM) else f"exit status {status}"

    return in_background(run if names else lambda: "")


def _python_path() -> str:
    """The probe's PYTHONPATH. Dagster may have found this package in its working directory, where the probe won't."""
    own = Path(__file__).parents[3]
    found = [] if own.name in ("site-packages", "dist-packages") else [str(own)]
    return os.pathsep.join(filter(None, [*found, os.environ.get("PYTHONPATH")]))
