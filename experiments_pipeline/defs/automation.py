"""The daily schedules, and the sensor that follows the project file and the sources."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import dagster as dg
from dagster._grpc.utils import default_schedule_grpc_timeout, default_sensor_grpc_timeout

from experiments_pipeline.clock import yesterday
from experiments_pipeline.defs.naming import Naming, names_of
from experiments_pipeline.defs.partitions import register_partitions
from experiments_pipeline.defs.runs import close_dead_records, close_dead_runs
from experiments_pipeline.defs.turns import owed, put_off, take_turns
from experiments_pipeline.errors import DatabaseError, ProjectError
from experiments_pipeline.project.load import load_project
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import load_or_alert, send_unsent
from experiments_pipeline.runtime.changes import due_in_time, tell_of_unfinished, what_is_published
from experiments_pipeline.runtime.patience import Budget, Overdue, within
from experiments_pipeline.runtime.table_versions import likely_to_hang
from experiments_pipeline.runtime.watching import Changes, Watch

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
        budget = Budget(min(default_schedule_grpc_timeout(), _LONGEST_LIMIT))
        project = load_or_alert(root)
        register_partitions(context.instance, project, naming)
        names = names_of(project, kind)
        with _tick(context, project, budget):
            try:
                published = what_is_published(project, budget)
            except DatabaseError:
                put_off(project, names)
                raise
            due, unseen = due_in_time(project, yesterday(project.timezone), published, names, budget)
            running, hanging = _in_the_store(project, budget), likely_to_hang(project, budget.limit)
            wanted = [name for name in due if name not in running]
            free = take_turns(context.instance, project, naming.schedule(kind), wanted, hanging)
            later = [name for name in (*due, *unseen) if name not in free]
            put_off(project, later, done=free)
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
        budget = Budget(min(default_sensor_grpc_timeout(), _LONGEST_LIMIT))
        try:
            project = load_project(root)
        except ProjectError as error:
            return dg.SkipReason(f"Waiting for the project file to be mended: {error}")
        earlier: dict[str, Watch] = json.loads(context.cursor or "{}")
        register_partitions(context.instance, project, naming, [n for n in earlier if "looked" not in earlier[n]])
        with _tick(context, project, budget):
            # In this order, a run that has just ended is seen as running, or else its results are seen.
            running = _in_the_store(project, budget)
            as_of, published = yesterday(project.timezone), what_is_published(project, budget)
            found = Changes(project, as_of, published, owed(project), budget)
            wanted = [name for name in found.find(earlier) if name not in running]
            free = take_turns(context.instance, project, naming.sensor, wanted, likely_to_hang(project, budget.limit))
            found.settle(free)
            notes = " ".join([*found.notes, *tell_of_unfinished(project, as_of, published)])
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
def _tick(context: Context, project: Project, budget: Budget) -> Iterator[None]:
    """The webhook comes last, and gets the time that is left."""
    try:
        close_dead_runs(context.instance, project, send=False)
        yield
    finally:
        if trouble := send_unsent(project, budget.webhook_until):
            context.log.warning(trouble)


def _in_the_store(project: Project, budget: Budget) -> set[str]:
    """What is running. Beside a host's deployment, the command line keeps its runs in another instance."""
    with suppress(Overdue):
        return within(budget.for_each, (project.root, close_dead_records), lambda: close_dead_records(project))
    return set()
