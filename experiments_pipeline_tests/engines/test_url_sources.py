"""What a source with a `url` sends to its database, and how the values arrive."""

import sqlite3
import sys
from contextlib import closing
from datetime import date

import pytest
import sqlalchemy as sa
from pydantic import SecretStr

from experiments_pipeline.connections import Database
from experiments_pipeline.errors import DatabaseError, DataError, PipelineError
from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.sources.remote.databases import open_remote
from experiments_pipeline.sources.remote.statements import one_query
from experiments_pipeline.sources.specs import ColumnSpec, Kind, Selection
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.postgres_server import connect, home_of


def read(folder, source, kinds, days=(None, None), **project):
    """The rows of these columns, and how many were skipped."""
    folder.write("experiments.yml", {"sources": {"log": source}, **project})
    specs = [ColumnSpec(name, kind) for name, kind in kinds.items()]
    with temporary_connections(folder.project) as work:
        relation = work.sources.open("log", Selection(set(specs)), days)
        return work.warehouse.rows(sa.select(*map(relation.column, specs))), relation.skipped


def version(folder):
    with open_remote("log", folder.project.sources["log"], folder.path) as remote:
        return remote.version()


def sqlite_file(path, script="create table log (v); insert into log values ('kept')"):
    with closing(sqlite3.connect(path)) as connection:
        connection.executescript(script)
    return f"sqlite:///{path}"


def test_a_query_reaches_postgresql_as_written(folder, postgres):
    query = r"""with t("100% ""of"" :it") as (values ('a7' ~ '[[:digit:]]'))
        select concat_ws('|', "100% ""of"" :it", ':x \: %s %(a)s %% ? $1', E'\';', $q$;--$q$, 1::text) as v,
               1 as twice, 2 as twice, date '2026-03-01' as "at :%s"
        from t order by 1; -- it's done; really
        /* drop table t; */"""
    source = {"url": postgres, "sql": query, "timestamp": "at :%s"}
    assert read(folder, source, {"v": Kind.TEXT})[0] == [(r"t|:x \: %s %(a)s %% ? $1|';|;--|1",)]
    assert version(folder) == (1, "2026-03-01")
    with pytest.raises(DataError, match="'twice' twice"):
        read(folder, source, {"twice": Kind.TEXT})


@pytest.mark.parametrize("ending", [" -- no semicolon", ";; /* a; b */", "; -- comment"])
def test_a_query_reaches_sqlite_as_written(folder, ending):
    query = rf"select `v` || ' :x ? \' as [a;b], 1 as id, 2 as id from `log` order by 1{ending}"
    source = {"url": sqlite_file(folder.path / "log.db"), "sql": query}
    assert read(folder, source, {"a;b": Kind.TEXT, "id": Kind.NUMBER})[0] == [("kept :x ? \\", 1)]
    assert version(folder) == (1,)


@pytest.mark.parametrize(
    "query",
    [
        "delete from log",
        "select 1; commit; delete from log",
        "with old as (select 1) delete from log",
        "select * into copy from log",
        "-- select 1",
    ],
)
@pytest.mark.parametrize("backend", ["postgresql", "mysql", "mssql", "unheard_of"])
def test_only_one_select_is_sent(query, backend):
    with pytest.raises(ValueError, match="one SELECT"):
        one_query(query, backend)


def test_a_query_is_run_once_in_a_run(folder, postgres):
    """`unique` with rows that disagree, the search for copies and the source within another each read it again."""
    query = """select /* counted */ n % 200 as "user", n % 200 as id, timestamp '2026-03-02 12:00' as "at",
               n / 200 + n % 7 as amount, 'x' as note from generate_series(0, 399) as n"""
    definition = tiny.project(secondary=["orders"])
    columns = {"unit": "user", "timestamp": "at"}
    definition["sources"]["orders"] = {"url": postgres, "sql": query, "unique": ["id"], **columns}
    definition["sources"]["large"] = {"sql": "select * from orders where amount > 3", **columns}
    definition["metrics"]["orders"]["source"] = "large"
    with connect(postgres) as connection:
        connection.execute(f"alter database {connection.info.dbname} set log_statement = 'all'")
    assert tiny.write(folder, definition).analyse().row("scorecard", metric="revenue")["units"] == 100
    assert (home_of(postgres) / "log").read_text().count("/* counted */") == 1


