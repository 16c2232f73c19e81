"""Single faults through the whole lineage: what is decided, what is said, and the key that settles it."""

import numpy as np
import pandas as pd
import pytest
import sqlalchemy as sa
from pytest import approx
from scipy import stats

from experiments_pipeline.errors import DataError, ProjectError
from experiments_pipeline_tests import tiny

pytestmark = pytest.mark.slow


def check(folder, name):
    return folder.row("health_checks", check_name=name)


def one_file(folder, rows, source=None, metric=None, **keys):
    folder.write("rows.csv", rows)
    definition = {
        "analysis": {"aa_splits": 0},
        "sources": {"rows": {"file": "rows.csv", "group": "arm", **(source or {})}},
        "metrics": {"y": {"type": "proportion", "source": "rows", "value": "y", **(metric or {})}},
        "experiments": {"trial": {"exposures": "rows", "control": "a", "primary": ["y"], **keys}},
    }
    folder.write("experiments.yml", definition)
    return folder


@pytest.mark.parametrize("engine", ["frequentist", "bayesian"])
def test_a_small_group_without_crashes_is_not_shipped(folder, engine):
    rows = pd.DataFrame({"arm": ["a"] * 1000 + ["b"] * 20, "y": [1] * 20 + [0] * 1000, "at": "2026-03-01 10:00"})
    keys = {"groups": {"a": 98, "b": 2}, "analysis": {"engine": engine}}
    out = one_file(folder, rows, {"timestamp": "at"}, {"better": "lower"}, **keys).analyse().command("show").out
    row, decision = folder.row("scorecard"), folder.row("decisions")
    assert row["p_value"] < 0.0001 and (row["verdict"], row["confirm_p_value"]) == ("inconclusive", 1)
    assert decision["recommendation"] == folder.row("scorecard_daily")["verdict"] == "inconclusive"
    assert "y looks better" in decision["explanation"] and "rule out" not in decision["explanation"]
    assert "Not confirmed: random splits of these units" in " ".join(out.split())


def test_a_quantile_that_falls_on_either_side_of_a_step_gets_no_verdict(folder):
    """Both medians lie between two prices, and the t test sees a whole step between them."""
    prices = np.repeat([10, 20, 10, 20], [1010, 990, 990, 1010])
    rows = pd.DataFrame({"arm": np.repeat(["a", "b"], 2000), "y": prices})
    metric = {"type": "quantile", "quantile": 0.5, "of": "units"}
    row = one_file(folder, rows, metric=metric).analyse().row("scorecard")
    assert row["p_value"] < 0.01 and row["verdict"] == "inconclusive"
    assert row["confirm_p_value"] == approx(stats.fisher_exact([[1010, 990], [990, 1010]]).pvalue, abs=0.08)


def test_a_median_that_rises_to_the_top_rating_is_confirmed(folder):
    stars = np.repeat([4, 5, 4, 5], [510, 490, 400, 600])
    rows = pd.DataFrame({"arm": np.repeat(["a", "b"], 1000), "y": stars})
    one_file(folder, rows, metric={"type": "quantile", "quantile": 0.5, "of": "units"}).analyse()
    assert folder.row("scorecard")["verdict"] == "better"


def test_a_segment_with_a_broken_split_has_no_verdict(folder):
    sizes = {("a", "chrome"): 400, ("b", "chrome"): 400, ("a", "safari"): 80, ("b", "safari"): 36}
    rows = pd.DataFrame([(*cell, int(n < 20)) for cell, size in sizes.items() for n in range(size)])
    one_file(folder, rows.set_axis(["arm", "browser", "y"], axis=1), dimensions=["browser"]).analyse()
    expected = stats.chi2_contingency([[400, 400], [80, 36]], correction=False).pvalue
    assert tuple(check(folder, "segment_ratio")[["status", "value"]]) == ("fail", approx(expected))
    safari, chrome = (folder.row("scorecard", segment=each) for each in ("safari", "chrome"))
    assert pd.isna(safari["verdict"]) and safari["reason"] == "segment_ratio" and safari["p_value"] < 0.01
    assert chrome["verdict"] == "inconclusive" and folder.row("decisions")["recommendation"] != "invalid"


def test_a_ramp_is_invalid_until_it_is_declared(folder):
    rows = pd.DataFrame({"at": np.repeat(["2026-03-01", "2026-03-02"], 200), "y": [0, 1] * 200})
    rows["arm"] = np.repeat(list("abab"), [140, 60, 60, 140])
    decision = one_file(folder, rows, {"timestamp": "at"}).analyse().row("decisions")
    assert (
        decision["recommendation"] == "invalid"
        and "b has 70.0% of new units from 2026-03-02" in decision["explanation"]
    )
    steps = [{"from": f"2026-03-0{n}", "share": 1, "groups": {"a": a, "b": 10 - a}} for n, a in ((1, 7), (2, 3))]
    assert (
        check(one_file(folder, rows, {"timestamp": "at"}, allocation=steps).analyse(), "daily_ratio").status == "pass"
    )


