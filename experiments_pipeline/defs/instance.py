"""Opens a project's own Dagster instance, in output/dagster."""

import re
from pathlib import Path

import dagster as dg
import yaml

from experiments_pipeline.defs.event_log import KeptOpenEventLog
from experiments_pipeline.defs.partitions import register_partitions
from experiments_pipeline.defs.runs import close_dead_records, close_dead_runs
from experiments_pipeline.errors import ProjectError
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock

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


def dagster_home(project: Project) -> Path:
    return project.output / "dagster"


def open_instance(project: Project) -> dg.DagsterInstance:
    """Opens the instance, brings its partitions up to date, and closes the runs whose process has died.

    A dagster.yaml beside the project file replaces the default settings. Raises ProjectError if it is not valid.
    """
    home, own = dagster_home(project), project.root / "dagster.yaml"
    # Dagster creates its databases on first use, and not safely for two processes at once.
    with lock(project, "dagster"):
        home.mkdir(exist_ok=True)
        draft = home / "dagster.yaml.new"
        draft.write_bytes(own.read_bytes() if own.is_file() else _SETTINGS.encode())
        draft.replace(home / "dagster.yaml")
        try:
            instance = dg.DagsterInstance.local_temp(str(home), _faster_settings(home))
            _ = instance.compute_log_manager  # Loaded now, since in a run its failure would not give the cause.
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
        close_dead_records(project)
    return instance


def _faster_settings(home: Path) -> dict[str, object]:
    """Overrides that speed up runs in this process, for the keys that dagster.yaml does not set."""
    with (home / "dagster.yaml").open("rb") as file:
        chosen = yaml.safe_load(file) or {}
    if not isinstance(chosen, dict):
        raise yaml.YAMLError("it must hold keys and their values.")
    settings: dict[str, object] = {}
    if not chosen.keys() & {"storage", "event_log_storage"}:
        settings["event_log_storage"] = {
            "module": KeptOpenEventLog.__module__,
            "class": KeptOpenEventLog.__name__,
            "config": {"base_dir": str(home / "history" / "runs")},
        }
    if "compute_logs" not in chosen:
        # Steps print nothing, yet capturing their output takes four processes a run, which print tracebacks on Ctrl-C.
        settings["compute_logs"] = {
            "module": "dagster._core.storage.noop_compute_log_manager",
            "class": "NoOpComputeLogManager",
        }
    return settings
