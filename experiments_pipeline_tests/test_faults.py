"""Kills, full disks, overlapping runs and databases that are down, with real processes."""

import resource
import signal
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from experiments_pipeline.defs.instance import open_instance
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.processes import dagster_statuses, wait_for


def whole_effect(folder):
    """The published effect, after checking that the tables are those of one run."""
    assert len({folder.row(table)["run_id"] for table in ("scorecard", "projected_impact", "decisions")}) == 1
    return round(folder.row("scorecard")["delta"])


@pytest.mark.e2e
def test_kill_9_in_the_middle_and_while_publishing(folder):
    tiny.write(folder, tiny.project(publish_units=True), effect=1).analyse()
    folder.write("orders.csv", tiny.orders(effect=2))
    output = folder.path / "output"

    with folder.start("run") as process:
        wait_for(process, (output / "work/trial/tables.duckdb.wal").exists)
        process.kill()
    assert whole_effect(folder) == 1

    # A trigger that never ends holds the run after it has deleted the old rows, until it is killed.
    with closing(sqlite3.connect(output / "results.db", isolation_level=None, timeout=0)) as store:
        forever = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i FROM n) SELECT count(*) FROM n"
        store.execute(f"CREATE TRIGGER stall AFTER INSERT ON decisions BEGIN SELECT ({forever}); END")

        def stalled():
            for _ in range(50):
                try:
                    store.executescript("BEGIN IMMEDIATE; ROLLBACK")
                    return False
                except sqlite3.OperationalError:
                    time.sleep(0.02)
            return True

        with folder.start("run") as process:
            wait_for(process, stalled)
            process.kill()
        store.execute("DROP TRIGGER stall")
    assert whole_effect(folder) == 1 and len(folder.table("unit_metrics")) == 200

    open_instance(folder.project).dispose()
    assert "process ended before the run did" in (output / "report/trial.html").read_text()
    folder.run()
    assert whole_effect(folder) == 2
    assert dagster_statuses(folder) == ["FAILURE", "FAILURE", "SUCCESS"]
    assert sorted(folder.table("runs")["status"]) == ["failure", "failure", "success", "success"]


@pytest.mark.e2e
def test_an_unchanged_experiment_is_recomputed_if_its_last_run_was_killed(folder):
    tiny.write(folder).run()
    with folder.start("run", "--force") as process:
        wait_for(process, lambda: "running" in set(folder.table("runs")["status"]))
        process.kill()
    assert "Skipped" not in folder.run().out
    assert list(folder.table("runs").sort_values("computed_at")["status"]) == ["success", "failure", "success"]
    assert "Skipped" in folder.run().out


@pytest.mark.parametrize("limit", [2_000, 400_000])
@pytest.mark.e2e
def test_a_full_disk(folder, limit):
    """Files cannot grow past the limit: the first stops Dagster's own log, the second the work."""

    def fill_disk():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    tiny.write(folder, effect=1).analyse()
    folder.write("orders.csv", tiny.orders(effect=2))
    with folder.start("run", preexec_fn=fill_disk) as process:
        errors = process.communicate()[1]
    assert process.returncode == 1 and "Traceback" not in errors and "Unexpected" not in errors
    assert whole_effect(folder) == 1
    folder.run()
    assert whole_effect(folder) == 2
    assert "STARTED" not in dagster_statuses(folder)


@pytest.mark.e2e
def test_overlapping_first_runs_all_finish(folder, warehouse):
    remote = {"warehouse": warehouse, "store": warehouse} if warehouse != "duckdb" else {}
    definition = tiny.project() | remote
    definition["experiments"]["other"] = definition["experiments"]["trial"]
    tiny.write(folder, definition, effect=1)
    with experiment_lock(folder.project, "trial"):
        processes = [folder.start("run", name, "--force") for name in ("trial", "trial", "other")]
        wait_for(processes[0], lambda: len(list(folder.path.glob("output/locks/runs/*"))) >= 2)
    errors = [process.communicate()[1] for process in processes]
    assert [process.returncode for process in processes] == [0, 0, 0], errors
    assert dagster_statuses(folder) == ["SUCCESS"] * 3
    assert list(folder.table("scorecard")["delta"]) == pytest.approx([1, 1])


@pytest.mark.parametrize("role", ["store", "warehouse", "source"])
def test_an_unreachable_database_is_named_without_its_password(folder, role):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"postgresql://analyst:hunter2@127.0.0.1:{closed.getsockname()[1]}/shop"
        definition = tiny.project() | ({} if role == "source" else {role: url})
        if role == "source":
            definition["sources"]["orders"] = {"table": "orders", "url": url, "unit": "user"}
        finished = tiny.write(folder, definition).command("run", "--verbose")
    assert finished.status == 1 and "after 3 tries" in finished.err and role in finished.err
    written = [path.read_bytes() for path in folder.path.glob("output/**/*") if path.is_file()]
    assert not any(b"hunter2" in each for each in (*written, finished.out.encode(), finished.err.encode()))
