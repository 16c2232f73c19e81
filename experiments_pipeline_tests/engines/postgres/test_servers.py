"""PostgreSQL as it is run: behind a pooler, as a standby, with other sessions' locks, and closing idle connections."""

import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
import sqlalchemy as sa

from experiments_pipeline.engines.postgres import claim as postgres_claim
from experiments_pipeline.errors import DatabaseError
from experiments_pipeline.runtime.connections import Connections
from experiments_pipeline.store import publish as publishing
from experiments_pipeline.store.database import Store
from experiments_pipeline.store.runs import begin_run, unfinished_runs
from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.postgres_server import connect, restart_as_standby
from experiments_pipeline_tests.processes import wait_for

ORDERS = """select n as "user", timestamp '2026-03-02 12:00' as "at", 10 + n / 2 % 2 + n % 2 / 3.0 as amount
            from generate_series(0, 199) as n"""
OTHERS = "from pg_stat_activity where datname = current_database() and pid <> pg_backend_pid()"
STATE = """
    select pg_backend_pid(), (select count(*) from pg_locks where locktype = 'advisory' and pid = pg_backend_pid()),
           (select count(*) from pg_prepared_statements), (select count(*) from pg_cursors), pg_my_temp_schema(),
           (select string_agg(name || setting, ',') from pg_settings)"""
ONE = sa.select(sa.literal(1))


def everything_in(url):
    definition = tiny.project(publish_units=True) | {"warehouse": url, "store": url, "timezone": "Asia/Tokyo"}
    definition["sources"]["orders"] = {"url": url, "sql": ORDERS, "unit": "user", "timestamp": "at"}
    return definition


def workspace(folder, url, home="here"):
    """Connections with different homes share no file lock, like runs on two machines."""
    folder.write("experiments.yml", tiny.project() | {"warehouse": url})
    return Connections(folder.project, "trial", folder.path / home)


def close_other_connections(url):
    with connect(url) as connection:
        assert connection.execute(f"select pg_terminate_backend(pid, 10000) {OTHERS}").fetchall()


def test_overlapping_runs_share_one_pooled_connection_and_leave_nothing_on_it(folder, postgres, pooled):
    with connect(postgres) as connection:
        for setting in ("DateStyle = 'SQL, DMY'", "extra_float_digits = -9", "TimeZone = 'Pacific/Honolulu'"):
            connection.execute(f"alter database {connection.info.dbname} set {setting}")
    definition = everything_in(pooled)
    definition["experiments"]["other"] = definition["experiments"]["trial"]
    tiny.write(folder, definition)
    with connect(pooled) as neighbour, ThreadPoolExecutor() as threads:
        before = neighbour.execute(STATE).fetchone()
        list(threads.map(folder.analyse, ["trial", "other", "trial"]))
        assert neighbour.execute(STATE).fetchone() == before
    assert list(folder.table("scorecard")["delta"]) == pytest.approx([1 / 3] * 2, rel=1e-12)
    assert len(folder.table("unit_metrics")) == 400
    assert {str(each) for each in folder.table("exposures")["exposed_at"]} == {"2026-03-01 09:00:00"}


@pytest.mark.e2e
def test_a_run_elsewhere_waits_for_as_long_as_the_first_lives(folder, pooled, blocked, monkeypatch):
    monkeypatch.setattr(postgres_claim, "LEASE_SECONDS", 2.0)
    with workspace(folder, pooled, "there") as second, workspace(folder, pooled) as first:
        first.warehouse.rows(ONE)
        with blocked(lambda: second.warehouse.rows(ONE), "claimed experiments_pipeline_work.trial") as future:
            threading.Event().wait(2.5)  # Longer than the lease, and without a statement.
            assert first.warehouse.rows(ONE) == [(1,)] and not future.done()
        first.__exit__(None, None, None)
        assert future.result() == [(1,)]


def test_a_run_that_was_taken_for_dead_stops_and_spares_its_successors_tables(folder, postgres):
    with workspace(folder, postgres, "there") as second, workspace(folder, postgres) as first:
        first.warehouse.create("ranks", sa.select(sa.literal(1).label("n")), scratch=True)
        close_other_connections(postgres)
        ranks = second.warehouse.create("ranks", sa.select(sa.literal(2).label("n")), scratch=True)
        with pytest.raises(DatabaseError, match="lost its claim"):
            first.warehouse.rows(sa.select(ranks))
        first.__exit__(None, None, None)
        assert second.warehouse.rows(sa.select(ranks)) == [(2,)]


@pytest.mark.e2e
def test_a_killed_run_frees_the_warehouse_behind_a_pooler(folder, postgres, pooled):
    definition = everything_in(pooled)
    definition["sources"]["orders"] = {"table": "orders", "unit": "user", "timestamp": "at"}
    with connect(postgres) as connection:
        connection.execute("create table pause as select 3600 as seconds")
        connection.execute(f"create view orders as {ORDERS} where (select pg_sleep(seconds) from pause) is not null")
        with tiny.write(folder, definition).start("run") as process:
            wait_for(process, lambda: connection.execute(f"select 1 {OTHERS} and wait_event = 'PgSleep'").fetchall())
            process.kill()
        connection.execute("update pause set seconds = 0")
        # From another machine it is free once the lease is over; from this folder at once.
        claim = "select expires - now() < interval '31 seconds' from experiments_pipeline_work.trial__claim"
        assert connection.execute(claim).fetchall() == [(True,)]
        connection.execute("update experiments_pipeline_work.trial__claim set expires = 'infinity'")
    assert folder.analyse().row("scorecard")["delta"] == pytest.approx(1 / 3)


