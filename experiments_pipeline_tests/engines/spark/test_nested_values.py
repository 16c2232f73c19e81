"""Lists, maps and structs with Spark as the warehouse."""

import pytest

from experiments_pipeline_tests.nested import EXPRESSIONS, QUERIES, expected, some, sums, write_events

pytestmark = pytest.mark.spark


def test_those_of_files_and_tables_give_duckdbs_results(folder, server, spark):
    write_events(folder, "events.parquet")
    spark.rows(f"CREATE TABLE nested_events USING parquet LOCATION 'file:{folder.path}/events.parquet'")
    expressions = some(EXPRESSIONS, "length", "parameter", "key", "field")
    queries = {
        "q_table": ("select * from stored", "len(items) + device.size", "tags['kind'] = 'x'", 7),
        "q_unnest": QUERIES["q_unnest"],
    }
    found = sums(
        folder, {"file": "events.parquet"}, expressions, queries, server.url, stored={"table": "nested_events"}
    )
    assert found == pytest.approx(expected(expressions, queries))
