"""The project as a Dagster resource, which holds the run's lock and connections from its first step to its last."""

from collections.abc import Iterator
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import dagster as dg

from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.values import parse_day
from experiments_pipeline.steps.alerts import load_or_alert
from experiments_pipeline.steps.lineage import STEPS
from experiments_pipeline.steps.locks import alive
from experiments_pipeline.steps.run import Run

RESOURCE = "project"


class Session(ExitStack):
    def __init__(self, root: Path, as_of: str | None) -> None:
        super().__init__()
        self._root, self._as_of = root, as_of
        self._run: Run | None = None

    def run(self, context: dg.AssetExecutionContext) -> Run:
        """The project file is read now, so that edits need no reload of the definitions."""
        if self._run is None:
            project, run_id = load_or_alert(self._root), context.run.run_id
            run = Run(project, context.partition_key, run_id, self._day(), STEPS, context.log.warning)
            run.planned = STEPS.keys() & (context.run.step_keys_to_execute or context.job_def.graph.node_names())
            self._run = self.enter_context(run)
        return self._run

    def _day(self) -> date | None:
        try:
            return parse_day(self._as_of) if self._as_of else None
        except ValueError as error:
            raise ProjectError(f"as_of: {error}") from None


def project_resource(root: Path) -> dg.ResourceDefinition:
    as_of = dg.Field(
        dg.Noneable(str),
        default_value=None,
        description='The last day to analyse, as "2026-03-31". Yesterday by default.',
    )

    @dg.resource(config_schema={"as_of": as_of}, description=f"The project in {root}.")
    def project(context: dg.InitResourceContext) -> Iterator[Session]:
        with (
            alive(root, context.run.run_id if context.run else "none"),
            Session(root, context.resource_config["as_of"]) as session,
        ):
            yield session

    return project
