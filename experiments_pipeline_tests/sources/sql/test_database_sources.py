"""Tables and queries, in the warehouse and in databases of their own, against the same rows in files."""

import duckdb
import pandas as pd
import pytest
import sqlalchemy as sa

from experiments_pipeline.errors import DataError
from experiments_pipeline.project.source import Source
from experiments_pipeline.sources.remote.databases import open_remote
from experiments_pipeline_tests import shop, tiny
from experiments_pipeline_tests.folder import Folder

METRICS = ("revenue", "big_orders", "visits", "order_value")
FIGURES = ["units", "mean", "delta", "delta_se"]


@pytest.fixture(scope="module")
def from_files(tmp_path_factory):
    return shop.write(Folder(tmp_path_factory.mktemp("files")), shop.project(*METRICS)).analyse()


def load(folder, url, tables):
    if url.startswith("duckdb"):
        with duckdb.connect(folder.path / "shop.duckdb") as connection:
            for name, table in tables.items():
                connection.from_df(table).create(name)
        return
    engine = sa.create_engine(url, poolclass=sa.NullPool)
    for name, table in tables.items():
        # SQLite has no type that keeps an offset.
        texts = table.astype({"at": str}) if url.startswith("sqlite") and "at" in table else table
        texts.to_sql(name, engine, index=False, if_exists="replace")


def as_tables(definition, **more):
    for name, source in definition["sources"].items():
        del source["file"]
        source |= {"table": name, **more}
    return definition


def assert_same(folder, from_files):
    for table, columns in (("scorecard", FIGURES), ("topline_impact", ["days", "topline", "impact"])):
        pd.testing.assert_frame_equal(folder.table(table)[columns], from_files.table(table)[columns], rtol=1e-9)


@pytest.fixture
def with_tables(warehouse):
    """A warehouse that can hold the user's own tables."""
    return "duckdb:///shop.duckdb" if warehouse == "duckdb" else warehouse


@pytest.fixture(params=["sqlite", "postgresql"])
def database(request, folder):
    return request.getfixturevalue("postgres") if request.param == "postgresql" else f"sqlite:///{folder.path}/shop.db"


def test_tables_in_the_warehouse(folder, with_tables, from_files):
    load(folder, with_tables, shop.tables())
    folder.write("experiments.yml", as_tables(shop.project(*METRICS, warehouse=with_tables)))
    assert_same(folder.analyse(), from_files)


def test_our_tables_stay_in_a_schema_of_their_own(folder, postgres):
    load(folder, postgres, {"seen": tiny.SEEN, "orders": tiny.orders()})
    folder.write("experiments.yml", as_tables(tiny.project() | {"warehouse": postgres, "store": postgres}))
    folder.analyse()
    assert folder.command("check").status == folder.command("sql", "trial").status == 0
    inspector = sa.inspect(sa.create_engine(postgres, poolclass=sa.NullPool))
    assert sorted(inspector.get_table_names("public")) == ["orders", "seen"]
    assert {name.split("__")[0] for name in inspector.get_table_names("experiments_pipeline_work")} == {"trial"}


def test_tables_in_a_database_of_their_own(folder, database, from_files):
    load(folder, database, shop.tables())
    folder.write("experiments.yml", as_tables(shop.project(*METRICS), url=database))
    assert_same(folder.analyse(), from_files)


def test_queries_that_name_other_sources(folder, warehouse, from_files):
    definition = shop.project(*METRICS, warehouse=warehouse)
    sources = definition["sources"]
    sources["all_orders"] = sources["orders"]
    query = """with kept as (select * from all_orders where item not like '%:x{y}')
               select "user", "at", amount * 2 / 2 as amount, item from kept"""
    sources["orders"] = {"sql": query, "unit": "user", "timestamp": "at"}
    assert_same(shop.write(folder, definition).analyse(), from_files)


def test_only_the_needed_columns_and_days_are_copied(folder, database):
    days = pd.date_range("2026-01-01", periods=100)
    load(folder, database, {"log": pd.DataFrame({"id": range(100), "at": days, "note": "unused"})})
    source = Source(sql="select * from log where note not like ':x%';", url=database, timestamp="at")
    with open_remote("log", source, folder.path) as remote:
        remote.copy(["ID", "at"], days[40].date(), days[49].date(), folder.path / "copy.parquet")
    copied = pd.read_parquet(folder.path / "copy.parquet")
    assert list(copied) == ["id", "at"]
    assert set(range(40, 50)) <= set(copied["id"].astype(int)) <= {*range(38, 52), 99}


