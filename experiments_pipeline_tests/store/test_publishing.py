"""What readers of the store see while and after experiments are published."""

import sqlite3
import threading
from contextlib import closing

import pytest

from experiments_pipeline.errors import PipelineError
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.publish import publish
from experiments_pipeline_tests import tiny

RUN_IDS = """
    SELECT (SELECT max(run_id) FROM scorecard), (SELECT max(run_id) FROM projected_impact),
           (SELECT max(run_id) FROM decisions), (SELECT count(*) FROM group_summaries)
"""


def test_a_reader_never_sees_half_a_run_and_blocks_none(folder, store):
    tiny.write(folder, tiny.project() | {"store": store}).analyse()
    with Store(folder.project) as holder, holder.reading() as held, Store(folder.project) as poller:
        first = held.exec_driver_sql(RUN_IDS).one()
        writer = threading.Thread(target=lambda: folder.analyse().analyse())
        writer.start()
        seen = set()
        while writer.is_alive() or len(seen) < 2:
            with poller.reading() as connection:
                seen.add(tuple(connection.exec_driver_sql(RUN_IDS).one()))
            writer.join(0.002)
        assert held.exec_driver_sql(RUN_IDS).one() == first
    assert all(len(set(ids)) == 1 and summaries == 2 for *ids, summaries in seen)


def test_a_failure_while_publishing_leaves_the_earlier_rows(folder, store):
    tiny.write(folder, tiny.project() | {"store": store}, effect=1).analyse()

    def batches():
        yield [{"experiment": "trial", "group_name": "b", "recommendation": "invalid", "explanation": "Half."}]
        raise OSError("No space left on device")

    with Store(folder.project) as opened, pytest.raises(OSError, match="No space"):
        publish(opened, "trial", {"decisions": batches()}, None, "broken", "")
    assert (folder.row("decisions")["recommendation"], folder.row("scorecard")["delta"]) == ("ship", pytest.approx(1))


def test_what_is_removed_from_an_experiment_disappears(folder, store):
    definition = tiny.project(secondary=["orders"], groups={"a": 1, "b": 1, "c": 0}, publish_units=True)
    tiny.write(folder, definition | {"store": store}).analyse()
    assert (len(folder.table("scorecard")), len(folder.table("unit_metrics"))) == (4, 400)
    folder.write("experiments.yml", tiny.project() | {"store": store})
    folder.analyse()
    assert folder.table("scorecard")[["metric", "group_name"]].to_numpy().tolist() == [["revenue", "b"]]
    assert folder.table("unit_metrics").empty and folder.table("exposures").empty


def test_a_removed_experiment_stays_until_it_is_pruned(folder, warehouse):
    definition = tiny.project() | {"warehouse": warehouse}
    definition["experiments"]["old"] = definition["experiments"]["trial"]
    tiny.write(folder, definition).analyse().command("report")
    assert folder.command("prune", "old").status == 2
    folder.write("experiments.yml", "")
    assert "every result would go" in folder.command("prune").err
    del definition["experiments"]["old"]
    folder.write("experiments.yml", definition)
    assert "Would delete the results of old" in folder.command("prune", "--dry-run").out
    assert list(folder.table("scorecard")["experiment"]) == ["old", "trial"]
    assert folder.command("prune").status == 0
    assert list(folder.table("scorecard")["experiment"]) == list(folder.table("runs")["name"]) == ["trial"]
    assert sorted(page.name for page in (folder.path / "output/report").glob("*.html")) == ["index.html", "trial.html"]


def test_ctrl_c_within_a_statement_releases_the_store(folder):
    class Interrupting:
        def __conform__(self, protocol):
            raise KeyboardInterrupt

    tiny.write(folder).analyse()
    with Store(folder.project) as store:
        # As in a run, the traceback lives on, and with it the statement.
        with pytest.raises(KeyboardInterrupt) as caught, store.writing() as connection:
            connection.exec_driver_sql("DELETE FROM scorecard WHERE experiment = ?", [("trial",), (Interrupting(),)])
        with closing(sqlite3.connect(folder.path / "output/results.db", timeout=0)) as other:
            other.execute("BEGIN IMMEDIATE")
            assert other.execute("SELECT count(*) FROM scorecard").fetchone() == (1,) and caught.tb


def test_a_table_that_the_catalog_lacks_names_the_remedy(folder):
    with Store(tiny.write(folder).project) as opened, pytest.raises(PipelineError, match=r"new_table\. Run `make gen"):
        publish(opened, "trial", {"new_table": []}, None, "run", "")
