"""One run of one experiment or geo test: its lock, its record, and the staging of its steps' results."""

import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from datetime import date
from functools import cached_property
from typing import Any

from experiments_pipeline import __version__
from experiments_pipeline.clock import today
from experiments_pipeline.errors import PipelineError, ProjectError
from experiments_pipeline.names import suggest
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import alert
from experiments_pipeline.runtime.connections import Workspace, work_folder
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline.runtime.pages import write_pages
from experiments_pipeline.runtime.stage import Stage, Stamp
from experiments_pipeline.runtime.step import Step
from experiments_pipeline.runtime.versions import Version, definition_hash, end_of, horizon, version_of
from experiments_pipeline.store.contract import Table
from experiments_pipeline.store.runs import begin_run, end_run
from experiments_pipeline.waiting import waits_told_to

_CHANGED = {
    "definition": "the project file or the product's version has changed",
    "as_of": "the last day differs",
    "files": "a source has changed",
}


class Run(Workspace):
    """Every staged result is stamped with the versions of its inputs, and a step refuses inputs that disagree."""

    def __init__(
        self,
        project: Project,
        name: str,
        run_id: str,
        as_of: date | None,
        steps: Mapping[str, Step],
        warn: Callable[[str], None],
    ) -> None:
        """Without `as_of`, a step takes that of its inputs, or else yesterday."""
        if name not in project.names:
            raise ProjectError(f"There is no experiment or geo test {name!r}. {suggest(name, project.names)}")
        if as_of and (end := end_of(project, name)) and today(project.timezone) < end <= as_of:
            raise ProjectError(f"It runs until {end}, but as of {as_of} it would count as ended. Give an earlier day.")
        super().__init__(project, name, work_folder(project, name), as_of)
        self.run_id, self._steps, self._warn, self._fixed_day = run_id, steps, warn, as_of is not None
        self.failing_checks: dict[str, str] | None = None
        """Set once the run has published."""
        self.planned: set[str] = set()
        """The steps still to come. Dagster ends a terminated run in good order, so only these show it."""
        self._definition = definition_hash(project, name)
        self._results: dict[str, Any] = {}
        self._stamp: Stamp = {}
        self._error: Exception | None = None
        self._began: float | None = None

    @cached_property
    def _stage(self) -> Stage:
        stage = Stage(self.local)
        self.callback(stage.close)
        return stage

    @cached_property
    def _version(self) -> Version:
        return version_of(self.project, self.name, self.as_of)

    @property
    def fingerprint(self) -> str:
        """Of the inputs of the step that is running."""
        return Version(
            self._definition, self._stamp["files"], horizon(self.project, self.name, self.as_of), False
        ).fingerprint

    def execute(self, step: Step) -> Any:
        if self._error:
            raise self._error
        try:
            with waits_told_to(self._tell_of_wait):
                self._begin()
                return self._execute(step)
        except OSError as error:
            self._error = PipelineError(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}")
            raise self._error from None
        except Exception as error:
            self._error = error
            raise

    def _tell_of_wait(self, text: str) -> None:
        self._warn(f"{self.name}: {text}")

    def _begin(self) -> None:
        if self._began is None:
            self.enter_context(experiment_lock(self.project, self.name))
            self._began = time.monotonic()
            store = self.store
            self.push(lambda kind, *_: self._end(interrupted=kind is not None))
            kind = "geo_test" if self.name in self.project.geo_tests else "experiment"
            begin_run(store, self.run_id, self.name, kind, self._definition)

    def _end(self, *, interrupted: bool) -> None:
        error = "The run was interrupted." if interrupted or self.planned else None
        if self._error:
            error = str(self._error) if isinstance(self._error, PipelineError) else repr(self._error)
        # Where the store is what failed, the next run closes this record.
        with suppress(PipelineError, OSError), waits_told_to(self._tell_of_wait):
            end_run(self.store, self.run_id, time.monotonic() - (self._began or 0), error)
            if self._error and self.failing_checks is None:
                write_pages(self.project, self.store, [self.name])  # Its page now says that it is out of date.
        if trouble := alert(self.project, self.name, error, self.failing_checks):
            self._warn(trouble)

    def _execute(self, step: Step) -> Any:
        self._stamp = self._stamp_for(step)
        inputs = {name: self._result(self._steps[name]) for name in step.takes}
        self._stage.forget(step.name)
        result = step.compute(self, **inputs)
        if step.reads_sources:
            self.sources.check_unchanged()
        if step.makes_frame and isinstance(step.table, Table):
            step.table.validate(result)
        self._stage.put(step.name, self._stamp, result if step.makes_frame else step.facts.dump_json(result).decode())
        self._results[step.name] = result
        self.planned.discard(step.name)
        return result

    def _stamp_for(self, step: Step) -> Stamp:
        stamp = {"definition": f"{self._definition} {__version__}"}
        if self._fixed_day or not step.upstream:
            stamp["as_of"] = self.as_of.isoformat()
        if step.reads_sources:
            stamp["files"] = self._version.files
            if self._version.live:
                # Each reading of a database may differ from the last, so it is a version of its own.
                stamp[step.name] = self.run_id
                if (
                    any(self.project.sources[name].unit is None for name in self.selection)
                    and step.name != "geo_series"
                ):
                    stamp["row_numbers"] = self.run_id
        for name in step.upstream:
            entry = self._stage.entries.get(name)
            clashes = (
                [key for key, value in entry.stamp.items() if stamp.setdefault(key, value) != value] if entry else []
            )
            if entry is None or clashes:
                why = (
                    f"is out of date: {_CHANGED.get(clashes[0], _CHANGED['files'])}" if clashes else "has no result yet"
                )
                raise PipelineError(
                    f"{step.name} needs {name}, which {why}. Materialize it with all its upstream assets."
                )
        self.as_of, self._fixed_day = date.fromisoformat(stamp["as_of"]), True
        return stamp

    def _result(self, step: Step) -> Any:
        if step.name not in self._results:
            if isinstance(step.table, Table) and step.makes_frame:
                self._results[step.name] = step.table.typed(self._stage.frame(step.name))
            else:
                self._results[step.name] = step.facts.validate_json(self._stage.entries[step.name].facts or "")
        return self._results[step.name]
