"""Data that leaves something undefined gives NULL and a reason, and odd labels stay labels."""

import pandas as pd
import pytest
from pytest import approx

from experiments_pipeline.errors import DataError, PipelineError
from experiments_pipeline_tests import tiny


def one_row_per_user(folder, warehouse, groups, /, metric=None, **keys):
    rows = [(group, value) for group, values in groups.items() for value in values]
    folder.write("users.csv", pd.DataFrame(rows, columns=["arm", "x"]))
    definition = {
        "warehouse": warehouse,
        "sources": {"users": {"file": "users.csv", "group": "arm"}},
        "metrics": {"x": {"type": "sum", "source": "users", "value": "x", **(metric or {})}},
        "experiments": {"trial": {"exposures": "users", "control": next(iter(groups)), "primary": "x", **keys}},
    }
    folder.write("experiments.yml", definition)
    return folder.analyse()


def test_each_group_that_cannot_be_compared_has_its_reason(folder, warehouse):
    groups = {"a": [2, 2, 2], "empty": [], "idle": [], "one": [5], "flat": [3, 3, 3], "fine": [1, 4, 7]}
    weights = dict.fromkeys(groups, 1) | {"idle": 0}
    rows = one_row_per_user(folder, warehouse, groups, groups=weights).table("scorecard").set_index("group_name")
    reasons = dict.fromkeys(("empty", "idle", "one"), "too_few_units") | {"flat": "no_variance"}
    assert rows["reason"].dropna().to_dict() == reasons
    assert rows.loc[list(reasons), ["p_value", "delta_lower", "verdict"]].isna().all(axis=None)
    assert tuple(rows.loc["flat", ["delta", "lift"]]) == (1, 0.5)
    assert rows.loc["fine", "delta_se"] == approx(3**0.5)
    assert set(folder.table("projected_impact")["reason"]) == {"no_dates"}


def test_a_zero_control_mean_removes_only_the_lift(folder, warehouse):
    row = one_row_per_user(folder, warehouse, {"a": [-1, 1] * 9, "b": [2, 4] * 9}).row("scorecard")
    assert (row["reason"], row["delta"], row["verdict"], row["lift"]) == ("zero_control_mean", 3, "better", None)


def test_a_negative_control_mean_keeps_the_sign_of_the_effect(folder, warehouse):
    row = one_row_per_user(folder, warehouse, {"a": [-9, -11] * 9, "b": [-7, -9] * 9}).row("scorecard")
    assert 0 < row["lift_lower"] < row["lift"] == approx(0.2)


def test_large_values_keep_their_variance(folder, warehouse):
    values = [1e9 - 0.5, 1e9 + 0.5] * 50
    row = one_row_per_user(folder, warehouse, {"a": values, "b": values}).row("scorecard")
    assert row["se"] == approx((0.25 / 99) ** 0.5, rel=1e-5)


def test_a_division_by_zero_is_an_error_and_not_a_missing_value(folder, warehouse):
    with pytest.raises(PipelineError, match=r"(?i)infinite|division by zero"):
        one_row_per_user(folder, warehouse, {"a": [1, 0], "b": [1, 2]}, {"value": "1 / x"})


def test_labels_are_never_code(folder, warehouse):
    labels = ["it's", 'say "x"', "100% :name {0}", "back\\slash", "'); drop table exposures; --", "Zoë"]
    groups = {label: [n, n + 2] for n, label in enumerate(labels)}
    rows = one_row_per_user(folder, warehouse, groups, dimensions=["arm"]).table("group_summaries", dimension="(all)")
    assert dict(zip(rows["group_name"], rows["mean"], strict=True)) == {label: n + 1 for n, label in enumerate(labels)}


@pytest.mark.parametrize("empty", ["seen.csv", "orders.csv"])
def test_a_source_without_rows_yet(folder, warehouse, empty):
    definition = tiny.project(groups={"a": 1, "b": 1}) | {"warehouse": warehouse, "analysis": {}}
    tiny.write(folder, definition).write(empty, (tiny.SEEN if empty == "seen.csv" else tiny.orders()).head(0))
    row = folder.analyse().row("scorecard")
    assert row["p_value"] is None and row["reason"] == ("too_few_units" if empty == "seen.csv" else "no_variance")
    assert "fail" not in set(folder.table("health_checks")["status"])


