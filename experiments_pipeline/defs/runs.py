"""Finds this project's runs in a Dagster instance, tells which are active, and closes those whose process has died."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import dagster as dg

from experiments_pipeline.defs.naming import KINDS, UNPREFIXED
from experiments_pipeline.defs.resources import description_of
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.lineages import STEPS
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.alerts import notify_of_run
from experiments_pipeline.runtime.locks import dead_runs, is_alive, remove_run_lock
from experiments_pipeline.runtime.pages import write_pages
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import end_run, unfinished_runs

PARTITION_TAG = "dagster/partition"
_DIED = "The run's process ended before the run did."
_STARTING_SECONDS = 180
"""A run that has left the queue is taken for dead if it has not taken its lock after this long."""
_SILENT_SECONDS = 900
"""A run without a living process here stops counting as active once it has logged nothing for this long."""
_UNFINISHED = [dg.DagsterRunStatus[each] for each in ("QUEUED", "NOT_STARTED", "STARTING", "STARTED", "CANCELING")]
# Runs from `execute_in_process`, such as the command line's, record no executor.
_ONE_PROCESS = ("in_process", None)


@dataclass(frozen=True)
class StepCounts:
    """How many of a run's steps belong to this project, and how many to something else."""

    own: int
    foreign: int


def count_steps(instance: dg.DagsterInstance, run: dg.DagsterRun, root: Path) -> StepCounts:
    """Counts the steps of a run that belong to the project in `root`. Both counts are 0 without a job snapshot.

    A host deployment or a second project may use the same names for jobs, assets and partitions, so names prove
    nothing. But each run has a snapshot of its job, in which our steps require a resource whose description names the
    project's folder. That also holds for runs from the asset graph, which have no tag of ours, and for runs of version
    0.1.
    """
    if not run.job_snapshot_id or not instance.has_job_snapshot(run.job_snapshot_id):
        return StepCounts(0, 0)
    job = instance.get_job_snapshot(run.job_snapshot_id)
    resources = (each for mode in job.mode_def_snaps for each in mode.resource_def_snaps)
    keys = {each.name for each in resources if each.description == description_of(root)}
    ops = job.node_defs_snapshot.op_def_snaps
    own = sum(op.name.rpartition("__")[2] in STEPS and not keys.isdisjoint(op.required_resource_keys) for op in ops)
    return StepCounts(own, len(ops) - own)


def active_names(instance: dg.DagsterInstance, project: Project) -> set[str]:
    """The experiments and geo tests with a queued or running run, whoever requested it."""
    return {
        name
        for record, name, _ in _unfinished(instance, project)
        if _is_active(instance, record, is_alive(project.root, record.dagster_run.run_id))
    }


def close_dead_runs(instance: dg.DagsterInstance, project: Project, *, send: bool = True) -> None:
    """Marks this project's killed runs as failed in Dagster. Left as started, each would hold a run slot for ever."""
    for record, name, steps in _unfinished(instance, project):
        run_id = record.dagster_run.run_id
        if steps.foreign or not steps.own or record.dagster_run.status is dg.DagsterRunStatus.QUEUED:
            continue
        living = is_alive(project.root, run_id)
        overdue = living is None and time.time() - record.update_timestamp.timestamp() > _STARTING_SECONDS
        dead = (living is False or overdue) and _has_one_process(instance, record.dagster_run)
        if dead and (run := instance.get_run_by_id(run_id)) and not run.is_finished:
            instance.report_run_failed(run, _DIED)
            remove_run_lock(project.root, run_id)
            notify_of_run(project, name, _DIED, None, send=send)


def close_dead_records(project: Project) -> set[str]:
    """Marks killed runs as failed in the store's `runs` table, and returns the names that are still running.

    That includes runs of any Dagster instance. The result is empty if the store cannot be used.
    """
    with suppress(PipelineError, OSError), Store(project) as store:
        unfinished = unfinished_runs(store)
        dead = dead_runs(project.root, unfinished)
        for run_id in dead:
            end_run(store, run_id, None, _DIED)
        if dead:
            write_pages(project, store, set(dead.values()))  # So that the pages say that they are out of date.
        return {name for run_id, name in unfinished.items() if run_id not in dead}
    return set()


def _unfinished(instance: dg.DagsterInstance, project: Project) -> Iterator[tuple[dg.RunRecord, str, StepCounts]]:
    """Yields each of this project's unfinished runs, with its experiment or geo test and its step counts."""
    counts: dict[str | None, StepCounts] = {}
    for record in instance.get_run_records(dg.RunsFilter(statuses=_UNFINISHED)):
        run = record.dagster_run
        name = run.tags.get(PARTITION_TAG)
        # A host may have thousands of runs queued, and their snapshots are not worth reading.
        if name in project.names or is_alive(project.root, run.run_id) is not None:
            if run.job_snapshot_id not in counts:
                counts[run.job_snapshot_id] = count_steps(instance, run, project.root)
            steps = counts[run.job_snapshot_id]
            # Without a snapshot, the job's name is reason enough to wait for a run, though not to close it.
            if steps.own or (not steps.foreign and run.job_name in map(UNPREFIXED.job, KINDS)):
                yield record, name or run.run_id, steps


def _has_one_process(instance: dg.DagsterInstance, run: dg.DagsterRun) -> bool:
    """Whether the whole run is one process. Otherwise it lives on between our steps, and after one of them dies."""
    plan = run.execution_plan_snapshot_id
    return plan is not None and instance.get_execution_plan_snapshot(plan).executor_name in _ONE_PROCESS


def _is_active(instance: dg.DagsterInstance, record: dg.RunRecord, living: bool | None) -> bool:
    """Whether the run is alive, is queued or has logged recently.

    A dead run that is not ours to close stops counting after a while, so that it cannot block an experiment for ever.
    """
    if living or record.dagster_run.status is dg.DagsterRunStatus.QUEUED:
        return True
    events = instance.get_records_for_run(record.dagster_run.run_id, limit=1, ascending=False).records
    last_activity = max([record.update_timestamp.timestamp(), *(event.timestamp for event in events)])
    return time.time() - last_activity < _SILENT_SECONDS
