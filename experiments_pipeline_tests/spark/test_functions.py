"""Users' SQL means on Spark what it means on DuckDB, or is refused."""

import duckdb
import pytest
import sqlalchemy as sa

from experiments_pipeline.errors import DataError
from experiments_pipeline.queries.dialects import primitive, render
from experiments_pipeline_tests.expressions import EXPRESSIONS, ROWS, assert_as_in_duckdb, listed, translated
from experiments_pipeline_tests.spark.shop import ZONE


@pytest.mark.spark
@pytest.mark.parametrize("kind", EXPRESSIONS)
def test_expressions_give_duckdbs_values(spark, tmp_path, kind):
    file = tmp_path / "rows.parquet"
    duckdb.execute(f"COPY ({ROWS}) TO '{file}'")
    rows = f"parquet.`file:{file}` ORDER BY n"
    assert_as_in_duckdb(listed(kind), ZONE, "spark", lambda columns: spark.rows(f"SELECT {columns} FROM {rows}"))


@pytest.mark.spark
def test_rounding_agrees_at_and_beside_every_half(spark):
    x = "((id - 10000) / 100 * 0.1)"
    written = f"SELECT round({x}, 2), round({x}, 1), round({x}), {x}::decimal(9, 2)::double FROM numbers ORDER BY id"
    expected = duckdb.sql(f"WITH numbers(id) AS (FROM range(20000)) {written}").fetchall()
    assert spark.rows(f"WITH numbers AS (SELECT id FROM range(20000)) {translated(written, 'spark')}") == expected


@pytest.mark.spark
def test_a_wall_time_that_the_zone_skips_is_not_moved(spark):
    skipped = primitive("timestamp_micros", sa.literal_column("TIMESTAMP_NTZ '2026-03-08 02:30:00'"))
    assert spark.rows(render(sa.select(skipped), "spark")) == [(1_772_937_000_000_000,)]


@pytest.mark.parametrize(
    "written",
    [
        "quantile_cont(x, 0.9)",
        "approx_count_distinct(x)",
        "z at time zone 'Europe/Paris'",
        "date_diff('week', a, b)",
        "regexp_matches(s, '[[:alpha:]]')",
        "round(x, places)",
        "hash(s)",
    ],
)
def test_what_could_differ_is_refused(written):
    with pytest.raises(DataError, match=r"cannot be translated for spark.*Spark view"):
        translated(written, "spark")
