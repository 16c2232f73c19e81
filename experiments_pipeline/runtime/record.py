"""A run's row in the store's table `runs`, and what happens when the run ends."""

import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field

from experiments_pipeline.errors import PipelineError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import notify_of_run
from experiments_pipeline.runtime.pages import write_pages
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import begin_run, end_run
from experiments_pipeline.waiting import waits_told_to


@dataclass
class RunRecord:
    """How a run is going. `Run` updates it after each step."""

    project: Project
    name: str
    run_id: str
    warn: Callable[[str], None]
    """Is given what the user should hear of, such as a long wait for a lock."""
    steps_left: set[str] = field(default_factory=set)
    """The planned steps that have not run. Dagster ends a terminated run without an error, so only these show it."""
    error: Exception | None = None
    failing_checks: dict[str, str] | None = None
    """The detail of each check that failed. None until the run has published."""

    def tell_of_wait(self, text: str) -> None:
        self.warn(f"{self.name}: {text}")

    def begin(self, store: Store, definition_hash: str, until: ExitStack) -> None:
        """Writes the row. It is closed when `until` exits."""
        began = time.monotonic()
        until.push(lambda kind, *_: self._end(store, time.monotonic() - began, interrupted=kind is not None))
        begin_run(store, self.run_id, self.name, self.project.kind_of(self.name), definition_hash)

    def _end(self, store: Store, seconds: float, *, interrupted: bool) -> None:
        """Closes the row, marks a failed run's page as out of date, and tells the webhook."""
        error = "The run was interrupted." if interrupted or self.steps_left else None
        if self.error:
            error = str(self.error) if isinstance(self.error, PipelineError) else repr(self.error)
        # If the store is what failed, the next run closes this row.
        with suppress(PipelineError, OSError), waits_told_to(self.tell_of_wait):
            end_run(store, self.run_id, seconds, error)
            if self.error and self.failing_checks is None:
                write_pages(self.project, store, [self.name])
        if trouble := notify_of_run(self.project, self.name, error, self.failing_checks):
            self.warn(trouble)
