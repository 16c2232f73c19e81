"""A project's own Dagster instance: its home, its partitions, and runs whose process has died."""

import re
import time
from contextlib import suppress
from pathlib import Path

import dagster as dg
import yaml

from experiments_pipeline.defs.event_log import KeptOpenEventLog
from experiments_pipeline.errors import PipelineError, ProjectError
from experiments_pipeline.project.model import Project
from experiments_pipeline.steps.alerts import alert
from experiments_pipeline.steps.locks import dead_among, forget_run, is_alive, lock
from experiments_pipeline.steps.pages import write_pages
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
        try:
            instance = dg.DagsterInstance.local_temp(str(home), _quicker(home))
            _ = instance.compute_log_manager  # Otherwise loaded in a run, which then fails without giving the cause.
        except dg.DagsterInvalidConfigError as error:
            # Dagster goes on to quote the value, which may be a password, and its whole schema.
            fault = re.split(r" Value \"| Expected:", str(error).rpartition("Error 1: ")[2])[0]
            raise ProjectError(f"{own} is not valid: {fault.splitlines()[0]}") from None
        except yaml.YAMLError as error:
            raise ProjectError(f"{own} is not valid: {' '.join(str(error).split())}") from None
        except Exception as error:
            # Dagster wraps a failed import in an error class that is not public.
            if not isinstance(missing := error.__context__, ModuleNotFoundError):
                raise
            raise ProjectError(f"{own} is not valid here: it needs {missing.name}, which is not installed.") from None
        register_partitions(instance, project)
        close_dead_runs(instance, project)
    return instance


def _quicker(home: Path) -> dict[str, object]:
    """Settings for this process alone, where the user's own leave the choice open."""
    with (home / "dagster.yaml").open("rb") as file:
        chosen = yaml.safe_load(file) or {}
    if not isinstance(chosen, dict):
        raise yaml.YAMLError("it must hold keys and their values.")
    settings: dict[str, object] = {}
    if not chosen.keys() & {"storage", "event_log_storage"}:
        files = {"base_dir": str(home / "history" / "runs")}
        settings["event_log_storage"] = {
            "module": KeptOpenEventLog.__module__,
            "class": KeptOpenEventLog.__name__,
            "config": files,
        }
    if "compute_logs" not in chosen:
        # Steps print nothing, and copying that costs each run four processes, which answer Ctrl-C with tracebacks.
        settings["compute_logs"] = {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        }
    return settings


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
    with suppress(PipelineError, OSError), Store(project) as store:
        dead = dead_among(project.root, unfinished_runs(store))
        for run_id in dead:
            end_run(store, run_id, None, _DIED)
        if dead:
            write_pages(project, store, set(dead.values()))  # They now say that they are out of date.