def test_clicks_that_precede_the_exposure_are_found_behind_page_views(folder):
    early = np.where(tiny.SEEN["arm"] == "b", "2026-03-01 08:59:59.9", "2026-03-01 09:00:01.0")
    clicks = tiny.orders().assign(at=early)[:100]
    views = tiny.orders().assign(at="2026-03-01 08:59:30.0", amount=0)

    def run(**keys):
        definition = tiny.project(primary=["clicked"], **keys)
        definition["metrics"]["clicked"] = {"type": "proportion", "source": "orders", "where": "amount > 0"}
        tiny.write(folder, definition).write("orders.csv", pd.concat([clicks, views]))
        return folder.analyse().row("decisions")

    assert run()["recommendation"] == "invalid" and "`lead: 1s`" in check(folder, "early_events")["detail"]
    assert run(lead="1s")["recommendation"] == "inconclusive" and folder.row("scorecard")["mean"] == 0.5


def test_a_window_that_leaves_no_units_names_the_key(folder):
    definition = tiny.project()
    definition["metrics"]["revenue"]["window"] = {"to": "7d", "complete": True}
    assert "`enrolment_end`" in tiny.write(folder, definition).analyse().row("decisions")["explanation"]


def test_an_empty_file_is_named(folder):
    tiny.write(folder).write("orders_2026-03-03.csv", "")
    folder.write("orders_2026-03-04.csv", tiny.orders(day="2026-03-04"))
    found = folder.analyse().row("health_checks", check_name="missing_days", subject="orders")
    assert found["value"] == 2 and "Empty: orders_2026-03-03.csv." in found["detail"]


@pytest.mark.parametrize(("third", "groups"), [(4, "b"), (5, "bc")])
def test_a_third_label_is_a_stray_by_its_units_not_its_rows(folder, third, groups):
    users = [*range(103), *list(range(200, 200 + third)) * 9]
    rows = pd.DataFrame({"user": users, "arm": ["a"] * 100 + ["c"] * 3 + ["b"] * 9 * third, "y": 1})
    rows = pd.concat([rows, pd.DataFrame({"user": range(300, 300 + 2 * (third - 4)), "arm": "c", "y": 1})])
    assert "".join(one_file(folder, rows, {"unit": "user"}).analyse().table("scorecard")["group_name"]) == groups


def test_unique_keeps_the_same_row_whatever_the_order_and_the_metrics(folder, warehouse):
    """Order 1 has two versions at one time, and a later one. Orders without an id are not each other's copies."""
    versions = [(1, "02", "x", 9), (1, "02", "y", 7), (1, "03", "a", 1), (None, "02", "x", 50), (None, "02", "x", 50)]
    orders = pd.DataFrame(versions, columns=["id", "day", "note", "amount"]).astype({"id": "Int64"})
    orders = orders.assign(user=0, at="2026-03-" + orders.pop("day") + " 12:00")
    definition = tiny.project() | {"warehouse": warehouse}
    definition["sources"]["orders"]["unique"] = ["id"]
    for rows in (orders, orders[::-1]):
        tiny.write(folder, definition).write("orders.csv", rows)
        assert folder.analyse().row("scorecard")["control_mean"] == approx((9 + 50 + 50) / 100)


def test_a_key_that_identifies_no_row_is_doubted(folder):
    definition = tiny.project()
    definition["sources"]["orders"]["unique"] = ["amount"]
    found = check(tiny.write(folder, definition).analyse(), "duplicate_rows")
    assert found["status"] == "warn" and "drops 198 rows. 198 of them share their key" in found["detail"]


def test_exports_overlap_whatever_their_formats_and_folders(folder):
    orders = tiny.orders().assign(amount=lambda rows: rows["amount"] / 2, gift=True)
    german = orders[50:].assign(at="2 Mar 2026 12:00", gift="TRUE").to_csv(sep=";", decimal=",", index=False)
    definition = tiny.project()
    definition["sources"]["orders"]["file"] = "orders/*/*"
    tiny.write(folder, definition).write("orders/sent=2026-03-03/a.csv", german)
    folder.write("orders/sent=2026-03-04/b.parquet", orders.assign(at=pd.to_datetime(orders["at"])))
    assert tuple(check(folder.analyse(), "duplicate_rows")[["status", "value"]]) == ("warn", approx(150 / 350))


def test_blank_and_repeated_totals_are_named(folder):
    rows = pd.DataFrame({"arm": list("aab"), "day": "2026-03-01", "users": [50, 50, 100], "y": [5, 5, None]})
    one_file(folder, rows, {"units": "users", "timestamp": "day"}).analyse()
    assert "no value for y in 1 row" in check(folder, "unit_rows")["detail"]
    assert check(folder, "duplicate_rows")["status"] == "warn"


