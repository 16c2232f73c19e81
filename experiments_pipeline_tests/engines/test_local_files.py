"""DuckDB and SQLite files: the names of their catalogs, and other programs that hold them."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing, contextmanager

import duckdb
import pytest
import sqlalchemy as sa

from experiments_pipeline.engines.duckdb import warehouse as embedded
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.runtime.locks import experiment_lock
from experiments_pipeline.sources.remote.databases import open_remote
from experiments_pipeline.sources.specs import ColumnSpec, Kind, Selection
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import begin_run
from experiments_pipeline_tests import tiny

N = ColumnSpec("n", Kind.NUMBER)


def values(folder, file, *tables):
    """The one value in each table, which must be the same under `table` and in `sql`."""
    sources = {f"table{n}": {"table": each} for n, each in enumerate(tables)}
    sources |= {f"sql{n}": {"sql": f"select t.n from {each} as t, files"} for n, each in enumerate(tables)}
    folder.write("one.csv", "one\n1\n")
    folder.write(
        "experiments.yml", {"warehouse": f"duckdb:///{file}", "sources": sources | {"files": {"file": "one.csv"}}}
    )
    with temporary_connections(folder.project) as work:
        columns = [work.sources.open(name, Selection({N})).column(N) for name in sources]
        found = [work.warehouse.row(sa.select(work.warehouse.create("kept", sa.select(c))))[0] for c in columns]
    assert found[: len(tables)] == found[len(tables) :]
    return found[: len(tables)]


@pytest.mark.parametrize(
    "name",
    ["shop", "memory", "main", "temp", "system", "pipeline_work", "pipeline.work", "Warehouse", "a \"b\" 'ü'.v2"],
)
def test_views_may_name_the_files_own_catalog(folder, name):
    with duckdb.connect(folder.path / f"{name}.duckdb") as connection:
        own = connection.sql("select current_database()").fetchall()[0][0].replace('"', '""')
        connection.execute(f'create table t as select 1 as n; create view v as from "{own}"."main"."t"')
    assert values(folder, f"{name}.duckdb", "v", f'"{own}".main.t', "warehouse.main.v", "warehouse.t") == [1] * 4


def test_a_schema_may_be_called_as_a_catalog_is(folder):
    with duckdb.connect(folder.path / "shop.duckdb") as connection:
        connection.execute("create table t as select 0 as n")
        for n, schema in enumerate(("warehouse", "shop", "memory"), 1):
            connection.execute(f"create schema shop.{schema}; create table shop.{schema}.t as select {n} as n")
        connection.execute("create view shop.main.v as from warehouse.t")
    names = ("t", "warehouse.t", "v", "shop.t", "memory.t", "warehouse.main.t", "warehouse.shop.t", "shop.warehouse.t")
    assert values(folder, "shop.duckdb", *names) == [0, 1, 1, 2, 3, 0, 2, 1]


@contextmanager
def opened_elsewhere(file, *, read_only):
    script = f"import duckdb, sys; held = duckdb.connect(sys.argv[1], {read_only}); print(flush=True); input()"
    with subprocess.Popen([sys.executable, "-c", script, file], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        try:
            yield other
        finally:
            other.kill()


@pytest.fixture
def own_file(folder):
    file = tiny.write(folder).path / "tables.duckdb"
    with duckdb.connect(file) as connection:
        connection.execute("create table kept as from range(3)")
    return file


def tables_in(folder, file):
    with embedded.connect(file, folder.path / "spill", folder.path, "UTC", None) as connection:
        return [name for (name,) in connection.sql("select table_name from duckdb_tables()").fetchall()]


def test_our_file_is_awaited_while_a_reader_has_it(folder, own_file, blocked, monkeypatch):
    with opened_elsewhere(own_file, read_only=True) as reader:
        with monkeypatch.context() as patch, pytest.raises(DatabaseError, match=f"locked by .*PID {reader.pid}"):
            patch.setattr(embedded, "_LOCK_SECONDS", 0)
            tables_in(folder, own_file)
        with blocked(lambda: tables_in(folder, own_file), f"(PID {reader.pid}) to close {own_file}") as future:
            pass
    assert future.result() == ["kept"]


@pytest.mark.parametrize("kept_bytes", [0, 100, 12_288])
def test_our_file_is_made_anew_if_it_is_damaged(folder, own_file, kept_bytes):
    os.truncate(own_file, kept_bytes)
    assert tables_in(folder, own_file) == []


@pytest.mark.e2e
@pytest.mark.parametrize(
    "obstacle",
    ["os.chmod(file, 0); os.getuid() or os.seteuid(65534)", "resource.setrlimit(resource.RLIMIT_NOFILE, (3, 3))"],
)
def test_our_file_is_kept_if_it_merely_cannot_be_opened(folder, own_file, obstacle):
    script = f"""if True:
        import os, pathlib, resource
        from experiments_pipeline.engines.duckdb.warehouse import connect
        file, rest = pathlib.Path("tables.duckdb"), (pathlib.Path("spill"), pathlib.Path(), "UTC", None)
        connect(file.with_name("other.duckdb"), *rest)  # Loads all that it needs while it still can.
        os.chmod(".", 0o777)
        {obstacle}
        connect(file, *rest)"""
    done = subprocess.run([sys.executable, "-c", script], cwd=folder.path, capture_output=True, text=True)
    assert "DatabaseError: IO Error: Cannot open file" in done.stderr
    own_file.chmod(0o600)
    assert tables_in(folder, own_file) == ["kept"]


def test_a_wait_for_an_sqlite_file_is_told_of(folder, blocked):
    definition = tiny.project()
    definition["sources"]["log"] = {"url": "sqlite:///log.db", "table": "log"}
    project = tiny.write(folder, definition).project

    def write():
        with Store(project) as store:
            begin_run(store, "run", "trial", "experiment", "")

    def read():
        with open_remote("log", project.sources["log"], project.root) as remote:
            remote.version()

    write()
    for file, action in (("output/results.db", write), ("log.db", read)):
        with closing(sqlite3.connect(folder.path / file)) as other:
            other.executescript("create table log (v); begin exclusive")
            with blocked(action, file) as future:
                pass
        future.result()


@pytest.mark.e2e
def test_a_wait_shows_on_the_command_line_and_in_dagsters_log(folder):
    held = experiment_lock(tiny.write(folder).project, "trial")
    held.acquire()
    with folder.start("run") as process:
        try:
            line = process.stderr.readline()
        finally:
            held.release()
        process.communicate()
    assert line.startswith("trial: Waiting for another run of trial") and process.returncode == 0
    assert any(b"Waiting for another run" in log.read_bytes() for log in folder.path.glob("output/dagster/**/*.db*"))
