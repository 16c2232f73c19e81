"""A partition for each experiment and geo test.

Partition sets belong to the whole instance, so a host or a second project may have keys in ours. The instance
therefore also keeps a list of the keys that each project has added, and only those are ever deleted.
"""

import json
from collections.abc import Collection

import dagster as dg

from experiments_pipeline.defs.naming import KINDS, PLAIN, Naming, names_of
from experiments_pipeline.defs.runs import PARTITION_TAG, count_steps
from experiments_pipeline.names import digest
from experiments_pipeline.project.model import Project


def register_partitions(
    instance: dg.DagsterInstance, project: Project, naming: Naming = PLAIN, inherited: Collection[str] = ()
) -> None:
    """`inherited` are the names that the sensor of version 0.1 followed. It added them, and kept no list."""
    if not project.names:
        return  # An editor empties a file for a moment as it saves it.
    me = digest(str(project.root))
    for kind in KINDS:
        partitions, names = naming.partitions(kind), names_of(project, kind)
        entry = f"experiments_pipeline/partitions/{partitions}"
        written = instance.daemon_cursor_storage.get_cursor_values({entry}).get(entry)
        lists: dict[str, list[str]] = json.loads(written or "{}")
        known = set(instance.get_dynamic_partitions(partitions))
        others = {key for owner, keys in lists.items() if owner != me for key in keys}
        if me not in lists:
            job = naming.job(kind)
            lists[me] = [name for name in names if name in known and _has_run(instance, project, job, name)]
        own = known & {*lists[me], *inherited}
        for gone in sorted(own - {*names} - others):
            instance.delete_dynamic_partition(partitions, gone)
        # A key that two projects share goes when the last has dropped it. One that the host had first never does.
        lists[me] = [name for name in names if name in own or name in others or name not in known]
        if (listed := json.dumps(lists)) != written:
            instance.daemon_cursor_storage.set_cursor_values({entry: listed})
        if new := [name for name in names if name not in known]:
            instance.add_dynamic_partitions(partitions, new)


def _has_run(instance: dg.DagsterInstance, project: Project, job: str, name: str) -> bool:
    """Before there was a list, which shows that version 0.1 added the key."""
    latest = instance.get_runs(dg.RunsFilter(job_name=job, tags={PARTITION_TAG: name}), limit=1)
    return any(count_steps(instance, run, project.root).own for run in latest)
