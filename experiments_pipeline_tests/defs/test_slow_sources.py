"""Ticks beside sources that keep them waiting. Each wait lasts until the test ends it."""

import sqlite3
import threading
import time
from contextlib import closing

import duckdb
import psycopg
import pytest

from experiments_pipeline.defs.build import build_definitions
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.runtime.automation import sensor, table_versions
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.processes import eventually
from experiments_pipeline_tests.ticks import leave_run, scheduled, settle, two_experiments

pytestmark = pytest.mark.slow


@pytest.fixture
def limit(monkeypatch):
    """Shortens a tick by Dagster's own setting. Parts that are not `short` keep their time, for a busy machine."""

    def shorten(seconds, *short):
        monkeypatch.setenv("DAGSTER_GRPC_TIMEOUT_SECONDS", str(seconds))
        for part in {"store_seconds", "item_seconds", "files_deadline", "webhook_deadline"} - {*short}:
            monkeypatch.setattr(sensor.TickBudget, part, 60 if part.endswith("seconds") else time.monotonic() + 600)

    return shorten


def with_table(folder, hook, source=None, **keys):
    """`trial` and `again` read a table, and `other` only a file."""
    definition = two_experiments() | {"webhook": hook.url} | keys
    definition["sources"]["orders"] = {"table": "orders", "unit": "user", "timestamp": "at"} | (source or {})
    definition["experiments"]["again"] = definition["experiments"]["trial"]
    return settle(tiny.write(folder, definition))


@pytest.mark.e2e
@pytest.mark.parametrize("role", ["url", "warehouse"])
def test_a_locked_table_is_told_once_asked_once_and_given_up(
    folder, instance, tick, hook, postgres, limit, monkeypatch, role
):
    def waiting():
        return watcher.execute("SELECT count(*) FROM pg_locks WHERE NOT granted").fetchone()[0]

    def ticks_until(condition):
        def step():
            assert tick() == [] and waiting() <= 1
            return condition()

        eventually(step)

    limit(2)
    monkeypatch.setattr(table_versions, "GIVE_UP_SECONDS", 3)
    with_table(folder, hook, **({"source": {"url": postgres}} if role == "url" else {"warehouse": postgres}))
    address = postgres.replace("+psycopg", "")
    with psycopg.connect(address, autocommit=True) as watcher, psycopg.connect(address) as writer:
        watcher.execute('CREATE TABLE orders ("user" int, at timestamp, amount int)')
        writer.execute("LOCK TABLE orders")
        assert tick() == ["other"]
        ticks_until(waiting)
        ticks_until(lambda: not waiting())
        ticks_until(lambda: hook.heard)

        # The schedule still tries, but such runs must not take every slot.
        assert scheduled(folder, instance) == ["trial", "other"]
        run = leave_run(instance, build_definitions(folder.path).resolve_job_def("analyse_experiment"), "trial")
        assert tick() == []
        instance.report_run_failed(run)
        assert tick() == ["again"]
    assert eventually(tick) == ["trial", "again"]
    (told,) = hook.heard
    assert told.startswith("The source orders: It is too slow")


@pytest.mark.e2e
def test_a_file_that_a_writer_holds_is_followed_once_it_is_free(folder, tick, hook, limit):
    limit(3)
    with_table(folder, hook, warehouse="duckdb:///shop.duckdb")
    with duckdb.connect(folder.path / "shop.duckdb") as writer:
        writer.from_df(tiny.orders()).create("orders")
        assert tick() == ["other"]
        eventually(lambda: tick() or hook.heard)
        assert tick() == [] and "trial waits for the source orders" in tick.reason
    assert eventually(tick) == ["trial", "again"] and len(hook.heard) == 1


@pytest.mark.e2e
def test_an_answer_that_comes_after_its_tick_counts_in_the_next(folder, tick, hook, limit):
    with_table(folder, hook, {"url": "sqlite:///shop.db"})
    with closing(sqlite3.connect(folder.path / "shop.db", isolation_level=None)) as writer:
        writer.execute("CREATE TABLE orders (user, at, amount)")
        writer.execute("BEGIN EXCLUSIVE")
        limit(3)
        assert tick() == ["other"]
    eventually(lambda: table_versions.WatchedSource(folder.project, "orders").answer.version)
    assert tick() == ["trial", "again"]


def test_a_probe_that_cannot_start_is_told(folder, tick, hook, monkeypatch):
    with_table(folder, hook, {"url": "sqlite:///shop.db"})
    monkeypatch.setattr("sys.executable", str(folder.path / "removed"))
    assert (tick(), tick()) == (["other"], [])
    (told,) = hook.heard
    assert "cannot see its changes" in told


def test_files_on_a_disk_that_hangs_hold_up_only_their_experiment(folder, tick, hook, limit, monkeypatch):
    mended, looks, files_of = threading.Event(), [], sensor.files_of

    def hanging(project, name):
        if name == "trial":
            looks.append(name)
            mended.wait()
        return files_of(project, name)

    settle(tiny.write(folder, two_experiments() | {"webhook": hook.url}))
    monkeypatch.setattr(sensor, "files_of", hanging)
    limit(1, "item_seconds")
    asked = []
    eventually(lambda: asked.extend(tick()) or hook.heard)
    assert asked + tick() == ["other"] and len(looks) == len(hook.heard) == 1
    mended.set()
    assert eventually(tick) == ["trial"]


def test_ticks_without_time_to_spare_give_each_its_turn(folder, tick, monkeypatch):
    settle(tiny.write(folder, two_experiments()))
    monkeypatch.setattr(sensor.TickBudget, "files_deadline", 0)
    assert [tick(), tick(), tick()] == [["trial"], ["other"], []]
    assert tick.reason == "The next tick goes on with other."


def test_a_store_that_hangs_is_told_and_costs_no_refresh(folder, instance, tick, hook, limit):
    settle(tiny.write(folder, tiny.project() | {"webhook": hook.url}))
    assert tick() == ["trial"]
    limit(2, "store_seconds", "item_seconds")
    with closing(sqlite3.connect(folder.path / "output/results.db", isolation_level=None)) as holder:
        holder.execute("BEGIN EXCLUSIVE")
        with pytest.raises(Exception, match="daily_experiments"):
            scheduled(folder, instance)
        with pytest.raises(DatabaseError, match="The store has not answered"):
            tick()
    assert len(hook.heard) == 1

    def recovered():
        try:
            return tick()
        except DatabaseError:
            return None

    assert eventually(recovered) == ["trial"]
