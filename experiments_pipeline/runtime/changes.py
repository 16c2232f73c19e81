"""Decides which experiments and geo tests need a run, without reading any rows or importing Dagster."""

import time
from collections.abc import Iterable, Mapping
from datetime import date, timedelta
from functools import partial

from experiments_pipeline.errors import DatabaseError, PipelineError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import STORE_SUBJECT, clear_setup_problems, notify, notify_of_run
from experiments_pipeline.runtime.timeouts import StillRunning, TickBudget, call_with_timeout
from experiments_pipeline.runtime.versions import REST_OF_WEEK, Version, end_of, version_of
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import Publication, publications

Published = Mapping[str, Publication]


def read_published(project: Project, budget: TickBudget | None = None) -> Published:
    """What the store has published, by name.

    A failure of the store is sent to the webhook here, since no run can start and report it. The sensor and the
    schedules pass a `budget`, which limits the wait and leaves the sending to them.
    """
    try:
        published = _publications_within(project, budget.store_seconds) if budget else _publications(project)
    except DatabaseError as error:
        notify_of_run(project, STORE_SUBJECT, str(error), None, send=not budget)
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
    """Whether the published results come from the current inputs.

    Never true with a database source, because rows that are updated in place do not change its version.
    """
    try:
        return is_published(name, version_of(project, name, as_of), published)
    except (PipelineError, OSError):
        return False  # A run will report the error.


def is_published(name: str, version: Version, published: Published) -> bool:
    """Whether the published results were computed from exactly this version."""
    return not version.live and name in published and published[name].fingerprint == version.fingerprint


def is_final(project: Project, name: str, as_of: date, published: Published) -> bool:
    """Whether the results are no longer refreshed automatically, because the logs behind them may have expired.

    Results become final `late_days` after the end. If they do not yet cover the end and were computed within the last
    `late_days`, the logs are assumed to exist, so they may be recomputed.
    """
    if name not in published or (end := end_of(project, name)) is None:
        return False
    stored = published[name]
    last = end + REST_OF_WEEK if stored.weekly else end
    # `running` counts only for experiments: a geo test runs until its data reaches its end, which may be never.
    if stored.end != end or (stored.running and name in project.experiments):
        # The stored results do not cover the end. The logs existed when they were computed, so count from that day.
        last = max(last, stored.computed_on)
    return as_of > last + timedelta(days=project.schedule.late_days)


def notify_of_incomplete(project: Project, as_of: date, published: Published) -> list[str]:
    """Saves an alert for results that became final before they covered their end, as after an outage.

    They are not recomputed, because only a person can know whether the logs are still complete. Returns the messages.
    """
    text = "Its results stop before its end, and are no longer refreshed. If the logs are still there, `run` it."
    names = [name for name in project.names if is_final(project, name, as_of, published) and published[name].running]
    for name in names:
        notify(project, name, {"unfinished": text}, send=False)
    return [f"{name}: {text}" for name in names]


def is_due(project: Project, name: str, as_of: date, published: Published) -> bool:
    """Whether the daily schedule should refresh it."""
    return not (is_final(project, name, as_of, published) or is_unchanged(project, name, as_of, published))


def due_within_budget(
    project: Project, as_of: date, published: Published, names: Iterable[str], budget: TickBudget
) -> tuple[list[str], list[str]]:
    """Returns the names that are due, and the names whose files there was no time to check."""
    due, unchecked = [], []
    for name in names:
        check = partial(is_due, project, name, as_of, published)
        try:
            if time.monotonic() > budget.files_deadline:
                unchecked.append(name)
            elif call_with_timeout(budget.item_seconds, (project.root, name, is_due), check):
                due.append(name)
        except StillRunning:
            unchecked.append(name)
    return due, unchecked
