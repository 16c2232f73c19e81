"""Lists, maps and structs in metrics and queries."""

import duckdb
import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline_tests.nested import EXPRESSIONS, QUERIES, expected, some, sums, write_events


@pytest.mark.parametrize("file", ["events.parquet", "events.jsonl"])
def test_they_keep_their_types_and_can_be_matched_as_text(folder, file):
    write_events(folder, file)
    queries = dict(QUERIES)
    if file.endswith("jsonl"):
        queries["q_spelt_as_json"] = ("select * from events", "len(labels)", """labels like '%"new"%'""", 2)
    assert sums(folder, {"file": file}, EXPRESSIONS, queries) == pytest.approx(expected(EXPRESSIONS, queries))


def test_a_table_has_the_same_names_for_its_fields(folder):
    write_events(folder, "events.parquet")
    with duckdb.connect(folder.path / "shop.duckdb") as connection:
        connection.execute("CREATE TABLE raw AS FROM read_parquet(?)", [str(folder.path / "events.parquet")])
    queries = some(QUERIES, "q_field", "q_star", "q_whole", "q_unnest", "q_both_ways_outside")
    found = sums(folder, {"table": "raw"}, EXPRESSIONS, queries, "duckdb:///shop.duckdb")
    assert found == pytest.approx(expected(EXPRESSIONS, queries))


def test_on_postgresql_the_results_are_the_same(folder, postgres):
    write_events(folder, "events.jsonl")
    queries = some(QUERIES, "q_field", "q_star", "q_unnest", "q_handed_on")
    queries["q_with_a_table"] = ("select * from q_unnest, pg_namespace where nspname = 'public'", "price", None, 6.5)
    found = sums(folder, {"file": "events.jsonl"}, EXPRESSIONS, queries, postgres)
    assert found == pytest.approx(expected(EXPRESSIONS, queries))

    mixed = {"mixed": ("select e.user, len(items) n from events e, pg_namespace", "n", None, 0)}
    with pytest.raises(DataError, match="'mixed' needs both the warehouse and the lists"):
        sums(folder, {"file": "events.jsonl"}, (), mixed, postgres)


def test_a_field_that_its_struct_lacks_is_not_taken_from_the_row(folder):
    write_events(folder, "events.parquet")
    with pytest.raises(DataError, match=r"no column 'device\.code'"):
        sums(folder, {"file": "events.parquet"}, {"m": ("device.code", None, 0)})
