"""The project files of docs/recipes.md, run as they stand on simulated exports."""

import re

import duckdb
import pytest
import sqlalchemy as sa

from experiments_pipeline_tests.folder import REPOSITORY
from experiments_pipeline_tests.recipes import exports
from experiments_pipeline_tests.recipes.shop_log import TRUE_LIFT, Truth, is_staff, simulate

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def log():
    return simulate()


def run_recipe(folder, heading):
    page = (REPOSITORY / "docs" / "recipes.md").read_text(encoding="utf-8")
    folder.write("experiments.yml", re.search(rf"(?ms)^## {heading}\n.*?^```yaml\n(.*?)^```", page)[1])
    folder.analyse()


def assert_results(folder, truth, **values):
    """`values` has each metric's value by unit. The first is the primary metric."""
    for metric, each in values.items():
        found, due = folder.row("scorecard", metric=metric), truth.by_group(each)
        figures = found[["control_units", "control_mean", "units", "mean"]].tolist()
        assert figures == pytest.approx([*due.loc["old"], *due.loc["new"]]), metric
    primary = folder.row("scorecard", metric=next(iter(values)))
    assert 0 < primary["lift_lower"] < TRUE_LIFT < primary["lift_upper"]
    assert folder.row("decisions")["recommendation"] == "ship"
    assert folder.table("health_checks", status="fail").empty


@pytest.mark.parametrize("suffix", ["parquet", "json"])
def test_google_analytics(folder, log, suffix):
    exports.write_ga4(folder, log, suffix)
    run_recipe(folder, "Google Analytics 4")
    truth = Truth(log, "browser", "America/New_York")
    assert_results(
        folder,
        truth,
        bought=truth.funnel(),
        revenue=truth.revenue(),
        account_revenue=truth.revenue(by_account=True),
        sessions=truth.rows().groupby("owner")["session"].nunique(),
    )
    assert set(folder.table("scorecard")["segment"]) == {"(all)", "mobile", "desktop"}


def test_segment(folder, log, warehouse, monkeypatch):
    tables = exports.segment_tables(log)
    if warehouse == "duckdb":
        warehouse = "duckdb:///segment.duckdb"
        with duckdb.connect(folder.path / "segment.duckdb") as database:
            database.execute("CREATE SCHEMA shop")
            for name, table in tables.items():
                database.from_df(table).create(f"shop.{name}")
    else:
        with sa.create_engine(warehouse, poolclass=sa.NullPool).begin() as database:
            database.exec_driver_sql("CREATE SCHEMA shop")
            for name, table in tables.items():
                table.to_sql(name, database, schema="shop", index=False)
    monkeypatch.setenv("WAREHOUSE_URL", warehouse)
    run_recipe(folder, "Segment")
    truth = Truth(log, "browser")
    truth.leave_out(truth.log.loc[is_staff(truth.log["account"]), "browser"])
    truth.activate("checkout")
    assert_results(folder, truth, ordered=truth.bought(by_account=True), revenue=truth.revenue(by_account=True))


def test_amplitude(folder, log):
    exports.write_amplitude(folder, log)
    run_recipe(folder, "Amplitude")
    truth = Truth(log, "person")
    actions = truth.rows("view", "cart", "checkout", "sign_in", "purchase")
    days = actions["time"].dt.date.groupby(actions["owner"]).nunique()
    assert_results(folder, truth, bought=truth.funnel(), revenue=truth.revenue(), active_days=days)


@pytest.mark.parametrize("epoch", [True, False])
def test_optimizely(folder, log, epoch):
    held_back = log["browser"].drop_duplicates().iloc[::20]
    exports.write_optimizely(folder, log, held_back, epoch=epoch)
    run_recipe(folder, "Optimizely")
    truth = Truth(log, "browser")
    truth.leave_out(held_back)
    truth.activate("checkout")
    assert_results(folder, truth, bought=truth.bought(), revenue=truth.revenue())
