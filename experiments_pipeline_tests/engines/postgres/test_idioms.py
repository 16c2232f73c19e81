"""PostgreSQL's own types and table functions, in SQL that is otherwise written as for DuckDB."""

import pytest

from experiments_pipeline_tests.nested import expected, sums
from experiments_pipeline_tests.postgres_server import connect

TABLE = """create table log as select n as "user", '{"ch": "web", "items": [1, 2, 3]}'::jsonb as props,
    array['a', 'b'] as tags, 'x-y-z' as sku, timestamp '2026-03-02 12:00' as seen from generate_series(0, 199) n"""
EXPRESSIONS = {
    "holds": ("1", """props @> '{"ch": "web"}'::jsonb and props <> '{}'::jsonb""", 1),
    "cast": ("jsonb_extract_path_text(props::jsonb, 'items', '1')::int", "props::jsonb ->> 'ch' = 'web'", 2),
    "arrow": ("jsonb_array_length(props -> 'items') + json_array_length(props -> 'items')", None, 6),
    "range": ("1", "tsrange(seen, seen + interval '2 days') @> timestamp '2026-03-03'", 1),
    "bucket": ("('x' || substr(md5('a'), 1, 4) || left(sku, 0))::bit(16)::int", None, 0x0CC1),
    "binned": ("hour(date_bin('1 day', seen, timestamp '2026-01-01 03:00'))", None, 3),
    "array": ("len(tags)", "tags @> ['a']", 2),
}
QUERIES = {
    "split": ("select user, regexp_split_to_table(sku, '-') as part from log", "1", "part <> 'x'", 2),
    "places": ("select user, place from log, generate_subscripts(tags, 1) as place", "place", None, 3),
}


def test_they_keep_working(folder, postgres):
    with connect(postgres) as connection:
        connection.execute(TABLE)
    found = sums(folder, {"table": "log"}, EXPRESSIONS, QUERIES, postgres)
    assert found == pytest.approx(expected(EXPRESSIONS, QUERIES))
