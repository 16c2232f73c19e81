"""`run` with several processes. A held lock keeps a run where the test wants it."""

import os
import signal
from contextlib import ExitStack

import psutil
import pytest

from experiments_pipeline.cli.workers import default_jobs
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.processes import dagster_statuses, wait_for


def holding(folder, *names):
    held = ExitStack()
    for name in names:
        held.enter_context(experiment_lock(folder.project, name))
    return held


def at_work(folder, process, runs=2):
    """Waits until so many runs stand at their held locks, and gives the command's own processes."""
    for _ in range(runs):
        while "Waiting for another run of" not in (line := process.stderr.readline()):
            assert "Waiting for" in line  # On a busy machine, one process also waits for the other to set Dagster up.
    assert dagster_statuses(folder) == ["STARTED"] * runs
    return sorted(psutil.Process(process.pid).children(), key=lambda each: each.pid)


@pytest.mark.e2e
def test_others_go_on_beside_a_waiting_run_and_a_failing_one(folder):
    definition = tiny.project()
    trial = definition["experiments"]["trial"]
    definition["experiments"] |= {"broken": trial | {"control": "z"}, "last": trial}
    tiny.write(folder, definition, effect=1)
    folder.write("dagster.py", "raise SystemExit('a file of the project was imported')")
    with holding(folder, "trial") as held, folder.start("run", "--jobs", 2, cwd=folder.path) as process:
        wait_for(process, (folder.path / "output/report/last.html").exists)
        held.close()
        out, errors = process.communicate()
    assert process.returncode == 1
    assert [line.split(":")[0] for line in errors.splitlines() if "Waiting for" not in line] == [
        "broken",
        "last",
        "trial",
        "Failed, with any earlier results kept",
    ]
    assert "'z'" in errors and errors.endswith(": broken\n") and out.index("trial") < out.index("last")
    assert list(folder.table("scorecard")["delta"]) == pytest.approx([1, 1])
    assert dagster_statuses(folder) == ["FAILURE", "SUCCESS", "SUCCESS"]


@pytest.mark.e2e
def test_a_killed_process_fails_only_its_own_experiment(folder):
    tiny.write_copies(folder, "one", "two", "three")
    with holding(folder, "one", "two") as held, folder.start("run", "--jobs", 2) as process:
        at_work(folder, process)[0].kill()
        held.close()
        errors = process.communicate()[1]
    assert process.returncode == 1 and "one: Its process was ended by signal 9" in errors
    assert list(folder.table("scorecard")["experiment"]) == ["three", "two"]
    assert dagster_statuses(folder) == ["FAILURE", "SUCCESS", "SUCCESS"]


@pytest.mark.e2e
def test_a_killed_command_leaves_no_process(folder):
    tiny.write_copies(folder, "one", "two")
    with holding(folder, "one", "two"), folder.start("run", "--jobs", 2) as process:
        workers = at_work(folder, process)
        process.kill()
        # They share its standard error, which ends only once they have.
        assert process.communicate(timeout=60) == ("", "") and len(workers) == 2


@pytest.mark.e2e
@pytest.mark.parametrize(("jobs", "sign"), [(1, signal.SIGINT), (2, signal.SIGINT), (2, signal.SIGTERM)])
def test_a_signal_ends_the_runs_and_starts_no_more(folder, jobs, sign):
    tiny.write_copies(folder, "one", "two", "three")
    options = {"start_new_session": True, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    with holding(folder, "one", "two"), folder.start("run", "--jobs", jobs, **options) as process:
        at_work(folder, process, jobs)
        os.killpg(process.pid, sign)
        errors = process.communicate(timeout=60)[1]
    assert (process.returncode, errors) == (130, "Interrupted. Stored results are whole.\n")
    assert dagster_statuses(folder) == ["FAILURE"] * jobs


def test_one_job_where_two_would_not_fit(folder):
    def jobs(**keys):
        return default_jobs(tiny.write(folder, tiny.project() | keys).project)

    assert jobs(memory_limit="100MB") == min(len(os.sched_getaffinity(0)), 2)
    assert jobs(memory_limit=f"{psutil.virtual_memory().total // 2_000_000}MB") == jobs(warehouse="local[2]") == 1
    assert folder.command("run", "--jobs", 0).status == 2
