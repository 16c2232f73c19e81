"""Users' SQL means on every engine what it means on DuckDB, or is refused."""

import pytest

from experiments_pipeline.engines.duckdb import ENGINE as DUCKDB
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline_tests.differential import disagreements, on_duckdb, random_pattern_cases, translated
from experiments_pipeline_tests.engines.conformance.rigs import on_each_engine
from experiments_pipeline_tests.expressions import EXPRESSIONS


# On DuckDB itself this tests only that sqlglot keeps the meaning.
@pytest.mark.parametrize("subject", EXPRESSIONS)
@on_each_engine(pytest.mark.e2e, where=lambda engine: not engine.target)
def test_expressions_give_duckdbs_values(rig, run, subject):
    assert disagreements(subject, rig.engine, run) == []


@on_each_engine(pytest.mark.e2e, but=DUCKDB)
def test_random_patterns_give_duckdbs_matches_or_are_refused(rig, run):
    drawn, least = rig.random_patterns
    cases = random_pattern_cases(rig.engine, drawn)
    assert len(cases) > least
    assert disagreements("patterns", rig.engine, run, cases) == []


@on_each_engine()
def test_rounding_agrees_at_and_beside_every_half(rig, run):
    x = "((id - 10000) / 100 * 0.1)"
    rounded = f"round({x}, 2), round({x}, 1), round({x}), {x}::decimal(9, 2)::double"
    written = f"SELECT {rounded} FROM generate_series(0, 20000) AS numbers(id) ORDER BY id"
    assert run(translated(written, rig.engine)) == on_duckdb(written)


@on_each_engine()
def test_what_duckdb_lacks_is_the_engines_own(rig, run):
    query = "SELECT {} FROM given ORDER BY n"
    for written in rig.own_functions:
        assert run(query.format(translated(written, rig.engine))) == run(query.format(written)), written


@on_each_engine()
def test_what_only_the_rows_show_stops_the_query(rig, run):
    for written, message in rig.stopped:
        with pytest.raises(DatabaseError, match=message):
            run(f"SELECT {translated(written, rig.engine)} FROM given")
