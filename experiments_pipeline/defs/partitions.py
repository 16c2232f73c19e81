"""Keeps a Dagster partition for each experiment and geo test.

Partition sets belong to the whole instance, so a host deployment or a second project may have keys in ours. We
therefore store in the instance which keys each project has added, and only ever delete those.
"""

import json
from collections.abc import Collection

import dagster as dg

from experiments_pipeline.defs.naming import KINDS, UNPREFIXED, Naming, names_of
from experiments_pipeline.defs.runs import PARTITION_TAG, count_steps
from experiments_pipeline.names import digest
from experiments_pipeline.project.model import Project


def register_partitions(
    instance: dg.DagsterInstance, project: Project, naming: Naming = UNPREFIXED, inherited: Collection[str] = ()
) -> None:
    """Adds a partition for each name in the project file, and deletes this project's partitions for removed names.

    `inherited` are the names in a cursor from version 0.1. That version added their partitions without recording it, so
    they count as this project's.
    """
    if not project.names:
        return  # An editor may empty the file for a moment while saving it, which must not delete every key.
    project_id = digest(str(project.root))
    for kind in KINDS:
        partitions, names = naming.partitions(kind), names_of(project, kind)
        entry = f"experiments_pipeline/partitions/{partitions}"
        written = instance.daemon_cursor_storage.get_cursor_values({entry}).get(entry)
        added_by: dict[str, list[str]] = json.loads(written or "{}")
        existing = set(instance.get_dynamic_partitions(partitions))
        others = {key for owner, keys in added_by.items() if owner != project_id for key in keys}
        if project_id not in added_by:
            job, present = naming.job(kind), [name for name in names if name in existing]
            added_by[project_id] = [name for name in present if _has_run(instance, project, job, name)]
        own = existing & {*added_by[project_id], *inherited}
        for gone in sorted(own - {*names} - others):
            instance.delete_dynamic_partition(partitions, gone)
        # A key that two projects share is deleted when the last drops it. One that the host added first is never ours.
        added_by[project_id] = [name for name in names if name in own or name in others or name not in existing]
        if (listed := json.dumps(added_by)) != written:
            instance.daemon_cursor_storage.set_cursor_values({entry: listed})
        if new := [name for name in names if name not in existing]:
            instance.add_dynamic_partitions(partitions, new)


def _has_run(instance: dg.DagsterInstance, project: Project, job: str, name: str) -> bool:
    """Whether the partition's latest run was this project's. Without a record, that shows that we added the key."""
    latest = instance.get_runs(dg.RunsFilter(job_name=job, tags={PARTITION_TAG: name}), limit=1)
    return any(count_steps(instance, run, project.root).own for run in latest)
