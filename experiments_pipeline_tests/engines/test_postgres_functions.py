"""Users' SQL means on PostgreSQL what it means on DuckDB, or is refused."""

import re

import psycopg
import pytest

from experiments_pipeline.errors import DataError
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.awkward_rows import ZONE, load_into_postgres, rows
from experiments_pipeline_tests.differential import disagreements, on_duckdb, random_pattern_cases, translated
from experiments_pipeline_tests.expressions import EXPRESSIONS


@pytest.fixture(scope="module")
def run(new_database):
    with psycopg.connect(new_database().replace("+psycopg", ""), autocommit=True) as connection:
        connection.execute(f"SET TimeZone = '{ZONE}'; SET jit = off")
        load_into_postgres(connection, rows())
        connection.execute("CREATE SCHEMA util; CREATE FUNCTION util.round(float8) RETURNS float8 RETURN $1 * 2")
        yield lambda query: connection.execute(query).fetchall()


@pytest.mark.parametrize("subject", EXPRESSIONS)
def test_expressions_give_duckdbs_values(run, subject):
    assert disagreements(subject, "postgres", run) == []


@pytest.mark.e2e
def test_random_patterns_give_duckdbs_matches_or_are_refused(run):
    cases = random_pattern_cases("postgres", 400)
    assert len(cases) > 100
    assert disagreements("patterns", "postgres", run, cases) == []


def test_rounding_agrees_at_and_beside_every_half(run):
    x = "((id - 10000) / 100 * 0.1)"
    rounded = f"round({x}, 2), round({x}, 1), round({x}), {x}::decimal(9, 2)::double"
    written = f"SELECT {rounded} FROM generate_series(0, 20000) AS numbers(id) ORDER BY id"
    assert run(translated(written, "postgres")) == on_duckdb(written)


@pytest.mark.parametrize(
    "written",
    [
        "to_char(t, 'YYYY-MM \"week\" IW')",
        "to_char(x, '999D9')",
        "initcap(s)",
        "btrim(s)",
        "util.round(x)",
        "width_bucket(x, 0, 10, 5)",
        "make_interval(days => k)",
        r"regexp_like(s, '\ya')",
        "tags ? 'k'",
        "tags #>> '{k}'",
        'tags @> \'{"k": "v"}\'',
        "jsonb_array_length(items)",
        "'1.2.3.4'::inet",
        "jsonb_agg(n) OVER (ORDER BY n)",
    ],
)
def test_what_duckdb_lacks_is_postgresqls_own(run, written):
    query = "SELECT {} FROM given ORDER BY n"
    assert run(query.format(translated(written, "postgres"))) == run(query.format(written))


def test_the_arguments_of_postgresqls_own_functions_keep_duckdbs_meaning(run):
    written = "to_char(round(2.5::double) + 1 / 2, 'FM9.9') || initcap(substr('abc', -2))"
    assert run(f"SELECT {translated(written, 'postgres')}") == [("3.5Bc",)]


@pytest.mark.parametrize(
    ("written", "message"),
    [
        ("strptime(spelt, '%Y-%m-%d')", "format does not fit"),
        (r"regexp_matches(s, if(b, '\bcat', 'a'))", "must be fixed"),
        ("concat(l, l)", "concat of a list"),
    ],
)
def test_what_only_the_rows_show_stops_the_query(run, written, message):
    with pytest.raises(psycopg.Error, match=message):
        run(f"SELECT {translated(written, 'postgres')} FROM given")


@pytest.mark.parametrize(
    "written", ["regexp_extract(s, 'a|ab')", "regexp_replace(s, 'a+?b*', '', 'g')", "max(tags['n'])"]
)
def test_what_postgresql_would_answer_differently_is_refused(written):
    with pytest.raises(DataError, match="cannot be translated for PostgreSQL"):
        translated(written, "postgres")


def write_project(folder, postgres, where, sql):
    definition = tiny.project(primary=["some", "all"]) | {"warehouse": postgres}
    definition["sources"]["query"] = {"sql": sql, "unit": "user", "timestamp": "at"}
    definition["metrics"] = {
        "some": {"type": "count", "source": "orders", "where": where},
        "all": {"type": "count", "source": "query"},
    }
    return tiny.write(folder, definition)


def test_a_metric_and_a_query_count_duckdbs_rows(folder, postgres):
    where = r"""regexp_matches(strftime("at", '%u %pT'), '\b1 PMT\b') and amount > 10"""
    write_project(folder, postgres, where, f"select * from orders where {where} or amount::int::text similar to '9|x'")
    assert folder.analyse().table("scorecard").set_index("metric")["mean"].to_dict() == {"some": 0.5, "all": 1}


@pytest.mark.parametrize("command", ["check", pytest.param("run", marks=pytest.mark.e2e)])
@pytest.mark.parametrize(
    ("where", "sql"),
    [("hash(amount) > 1", "select * from orders"), ("amount > 1", "select * from orders where hash(amount) > 1")],
)
def test_the_commands_show_a_refusal(folder, postgres, command, where, sql):
    finished = write_project(folder, postgres, where, sql).command(command)
    assert finished.status == 1
    assert re.search(r"amount.*PostgreSQL: hash is not known.*dialect: native", " ".join(finished.err.split()))
