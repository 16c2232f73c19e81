"""A project's assets, jobs, schedules and sensor."""

from pathlib import Path
from typing import Any

import dagster as dg

from experiments_pipeline.defs.assets import source_assets, sources_read, step_asset
from experiments_pipeline.defs.automation import EXPERIMENT_JOB, GEO_JOB, change_sensor, daily_schedule
from experiments_pipeline.defs.instance import EXPERIMENTS, GEO_TESTS
from experiments_pipeline.defs.resources import RESOURCE, project_resource
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.steps.lineage import EXPERIMENT_STEPS, GEO_STEPS

Definitions = dg.Definitions


def build_definitions(project_dir: Path | str) -> dg.Definitions:
    """The Dagster definitions of the project in a folder."""
    root = Path(project_dir).resolve()
    try:
        project = load_project(root)
    except ProjectError as error:
        # The sensor must outlive a broken file. Runs read the file again, and report the fault.
        dg.get_dagster_logger().warning(f"Loading without sources, on the default schedule: {error}")
        project = Project()
    read = sources_read(project)
    assets: list[Any] = [*source_assets(project)]
    jobs: list[Any] = []
    for job, steps, partitions in ((EXPERIMENT_JOB, EXPERIMENT_STEPS, EXPERIMENTS), (GEO_JOB, GEO_STEPS, GEO_TESTS)):
        own = [step_asset(step, partitions, sorted(read.get(step.name, ()))) for step in steps]
        assets += own
        jobs.append(dg.define_asset_job(job, own, description=f"Every step, for one of the {partitions.name}."))
    return dg.Definitions(
        assets=assets,
        jobs=jobs,
        schedules=[daily_schedule(root, job.name, project) for job in jobs],
        sensors=[change_sensor(root, jobs, project)],
        resources={RESOURCE: project_resource(root), "io_manager": dg.mem_io_manager},
        # The steps share one lock and one connection, and a process for each would cost more than its work.
        executor=dg.in_process_executor,
    )
