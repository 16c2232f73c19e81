"""Keeps the sensor and the schedules from requesting a second run of an experiment that has an unfinished one.

The daemon evaluates them concurrently and creates their runs only afterwards, so neither can see the other's new runs.
Instead each saves a claim on the names that it requests, and the others respect it until that tick is over. By then the
runs are in the instance.
"""

import time
from collections.abc import Collection, Sequence
from pathlib import Path

import dagster as dg

from experiments_pipeline.defs.runs import active_names
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.locks import lock
from experiments_pipeline.runtime.state_files import read_state, write_state

# A killed daemon leaves its tick as started, so a claim also expires.
_LONGEST_TICK_SECONDS = 600


def claim_runs(
    instance: dg.DagsterInstance, project: Project, instigator: str, names: Sequence[str], hanging: set[str]
) -> list[str]:
    """Claims and returns those of `names` that have no active run and no claim by another sensor or schedule.

    `instigator` is the name of the sensor or schedule that asks. `hanging` are the names whose runs may never end. Only
    one of them may be active at a time, so that they cannot fill every run slot.
    """
    if not names:
        return []
    path = _folder(project) / "claims.json"
    with lock(project, "turns"):
        claims = read_state(path)
        # Claims are read before runs: a tick that ends in between has created its runs by the time they are read.
        claimed = {
            name
            for other, claim in claims.items()
            if other != instigator and _is_ticking(instance, other, claim["at"])
            for name in claim["names"]
        }
        taken = claimed | active_names(instance, project)
        free = []
        for name in names:
            if name not in taken and not (name in hanging and taken & hanging):
                free.append(name)
                taken.add(name)
        write_state(path, claims | {instigator: {"at": time.time(), "names": free}})
    return free


def defer_refreshes(project: Project, names: Collection[str], done: Collection[str] = ()) -> None:
    """Leaves the scheduled refresh of `names` to the sensor, and drops any deferred refresh of those in `done`."""
    with lock(project, "turns"):
        earlier = deferred_refreshes(project)
        updated = {name: at for name, at in earlier.items() if name not in done} | dict.fromkeys(names, time.time())
        if updated != earlier:
            write_state(_folder(project) / "owed.json", updated)


def deferred_refreshes(project: Project) -> dict[str, float]:
    """When each name's refresh was last deferred.

    The sensor does not remove entries, since its tick may still fail and start no run. It records the ones that it has
    dealt with in its cursor, which Dagster saves only if the tick succeeds.
    """
    return read_state(_folder(project) / "owed.json")


def _folder(project: Project) -> Path:
    return project.output / "automation"


def _is_ticking(instance: dg.DagsterInstance, instigator: str, since: float) -> bool:
    """Whether the instigator's tick that was running at the time `since` has not ended yet."""
    if time.time() - since > _LONGEST_TICK_SECONDS or instance.schedule_storage is None:
        return False
    return any(
        tick.status.name == "STARTED" and tick.timestamp <= since
        for state in instance.all_instigator_state()
        if state.instigator_name == instigator
        for tick in instance.get_ticks(state.instigator_origin_id, state.selector_id, limit=1)
    )
