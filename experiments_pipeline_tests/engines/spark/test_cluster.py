"""Masters that the product starts itself: above all a cluster, with a driver and two executors."""

import os
import shutil
import time
from contextlib import suppress
from pathlib import Path

import pytest
import yaml

from experiments_pipeline.engines.spark.client import stop_session
from experiments_pipeline.experiment.lineage import EXPERIMENT_LINEAGE
from experiments_pipeline.lineages import STEPS
from experiments_pipeline.runtime.record import RunRecord
from experiments_pipeline.runtime.run import Run
from experiments_pipeline_tests.engines.conformance.shop import (
    AS_OF,
    analysed_on_duckdb,
    assert_same_results,
    write_shop,
    write_small,
)
from experiments_pipeline_tests.folder import Folder

pytestmark = pytest.mark.spark


def wait_until(condition):
    deadline = time.monotonic() + 600
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def living(group):
    """The processes of a group, without those that have ended and wait to be collected."""
    found = []
    for stat in Path("/proc").glob("[0-9]*/stat"):
        with suppress(OSError):
            state, _, its_group, *_ = stat.read_text().rpartition(") ")[2].split()
            found += [stat.parent.name] if state != "Z" and int(its_group) == group else []
    return found


def outside_output(path):
    return {each for each in path.rglob("*") if "output" not in each.relative_to(path).parts}


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, spark_environment):
    """A run that is killed while it writes a table, and then a whole one."""
    home = tmp_path_factory.mktemp("cluster")
    shop = write_shop(Folder(home / "the shop"), "local-cluster[2,1,1024]", tables_as_paths=True)
    before = outside_output(home)

    def start():
        return shop.start("run", "--as-of", AS_OF, cwd=home, env=spark_environment, start_new_session=True)

    tables = shop.path / "output/spark/tables/experiments_pipeline_work.db"
    with start() as killed:
        wait_until(lambda: killed.poll() is not None or (tables / "integer_ids__exposures/_temporary").exists())
        killed.kill()
        assert killed.wait() < 0, killed.stderr.read()
    wait_until(lambda: not living(killed.pid))
    assert list((tables / "integer_ids__first_exposures").glob("*.parquet"))

    process = start()
    shop.out, shop.err = process.communicate()
    assert process.returncode == 0, shop.err
    wait_until(lambda: not living(process.pid))
    shop.litter, shop.tables = outside_output(home) - before, tables
    return shop


def test_after_a_killed_run_a_cluster_gives_duckdbs_results(cluster, folder):
    expected = analysed_on_duckdb(folder)
    assert {"scorecard", "scorecard_daily", "unit_metrics", "geo_results"} <= assert_same_results(cluster, expected)


def test_both_executors_ran_tasks(cluster):
    application = max((cluster.path / "output/spark/home/work").iterdir())
    assert len([log for log in application.glob("*/stderr") if "Finished task" in log.read_text()]) == 2


def test_nothing_is_written_outside_the_output_folder(cluster):
    import pyspark

    assert cluster.litter == set()
    assert not (Path(pyspark.__file__).parent / "work").exists()


def test_sparks_log_goes_to_a_file_and_not_the_terminal(cluster):
    assert "WARN" in (cluster.path / "output/spark/spark.log").read_text()
    for word in ("WARN", "site-packages", "log4j", "[Stage", "org.apache", "py4j", "SQLSTATE"):
        assert word not in cluster.out + cluster.err


def test_prune_deletes_the_tables_of_an_earlier_process(cluster, spark_environment, tmp_path):
    copy = Folder(shutil.copytree(cluster.path, tmp_path / "the shop", symlinks=True))
    tables = copy.path / cluster.tables.relative_to(cluster.path)
    project = yaml.safe_load((copy.path / "experiments.yml").read_text())
    del project["experiments"]["integer_ids"]
    copy.write("experiments.yml", {**project, "warehouse": "local"})
    assert list(tables.glob("integer_ids__*"))
    process = copy.start("prune", env=spark_environment)
    assert "Deleted the results of integer_ids" in "".join(process.communicate())
    assert not list(tables.glob("integer_ids__*"))
    assert list(tables.glob("text_ids*"))


def test_a_step_can_be_run_again_after_spark_has_ended(tmp_path, spark_environment, monkeypatch):
    monkeypatch.setenv("SPARK_CONF_DIR", spark_environment["SPARK_CONF_DIR"])
    folder = write_small(Folder(tmp_path / "é 5%"), "local[1]")
    try:
        folder.analyse()
        stop_session()
        with Run(EXPERIMENT_LINEAGE, RunRecord(folder.project, "small", "again", print), None) as run:
            assert list(run.execute(STEPS["group_summaries"])["mean"]) == pytest.approx([9.5, 10.5])
    finally:
        stop_session()


def test_a_missing_java_is_named(folder):
    environment = {name: value for name, value in os.environ.items() if name != "JAVA_HOME"} | {"PATH": ""}
    process = write_small(folder, "local[1]").start("run", env=environment)
    _, err = process.communicate()
    assert process.returncode == 1
    assert "Spark needs Java, and there is none on the PATH. Install Java 17" in " ".join(err.split())
    assert "Traceback" not in err
