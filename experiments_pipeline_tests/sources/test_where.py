"""A source's `where`: the rows that it leaves out do not exist, wherever the source is kept."""

import json
import sqlite3
from contextlib import closing
from datetime import date

import duckdb
import pandas as pd
import pytest
import sqlalchemy as sa

from experiments_pipeline.errors import DataError
from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.sources.profile import profile_source
from experiments_pipeline.sources.specs import ColumnSpec, Kind, Selection
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.folder import Folder

LOG = pd.DataFrame(
    [
        ("1", "2026-03-02 10:00:00", "buy", "10", "4"),
        ("2", "2026-03-03 10:00:00", "buy", "9", "10"),
        ("3", "2026-03-04 10:00:00", "buy", "-5", "1"),
        ("4", "2026-01-01 10:00:00", "view", "/home", "free"),
        ("5", None, "ping", "1,234", None),
        ("6", "soon", None, "€5", None),
        ("7", "2026-05-01 10:00:00", "view", "$7", None),
    ],
    columns=["user", "at", "event", "value", "cost"],
)
USER, AT, VALUE = ColumnSpec("user", Kind.ID), ColumnSpec("at", Kind.TIMESTAMP), ColumnSpec("value", Kind.NUMBER)
# Each condition, with the users whose rows meet it.
CONDITIONS = {
    "event = 'buy'": "123",
    "event = 'buy' and value > 0": "12",
    "not (event is distinct from 'buy' or cost < 2)": "12",
    "event = 'buy' and value - cost > 0": "1",
    "event = 'buy' and cast(trim(value) as integer) % 2 <> 0": "23",
    "event = 'buy' and \"at\" >= '2026-03-03'": "23",
    "event = 'Buy'": "",
}


def opened(folder, source, specs=(USER, AT, VALUE), days=(None, None), warehouse="duckdb", **others):
    """The users in a source, as one text, and its profile."""
    sources = {"log": {"unit": "user", "timestamp": "at", **source}, **others}
    folder.write("experiments.yml", {"sources": sources, "warehouse": warehouse})
    with temporary_connections(folder.project) as work:
        relation = work.sources.open("log", Selection(set(specs)), days)
        rows = work.warehouse.rows(sa.select(*map(relation.column, specs)))
        profile = profile_source(work.warehouse, relation, "UTC", date(2026, 6, 1), dated=AT in specs)
    return "".join(sorted(str(user) for user, *_ in rows)), profile


def in_sqlite(folder, log=LOG):
    with closing(sqlite3.connect(folder.path / "log.db")) as database:
        log.to_sql("log", database, index=False)
    return {"url": "sqlite:///log.db", "table": "log"}


def assert_conditions_hold(folder, source, warehouse="duckdb", conditions=CONDITIONS):
    for where in conditions:
        users, profile = opened(folder, {**source, "where": where}, warehouse=warehouse)
        assert (users, profile.rows, profile.skipped) == (CONDITIONS[where], len(users), 0), where
        if users == "123":
            assert (profile.first_day, profile.last_day) == (date(2026, 3, 2), date(2026, 3, 4))


def assert_undecided_rows_are_bad(folder, source, warehouse="duckdb"):
    """User 4's cost is `free`, which matters only if the rest of the condition leaves the row in doubt."""
    with pytest.raises(DataError, match="'free'"):
        opened(folder, {**source, "where": "cost > 2"}, [USER], warehouse=warehouse)
    for where, due in (("cost > 2", ("12", 1)), ("cost > 2 or event = 'view'", ("1247", 0))):
        users, profile = opened(folder, {**source, "where": where, "on_bad_rows": "skip"}, [USER], warehouse=warehouse)
        assert (users, profile.skipped) == due


def test_values_that_cannot_be_read_do_not_matter_in_rows_left_out(folder):
    folder.write("log.csv", LOG)
    assert_conditions_hold(folder, {"file": "log.csv"}, conditions=["event = 'buy' and value > 0"])


def test_the_same_holds_in_a_table(folder):
    with duckdb.connect(folder.path / "shop.duckdb") as database:
        database.from_df(LOG.astype(object)).create("log")
    assert_conditions_hold(folder, {"table": "log"}, "duckdb:///shop.duckdb", ["event = 'buy' and value > 0"])


