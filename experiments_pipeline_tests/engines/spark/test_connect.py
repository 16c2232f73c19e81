"""Through a Spark Connect server."""

import os
import socket

import pytest
import sqlalchemy as sa

from experiments_pipeline.engines.spark.warehouse import Spark
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline_tests.engines.conformance.shop import (
    write_small,
)

pytestmark = pytest.mark.spark


def test_only_aggregates_and_the_validation_sample_are_fetched(folder, server, monkeypatch):
    answers, streamed, rows, batches = [], [], Spark._rows, Spark._batches

    def counted_rows(self, select):
        answers.append(found := rows(self, select))
        return found

    def counted_batches(self, select):
        for batch in batches(self, select):
            streamed.append(batch.num_rows)
            yield batch

    monkeypatch.setattr(Spark, "_rows", counted_rows)
    monkeypatch.setattr(Spark, "_batches", counted_batches)
    metrics = {"spend": {"type": "sum", "source": "units", "value": "spend", "cap": {"quantile": 0.9}}}
    write_small(folder, server.url, units=100_000, metrics=metrics, analysis={}).analyse()
    assert folder.row("scorecard").units == 50_000
    assert max(map(len, answers)) == 1024  # The buckets of the A/A check.
    assert sum(streamed) == 10_000


def test_what_a_killed_run_left_does_not_block_the_next(folder, server, spark):
    spark.rows("CREATE SCHEMA killed")
    spark.rows("CREATE TABLE killed.small__draft_0123 USING parquet AS SELECT 1 AS one")
    spark.rows("CREATE TABLE killed.small__unit_metrics USING parquet AS SELECT 1 AS one")
    half_written = server.folder / "tables/killed.db/small__exposures/part-0.parquet"
    half_written.parent.mkdir()
    half_written.write_text("PAR1")
    write_small(folder, server.url, warehouse_schema="killed").analyse()
    assert folder.row("scorecard").delta == pytest.approx(1)
    left = {name for _, name, temporary in spark.rows("SHOW TABLES IN killed") if not temporary}
    assert {"small__exposures", "small__unit_metrics"} <= left
    assert not [name for name in left if "draft" in name or "first" in name]


def test_a_run_stops_when_another_takes_its_tables(folder, server):
    project = write_small(folder, server.url).project
    with Connections(project, "shared", folder.path / "a") as a, Connections(project, "shared", folder.path / "b") as b:
        first, second = a.warehouse, b.warehouse
        table = first.create("exposures", sa.select(sa.literal(1).label("n")))
        second.create("exposures", sa.select(sa.literal(2).label("n")))
        with pytest.raises(DatabaseError, match="Another run has taken over"):
            first.rows(sa.select(table))
        with pytest.raises(DatabaseError, match="Another run has taken over"):
            first.create("exposures", sa.select(sa.literal(3).label("n")))
        assert second.rows(sa.select(table)) == [(2,)]


def test_a_missing_table_is_explained_in_one_line(folder, server):
    write_small(folder, server.url, sources={"units": {"table": "nowhere.units", "unit": "id", "group": "arm"}})
    with pytest.raises(DataError, match=r"^The source 'units' cannot be read.*`nowhere`.`units` cannot be found.*$"):
        folder.analyse()


@pytest.fixture
def closed_port():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.mark.parametrize(
    ("url", "status", "said"),
    [
        ("sc://localhost:{port}/;token={token}", 0, "spend"),
        ("sc://localhost:{port}/;token={token}-old", 1, "UNAUTHENTICATED"),
        ("sc://localhost:{port}/;token={token}==", 1, "INVALID_CONNECT_URL"),
        ("sc://localhost:{closed}/;x-api-key={token}", 1, "UNAVAILABLE"),
    ],
    ids=["right", "wrong", "malformed", "no server"],
)
def test_a_token_is_never_shown_or_stored(folder, server, closed_port, url, status, said):
    url = url.format(port=server.port, token=server.token, closed=closed_port)
    process = write_small(folder, "${SPARK}").start("run", "--verbose", env={**os.environ, "SPARK": url})
    shown = "".join(process.communicate())
    assert process.returncode == status and said in shown, shown
    assert server.token not in shown and "site-packages/pyspark" not in shown
    files = [path for path in folder.path.rglob("*") if path.is_file()]
    assert folder.path / "output/results.db" in files
    assert not [path for path in files if server.token.encode() in path.read_bytes()]