def test_a_claim_ends_with_its_lease(folder, postgres, pooled):
    with workspace(folder, pooled, "there") as second, workspace(folder, pooled) as first, connect(postgres) as admin:
        first.warehouse.rows(ONE)
        admin.execute("update experiments_pipeline_work.trial__claim set expires = now()")
        assert second.warehouse.rows(ONE) == [(1,)]


def test_waits_for_other_sessions_name_the_lock_and_its_holder(folder, postgres, blocked):
    with workspace(folder, postgres) as work, connect(postgres) as other:

        def replace():
            work.warehouse.create("exposures", sa.select(sa.literal(1).label("n")))

        replace()
        holder = f"(process {other.info.backend_pid}, user postgres, idle in transaction)"
        for statement, words in {
            "table experiments_pipeline_work.trial__exposures": "a lock on experiments_pipeline_work.trial__exposures",
            "select pg_advisory_xact_lock(hashtext('experiments_pipeline_work.trial'))": holder,
        }.items():
            with other.transaction():
                other.execute(statement)
                with blocked(replace, words) as future:
                    pass
            future.result()


def test_a_wait_is_told_of_when_the_pool_has_no_connection_to_spare(folder, postgres, pooled, blocked):
    folder.write("experiments.yml", tiny.project() | {"store": pooled})
    with Store(folder.project) as store:
        store.migrate()
        for url, words in ((postgres, "is busy or locked"), (pooled, "a free connection to the store")):
            with connect(url) as other, other.transaction():
                other.execute("lock experiments_pipeline.runs")
                with blocked(lambda: unfinished_runs(store), words) as future:
                    pass
            assert future.result() == {}


def test_the_store_and_the_warehouse_reconnect(folder, postgres):
    folder.write("experiments.yml", tiny.project() | {"warehouse": postgres, "store": postgres})
    with (
        Connections(folder.project, "trial", folder.path / "work") as work,
        Store(folder.project) as store,
        connect(postgres) as admin,
    ):
        setting = sa.select(sa.func.current_setting("work_mem"))
        assert work.warehouse.rows(setting) == [("128MB",)]
        begin_run(store, "first", "trial", "experiment", "")
        admin.execute(f"alter database {admin.info.dbname} set idle_session_timeout = 200")
        admin.execute(f"select pg_terminate_backend(pid, 10000) {OTHERS}")
        begin_run(store, "second", "trial", "experiment", "")
        while admin.execute(f"select 1 {OTHERS}").fetchall():
            threading.Event().wait(0.05)
        assert unfinished_runs(store).keys() == {"first", "second"}
        assert work.warehouse.rows(setting) == [("128MB",)]


@pytest.mark.e2e
def test_a_connection_lost_while_publishing_leaves_the_earlier_results(folder, postgres, monkeypatch):
    tiny.write(folder, tiny.project() | {"store": postgres}, effect=1).analyse()
    folder.write("orders.csv", tiny.orders(effect=2))
    insert = publishing._insert

    def insert_and_lose(connection, table, rows):
        insert(connection, table, rows)
        if table.name == "scorecard":
            close_other_connections(postgres)

    monkeypatch.setattr(publishing, "_insert", insert_and_lose)
    with pytest.raises(DatabaseError, match="In the store"):
        folder.analyse()
    assert folder.row("scorecard")["delta"] == pytest.approx(1) and len(folder.table("decisions")) == 1
    assert sorted(folder.table("runs")["status"]) == ["failure", "success"]


def test_a_read_only_account_is_no_warehouse(folder, postgres):
    with connect(postgres) as connection:
        connection.execute("create schema experiments_pipeline_work")
        connection.execute(f"alter database {connection.info.dbname} set default_transaction_read_only = on")
    finished = tiny.write(folder, tiny.project() | {"warehouse": postgres}).command("check")
    assert finished.status == 1 and "read-only for this account" in finished.err


@pytest.mark.e2e
def test_a_standby_is_a_source_but_no_warehouse(folder, own_server):
    with connect(own_server) as connection:
        connection.execute(f"create schema experiments_pipeline_work; create table orders as {ORDERS}")
    restart_as_standby(own_server)
    definition = tiny.project()
    definition["sources"]["orders"] = {"url": own_server, "table": "orders", "unit": "user", "timestamp": "at"}
    assert tiny.write(folder, definition).analyse().row("scorecard")["delta"] == pytest.approx(1 / 3)
    folder.write("experiments.yml", definition | {"warehouse": own_server})
    for command in ("check", "run"):
        finished = folder.command(command)
        assert finished.status == 1 and "read-only standby" in finished.err and "`url`" in finished.err
