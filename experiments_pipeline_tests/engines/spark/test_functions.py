"""Users' SQL means on Spark what it means on DuckDB, or is refused."""

import pyarrow.parquet
import pytest
import sqlalchemy as sa

from experiments_pipeline.engines.spark.client import SparkClient
from experiments_pipeline.engines.sql import primitive, render
from experiments_pipeline.errors import DatabaseError, DataError
from experiments_pipeline_tests.awkward_rows import ZONE, rows
from experiments_pipeline_tests.differential import (
    disagreements,
    from_arrow,
    on_duckdb,
    random_pattern_cases,
    translated,
)
from experiments_pipeline_tests.expressions import EXPRESSIONS

# Compiling hundreds of expressions for 40 rows would take most of the time.
UNCOMPILED = {
    "spark.sql.codegen.wholeStage": "false",
    "spark.sql.codegen.factoryMode": "NO_CODEGEN",
    "spark.sql.subexpressionElimination.enabled": "false",
    "spark.sql.adaptive.enabled": "false",
    "spark.sql.shuffle.partitions": "1",
    # The parser keeps what it learns from each statement, and would fill the server's memory.
    "spark.sql.parser.manageParserCaches": "true",
    "spark.sql.parser.parserDfaCacheFlushRatio": "25",
}


@pytest.fixture(scope="module")
def run(server, tmp_path_factory):
    session, file = SparkClient(server.url, server.folder), tmp_path_factory.mktemp("given") / "rows.parquet"
    session.start()
    session.configure(ZONE)
    for key, value in UNCOMPILED.items():
        session.spark.conf.set(key, value)
    pyarrow.parquet.write_table(rows(), file)
    session.rows(f"CREATE TEMPORARY VIEW given AS SELECT * FROM parquet.`file:{file}`")
    yield lambda query: from_arrow(session.call(lambda: session.spark.sql(query).toArrow()))
    session.stop()


@pytest.mark.spark
@pytest.mark.parametrize("subject", EXPRESSIONS)
def test_expressions_give_duckdbs_values(run, subject):
    assert disagreements(subject, "spark", run) == []


@pytest.mark.spark
def test_random_patterns_give_duckdbs_matches_or_are_refused(run):
    cases = random_pattern_cases("spark", 200)
    assert len(cases) > 80
    assert disagreements("patterns", "spark", run, cases) == []


@pytest.mark.spark
def test_rounding_agrees_at_and_beside_every_half(spark):
    x = "((id - 10000) / 100 * 0.1)"
    rounded = f"round({x}, 2), round({x}, 1), round({x}), {x}::decimal(9, 2)::double"
    written = f"SELECT {rounded} FROM generate_series(0, 20000) AS numbers(id) ORDER BY id"
    assert spark.rows(translated(written, "spark")) == on_duckdb(written)


@pytest.mark.spark
def test_what_duckdb_lacks_is_sparks_own(run):
    own = ["get_json_object(j, '$.b.c')", "initcap(s)", "pmod(i, 3)", "nvl(i, 0)", "date_format(d, 'yyyy QQQ')"]
    query = "SELECT {} FROM given ORDER BY n"
    assert run(query.format(", ".join(translated(each, "spark") for each in own))) == run(query.format(", ".join(own)))


@pytest.mark.spark
@pytest.mark.parametrize(
    ("written", "message"), [("strptime(spelt, '%Y/%m/%d')", "format does not fit"), ("d - e", "write date_diff")]
)
def test_what_only_the_rows_show_stops_the_query(run, written, message):
    with pytest.raises(DatabaseError, match=message):
        run(f"SELECT {translated(written, 'spark')} FROM given")


@pytest.mark.spark
def test_a_wall_time_that_the_zone_skips_is_not_moved(spark):
    skipped = primitive("timestamp_micros", sa.literal_column("TIMESTAMP_NTZ '2026-03-08 02:30:00'"))
    assert spark.rows(render(sa.select(skipped), "spark")) == [(1_772_937_000_000_000,)]


@pytest.mark.parametrize(
    "written", ["z at time zone 'Europe/Paris'", "age(a, b)", "j -> 'a'", "select unnest(a), unnest(b) from given"]
)
def test_what_spark_would_answer_differently_is_refused(written):
    with pytest.raises(DataError, match="cannot be translated for Spark"):
        translated(written, "spark")
