"""The daily schedules, and the sensor that follows the project file and the sources."""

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

# A deployment may allow ticks more than Dagster's default, but a longer one would only keep quick sources waiting.
_LONGEST_LIMIT = 60

Context = dg.SensorEvaluationContext | dg.ScheduleEvaluationContext


def daily_schedule(root: Path, kind: str, loaded: Project, naming: Naming) -> dg.ScheduleDefinition:
    @dg.schedule(
        name=naming.schedule(kind),
        job_name=naming.job(kind),
        cron_schedule=loaded.schedule.cron,
        execution_timezone=loaded.schedule.timezone or loaded.timezone,
        default_status=dg.DefaultScheduleStatus.RUNNING,
        description="Refreshes what is running, and what ended in the last few days.",
    )
    def daily(context: dg.ScheduleEvaluationContext) -> Sequence[dg.RunRequest] | dg.SkipReason:
        budget = TickBudget(min(default_schedule_grpc_timeout(), _LONGEST_LIMIT))
        project = load_or_notify(root)
        register_partitions(context.instance, project, naming)
        names = names_of(project, kind)
        with _tick(context, project, budget):
            try:
                published = read_published(project, budget)
            except DatabaseError:
                defer_refreshes(project, names)
                raise
            due, unseen = due_within_budget(project, yesterday(project.timezone), published, names, budget)
            running, hanging = _in_the_store(project, budget), likely_to_hang(project, budget.limit)
            wanted = [name for name in due if name not in running]
            free = claim_runs(context.instance, project, naming.schedule(kind), wanted, hanging)
            later = [name for name in (*due, *unseen) if name not in free]
            defer_refreshes(project, later, done=free)
        reason = f"The sensor will refresh {', '.join(later)}." if later else "Everything is final or unchanged."
        return [dg.RunRequest(run_key=name, partition_key=name) for name in free] or dg.SkipReason(reason)

    return daily


def change_sensor(root: Path, jobs: Sequence[dg.JobDefinition], loaded: Project, naming: Naming) -> dg.SensorDefinition:
    @dg.sensor(
        name=naming.sensor,
        jobs=jobs,
        minimum_interval_seconds=loaded.schedule.sensor_seconds,
        default_status=dg.DefaultSensorStatus.RUNNING,
        description="Adds a partition for each new experiment, and runs those whose sources or definition changed.",
    )
    def changes(context: dg.SensorEvaluationContext) -> dg.SensorResult | dg.SkipReason:
        budget = TickBudget(min(default_sensor_grpc_timeout(), _LONGEST_LIMIT))
        try:
            project = load_project(root)
        except ProjectError as error:
            return dg.SkipReason(f"Waiting for the project file to be mended: {error}")
        earlier: dict[str, CursorEntry] = json.loads(context.cursor or "{}")
        register_partitions(context.instance, project, naming, [n for n in earlier if "looked" not in earlier[n]])
        with _tick(context, project, budget):
            # In this order, a run that has just ended is seen as running, or else its results are seen.
            running = _in_the_store(project, budget)
            as_of, published = yesterday(project.timezone), read_published(project, budget)
            found = ChangeDetector(project, as_of, published, deferred_refreshes(project), budget)
            wanted = [name for name in found.find(earlier) if name not in running]
            free = claim_runs(context.instance, project, naming.sensor, wanted, likely_to_hang(project, budget.limit))
            found.settle(free)
            notes = " ".join([*found.notes, *notify_of_incomplete(project, as_of, published)])
        requests = [
            # The count tells a return to an earlier state from a repeated tick.
            dg.RunRequest(
                run_key=f"{name}:{found.watches[name]['handled']}:{found.watches[name]['runs']}",
                job_name=naming.job(project.kind_of(name)),
                partition_key=name,
            )
            for name in free
        ]
        reason = None if requests else notes or "Nothing has changed."
        return dg.SensorResult(requests, skip_reason=reason, cursor=json.dumps(found.watches))

    return changes


@contextmanager
def _tick(context: Context, project: Project, budget: TickBudget) -> Iterator[None]:
    """The webhook comes last, and gets the time that is left."""
    try:
        close_dead_runs(context.instance, project, send=False)
        yield
    finally:
        if trouble := send_pending(project, budget.webhook_deadline):
            context.log.warning(trouble)


def _in_the_store(project: Project, budget: TickBudget) -> set[str]:
    """What is running. Beside a host's deployment, the command line keeps its runs in another instance."""
    with suppress(StillRunning):
        return call_with_timeout(
            budget.item_seconds, (project.root, close_dead_records), lambda: close_dead_records(project)
        )
    return set()