VALUES = {
    "jsonb": """'{"plan": "prö", "paid": true, "n": null}'::jsonb""",
    "json": """'{"b":1,  "a":[1.0]}'::json""",
    "word": """'"pro"'::jsonb""",
    "texts": "array['a b', null, 'c']",
    "floats": "array[0.1::float8 + 0.2]",
    "uuid": "'a0eebc99-9c0b-4ef8-bb6d-6bb9bd380a11'::uuid",
    "interval": "interval '1 month 2 days 3 hours'",
    "range": "daterange('2026-03-01', '2026-03-04')",
    "instant": "timestamptz '2026-03-01 23:30+00'",
    "day": "date '2026-03-02'",
    "flag": "true",
    "eighth": "0.125::float8",
    "sum": "0.1::float8 + 0.2",
    "nan": "'NaN'::float8",
    "price": "1.250",
    "whole": "2.00",
    "small": "0.00000001",
    "long": "12345678901234567890123456789012.5",
}


def test_values_arrive_as_from_the_warehouse_whatever_the_servers_settings(folder, postgres):
    kinds, zone = dict.fromkeys(VALUES, Kind.TEXT) | {"instant": Kind.TIME}, {"timezone": "Europe/Berlin"}
    with connect(postgres) as connection:
        columns = ", ".join(f'{sql} as "{name}"' for name, sql in VALUES.items())
        connection.execute(f"create view log as select {columns}")
        expected = read(folder, {"table": "log"}, kinds, warehouse=postgres, **zone)
        odd = {"DateStyle": "German", "IntervalStyle": "iso_8601", "extra_float_digits": -9, "bytea_output": "escape"}
        for name, value in (odd | {"TimeZone": "Pacific/Honolulu", "client_encoding": "LATIN2"}).items():
            connection.execute(f"alter database {connection.info.dbname} set {name} = '{value}'")
    assert {"0.125", "1.250", "2", "2026-03-02", '{"n": null, "paid": true, "plan": "prö"}'} < set(expected[0][0])
    assert read(folder, {"table": "log"}, kinds, warehouse=postgres, **zone) == expected
    assert read(folder, {"url": postgres, "table": "log"}, kinds, **zone) == expected
    assert read(folder, {"url": postgres, "sql": "table log"}, kinds, **zone) == expected
    third = {"url": postgres, "sql": "select 100 / 3.0 as v"}
    assert read(folder, third, {"v": Kind.ANY})[0] == [(pytest.approx(100 / 3),)]


def test_a_query_means_what_it_does_in_the_servers_own_client(folder, postgres):
    with connect(postgres) as connection:
        connection.execute(f"alter database {connection.info.dbname} set TimeZone = 'Pacific/Honolulu'")
    source = {"url": postgres, "sql": "select timestamptz '2026-03-01 23:30+00'::date as day, 'ab'::bytea as id"}
    found = read(folder, source, {"day": Kind.TEXT, "id": Kind.ID}, timezone="Europe/Berlin")[0]
    assert found == [("2026-03-01", "6162")]


def test_an_arrays_length_is_not_that_of_its_text(folder, postgres):
    definition = tiny.project()
    definition["sources"]["orders"] = {"url": postgres, "sql": "select 1 as id, array['a'] as items", "unit": "id"}
    definition["metrics"]["revenue"]["value"] = "len(items)"
    with pytest.raises(DataError, match="the array 'items' arrives only as text"):
        tiny.write(folder, definition).analyse()


