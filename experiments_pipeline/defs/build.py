"""Assembles a project's assets, jobs, schedules and sensor into Dagster definitions."""

from pathlib import Path
from typing import Any

import dagster as dg

from experiments_pipeline.defs.assets import source_assets, sources_by_step, step_asset
from experiments_pipeline.defs.automation import change_sensor, daily_schedule
from experiments_pipeline.defs.naming import IO_MANAGER, KINDS, Naming
from experiments_pipeline.defs.resources import no_values, project_resource
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.lineages import LINEAGES
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project

Definitions = dg.Definitions  # For `definitions.py`, which may not import Dagster.
# Starting a process for each step would take longer than the steps do.
_EXECUTOR = dg.in_process_executor


def build_definitions(project_dir: Path | str, *, prefix: str | None = None) -> dg.Definitions:
    """Builds the Dagster definitions of a project: its assets, jobs, schedules and sensor.

    Args:
        project_dir: The folder with experiments.yml.
        prefix: Goes before the name of every asset, job, schedule, sensor, partition set and resource. Use it when
            the deployment, or a second project in it, already has one of those names.

    Returns:
        Definitions that set no default executor or IO manager, so they can be merged with any others. If the project
        file is broken they still load, with a warning, without source assets and on the default schedule.

    Raises:
        ValueError: If `prefix` is not a letter followed by letters, digits and underscores.

    Example:
        Add a project to your own deployment::

            import dagster as dg
            from experiments_pipeline.definitions import build_definitions

            defs = dg.Definitions.merge(my_definitions, build_definitions("analytics/shop", prefix="shop"))
    """
    root, naming = Path(project_dir).resolve(), Naming(prefix)
    try:
        project = load_project(root)
    except ProjectError as error:
        # The sensor must keep running while the file is broken. Runs read the file again, and report the error.
        dg.get_dagster_logger().warning(f"Loading without sources, on the default schedule: {error}")
        project = Project()
    read = sources_by_step(project)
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
    """The definitions for a code location of their own, where runs from the asset graph can use one process too."""
    return dg.Definitions.merge(build_definitions(project_dir), dg.Definitions(executor=_EXECUTOR))
