"""A project's own Dagster instance: its home, its partitions, and runs whose process has died."""

import time
from contextlib import suppress
from pathlib import Path

import dagster as dg

from experiments_pipeline.defs.event_log import KeptOpenEventLog
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.project.model import Project
from experiments_pipeline.steps.alerts import alert
from experiments_pipeline.steps.locks import forget_run, is_alive, lock
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import end_run, unfinished_runs

EXPERIMENTS = dg.DynamicPartitionsDefinition(name="experiments")
GEO_TESTS = dg.DynamicPartitionsDefinition(name="geo_tests")

_SETTINGS = """\
# Written at every start. To change it, put a dagster.yaml beside experiments.yml.
telemetry:
  enabled: false
nux:
  enabled: false
concurrency:
  runs:
    max_concurrent_runs: 2
"""
_DIED = "The run's process ended before the run did."
_STARTING_SECONDS = 180
_UNFINISHED = ("NOT_STARTED", "STARTING", "STARTED", "CANCELING")


def dagster_home(project: Project) -> Path:
    return project.output / "dagster"


def open_instance(project: Project) -> dg.DagsterInstance:
    home, own = dagster_home(project), project.root / "dagster.yaml"
    # Dagster creates its databases on first use, and not safely for two processes at once.
    with lock(project, "dagster"):
        home.mkdir(exist_ok=True)
        draft = home / "dagster.yaml.new"
        draft.write_bytes(own.read_bytes() if own.is_file() else _SETTINGS.encode())
        draft.replace(home / "dagster.yaml")
        files = {"base_dir": str(home / "history" / "runs")}
        log = {"module": KeptOpenEventLog.__module__, "class": KeptOpenEventLog.__name__, "config": files}
        instance = dg.DagsterInstance.local_temp(str(home), {} if own.is_file() else {"event_log_storage": log})
        register_partitions(instance, project)
        close_dead_runs(instance, project)
    return instance


def register_partitions(instance: dg.DagsterInstance, project: Project) -> None:
    for partitions, names in ((EXPERIMENTS, project.experiments), (GEO_TESTS, project.geo_tests)):
        known = instance.get_dynamic_partitions(str(partitions.name))
        if new := [name for name in names if name not in known]:
            instance.add_dynamic_partitions(str(partitions.name), new)
        # An editor empties a file for a moment as it saves it.
        for gone in (name for name in known if name not in names and project.names):
            instance.delete_dynamic_partition(str(partitions.name), gone)


def close_dead_runs(instance: dg.DagsterInstance, project: Project) -> None:
    """A killed run cannot end itself. Left as started, it would hold a slot for ever."""
    statuses = [dg.DagsterRunStatus[status] for status in _UNFINISHED]
    for record in instance.get_run_records(dg.RunsFilter(statuses=statuses)):
        run_id, name = record.dagster_run.run_id, record.dagster_run.tags.get("dagster/partition")
        ours = name in project.names
        living = is_alive(project.root, run_id)
        overdue = living is None and ours and time.time() - record.update_timestamp.timestamp() > _STARTING_SECONDS
        if (living is False or overdue) and (run := instance.get_run_by_id(run_id)) and not run.is_finished:
            instance.report_run_failed(run, _DIED)
            forget_run(project.root, run_id)
            alert(project, name or run_id, _DIED, None)
    with suppress(DatabaseError), Store(project) as store:
        for run_id in unfinished_runs(store):
            if not is_alive(project.root, run_id):
                end_run(store, run_id, None, _DIED)