@pytest.mark.slow
@pytest.mark.parametrize("kept_in", ["log.parquet", "log.jsonl", "url"])
def test_other_formats_and_a_url(folder, kept_in):
    folder.write("log.parquet", LOG)
    LOG.to_json(folder.path / "log.jsonl", orient="records", lines=True)
    source = in_sqlite(folder) if kept_in == "url" else {"file": kept_in}
    assert_conditions_hold(folder, source)
    assert_undecided_rows_are_bad(folder, source)


def test_a_files_column_is_inferred_from_the_rows_that_earlier_terms_keep(folder):
    """As text, which the other events' values would make of both columns, 9 would be more than 10."""
    folder.write("log.csv", LOG)
    assert opened(folder, {"file": "log.csv", "where": "event = 'buy' and value > cost"}, [USER])[0] == "1"


@pytest.mark.slow
def test_rows_left_out_may_spell_their_times_otherwise(folder):
    log = pd.DataFrame({"user": [1, 2] * 5000, "at": ["1772445600", "1772445600000000"] * 5000})
    folder.write("log.csv", log)
    profile = opened(folder, {"file": "log.csv", "where": "user % 2 = 1 or user > 7"}, [USER, AT])[1]
    assert (profile.rows, profile.last_day) == (5000, date(2026, 3, 2))


@pytest.mark.slow
def test_bad_rows_that_exist_are_reported_with_their_own_lines(folder):
    folder.write("log.csv", LOG)
    with pytest.raises(DataError, match=r"log.csv, line 5, column 'value': '/home' is not a number"):
        opened(folder, {"file": "log.csv", "where": "event = 'view'"})
    with pytest.raises(DataError, match=r"line 5: `where` cannot be decided, since 'free' in the column 'cost' is not"):
        opened(folder, {"file": "log.csv", "where": "cost > 0"}, [USER])
    folder.write("log.csv", LOG.to_csv(index=False) + "8,2026-03-02,view,1,2,3,4\n9,2026-03-02,buy,1,2\n")
    users, profile = opened(folder, {"file": "log.csv", "where": "event = 'buy'", "on_bad_rows": "skip"})
    assert (users, profile.skipped) == ("1239", 1)


def test_it_applies_before_unique(folder):
    folder.write("log.csv", "user,at,id,state\n1,2026-03-01,a,open\n2,2026-03-02,a,paid\n3,2026-03-03,a,paid\n")
    assert opened(folder, {"file": "log.csv", "where": "state = 'paid'", "unique": ["id"]}, [USER])[0] == "2"


@pytest.mark.slow
def test_a_query_sees_only_those_rows_and_may_have_a_where_of_its_own(folder, warehouse):
    folder.write("log.csv", LOG)
    bought = {"file": "log.csv", "timestamp": "at", "where": "event = 'buy'"}
    query = {"sql": "select * from bought", "where": "value > cost"}
    assert opened(folder, query, warehouse=warehouse, bought=bought)[0] == "1"


@pytest.mark.slow
def test_lists_and_fields_of_a_file(folder, warehouse):
    records = [
        {"user": 1, "at": "2026-03-02", "tags": ["a", "b"], "app": {"os": "ios"}, "value": 1},
        {"user": 2, "at": "2026-03-02", "tags": ["a"], "app": {"os": "web"}, "value": 2},
        {"user": 3, "tags": [], "app": {"os": "ios"}, "value": "none of it"},
    ]
    folder.write("log.jsonl", "\n".join(map(json.dumps, records)))
    file, where = {"file": "log.jsonl"}, "list_contains(tags, 'a') and app.os = 'ios'"
    assert opened(folder, {**file, "where": where}, warehouse=warehouse)[0] == "1"
    query = {"sql": "select * from events", "where": "len(tags) = 1"}
    assert opened(folder, query, warehouse=warehouse, events={**file, "where": "len(tags) > 0"})[0] == "2"


@pytest.mark.slow
@pytest.mark.parametrize("days", [("2026-02-01", "2026-02-10"), ("2026-04-01", "2026-04-10")])
def test_a_url_source_ends_with_its_newest_row_that_exists(folder, days):
    source = in_sqlite(folder, LOG[LOG["at"].str.startswith("2026", na=False)]) | {"where": "event = 'buy'"}
    assert opened(folder, source, days=tuple(map(date.fromisoformat, days)))[1].last_day == date(2026, 3, 4)


