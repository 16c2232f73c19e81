"""What needs a run: decided from versions and the store, without reading rows or importing Dagster."""

import time
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import partial

from experiments_pipeline.errors import DatabaseError, PipelineError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import STORE, clear_setup_problems, notify, notify_of_run
from experiments_pipeline.runtime.timeouts import StillRunning, TickBudget, call_with_timeout
from experiments_pipeline.runtime.versions import REST_OF_WEEK, Version, end_of, version_of
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import Publication, publications

Published = Mapping[str, Publication]


def read_published(project: Project, budget: TickBudget | None = None) -> Published:
    """Without the store no run can begin to report its own failure, so the webhook is told here.

    A tick gives its budget, and sends the messages itself.
    """
    try:
        published = _publications_within(project, budget.store_seconds) if budget else _publications(project)
    except DatabaseError as error:
        notify_of_run(project, STORE, str(error), None, send=not budget)
        raise
    clear_setup_problems(project, send=not budget)
    return published


def _publications(project: Project) -> Published:
    with Store(project) as store:
        return publications(store)


def _publications_within(project: Project, seconds: float) -> Published:
    try:
        return call_with_timeout(seconds, (project.root, _publications), lambda: _publications(project))
    except StillRunning:
        raise DatabaseError(f"The store has not answered in {seconds:.0f} seconds.") from None


def is_unchanged(project: Project, name: str, as_of: date, published: Published) -> bool:
    """Never true of a database source: an update in place shows in no version."""
    try:
        version = version_of(project, name, as_of)
    except (PipelineError, OSError):
        return False  # The run reports it.
    return is_published(name, version, published)


def is_published(name: str, version: Version, published: Published) -> bool:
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


def notify_of_incomplete(project: Project, as_of: date, published: Published) -> list[str]:
    """Results that became final short of their end, as after an outage. Only a person knows if the logs are whole."""
    text = "Its results stop before its end, and are no longer refreshed. If the logs are still there, `run` it."
    names = [name for name in project.names if is_final(project, name, as_of, published) and published[name].running]
    for name in names:
        notify(project, name, {"unfinished": text}, send=False)
    return [f"{name}: {text}" for name in names]


def due_daily(project: Project, as_of: date, published: Published, names: Iterable[str] | None = None) -> list[str]:
    settled, names = (is_final, is_unchanged), project.names if names is None else names
    return [name for name in names if not any(test(project, name, as_of, published) for test in settled)]


def due_within_budget(
    project: Project, as_of: date, published: Published, names: Iterable[str], budget: TickBudget
) -> tuple[list[str], list[str]]:
    """Those that are due, and those whose files could not be looked at in the time."""
    due, unseen = [], []
    for name in names:
        try:
            if time.monotonic() > budget.files_deadline:
                raise StillRunning
            look = partial(due_daily, project, as_of, published, [name])
            due += call_with_timeout(budget.item_seconds, (project.root, name, due_daily), look)
        except StillRunning:
            unseen.append(name)
    return due, unseen