def test_ids_that_match_only_without_leading_zeros_are_named(folder, warehouse):
    tiny.write(folder, tiny.project() | {"warehouse": warehouse})
    folder.write("orders.csv", tiny.orders().assign(user=lambda rows: rows["user"].map("{:05}".format)))
    check = folder.analyse().row("health_checks", check_name="join_rate")
    assert check["status"] == "fail" and "leading zeros" in check["detail"]
    assert folder.row("decisions")["recommendation"] == "invalid"


def test_an_integer_id_joins_the_same_id_as_text(folder, warehouse):
    tiny.write(folder, tiny.project() | {"warehouse": warehouse})
    guest = pd.DataFrame([{"user": "guest", "at": "2026-03-02 12:00:00", "amount": 1000}])
    folder.write("orders.csv", pd.concat([tiny.orders(effect=2), guest]))
    assert folder.analyse().row("scorecard")["delta"] == approx(2)
    assert folder.row("topline_impact")["topline"] == approx((2200 + 1000) / 2)


def test_stray_dates_make_no_daily_rows(folder, warehouse):
    tiny.write(folder, tiny.project() | {"warehouse": warehouse, "analysis": {}})
    strays = pd.concat([tiny.orders(day=day).head(1) for day in ("1970-01-01", "9999-12-31")])
    folder.write("orders_strays.csv", strays)
    assert len(folder.analyse().table("scorecard_daily")) == 2
    folder.write("seen.csv", tiny.SEEN.assign(at=["1970-01-01 00:00:00", *tiny.SEEN["at"][1:]]))
    with pytest.raises(DataError, match="from 1970-01-01 to 2026-03-02 are more than the limit"):
        folder.analyse()


def test_the_smallest_segments_fold_into_other(folder, warehouse):
    tiny.write(folder, tiny.project(dimensions=["town"]) | {"warehouse": warehouse})
    folder.write("seen.csv", tiny.SEEN.assign(town=["Big", "big "] * 20 + [f"t{n // 2:02}" for n in range(160)]))
    units = folder.analyse().table("group_summaries", dimension="town").groupby("segment")["units"].sum()
    assert (units["Big"], units.sum(), len(units), units["(other)"]) == (40, 200, 51, 62)


@pytest.mark.parametrize("zone", [None, "UTC"])
def test_dates_stored_as_midnights_are_compared_by_day(folder, warehouse, zone):
    definition = tiny.project() | {"warehouse": warehouse}
    definition["sources"]["orders"]["file"] = "orders.parquet"
    tiny.write(folder, definition).write(
        "orders.parquet", tiny.orders(2).assign(at=pd.Timestamp("2026-03-01", tz=zone))
    )
    assert tuple(folder.analyse().row("scorecard")[["control_mean", "mean"]]) == approx((10, 12))


def test_a_query_keeps_the_leading_zeros_of_an_id_that_it_compares(folder):
    definition = tiny.project()
    query = {"sql": 'select * from raw where "user" <> 1000', "unit": "user", "timestamp": "at"}
    definition["sources"] |= {"raw": {"file": "orders.csv"}, "orders": query}
    tiny.write(folder, definition)
    for name, rows in (("seen.csv", tiny.SEEN), ("orders.csv", tiny.orders())):
        folder.write(name, rows.assign(user=rows["user"].map("{:03}".format)))
    assert folder.analyse().row("scorecard")["mean"] == approx(10)


def test_a_row_without_a_unit_makes_no_group(folder):
    tiny.write(folder).write("seen.csv", tiny.SEEN.to_csv(index=False) + ",2026-03-01 09:00:00,c\n")
    checks = folder.analyse().table("health_checks").set_index("check_name")["value"]
    assert (checks["sample_ratio"], checks["unknown_group"]) == (1, 1)


@pytest.mark.parametrize(
    ("groups", "words"), [(None, "Equal weights were assumed"), ({"a": 3, "B2": 1}, "the source also has 'b'")]
)
def test_a_sample_ratio_that_fails_for_the_project_file_says_so(folder, groups, words):
    tiny.write(folder, tiny.project(groups=groups)).write("seen.csv", tiny.SEEN.assign(arm=list("aaab") * 50))
    assert words in folder.analyse().row("decisions")["explanation"]
