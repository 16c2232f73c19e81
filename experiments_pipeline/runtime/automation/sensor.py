"""One tick of the sensor: what has changed since the last, as far as there is time to see."""

import time
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from datetime import date
from functools import partial
from typing import NotRequired, TypedDict

from experiments_pipeline.errors import PipelineError
from experiments_pipeline.names import digest
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import notify
from experiments_pipeline.runtime.automation.table_versions import Answer, table_versions, tables_read
from experiments_pipeline.runtime.changes import Published, is_final, is_published
from experiments_pipeline.runtime.timeouts import StillRunning, TickBudget, call_with_timeout
from experiments_pipeline.runtime.versions import Version, definition_hash, files_of, version_of

_LONG_SETTLED_SECONDS = 300
_LOOK_GOOD_FOR_SECONDS = 300


class CursorEntry(TypedDict):
    """What the sensor's cursor holds of one experiment. Version 0.1 wrote only the first four keys."""

    files: str
    since: float
    """When the files were first seen in that state."""
    handled: str
    """The state for which no further run is due."""
    runs: int
    looked: NotRequired[float]
    """When it last had its turn."""
    stuck: NotRequired[float]
    """Since when no look at its files has ended in time."""
    served: NotRequired[float]
    """The latest refresh that the schedule had to put off, and that has been made up for."""


@dataclass(frozen=True)
class _FileState:
    version: Version | None
    files: str
    written: float
    state: str


@dataclass
class ChangeDetector:
    """`watches` is the next cursor. It takes in a change only once `settle` is told that its run is asked for."""

    project: Project
    as_of: date
    published: Published
    owed: Mapping[str, float]
    """When the schedule last put off each one's refresh."""
    budget: TickBudget
    watches: dict[str, CursorEntry] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    _due: dict[str, str] = field(default_factory=dict)

    def find(self, earlier: Mapping[str, CursorEntry]) -> list[str]:
        """Those that need a run."""
        project = self.project
        self.watches = {name: watch | {"looked": watch.get("looked", 0)} for name, watch in earlier.items()}
        for name in earlier.keys() - {*project.names, *self.published} if project.names else ():
            # Pruned. If it returns, it needs a run, and the count gives that a new key.
            self.watches[name]["handled"] = ""
        followed = [name for name in project.names if not is_final(project, name, self.as_of, self.published)]
        tables = tables_read(project, followed)
        versions = self._versions(list(dict.fromkeys(each for own in tables.values() for each in own)))
        for name in followed:
            self.watches.setdefault(name, CursorEntry(files="", since=time.time(), handled="", runs=0, looked=0))
        turns = sorted(followed, key=lambda name: self.watches[name]["looked"])
        for place, name in enumerate(turns):
            if place and time.monotonic() > self.budget.files_deadline:
                self.notes.append(f"The next tick goes on with {name}.")
                break
            if look := self._look(name):
                self._judge(name, look, {each: versions[each] for each in tables[name]})
        return [name for name in followed if name in self._due]

    def settle(self, asked_for: Collection[str]) -> None:
        for name, state in self._due.items():
            if name in asked_for:
                self._handle(name, state)
                self.watches[name]["runs"] += 1
            else:
                # The unfinished run may read this state, so even a return to the earlier one is a change.
                self.watches[name]["handled"] = ""
                self.notes.append(f"{name} waits for an unfinished run.")

    def _versions(self, sources: list[str]) -> dict[str, str]:
        """Empty where it is not known."""
        answers, limit = table_versions(self.project, sources, self.budget), self.budget.limit
        for name, answer in answers.items():
            self._report(f"The source {name}", _trouble(answer, limit))
        return {name: "" if answer.is_overdue(limit) else answer.version for name, answer in answers.items()}

    def _look(self, name: str) -> _FileState | None:
        watch, now, subject = self.watches[name], time.time(), f"The files of {name}"
        watch["looked"] = now
        work = partial(_look_at_files, self.project, name, self.as_of)
        try:
            look = call_with_timeout(
                self.budget.item_seconds, (self.project.root, name), work, good_for=_LOOK_GOOD_FOR_SECONDS
            )
        except StillRunning:
            if now - watch.setdefault("stuck", now) < self.budget.limit:
                self.notes.append(f"{name} waits for its files to be listed.")
            else:
                self._report(subject, f"They could not be listed in {self.budget.limit:.0f} seconds. Check their disk.")
            return None
        # A look that ended late does not show that the trouble is over.
        if watch.pop("stuck", None) is None:
            self._report(subject, None)
        return look

    def _judge(self, name: str, look: _FileState, tables: Mapping[str, str]) -> None:
        watch, now = self.watches[name], time.time()
        if watch["files"] != look.files:
            watch["files"], watch["since"] = look.files, now
        state = digest(look.state, list(tables.values()))
        owed = name in self.owed and self.owed[name] != watch.get("served")
        unknown = [source for source, version in tables.items() if not version]
        growing = now - watch["since"] < self.project.schedule.sensor_seconds / 2
        if unknown and not owed:
            # A run would wait for the same source, and hold a slot meanwhile.
            self.notes.append(f"{name} waits for the source {unknown[0]} to answer.")
        elif watch["handled"] == state and not owed:
            return
        elif look.version and is_published(name, look.version, self.published):
            self._handle(name, state)
        elif growing and now - look.written < _LONG_SETTLED_SECONDS:
            self.notes.append(f"{name} waits for its files to stop changing.")
        else:
            self._due[name] = state

    def _handle(self, name: str, state: str) -> None:
        self.watches[name]["handled"] = state
        if name in self.owed:
            self.watches[name]["served"] = self.owed[name]

    def _report(self, subject: str, trouble: str | None) -> None:
        notify(self.project, subject, {"slow": trouble} if trouble else {}, others_passed=True, send=False)
        self.notes += [f"{subject}: {trouble}"] if trouble else []


def _look_at_files(project: Project, name: str, as_of: date) -> _FileState:
    try:
        version = version_of(project, name, as_of)
        written = max((path.stat().st_mtime for paths in files_of(project, name) for path in paths), default=0)
    except (PipelineError, OSError) as error:
        # One run reports the missing file; the next is due when that changes.
        return _FileState(None, digest(str(error)), time.time(), digest(definition_hash(project, name), str(error)))
    return _FileState(version, version.files, written, version.fingerprint)


def _trouble(answer: Answer, limit: float) -> str | None:
    if answer.fault:
        return f"The sensor cannot see its changes: the process that counts its rows failed with {answer.fault}."
    if not answer.is_slow(limit):
        return None
    seen = "late" if answer.version and not answer.is_overdue(limit) else "only once it answers"
    return (
        f"It is too slow: counting its rows takes more than {limit:.0f} seconds, so the sensor sees its changes "
        f"{seen}. Look for a lock or a writer that holds it, or make its query cheaper."
    )
