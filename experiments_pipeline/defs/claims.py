"""Keeps the sensor and the schedules from asking for a run of what already has an unfinished one.

The daemon evaluates them side by side, and creates their runs only afterwards. So each leaves a claim on what it asks
for, which binds the others until its tick is over. By then the runs are in the instance.
"""

import time
from collections.abc import Collection, Sequence
from pathlib import Path

import dagster as dg

from experiments_pipeline.defs.runs import active_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.runtime.state_files import read_state, write_state

# A daemon that is killed leaves its tick as started.
_LONGEST_TICK_SECONDS = 600


def claim_runs(
    instance: dg.DagsterInstance, project: Project, asker: str, names: Sequence[str], hanging: set[str]
) -> list[str]:
    """Those of `names` for which the sensor or schedule called `asker` may now ask for a run.

    hanging: Those whose runs may never end. They take one slot between them.
    """
    if not names:
        return []
    path = _folder(project) / "claims.json"
    with lock(project, "turns"):
        claims = read_state(path)
        # In this order: a tick that ends between the two has left its runs for the second to find.
        claimed = {
            name
            for other, claim in claims.items()
            if other != asker and _is_ticking(instance, other, claim["at"])
            for name in claim["names"]
        }
        taken = claimed | active_names(instance, project)
        free = []
        for name in names:
            if name not in taken and not (name in hanging and taken & hanging):
                free.append(name)
                taken.add(name)
        write_state(path, claims | {asker: {"at": time.time(), "names": free}})
    return free


def defer_refreshes(project: Project, names: Collection[str], done: Collection[str] = ()) -> None:
    """Leaves the schedule's refresh of `names` to the sensor. Those in `done` are owed none any more."""
    with lock(project, "turns"):
        earlier = deferred_refreshes(project)
        later = {name: at for name, at in earlier.items() if name not in done} | dict.fromkeys(names, time.time())
        if later != earlier:
            write_state(_folder(project) / "owed.json", later)


def deferred_refreshes(project: Project) -> dict[str, float]:
    """When each refresh was put off. The sensor's cursor says which it has made up for, as a failed tick makes none."""
    return read_state(_folder(project) / "owed.json")


def _folder(project: Project) -> Path:
    return project.output / "automation"


def _is_ticking(instance: dg.DagsterInstance, asker: str, since: float) -> bool:
    """Whether the tick that was being evaluated at that time has yet to end."""
    if time.time() - since > _LONGEST_TICK_SECONDS or instance.schedule_storage is None:
        return False
    return any(
        tick.status.name == "STARTED" and tick.timestamp <= since
        for state in instance.all_instigator_state()
        if state.instigator_name == asker
        for tick in instance.get_ticks(state.instigator_origin_id, state.selector_id, limit=1)
    )
