"""Runs the steps of one experiment or geo test, and stages each result until all are published."""

from contextlib import AbstractContextManager, ExitStack, closing
from datetime import date
from functools import cached_property
from typing import Any, cast

import pandas as pd

from experiments_pipeline.clock import today
from experiments_pipeline.errors import PipelineError, ProjectError
from experiments_pipeline.names import require_known
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.checks import failing_checks
from experiments_pipeline.runtime.connections import Connections, work_folder
from experiments_pipeline.runtime.lineage import Inputs, Lineage
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline.runtime.record import RunRecord
from experiments_pipeline.runtime.stage import Stage
from experiments_pipeline.runtime.stamps import Stamps
from experiments_pipeline.runtime.step import Step
from experiments_pipeline.runtime.versions import end_of
from experiments_pipeline.store.contract import Table
from experiments_pipeline.store.database import Store
from experiments_pipeline.waiting import waits_told_to


def require_not_past_a_future_end(project: Project, name: str, as_of: date | None) -> None:
    if as_of and (end := end_of(project, name)) and today(project.timezone) < end <= as_of:
        raise ProjectError(f"It runs until {end}, but as of {as_of} it would count as ended. Give an earlier day.")


class Run(AbstractContextManager["Run"]):
    """A context manager. It takes the experiment's lock at the first step, and holds it until it exits.

    `record` says which run this is. `as_of` is the last day to analyse; see `Stamps` for its default.
    """

    def __init__(self, lineage: Lineage, record: RunRecord, as_of: date | None) -> None:
        project, name = record.project, record.name
        require_known([name], project.names)
        require_not_past_a_future_end(project, name, as_of)
        self.stamps = Stamps(project, name, record.run_id, as_of)
        self._lineage, self._record, self._held = lineage, record, ExitStack()

    def __exit__(self, *error: Any) -> None:
        self._held.__exit__(*error)

    def execute(self, step: Step) -> Any:
        """Runs a step and returns its result. After a failure, every later step fails with the same error."""
        record = self._record
        if record.error:
            raise record.error
        try:
            with waits_told_to(record.tell_of_wait):
                result = self._execute(step)
        except OSError as error:
            record.error = PipelineError(f"{error.strerror or error}{f': {error.filename}' if error.filename else ''}")
            raise record.error from None
        except Exception as error:
            record.error = error
            raise
        record.steps_left.discard(step.name)
        return result

    def contract(self, step: Step) -> Table:
        """The contract of what a step makes for this experiment."""
        return step.table if isinstance(step.table, Table) else cast(Table, self._opened[0].call(step.table))

    def _execute(self, step: Step) -> Any:
        inputs, stage = self._opened
        reads_sources = self._lineage.reads_sources(step)
        upstream = {name: stage.stamp_of(name) for name in self._lineage.upstream(step)}
        self.stamps.begin(step.name, upstream, reads_sources=reads_sources)
        stage.forget(step)
        result = inputs.compute(step)
        if reads_sources:
            inputs["sources"].check_unchanged()
        if step is self._lineage.publish:
            checked = [inputs[each.name] for each in self._lineage.analysis if each.checks]
            self._record.failing_checks = failing_checks(checked)
        if step.returns is pd.DataFrame:
            self.contract(step).validate(result)
        stage.put(step, self.stamps.current, result)
        return result

    @cached_property
    def _opened(self) -> tuple[Inputs, Stage]:
        """Not opened on entry, so that a wait or a failure here belongs to the first step."""
        held, stamps, project, name = self._held, self.stamps, self._record.project, self._record.name
        held.enter_context(experiment_lock(project, name))
        store = held.enter_context(Store(project))
        self._record.begin(store, stamps.definition, held)
        connections = held.enter_context(Connections(project, name, work_folder(project, name)))
        stage = held.enter_context(closing(Stage(connections.local)))

        given = {"name": lambda: name, "as_of": lambda: stamps.as_of, "store": lambda: store, "stamps": lambda: stamps}
        return Inputs(self._lineage, connections, stage.result, **given), stage