def test_a_database_source_is_opened_read_only(folder, postgres):
    with sa.create_engine(postgres, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql("CREATE SEQUENCE counter")
    definition = tiny.project()
    query = """select nextval('counter') as "user", now() as "at", 1 as amount"""
    definition["sources"]["orders"] = {"sql": query, "url": postgres, "unit": "user", "timestamp": "at"}
    assert "read-only" in tiny.write(folder, definition).command("check").err


def test_text_columns_are_read_and_a_bad_value_is_named(folder, with_tables):
    orders = tiny.orders(effect=2).astype(str)
    orders.loc[0, "amount"], orders.loc[1, "user"] = "ten", " 1.0 "
    load(folder, with_tables, {"seen": tiny.SEEN, "orders": orders})
    definition = as_tables(tiny.project() | {"warehouse": with_tables})
    folder.write("experiments.yml", definition)
    with pytest.raises(DataError, match=r"'orders', column 'amount': 'ten' cannot be read"):
        folder.analyse()
    definition["sources"]["orders"]["on_bad_rows"] = "skip"
    folder.write("experiments.yml", definition)
    row = folder.analyse().row("scorecard")
    assert (row["control_mean"], row["mean"]) == pytest.approx((9.91, 12))
    assert folder.row("health_checks", check_name="bad_rows")["value"] == 1


def test_infinite_times_in_the_warehouse_lie_outside_the_experiment(folder, postgres):
    load(folder, postgres, {"seen": tiny.SEEN, "orders": tiny.orders(effect=2)})
    with sa.create_engine(postgres, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql(
            "CREATE VIEW odd AS SELECT 1 AS user, unnest('{infinity, -infinity}'::timestamp[]) AS at, 500 AS amount "
            'UNION ALL SELECT "user", at::timestamp, amount FROM orders'
        )
    definition = as_tables(tiny.project() | {"warehouse": postgres})
    definition["sources"]["orders"]["table"] = "odd"
    folder.write("experiments.yml", definition)
    assert folder.analyse().row("scorecard")["delta"] == pytest.approx(2)


def test_a_missing_table_or_column_is_named(folder, with_tables):
    load(folder, with_tables, {"seen": tiny.SEEN.rename(columns={"arm": "arms"})})
    folder.write("experiments.yml", as_tables(tiny.project() | {"warehouse": with_tables}))
    finished = folder.command("check")
    assert finished.status == 1
    assert "no column 'arm'. Did you mean 'arms'?" in finished.err
    assert "The source 'orders' cannot be read" in finished.err


def test_run_recomputes_a_database_source_whose_rows_were_updated(folder):
    url = f"sqlite:///{folder.path}/shop.db"
    folder.write("experiments.yml", as_tables(tiny.project(), url=url))
    for effect in (1, 3):
        load(folder, url, {"seen": tiny.SEEN, "orders": tiny.orders(effect)})
        assert "Skipped" not in folder.run().out
        assert folder.row("scorecard")["delta"] == pytest.approx(effect)


@pytest.mark.parametrize("kind", ["TIMESTAMP_S", "TIMESTAMP_MS", "TIMESTAMP_NS", "TIMESTAMPTZ_NS"])
def test_duckdb_timestamps_of_every_precision(folder, kind):
    load(folder, "duckdb", {"seen": tiny.SEEN, "orders": tiny.orders(effect=2)})
    with duckdb.connect(folder.path / "shop.duckdb") as connection:
        for table in ("seen", "orders"):
            connection.execute(f'ALTER TABLE {table} ALTER "at" TYPE {kind}')
    definition = as_tables(tiny.project(primary=["revenue", "queried"]) | {"warehouse": "duckdb:///shop.duckdb"})
    definition["sources"]["query"] = {"sql": "select * from orders", "unit": "user", "timestamp": "at"}
    definition["metrics"]["queried"] = {"type": "sum", "source": "query", "value": "amount"}
    folder.write("experiments.yml", definition)
    assert list(folder.analyse().table("scorecard")["delta"]) == pytest.approx([2, 2])
