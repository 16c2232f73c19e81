"""A project's assets, jobs, schedules and sensor."""

from pathlib import Path
from typing import Any

import dagster as dg

from experiments_pipeline.defs.assets import source_assets, sources_read, step_asset
from experiments_pipeline.defs.automation import change_sensor, daily_schedule
from experiments_pipeline.defs.naming import IO_MANAGER, KINDS, Naming
from experiments_pipeline.defs.resources import no_values, project_resource
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.lineages import LINEAGES
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project

Definitions = dg.Definitions
# A process for each step would cost more than its work.
_EXECUTOR = dg.in_process_executor


def build_definitions(project_dir: Path | str, *, prefix: str | None = None) -> dg.Definitions:
    """The Dagster definitions of the project in a folder. They set no default for what they are merged with.

    prefix: Goes before every name, where the deployment or a second project has one of them already.
    """
    root, naming = Path(project_dir).resolve(), Naming(prefix)
    try:
        project = load_project(root)
    except ProjectError as error:
        # The sensor must outlive a broken file. Runs read the file again, and report the fault.
        dg.get_dagster_logger().warning(f"Loading without sources, on the default schedule: {error}")
        project = Project()
    read = sources_read(project)
    assets: list[Any] = [*source_assets(project, naming)]
    jobs: list[Any] = []
    for kind, lineage in LINEAGES.items():
        partitions = dg.DynamicPartitionsDefinition(name=naming.partitions(kind))
        own = [
            step_asset(lineage, step, partitions, sorted(read.get(name, ())), naming)
            for name, step in lineage.assets.items()
        ]
        assets += own
        purpose = f"Every step, for one of the {kind}s."
        jobs.append(dg.define_asset_job(naming.job(kind), own, description=purpose, executor_def=_EXECUTOR))
    return dg.Definitions(
        assets=assets,
        jobs=jobs,
        schedules=[daily_schedule(root, kind, project, naming) for kind in KINDS],
        sensors=[change_sensor(root, jobs, project, naming)],
        resources={naming.resource: project_resource(root), IO_MANAGER: no_values},
    )


def code_location(project_dir: Path) -> dg.Definitions:
    """For a code location that holds nothing else, so that runs from the asset graph can take one process too."""
    return dg.Definitions.merge(build_definitions(project_dir), dg.Definitions(executor=_EXECUTOR))
