"""Watching the command line as it runs in a process of its own."""

import time

import dagster as dg


def dagster_statuses(folder):
    with dg.DagsterInstance.from_config(str(folder.path / "output" / "dagster")) as instance:
        return sorted(run.status.name for run in instance.get_runs())


def wait_for(process, condition):
    deadline = time.monotonic() + 240
    while not condition():
        assert time.monotonic() < deadline, "The process never got there."
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)
