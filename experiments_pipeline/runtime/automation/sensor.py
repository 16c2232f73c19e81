"""One tick of the sensor: finds the experiments and geo tests whose inputs have changed since the last tick."""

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

_SETTLED_SECONDS = 300
"""Files last written this long ago are taken to be complete, without waiting a tick to see whether they grow."""
_REUSE_SECONDS = 300
"""For this long, a later tick may use a listing of files that ended after its timeout."""


class CursorEntry(TypedDict):
    """What the sensor's cursor holds for one experiment or geo test. Version 0.1 wrote only the first four keys."""

    files: str
    """A hash of its files' versions."""
    since: float
    """When that hash was first seen."""
    handled: str
    """A hash of the inputs for which a run has been requested, or none was needed."""
    runs: int
    """How many runs have been requested."""
    looked: NotRequired[float]
    """When its files were last checked."""
    stuck: NotRequired[float]
    """Since when every listing of its files has timed out."""
    served: NotRequired[float]
    """The time of the latest deferred refresh that the sensor has dealt with."""


@dataclass(frozen=True)
class _FileState:
    """An experiment's or geo test's inputs, apart from database sources."""

    version: Version | None
    """None if its files could not be listed."""
    files: str
    written: float
    """When the newest file was modified."""
    state: str
    """A hash of the files and the definition together."""


@dataclass
class ChangeDetector:
    """Compares the inputs with the sensor's cursor. Call `find_due`, then `record_requests`, and then save `cursor`."""

    project: Project
    as_of: date
    published: Published
    deferred: Mapping[str, float]
    """When the schedule last deferred each name's refresh to the sensor."""
    budget: TickBudget
    cursor: dict[str, CursorEntry] = field(default_factory=dict)
    """The next cursor. It records a change only once a run is requested for it, so that no change is lost."""
    skip_reasons: list[str] = field(default_factory=list)
    _due: dict[str, str] = field(default_factory=dict)

    def find_due(self, earlier: Mapping[str, CursorEntry]) -> list[str]:
        """Returns the names that need a run, among those that there is time to check. `earlier` is the last cursor."""
        project = self.project
        self.cursor = {name: entry | {"looked": entry.get("looked", 0)} for name, entry in earlier.items()}
        for name in earlier.keys() - {*project.names, *self.published} if project.names else ():
            # It was removed and pruned. If it comes back it needs a run, and the kept count gives that a new run key.
            self.cursor[name]["handled"] = ""
        followed = [name for name in project.names if not is_final(project, name, self.as_of, self.published)]
        tables = tables_read(project, followed)
        versions = self._source_versions(list(dict.fromkeys(each for own in tables.values() for each in own)))
        for name in followed:
            self.cursor.setdefault(name, CursorEntry(files="", since=time.time(), handled="", runs=0, looked=0))
        # Those checked longest ago go first, so that short ticks still reach every one in turn.
        queue = sorted(followed, key=lambda name: self.cursor[name]["looked"])
        for place, name in enumerate(queue):
            if place and time.monotonic() > self.budget.files_deadline:
                self.skip_reasons.append(f"The next tick goes on with {name}.")
                break
            if seen := self._check_files(name):
                self._decide(name, seen, {each: versions[each] for each in tables[name]})
        return [name for name in followed if name in self._due]

    def record_requests(self, requested: Collection[str]) -> None:
        """Marks the changes of the `requested` names as handled. The other due names stay due for the next tick."""
        for name, state in self._due.items():
            if name in requested:
                self._mark_handled(name, state)
                self.cursor[name]["runs"] += 1
            else:
                # The unfinished run may read the changed inputs, so even undoing the change must start a run.
                self.cursor[name]["handled"] = ""
                self.skip_reasons.append(f"{name} waits for an unfinished run.")

    def _source_versions(self, sources: list[str]) -> dict[str, str]:
        """The version of each database source, or an empty string where it is not known."""
        answers, limit = table_versions(self.project, sources, self.budget), self.budget.limit
        for name, answer in answers.items():
            self._report(f"The source {name}", _source_problem(answer, limit))
        return {name: "" if answer.is_overdue(limit) else answer.version for name, answer in answers.items()}

    def _check_files(self, name: str) -> _FileState | None:
        """The state of the name's files, or None if listing them timed out."""
        entry, now, subject = self.cursor[name], time.time(), f"The files of {name}"
        entry["looked"] = now
        key, work = (self.project.root, name), partial(_file_state, self.project, name, self.as_of)
        try:
            seen = call_with_timeout(self.budget.item_seconds, key, work, reuse_seconds=_REUSE_SECONDS)
        except StillRunning:
            if now - entry.setdefault("stuck", now) < self.budget.limit:
                self.skip_reasons.append(f"{name} waits for its files to be listed.")
            else:
                self._report(subject, f"They could not be listed in {self.budget.limit:.0f} seconds. Check their disk.")
            return None
        # Only a listing that ended in time clears the alert.
        if entry.pop("stuck", None) is None:
            self._report(subject, None)
        return seen

    def _decide(self, name: str, seen: _FileState, tables: Mapping[str, str]) -> None:
        """Marks the name as due, as handled or as waiting. `tables` has the versions of its database sources."""
        entry, now = self.cursor[name], time.time()
        if entry["files"] != seen.files:
            entry["files"], entry["since"] = seen.files, now
        state = digest(seen.state, list(tables.values()))
        must_refresh = name in self.deferred and self.deferred[name] != entry.get("served")
        unknown = [source for source, version in tables.items() if not version]
        growing = now - entry["since"] < self.project.schedule.sensor_seconds / 2
        if unknown and not must_refresh:
            # A run would wait for the same source, and hold a slot meanwhile.
            self.skip_reasons.append(f"{name} waits for the source {unknown[0]} to answer.")
        elif entry["handled"] == state and not must_refresh:
            return
        elif seen.version and is_published(name, seen.version, self.published):
            self._mark_handled(name, state)
        elif growing and now - seen.written < _SETTLED_SECONDS:
            self.skip_reasons.append(f"{name} waits for its files to stop changing.")
        else:
            self._due[name] = state

    def _mark_handled(self, name: str, state: str) -> None:
        self.cursor[name]["handled"] = state
        if name in self.deferred:
            self.cursor[name]["served"] = self.deferred[name]

    def _report(self, subject: str, problem: str | None) -> None:
        """Opens the subject's alert, or closes it if `problem` is None."""
        notify(self.project, subject, {"slow": problem} if problem else {}, clear_others=True, send=False)
        self.skip_reasons += [f"{subject}: {problem}"] if problem else []


def _file_state(project: Project, name: str, as_of: date) -> _FileState:
    try:
        version = version_of(project, name, as_of)
        written = max((path.stat().st_mtime for paths in files_of(project, name) for path in paths), default=0)
    except (PipelineError, OSError) as error:
        # The error is the state, so one run reports it and the next starts only when the error changes.
        return _FileState(None, digest(str(error)), time.time(), digest(definition_hash(project, name), str(error)))
    return _FileState(version, version.files, written, version.fingerprint)


def _source_problem(answer: Answer, limit: float) -> str | None:
    if answer.fault:
        return f"The sensor cannot see its changes: the process that counts its rows failed with {answer.fault}."
    if not answer.is_slow(limit):
        return None
    when = "late" if answer.version and not answer.is_overdue(limit) else "only once it answers"
    return (
        f"It is too slow: counting its rows takes more than {limit:.0f} seconds, so the sensor sees its changes "
        f"{when}. Look for a lock or a writer that holds it, or make its query cheaper."
    )
