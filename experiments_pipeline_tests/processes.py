"""Watching the command line as it runs in a process of its own."""

import time

import dagster as dg


def dagster_statuses(folder):
    with dg.DagsterInstance.from_config(str(folder.path / "output" / "dagster")) as instance:
        return sorted(run.status.name for run in instance.get_runs())


def eventually(condition, pause=0.1, seconds=240):
    """Calls `condition` until it returns something true, and returns that."""
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "The condition never became true."
        time.sleep(pause)
    return found


def wait_for(process, condition):
    """Polls quickly, to catch a passing moment of the process, and fails at once if the process ends first."""

    def reached():
        found = condition()
        assert found or process.poll() is None, process.communicate()
        return found

    eventually(reached, pause=0.002)
