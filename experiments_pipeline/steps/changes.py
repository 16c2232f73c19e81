"""What needs a run: decided from versions and the store, without reading rows or importing Dagster."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date, timedelta
from functools import cache
from typing import TypedDict

from experiments_pipeline.errors import DatabaseError, PipelineError
from experiments_pipeline.names import digest
from experiments_pipeline.plan.versions import (
    REST_OF_WEEK,
    definition_hash,
    end_of,
    files_of,
    is_live,
    sources_of,
    version_of,
)
from experiments_pipeline.project.model import Project
from experiments_pipeline.steps.alerts import STORE, alert, catch_up, tell
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import Publication, publications

Published = Mapping[str, Publication]

_LONG_SETTLED_SECONDS = 300


def what_is_published(project: Project) -> Published:
    """Without the store no run can begin to report its own failure, so the webhook is told here."""
    try:
        with Store(project) as store:
            published = publications(store)
    except DatabaseError as error:
        alert(project, STORE, str(error), None)
        raise
    catch_up(project)
    return published


def is_unchanged(project: Project, name: str, as_of: date, published: Published) -> bool:
    """Never true of a database source: an update in place shows in no version."""
    try:
        version = version_of(project, name, as_of)
    except (PipelineError, OSError):
        return False  # The run reports it.
    return not version.live and name in published and published[name].fingerprint == version.fingerprint


def is_final(project: Project, name: str, as_of: date, published: Published) -> bool:
    """Whether its results must no longer be replaced unasked, since the logs behind them may have expired."""
    if name not in published or (end := end_of(project, name)) is None:
        return False
    stored = published[name]
    last = end + REST_OF_WEEK if stored.weekly else end
    # A geo test is running until its data reaches the end, which may be never.
    if stored.end != end or (stored.running and name in project.experiments):
        # These results are not yet those of its end, and show that the logs were still there when they were computed.
        last = max(last, stored.computed_on)
    return as_of > last + timedelta(days=project.schedule.late_days)


def tell_of_unfinished(project: Project, as_of: date, published: Published) -> list[str]:
    """Results that became final short of their end, as after an outage. Only a person knows if the logs are whole."""
    text = "Its results stop before its end, and are no longer refreshed. If the logs are still there, `run` it."
    names = [name for name in project.names if is_final(project, name, as_of, published) and published[name].running]
    for name in names:
        if tell(project, name, {"unfinished": text}):
            break  # Each wait for a webhook that is down would use up the sensor's time.
    return [f"{name}: {text}" for name in names]


def due_daily(project: Project, as_of: date, published: Published) -> list[str]:
    settled = (is_final, is_unchanged)
    return [name for name in project.names if not any(test(project, name, as_of, published) for test in settled)]


class Watch(TypedDict):
    """What the sensor remembers of one experiment."""

    files: str
    since: float
    """When the files were first seen in that state."""
    handled: str
    """The state for which no further run is due."""
    runs: int


@dataclass
class Changes:
    watches: dict[str, Watch]
    due: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_changes(project: Project, as_of: date, published: Published, earlier: Mapping[str, Watch]) -> Changes:
    changes, now = Changes(dict(earlier)), time.time()
    for name in earlier.keys() - {*project.names, *published} if project.names else ():
        # Pruned. If it returns, it needs a run, and the count gives that a new key.
        changes.watches[name] = Watch(**{**earlier[name], "handled": ""})
    table_version = cache(lambda source: _table_version(project, source))
    for name in (each for each in project.names if not is_final(project, each, as_of, published)):
        try:
            version = version_of(project, name, as_of)
            written = max((path.stat().st_mtime for paths in files_of(project, name) for path in paths), default=0)
            files, state = version.files, version.fingerprint
        except (PipelineError, OSError) as error:
            # One run reports the missing file; the next is due when that changes.
            files, written, state = digest(str(error)), now, digest(definition_hash(project, name), str(error))
        state = digest(state, [table_version(each) for each in sources_of(project, name) if is_live(project, each)])
        last = earlier.get(name, Watch(files="", since=now, handled="", runs=0))
        watch = changes.watches[name] = Watch(
            **{**last, "files": files, "since": last["since"] if last["files"] == files else now}
        )
        if watch["handled"] == state:
            continue
        if is_unchanged(project, name, as_of, published):
            watch["handled"] = state
        elif now - watch["since"] < project.schedule.sensor_seconds / 2 and now - written < _LONG_SETTLED_SECONDS:
            changes.notes.append(f"{name} waits for its files to stop changing.")
        else:
            watch["handled"], watch["runs"] = state, watch["runs"] + 1
            changes.due.append(name)
    return changes


def _table_version(project: Project, name: str) -> object:
    """An unreachable database is a state too, so that one run reports it."""
    from experiments_pipeline.steps.inspection import table_version

    try:
        return table_version(project, name)
    except (PipelineError, OSError):
        return None
