"""Whole analyses give on every engine the results that they give on DuckDB."""

import pytest

from experiments_pipeline.engines.duckdb import ENGINE as DUCKDB
from experiments_pipeline_tests import nested, tiny
from experiments_pipeline_tests.cli.test_explore import assert_a_question_is_answered
from experiments_pipeline_tests.engines.conformance.rigs import on_each_engine
from experiments_pipeline_tests.engines.conformance.shop import (
    AS_OF,
    HOSTILE,
    TABLES_OF_THE_SHOP,
    analysed_on_duckdb,
    assert_same_results,
    write_shop,
)
from experiments_pipeline_tests.experiment import tangled, untidy
from experiments_pipeline_tests.experiment.comparing import assert_as_the_reference
from experiments_pipeline_tests.folder import Folder
from experiments_pipeline_tests.geo.test_layouts import assert_weeks_and_dashes_are_read, assert_wide_query_is_read
from experiments_pipeline_tests.sources import test_where
from experiments_pipeline_tests.sources.sql.test_query_types import QUERIES, assert_rows_pass

slow_on_each_engine = on_each_engine(pytest.mark.slow)
against_duckdb = on_each_engine(pytest.mark.slow, but=DUCKDB)


@against_duckdb
def test_tables_and_files_give_duckdbs_results(rig, tmp_path):
    expected = analysed_on_duckdb(Folder(tmp_path / "duckdb"), bad_day=rig.bad_day)
    folder = write_shop(Folder(tmp_path / "engine"), address := rig.address(), bad_day=rig.bad_day)
    for name in TABLES_OF_THE_SHOP:
        rig.add_table(address, name, folder.path / f"{name}.parquet")
    filled = assert_same_results(folder.analyse(as_of=AS_OF), expected)
    assert filled >= {"scorecard", "scorecard_daily", "projected_impact", "health_checks", "exposures", "geo_results"}
    assert set(folder.table("scorecard", experiment="text ids").segment) == {"(all)", *HOSTILE}
    assert folder.row("health_checks", experiment="integer_ids", check_name="split_changed").value == 2


@against_duckdb
def test_untidy_logs_give_duckdbs_results(rig, tmp_path):
    found, due = untidy.write(Folder(tmp_path / "a"), rig.address()), untidy.write(Folder(tmp_path / "b"), "duckdb")
    assert {"scorecard", "health_checks"} <= assert_same_results(found.analyse(), due.analyse())


@against_duckdb
def test_filters_activation_identity_and_clusters_give_the_references_results(rig, folder):
    forms = {"seen": "wall", "views": "instant", "orders": "date"}
    keys = {"where": "users.age >= 20 or users.paying", "activation": {"source": "views", "within": "36h"}}
    case = tangled.case(0, metrics=["short", "first_order"], forms=forms, dimensions=[], **keys)
    # Each query takes Spark a second or so, so one metric is built from the types that have SQL of their own.
    metrics = case.project["metrics"]
    del metrics["checkout"]["steps"][0]
    metrics["short"] = {"type": "combined", "weights": {"checkout": 2, "cheap": 1}}
    assert len(assert_as_the_reference(case.write(folder, rig.address()).analyse(), case).units) > 20


@on_each_engine(pytest.mark.slow, where=lambda engine: not engine.target)
def test_a_metric_and_a_query_count_duckdbs_rows(rig, folder):
    where = r"""regexp_matches(strftime("at", '%u %pT'), '\b1 PMT\b') and amount > 10"""
    sql = f"select * from orders where {where} or amount::int::text similar to '9|x'"
    write_filtered(folder, rig.address(), where, sql)
    assert folder.analyse().table("scorecard").set_index("metric")["mean"].to_dict() == {"some": 0.5, "all": 1}


@slow_on_each_engine
def test_a_query_may_use_a_files_column_as_text_and_as_a_quantity(rig, folder):
    assert_rows_pass(folder, {name: QUERIES[name] for name in ("with_gaps", "flag")}, rig.address())


@against_duckdb
def test_explore_answers_a_question(rig, folder):
    assert_a_question_is_answered(folder, rig.address())


@slow_on_each_engine
def test_weeks_and_dashes_in_text(rig, folder):
    assert_weeks_and_dashes_are_read(folder, rig.address())


@slow_on_each_engine
def test_a_wide_query(rig, folder):
    assert_wide_query_is_read(folder, rig.address())


@slow_on_each_engine
def test_lists_maps_and_structs_give_duckdbs_results(rig, folder):
    """Those of a file on every engine, and those of a table where the engine has such types."""
    nested.write_events(folder, "events.parquet")
    address, tables = rig.address(), {}
    expressions = nested.some(nested.EXPRESSIONS, "length", "parameter", "key", "field")
    queries = nested.some(nested.QUERIES, "q_unnest")
    if rig.has_structs:
        rig.add_table(address, "nested_events", folder.path / "events.parquet")
        queries["q_table"] = ("select * from stored", "len(items) + device.size", "tags['kind'] = 'x'", 7)
        tables["stored"] = {"table": "shop.nested_events"}
    found = nested.sums(folder, {"file": "events.parquet"}, expressions, queries, address, **tables)
    assert found == pytest.approx(nested.expected(expressions, queries))


@slow_on_each_engine
def test_a_tables_rows_exist_only_if_they_meet_its_where(rig, folder):
    rig.add_table(address := rig.address(), "mixed_log", folder.write("log.parquet", test_where.LOG))
    test_where.assert_conditions_hold(folder, {"table": "shop.mixed_log"}, address)
    test_where.assert_undecided_rows_are_bad(folder, {"table": "shop.mixed_log"}, address)


def write_filtered(folder, warehouse, where, sql):
    """A project with the metrics `some`, which has this `where`, and `all`, which counts the rows of this query."""
    definition = tiny.project(primary=["some", "all"]) | {"warehouse": warehouse}
    definition["sources"]["query"] = {"sql": sql, "unit": "user", "timestamp": "at"}
    definition["metrics"] = {
        "some": {"type": "count", "source": "orders", "where": where},
        "all": {"type": "count", "source": "query"},
    }
    return tiny.write(folder, definition)
