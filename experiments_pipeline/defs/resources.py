"""The Dagster resources that our assets need: the project, and an IO manager that stores nothing."""

from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import dagster as dg

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.fields import parse_day
from experiments_pipeline.lineages import lineage_of
from experiments_pipeline.runtime.alerts import load_or_notify
from experiments_pipeline.runtime.locks import marked_alive
from experiments_pipeline.runtime.record import RunRecord
from experiments_pipeline.runtime.run import Run


class ProjectResource(ExitStack):
    """Holds one `Run`, with its lock and connections, from a Dagster run's first step to its last."""

    def __init__(self, root: Path, as_of: str | None) -> None:
        super().__init__()
        self.root, self._as_of = root, as_of
        self._run: Run | None = None

    def run(self, context: dg.AssetExecutionContext, planned: Iterable[str]) -> Run:
        """The run, which the first call opens. `planned` names the steps that it will execute.

        The project file is read at that point, so an edit needs no reload of the definitions.
        """
        if self._run is None:
            run_id = context.run.run_id
            self.enter_context(marked_alive(self.root, run_id))
            project, name = load_or_notify(self.root), context.partition_key
            record = RunRecord(project, name, run_id, context.log.warning, set(planned))
            self._run = self.enter_context(Run(lineage_of(project, name), record, self._day()))
        return self._run

    def _day(self) -> date | None:
        try:
            return parse_day(self._as_of) if self._as_of else None
        except ValueError as error:
            raise ProjectError(f"as_of: {error}") from None


def description_of(root: Path) -> str:
    """The resource's description. Stored runs are recognised as a project's by this text, so it must not change."""
    return f"The project in {root}."


def project_resource(root: Path) -> dg.ResourceDefinition:
    as_of = dg.Field(
        dg.Noneable(str),
        default_value=None,
        description='The last day to analyse, as "2026-03-31". Yesterday by default.',
    )

    @dg.resource(config_schema={"as_of": as_of}, description=description_of(root))
    def project(context: dg.InitResourceContext) -> Iterator[ProjectResource]:
        with ProjectResource(root, context.resource_config["as_of"]) as resource:
            yield resource

    return project


class _NoValues(dg.IOManager):
    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """Does nothing, because steps store their own results."""

    def load_input(self, context: dg.InputContext) -> None:
        name = context.asset_key.to_user_string()
        raise dg.Failure(f"{name} has no value to load. Name it in `deps`, and read the store's tables.")


@dg.io_manager(description="The experiments' assets pass no values through Dagster.")
def no_values() -> dg.IOManager:
    """Dagster's in-memory IO manager would not do: with it, Dagster refuses to run a job in several processes."""
    return _NoValues()