def test_a_database_is_copied_back_to_the_first_exposure_ever_and_its_whole_rows_are_compared(folder):
    """Each user has two lines a day that differ only in a column that no metric reads."""
    url = f"sqlite:///{folder.path}/shop.db"
    lines = [tiny.orders(day=day).assign(line=n) for day in ("2026-01-10", "2026-03-02") for n in (1, 2)]
    tables = {"seen": pd.concat([tiny.SEEN, tiny.SEEN.assign(at="2026-01-15 09:00:00")]), "orders": pd.concat(lines)}
    definition = tiny.project(start="2026-03-01")
    for name, rows in tables.items():
        rows.to_sql(name, sa.create_engine(url, poolclass=sa.NullPool), index=False)
        definition["sources"][name] |= {"file": None, "table": name, "url": url}
    folder.write("experiments.yml", definition)
    assert folder.analyse().row("scorecard")["variance_reduction"] == approx(1)
    assert tuple(check(folder, "duplicate_rows")[["status", "value"]]) == ("pass", 0)


def test_rows_are_compared_by_columns_that_have_no_equality(folder, postgres):
    """JSON has none on PostgreSQL, and the other column is too long for a decimal."""
    with sa.create_engine(postgres, poolclass=sa.NullPool).begin() as connection:
        connection.exec_driver_sql(
            "CREATE TABLE orders AS SELECT n / 2 AS \"user\", TIMESTAMP '2026-03-02 12:00' AS at, "
            "to_json(n / 2) AS payload, 1e60 AS wei FROM generate_series(0, 399) AS n"
        )
    definition = tiny.project(primary=["orders"], secondary=["once"]) | {"warehouse": postgres}
    table = {"table": "orders", "unit": "user", "timestamp": "at"}
    definition["sources"] |= {"orders": table, "once": table | {"unique": ["user"]}}
    definition["metrics"] = {name: {"type": "count", "source": name, "value": "payload"} for name in ("orders", "once")}
    found = tiny.write(folder, definition).analyse().row("health_checks", check_name="duplicate_rows", subject="orders")
    assert (found["status"], found["value"], folder.row("scorecard", metric="once")["mean"]) == ("warn", 0.5, 1)


def test_repeated_ids_are_found_in_a_source_too_large_to_fetch(folder):
    users = np.arange(12_000) // 2
    rows = pd.DataFrame({"visitorId": users, "arm": np.where(users % 2, "a", "b"), "y": users % 3 == 0})
    found = check(one_file(folder, rows).analyse(), "unit_rows")
    assert found["status"] == "warn" and "2.00 rows" in found["detail"] and "`unit: visitorId`" in found["detail"]


@pytest.mark.parametrize(
    ("users", "y", "words"),
    [(10, 0.2, "not a rate"), (10, 11, "is 11 in a row"), (None, 1, "a missing value"), (2.5, 1, "has 2.5")],
)
def test_counts_that_cannot_be_are_refused(folder, users, y, words):
    rows = pd.DataFrame({"arm": ["a", "b"], "users": [10, users], "y": [1, y]})
    with pytest.raises(DataError, match=words):
        one_file(folder, rows, {"units": "users"}).analyse()


def test_counts_by_outcome_need_no_value(folder):
    rows = pd.DataFrame({"arm": list("aabb"), "bought": [1, 0, 1, 0], "users": [10, 90, 30, 70]})
    one_file(folder, rows, {"units": "users"}, {"value": None, "where": "bought = 1"}).analyse()
    assert tuple(folder.row("scorecard")[["control_mean", "mean", "units"]]) == approx((0.1, 0.3, 100))


@pytest.mark.parametrize(
    ("source", "metric", "keys", "words"),
    [
        ({"units": "n"}, {"type": "sum"}, {}, "metrics.y.type: .* only a proportion"),
        ({"units": "n"}, {"covariate": "x"}, {}, "a covariate needs a row for each unit"),
        ({"units": "n"}, {}, {"publish_units": True}, "no single units"),
        ({"units": "n", "unit": "id"}, {}, {}, "not both"),
        ({}, {}, {"lead": "1s"}, "lead needs the time of exposure"),
        ({}, {}, {"lead": "1ms"}, "as in 7d, 12h, 5m or 1s"),
        ({"timestamp": "at"}, {}, {"enrolment_end": "2026-03-09", "end": "2026-03-08"}, "is after end"),
        ({"timestamp": "at"}, {}, {"enrolment_end": "2026-03-01", "start": "2026-03-02"}, "is before start"),
    ],
)
def test_keys_that_make_no_sense_together(folder, source, metric, keys, words):
    with pytest.raises(ProjectError, match=words):
        one_file(folder, "arm,y\n", source, metric, **keys).analyse()