@pytest.mark.slow
def test_a_wide_source_is_filtered_by_date_geo_and_value(folder):
    folder.write("wide.csv", "at,north,south,west\n2026-03-01,1,2,<10\n2026-03-02,3,4,5\n2026-03-03,6,7,8\n")
    wide = {"unit": None, "layout": "wide", "where": "geo <> 'west' and value > 1 and \"at\" < '2026-03-03'"}
    specs = [ColumnSpec("value", Kind.TEXT), VALUE]
    assert opened(folder, {**wide, "file": "wide.csv"}, specs)[0] == "234"
    assert opened(folder, {**wide, "sql": "select * from cells"}, specs, cells={"file": "wide.csv"})[0] == "234"


@pytest.mark.slow
@pytest.mark.parametrize("kept_in", ["file", "url"])
def test_results_and_checks_are_those_of_a_log_without_the_other_rows(tmp_path, kept_in):
    """The views are loaded twice on one day, fill the day on which no order arrived, and go on for longer."""
    orders = pd.concat([tiny.orders(1, f"2026-03-0{day}") for day in (1, 2, 4)])
    views = pd.concat([tiny.orders(day=f"2026-03-0{day}") for day in (1, 2, 2, 3, 4, 5, 6)]).assign(amount="/home")
    seen = tiny.SEEN.assign(event="seen")
    log = pd.concat([seen, orders.assign(event="buy"), views.assign(event="view"), pd.DataFrame({"event": ["ping"]})])
    plain, mixed, definition = Folder(tmp_path / "plain"), Folder(tmp_path / "mixed"), tiny.project(end="2026-03-06")
    tiny.write(plain, definition).write("orders.csv", orders)
    mixed.write("log.csv", log)
    place = {"file": "log.csv"} if kept_in == "file" else {"file": None, **in_sqlite(mixed, log)}
    for name, event in (("seen", "seen"), ("orders", "buy")):
        definition["sources"][name] |= {**place, "where": f"event = '{event}'"}
    mixed.write("experiments.yml", definition)
    for each in (plain, mixed):
        each.analyse()
    for table in ("scorecard", "topline_impact", "health_checks"):
        found, due = (each.table(table).drop(columns=["run_id", "computed_at"]) for each in (mixed, plain))
        pd.testing.assert_frame_equal(found, due)
    assert mixed.row("scorecard")["delta"] == pytest.approx(3)
    assert mixed.row("health_checks", check_name="missing_days", subject="orders")["value"] == 1
    assert mixed.row("health_checks", check_name="duplicate_rows", subject="orders")["value"] == 0


@pytest.mark.slow
def test_a_run_warns_of_a_condition_that_no_row_meets(folder):
    definition = tiny.project()
    definition["sources"]["orders"]["where"] = "amount > 1000"
    finding = tiny.write(folder, definition).analyse().row("health_checks", check_name="freshness", subject="orders")
    assert (finding["status"], "amount > 1000" in finding["detail"]) == ("warn", True)


@pytest.mark.parametrize(
    ("where", "words"),
    [("event = 'buy", "not valid SQL"), ("sum(value) > 0", "one row"), ("day > current_date - 7", "same rows")],
)
def test_a_faulty_condition_is_an_error_of_the_project_file(folder, where, words):
    folder.write("experiments.yml", f"sources:\n  log:\n    file: log.csv\n    where: {where}\n")
    finished = folder.command("check")
    assert finished.status != 0
    assert "line 4" in finished.err
    assert words in finished.err


def test_check_names_a_condition_that_no_row_meets_or_that_does_not_work(folder):
    folder.write("log.csv", LOG)
    conditions = {"none": "event = 'Buy'", "typo": "evnt = 'buy'", "broken": "no_such_function(event)"}
    folder.write("experiments.yml", {"sources": {n: {"file": "log.csv", "where": w} for n, w in conditions.items()}})
    finished = folder.command("check")
    assert "No row meets the source's `where`: event = 'Buy'" in finished.out
    assert "log.csv has no column 'evnt'. Did you mean 'event'?" in finished.err
    assert "`where`, 'no_such_function(event)', does not work on log.csv" in finished.err
