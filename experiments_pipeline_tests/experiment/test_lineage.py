"""Every metric type through the whole lineage, on each warehouse, against a second computation in pandas."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from experiments_pipeline_tests import shop
from experiments_pipeline_tests.experiment import naive
from experiments_pipeline_tests.folder import Folder

MEANS = [name for name, metric in shop.METRICS.items() if metric["type"] != "quantile"]
ADDITIVE = [name for name in MEANS if "window" not in shop.METRICS[name]]
UNITS = naive.EXPOSED
AFTER, BEFORE = naive.unit_values()


@pytest.fixture(scope="module", params=["duckdb", "postgresql"])
def analysed(request, tmp_path_factory):
    remote = request.param == "postgresql" and request.getfixturevalue("new_database")()
    definition = shop.project(**({"warehouse": remote, "store": remote} if remote else {}))
    definition["experiments"]["trial"]["publish_units"] = True
    return shop.write(Folder(tmp_path_factory.mktemp("lineage")), definition).analyse()


def members(metric, group, among=UNITS):
    return among.index[among["arm"] == group].intersection(AFTER[metric][0].index)


def test_first_exposures(analysed):
    stored = analysed.table("exposures").astype({"unit": int}).set_index("unit").sort_index()
    expected = UNITS.sort_index()
    assert list(stored.index) == list(expected.index)
    assert list(stored["group_name"]) == list(expected["arm"])
    assert list(stored["exposed_at"]) == list(expected["at"])


@pytest.mark.parametrize("metric", MEANS)
def test_unit_values(analysed, metric):
    stored = analysed.table("unit_metrics", metric=metric).astype({"unit": int}).set_index("unit").sort_index()
    for column, side in zip(("value", "denominator"), AFTER[metric], strict=False):
        assert stored[column].to_dict() == approx(side.to_dict())


@pytest.mark.parametrize("dimension", ["(all)", "device", "users.country"])
def test_scorecard_with_cuped_in_every_segment(analysed, dimension):
    rows = analysed.table("scorecard", dimension=dimension, group_name="c").set_index(["segment", "metric"])
    for segment, among in UNITS.assign(**{"(all)": "(all)"}).groupby(dimension):
        for metric in MEANS if segment != "(none)" else ["revenue"]:
            control, treatment = members(metric, "a", among), members(metric, "c", among)
            row = rows.loc[segment, metric]
            assert (row["control_units"], row["units"]) == (len(control), len(treatment))
            assert row["mean"] == approx(naive.mean([side[treatment] for side in AFTER[metric]]))
            assert (row["delta"], row["delta_se"]) == approx(
                naive.cuped(AFTER[metric], BEFORE[metric], control, treatment)
            )


def test_quantiles(analysed):
    orders = naive.events(0, 99)[0]
    amounts = orders["amount"][orders["user"].isin(members("revenue", "b"))]
    assert analysed.row("scorecard", metric="median_order", group_name="b")["mean"] == approx(amounts.median())
    spend = AFTER["top_spend"][0][members("revenue", "b")]
    assert analysed.row("scorecard", metric="top_spend", group_name="b")["mean"] == approx(np.quantile(spend, 0.8))


@pytest.mark.parametrize("day", ["2026-03-26", "2026-03-29", "2026-04-01", "2026-04-04"])
def test_daily_scorecard_is_the_scorecard_of_that_day(analysed, day):
    day = pd.Timestamp(day)
    after, before = naive.unit_values(day)
    so_far = UNITS[UNITS["at"] < day + naive.DAY]
    rows = analysed.table("scorecard_daily", group_name="b", day=day.date()).set_index("metric")
    assert sorted(rows.index) == sorted(MEANS)
    for metric in MEANS:
        control, treatment = members(metric, "a", so_far), members(metric, "b", so_far)
        assert rows.loc[metric, "units"] == len(treatment)
        expected = naive.cuped(after[metric], before[metric], control, treatment)
        assert tuple(rows.loc[metric, ["delta", "delta_se"]]) == approx(expected), metric


@pytest.mark.parametrize("metric", ADDITIVE)
def test_impact_rests_on_uncapped_totals_of_everybody(analysed, metric):
    totals, sides = naive.toplines()[metric], naive.uncapped()[metric]
    topline = analysed.row("topline_impact", metric=metric, group_name="b")
    assert topline["topline"] == approx(totals[0] / (totals[1] if len(totals) == 2 else 14))
    projected = analysed.row("projected_impact", metric=metric, group_name="b")
    assert projected["launch_factor"] == approx(4)
    if len(sides) == 1:
        control, treated = (sides[0][members(metric, group)] for group in "ab")
        assert topline["impact"] == approx(len(treated) * (treated.mean() - control.mean()) / 14)
        assert projected["impact"] == approx(4 * topline["impact"])


def test_windowed_and_quantile_metrics_have_no_impact(analysed):
    rows = analysed.table("projected_impact", reason="not_additive")
    assert set(rows["metric"]) == set(shop.METRICS) - set(ADDITIVE)
    assert rows["impact"].isna().all()


def test_enrolment_by_local_day(analysed):
    history = analysed.table("allocation_history", group_name="a").set_index("day")
    arrivals = UNITS.query("arm == 'a'")["at"].dt.date.value_counts().sort_index()
    assert history["new_units"].to_dict() == arrivals.to_dict()
    assert history["population_share"].tolist() == approx([0.25] * 14)


def test_health_counts_what_was_dropped_and_joined(analysed):
    checks = analysed.table("health_checks").set_index(["check_name", "subject"])["value"]
    rows = naive.DATA["seen"].query("test == 'trial'")
    rows = rows[rows["at"].between(shop.START, shop.END + naive.DAY, "left")]
    assert checks["unknown_group", "(all)"] == (rows["arm"] == "x").sum() > 0
    assert checks["crossover", "(all)"] == rows.query("arm != 'x'")["user"].nunique() - len(UNITS) > 0
    assert checks["join_rate", "orders"] == approx(UNITS.index.isin(naive.ORDERS["user"].dropna()).mean())
    active = naive.ORDERS[naive.ORDERS["wall"].between(shop.START, shop.END + naive.DAY, "left")]["user"].dropna()
    assert checks["allocation", "orders"] == approx(active.drop_duplicates().isin(UNITS.index).mean())
    squares = (AFTER["revenue"][0] - AFTER["revenue"][0].mean()) ** 2
    assert checks["outliers", "revenue"] == approx(squares.max() / squares.sum())
