"""The project as a Dagster resource, which holds the run's lock and connections from its first step to its last."""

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
from experiments_pipeline.runtime.run import Run


class ProjectResource(ExitStack):
    def __init__(self, root: Path, as_of: str | None) -> None:
        super().__init__()
        self.root, self._as_of = root, as_of
        self._run: Run | None = None

    def run(self, context: dg.AssetExecutionContext, planned: Iterable[str]) -> Run:
        """The project file is read now, so that edits need no reload of the definitions."""
        if self._run is None:
            run_id = context.run.run_id
            self.enter_context(marked_alive(self.root, run_id))
            project, name = load_or_notify(self.root), context.partition_key
            run = Run(lineage_of(project, name), project, name, run_id, self._day(), context.log.warning, planned)
            self._run = self.enter_context(run)
        return self._run

    def _day(self) -> date | None:
        try:
            return parse_day(self._as_of) if self._as_of else None
        except ValueError as error:
            raise ProjectError(f"as_of: {error}") from None


def description_of(root: Path) -> str:
    """Stored runs are known as a project's own by these words, so they must not change."""
    return f"The project in {root}."


def project_resource(root: Path) -> dg.ResourceDefinition:
    as_of = dg.Field(
        dg.Noneable(str),
        default_value=None,
        description='The last day to analyse, as "2026-03-31". Yesterday by default.',
    )

    @dg.resource(config_schema={"as_of": as_of}, description=description_of(root))
    def project(context: dg.InitResourceContext) -> Iterator[ProjectResource]:
        with ProjectResource(root, context.resource_config["as_of"]) as session:
            yield session

    return project


class _NoValues(dg.IOManager):
    def handle_output(self, context: dg.OutputContext, obj: object) -> None:
        """Steps keep their own results."""

    def load_input(self, context: dg.InputContext) -> None:
        name = context.asset_key.to_user_string()
        raise dg.Failure(f"{name} has no value to load. Name it in `deps`, and read the store's tables.")


@dg.io_manager(description="The experiments' assets pass no values through Dagster.")
def no_values() -> dg.IOManager:
    """Not Dagster's in-memory manager, with which it refuses to run a job in several processes."""
    return _NoValues()
