"""Users' SQL means on PostgreSQL what it means on DuckDB."""

import duckdb
import psycopg
import pytest

from experiments_pipeline_tests.expressions import EXPRESSIONS, ROWS, assert_as_in_duckdb, listed, translated

ZONE = "America/New_York"
# These are errors on PostgreSQL, for all values or for some of these.
ERRORS = ("try_cast(", "regexp_extract(", "string_split(", "median(", "ln(i - 1)", "sqrt(x)")


@pytest.fixture(scope="module")
def server(new_database):
    with psycopg.connect(new_database().replace("+psycopg", ""), autocommit=True) as connection:
        connection.execute(f"SET TimeZone = '{ZONE}'; CREATE TABLE given AS {ROWS.replace('DOUBLE', 'FLOAT8')}")
        yield connection


@pytest.mark.parametrize("kind", EXPRESSIONS)
def test_expressions_give_duckdbs_values(server, kind):
    def fetch(columns):
        return server.execute(f"SELECT {columns} FROM given ORDER BY n").fetchall()

    assert_as_in_duckdb([each for each in listed(kind) if not each.startswith(ERRORS)], ZONE, "postgres", fetch)


def test_rounding_agrees_at_and_beside_every_half(server):
    x = "((id - 10000) / 100 * 0.1)"
    written = f"SELECT round({x}, 2), round({x}, 1), round({x}), {x}::decimal(9, 2)::double FROM numbers ORDER BY id"
    numbers = "WITH numbers(id) AS (SELECT * FROM generate_series(0, 20000))"
    found = server.execute(f"{numbers} {translated(written, 'postgres')}").fetchall()
    assert found == duckdb.sql(f"{numbers} {written}").fetchall()
