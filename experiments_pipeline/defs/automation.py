"""The daily schedules, and the sensor that follows the project file and the sources."""

import json
from collections.abc import Sequence
from pathlib import Path

import dagster as dg

from experiments_pipeline.defs.instance import close_dead_runs, register_partitions
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.plan.clock import yesterday
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.steps.alerts import load_or_alert
from experiments_pipeline.steps.changes import due_daily, find_changes, tell_of_unfinished, what_is_published

EXPERIMENT_JOB, GEO_JOB = "analyse_experiment", "analyse_geo_test"


def job_of(project: Project, name: str) -> str:
    return GEO_JOB if name in project.geo_tests else EXPERIMENT_JOB


def daily_schedule(root: Path, job: str, loaded: Project) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=f"daily_{job.removeprefix('analyse_')}s",
        job_name=job,
        cron_schedule=loaded.schedule.cron,
        execution_timezone=loaded.schedule.timezone or loaded.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Refreshes what is running, and what ended in the last few days.",
    )
    def daily(context: dg.ScheduleEvaluationContext) -> Sequence[dg.RunRequest] | dg.SkipReason:
        project = load_or_alert(root)
        register_partitions(context.instance, project)
        due = due_daily(project, yesterday(project.timezone), what_is_published(project))
        requests = [dg.RunRequest(run_key=name, partition_key=name) for name in due if job_of(project, name) == job]
        return requests or dg.SkipReason("Everything is final or unchanged.")

    return daily


def change_sensor(root: Path, jobs: Sequence[dg.JobDefinition], loaded: Project) -> dg.SensorDefinition:
    @dg.sensor(
        name="changes",
        jobs=jobs,
        minimum_interval_seconds=loaded.schedule.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Adds a partition for each new experiment, and runs those whose sources or definition changed.",
    )
    def changes(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        try:
            project = load_project(root)
        except ProjectError as error:
            return dg.SkipReason(f"Waiting for the project file to be mended: {error}")
        register_partitions(context.instance, project)
        close_dead_runs(context.instance, project)
        as_of, published = yesterday(project.timezone), what_is_published(project)
        found = find_changes(project, as_of, published, json.loads(context.cursor or "{}"))
        notes = [*found.notes, *tell_of_unfinished(project, as_of, published)]
        requests = [
            # The count tells a return to an earlier state from a repeated tick.
            dg.RunRequest(
                run_key=f"{name}:{found.watches[name]['handled']}:{found.watches[name]['runs']}",
                job_name=job_of(project, name),
                partition_key=name,
            )
            for name in found.due
        ]
        reason = None if requests else " ".join(notes) or "Nothing has changed."
        return dg.SensorResult(requests, skip_reason=reason, cursor=json.dumps(found.watches))

    return changes
