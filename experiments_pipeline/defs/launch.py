"""Runs the jobs in this process, for the command line."""

import logging
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from typing import Protocol

import dagster as dg
import sqlalchemy as sa

from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.defs.instance import dagster_home, open_instance
from experiments_pipeline.defs.interrupts import noting_interrupts
from experiments_pipeline.defs.naming import UNPREFIXED
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import marked_alive


class Listener(Protocol):
    """Receives the progress of runs. `name` is the experiment or geo test, and `error` is None after a success."""

    def step(self, name: str, step: str) -> None: ...

    def warning(self, text: str) -> None: ...

    def end(self, name: str, error: str | None) -> None: ...


class _ProgressHandler(logging.Handler):
    """Passes step starts and warnings from a run's Dagster log to the listener."""

    def __init__(self, listener: Listener, name: str) -> None:
        super().__init__()
        self._listener, self._partition = listener, name

    def emit(self, record: logging.LogRecord) -> None:
        event = getattr(record, "dagster_event", None)
        if event and event.is_step_start:
            self._listener.step(self._partition, event.step_key)
        elif not event and record.levelno == logging.WARNING:
            self._listener.warning(getattr(record, "dagster_meta", {}).get("orig_message", record.getMessage()))


def materialize(project: Project, names: Iterable[str], as_of: date, listener: Listener, *, verbose: bool) -> None:
    """Executes one Dagster run for each name, in the project's own instance.

    After Ctrl-C or SIGTERM no further run starts, and KeyboardInterrupt is raised.
    """
    current = ""

    @dg.logger
    def progress(_: dg.InitLoggerContext) -> logging.Logger:
        logger = logging.Logger("progress", logging.DEBUG)
        logger.addHandler(_ProgressHandler(listener, current))
        return logger

    loggers = {"progress": progress, "console": dg.colored_console_logger}
    definitions = dg.Definitions.merge(build_definitions(project.root), dg.Definitions(loggers=loggers))
    config: dict[str, object] = {
        "resources": {UNPREFIXED.resource: {"config": {"as_of": as_of.isoformat()}}},
        "loggers": {"progress": {}} | ({"console": {"config": {"log_level": "DEBUG"}}} if verbose else {}),
    }
    with _explaining_storage_errors(project), open_instance(project) as instance, noting_interrupts() as interrupted:
        for current in names:
            listener.step(current, "starting")
            run_id = str(uuid.uuid4())
            with marked_alive(project.root, run_id):
                result = definitions.resolve_job_def(UNPREFIXED.job(project.kind_of(current))).execute_in_process(
                    config, instance, partition_key=current, raise_on_error=False, run_id=run_id
                )
            if result.success or not interrupted():
                listener.end(current, None if result.success else _failure_message(result))
            if interrupted():
                raise KeyboardInterrupt


@contextmanager
def _explaining_storage_errors(project: Project) -> Iterator[None]:
    try:
        yield
    except sa.exc.DBAPIError as error:
        place = dagster_home(project)
        raise DatabaseError(f"Dagster cannot keep its records in {place}: {error.orig}. Is the disk full?") from None


def _failure_message(result: dg.ExecuteInProcessResult) -> str:
    for event in result.get_step_failure_events():
        if error := event.step_failure_data.error:
            if error.cls_name == "Failure":
                return error.message.partition("Failure: ")[2].strip()
            cause = (error.cause or error).message.strip()
            return f"An unexpected error stopped {event.step_key}: {cause} (--verbose shows where)"
    return next((event.message or "" for event in result.all_events if event.is_run_failure), "The run failed.")