def test_a_stored_number_is_never_read_as_thousands(folder):
    url = sqlite_file(folder.path / "log.db", "create table log (v); insert into log values (1.234), ('2,5')")
    assert read(folder, {"url": url, "table": "log"}, {"v": Kind.NUMBER})[0] == [(1.234,), (2.5,)]
    assert read(folder, {"url": url, "table": "log"}, {"v": Kind.TEXT})[0] == [("1.234",), ("2,5",)]


@pytest.mark.parametrize(
    ("type_", "origin"),
    [("date", {"table": "log"}), ("timestamp", {"sql": "table log"}), ("timestamptz", {"table": "log"})],
)
def test_times_beyond_the_calendar_are_bad_rows(folder, postgres, type_, origin):
    times = ["infinity", "-infinity", "0044-03-15 BC", "2026-03-02 BC", "12026-03-02"]
    times += ["2025-01-01", "2026-03-02", "2026-05-01", "2026-06-01"]
    with connect(postgres) as connection:
        connection.execute(f"create table log (n serial, at {type_})")
        connection.execute(f"insert into log (at) select unnest(%s::{type_}[])", [times])
    source, kinds = {"url": postgres, "timestamp": "at", **origin}, {"n": Kind.ID, "at": Kind.TIMESTAMP}
    days = date(2026, 3, 1), date(2026, 3, 9)
    with pytest.raises(DataError, match="source 'log', row 1, column 'at': 'infinity' is not a date"):
        read(folder, source, kinds, days)
    rows, skipped = read(folder, source | {"on_bad_rows": "skip"}, kinds, days)
    assert ([n for n, _ in rows], skipped) == (["7", "9"], 5)
    assert version(folder) == (9, "infinity")


@pytest.mark.parametrize("zone", ["America/New_York", "Asia/Kolkata"])
def test_placeholders_at_the_calendars_ends_are_read_in_any_zone(folder, postgres, zone):
    query = "select unnest('{0001-01-02 00:00+00, 1800-01-01 00:00+00, 9999-12-31 23:59+00}'::timestamptz[]) as at"
    folder.write("experiments.yml", {"sources": {"log": {"url": postgres, "sql": query}}, "timezone": zone})
    with temporary_connections(folder.project) as work:
        relation = work.sources.open("log", Selection({spec := ColumnSpec("at", Kind.TIMESTAMP)}))
        found = work.warehouse.rows(sa.select(sa.func.epoch(relation.column(spec))))
    assert found == [(-62135510400,), (-5364662400,), (253402300740,)]


def test_a_named_driver_is_used_if_it_is_installed(folder, monkeypatch):
    def driver(scheme):
        return Database(SecretStr(f"{scheme}://db/shop"), "the store", folder.path).url.drivername

    monkeypatch.setitem(sys.modules, "psycopg2", None)
    assert {driver(each) for each in ("postgres", "postgresql+psycopg2", "postgresql+asyncpg")} == {
        "postgresql+psycopg"
    }
    monkeypatch.setitem(sys.modules, "psycopg2", type(sys)("psycopg2"))
    assert driver("postgresql+psycopg2") == "postgresql+psycopg2"


def test_sqlite_uris(folder):
    sqlite_file(folder.path / "my log.db")
    for url in ("sqlite:///file:my%20log.db?uri=true", f"sqlite:///file://{folder.path}/my%20log.db?mode=rw&uri=true"):
        assert read(folder, {"url": url, "table": "log"}, {"v": Kind.TEXT})[0] == [("kept",)]
    with pytest.raises(PipelineError, match="no such vfs"):
        read(folder, {"url": "sqlite:///file:my%20log.db?vfs=none&uri=true", "table": "log"}, {"v": Kind.TEXT})
    tiny.write(folder, tiny.project() | {"store": "sqlite:///file:kept/results.db?mode=rwc&uri=true"}).analyse()
    assert (folder.path / "kept/results.db").exists() and len(folder.table("scorecard")) == 1
    folder.write("experiments.yml", tiny.project() | {"store": "sqlite:///file::memory:?uri=true"})
    with pytest.raises(DatabaseError, match="in memory"):
        folder.analyse()
