"""The daily schedules, and the sensor that watches the project file and the sources for changes."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from dagster._grpc.utils import default_schedule_grpc_timeout, default_sensor_grpc_timeout

from experiments_pipeline.clock import yesterday
from experiments_pipeline.defs.claims import claim_runs, defer_refreshes, deferred_refreshes
from experiments_pipeline.defs.naming import Naming, names_of
from experiments_pipeline.defs.partitions import register_partitions
from experiments_pipeline.defs.runs import close_dead_records, close_dead_runs
from experiments_pipeline.errors import DatabaseError, ProjectError
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import load_or_notify, send_pending
from experiments_pipeline.runtime.automation.sensor import ChangeDetector, CursorEntry
from experiments_pipeline.runtime.automation.table_versions import likely_to_hang
from experiments_pipeline.runtime.changes import due_within_budget, notify_of_incomplete, read_published
from experiments_pipeline.runtime.timeouts import StillRunning, TickBudget, call_with_timeout

# A deployment may allow longer ticks than Dagster's default, but using that time would only delay the fast sources.
_MAX_TICK_SECONDS = 60

Context = dg.SensorEvaluationContext | dg.ScheduleEvaluationContext


def daily_schedule(root: Path, kind: str, loaded: Project, naming: Naming) -> dg.ScheduleDefinition:
    """The schedule for experiments or for geo tests. What it cannot start, it defers to the sensor.

    `loaded` is the project as it was when the definitions were built, and gives only the times. Each tick reads the
    project file again.
    """

    @dg.schedule(
        name=naming.schedule(kind),
        job_name=naming.job(kind),
        cron_schedule=loaded.schedule.cron,
        execution_timezone=loaded.schedule.timezone or loaded.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Refreshes what is running, and what ended in the last few days.",
    )
    def daily(context: dg.ScheduleEvaluationContext) -> Sequence[dg.RunRequest] | dg.SkipReason:
        budget = TickBudget(min(default_schedule_grpc_timeout(), _MAX_TICK_SECONDS))
        project = load_or_notify(root)
        register_partitions(context.instance, project, naming)
        names = names_of(project, kind)
        with _tick(context, project, budget):
            try:
                published = read_published(project, budget)
            except DatabaseError:
                defer_refreshes(project, names)
                raise
            due, unchecked = due_within_budget(project, yesterday(project.timezone), published, names, budget)
            running, hanging = _running_in_store(project, budget), likely_to_hang(project, budget.limit)
            wanted = [name for name in due if name not in running]
            claimed = claim_runs(context.instance, project, naming.schedule(kind), wanted, hanging)
            deferred = [name for name in (*due, *unchecked) if name not in claimed]
            defer_refreshes(project, deferred, done=claimed)
        reason = f"The sensor will refresh {', '.join(deferred)}." if deferred else "Everything is final or unchanged."
        return [dg.RunRequest(run_key=name, partition_key=name) for name in claimed] or dg.SkipReason(reason)

    return daily


def change_sensor(root: Path, jobs: Sequence[dg.JobDefinition], loaded: Project, naming: Naming) -> dg.SensorDefinition:
    """The sensor. `loaded` gives only its interval, and each tick reads the project file again."""

    @dg.sensor(
        name=naming.sensor,
        jobs=jobs,
        minimum_interval_seconds=loaded.schedule.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Adds a partition for each new experiment, and runs those whose sources or definition changed.",
    )
    def changes(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        budget = TickBudget(min(default_sensor_grpc_timeout(), _MAX_TICK_SECONDS))
        try:
            project = load_project(root)
        except ProjectError as error:
            return dg.SkipReason(f"Waiting for the project file to be mended: {error}")
        earlier: dict[str, CursorEntry] = json.loads(context.cursor or "{}")
        from_first_version = [name for name, entry in earlier.items() if "looked" not in entry]
        register_partitions(context.instance, project, naming, from_first_version)
        with _tick(context, project, budget):
            # The order matters: a run that ends meanwhile is seen either as running or as published, never as neither.
            running = _running_in_store(project, budget)
            as_of, published = yesterday(project.timezone), read_published(project, budget)
            detector = ChangeDetector(project, as_of, published, deferred_refreshes(project), budget)
            wanted = [name for name in detector.find_due(earlier) if name not in running]
            claimed = claim_runs(
                context.instance, project, naming.sensor, wanted, likely_to_hang(project, budget.limit)
            )
            detector.record_requests(claimed)
            waiting = " ".join([*detector.skip_reasons, *notify_of_incomplete(project, as_of, published)])
        requests = [
            # Dagster drops a run key that it has seen. The count gives a new key when a change is undone.
            dg.RunRequest(
                run_key=f"{name}:{detector.cursor[name]['handled']}:{detector.cursor[name]['runs']}",
                job_name=naming.job(project.kind_of(name)),
                partition_key=name,
            )
            for name in claimed
        ]
        reason = None if requests else waiting or "Nothing has changed."
        return dg.SensorResult(requests, skip_reason=reason, cursor=json.dumps(detector.cursor))

    return changes


@contextmanager
def _tick(context: Context, project: Project, budget: TickBudget) -> Iterator[None]:
    """Closes dead runs before a tick's work, and afterwards sends pending alerts in the time that is left."""
    try:
        close_dead_runs(context.instance, project, send=False)
        yield
    finally:
        if failure := send_pending(project, budget.webhook_deadline):
            context.log.warning(failure)


def _running_in_store(project: Project, budget: TickBudget) -> set[str]:
    """The names that the store records as running. Empty if the store does not answer in time.

    This finds runs that the Dagster instance does not know, such as the command line's beside a host deployment.
    """
    with suppress(StillRunning):
        return call_with_timeout(
            budget.item_seconds, (project.root, close_dead_records), lambda: close_dead_records(project)
        )
    return set()
