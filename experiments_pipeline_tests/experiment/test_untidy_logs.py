"""The untidy logs on each warehouse, against a second computation in pandas."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from experiments_pipeline_tests.experiment import naive, untidy
from experiments_pipeline_tests.experiment.untidy import DAY, END, ENTRY_END, LEAD, ORDERS, SEEN, START, TOTALS, VIEWS
from experiments_pipeline_tests.folder import Folder


def _entered():
    rows = SEEN.assign(arm=SEEN["arm"].str.lower()).query("arm != 'undefined'")
    rows = rows[~rows["user"].isin(["null", "NULL", "undefined", "(not set)"])]
    during = rows[rows["at"] >= START]
    first = during[during.groupby("user")["arm"].transform("nunique") == 1].set_index("user")
    return first[first["at"] < ENTRY_END + DAY].assign(ever=rows.groupby("user")["at"].min())


UNITS = _entered()
OLD, NEW = (UNITS.index[UNITS["arm"] == arm] for arm in ("old", "new"))


def between(events, opens, closes):
    rows = events.join(pd.DataFrame({"opens": opens, "closes": closes}), on="user", how="inner")
    return rows[(rows["at"] >= rows["opens"]) & (rows["at"] < rows["closes"])]


def unit_values(opens, closes):
    def per_unit(values):
        return values.reindex(UNITS.index, fill_value=0).astype(float)

    orders = between(ORDERS, opens, closes).assign(day=lambda rows: rows["at"].dt.date).groupby("user")
    revenue, views = per_unit(orders["amount"].sum()), per_unit(between(VIEWS, opens, closes).groupby("user").size())
    factor = np.minimum(60 / revenue.clip(lower=60), 4 / views.clip(lower=4))
    days = per_unit(orders["day"].nunique())
    return {"revenue": [revenue], "days": [days], "per_view": [revenue * factor, views * factor]}


AFTER = unit_values(UNITS["at"] - LEAD, END + DAY)
BEFORE = unit_values(UNITS["ever"] - LEAD - 14 * DAY, UNITS["ever"] - LEAD)


@pytest.fixture(scope="module", params=["duckdb", "postgresql"])
def analysed(request, tmp_path_factory):
    warehouse = request.getfixturevalue("new_database")() if request.param == "postgresql" else "duckdb"
    return untidy.write(Folder(tmp_path_factory.mktemp("untidy")), warehouse).analyse()


def check(folder, name, subject="(all)", experiment="restarted"):
    return folder.row("health_checks", experiment=experiment, check_name=name, subject=subject)


def test_who_enters(analysed):
    stored = analysed.table("exposures").set_index("unit")["group_name"]
    assert stored.to_dict() == UNITS["arm"].to_dict() and {"0", "NA"} <= set(stored.index)
    assert check(analysed, "crossover")["value"] == 1
    unknown = check(analysed, "unknown_group")
    assert unknown["value"] == 8 + 3 and "In 8," in unknown["detail"] and "'undefined'" in unknown["detail"]
    carried = check(analysed, "carry_over")
    assert (carried["status"], carried["value"]) == ("warn", approx((UNITS["ever"] < START).mean()))
    assert check(analysed, "freshness", "seen")["value"] == 0


@pytest.mark.parametrize("metric", AFTER)
def test_events_count_from_the_lead_and_the_pre_period_ends_at_the_first_exposure_ever(analysed, metric):
    expected = naive.cuped(AFTER[metric], BEFORE[metric], OLD, NEW)
    row = analysed.row("scorecard", metric=metric)
    assert row["mean"] == approx(naive.mean([side[NEW] for side in AFTER[metric]]))
    assert (row["delta"], row["delta_se"]) == approx(expected)
    last_day = analysed.row("scorecard_daily", metric=metric, day=END.date())
    assert (last_day["delta"], last_day["delta_se"]) == approx(expected)


def test_a_window_closes_by_its_own_sources_last_day(analysed):
    closed = UNITS[UNITS["at"] + 5 * DAY <= VIEWS["at"].max().normalize() + DAY].query("arm == 'new'")
    returned = between(VIEWS, closed["at"] + 2 * DAY, closed["at"] + 5 * DAY)["user"].nunique()
    row = analysed.row("scorecard", metric="back")
    assert (row["units"], row["mean"]) == (len(closed), approx(returned / len(closed))) and len(closed) < len(NEW)


def test_toplines_have_each_order_once_and_no_buyer_called_null(analysed):
    orders = ORDERS[ORDERS["at"] >= START]
    assert analysed.row("topline_impact", metric="revenue")["topline"] == approx(orders["amount"].sum() / 12)
    assert analysed.row("topline_impact", metric="buyers")["topline"] == approx((orders["user"].nunique() - 1) / 12)


def test_verdicts_are_confirmed_in_segments_and_for_quantiles(analysed):
    rows = analysed.table("scorecard", experiment="restarted")
    clear = rows[rows["metric"].isin(["revenue", "typical"])]
    assert len(clear) == 6 and set(clear["verdict"]) == {"better"} and clear["confirm_p_value"].max() < 0.01
    assert rows.query("metric == 'buyers'")["confirm_p_value"].isna().all()


def test_the_sources_faults_are_named(analysed):
    gap = check(analysed, "missing_days", "views")
    assert (gap["status"], gap["value"]) == ("warn", 1) and "2026-03-11" in gap["detail"]
    assert "'anon-' followed by a hexadecimal code" in check(analysed, "join_rate", "orders")["detail"]
    assert check(analysed, "duplicate_rows", "orders")["status"] == "pass"
    twice, once = (ORDERS["at"].between(START + a * DAY, START + b * DAY, "left").sum() for a, b in ((2, 4), (0, 12)))
    copies = check(analysed, "duplicate_rows", "paid")
    assert (copies["status"], copies["value"]) == ("warn", approx(twice / (once + twice)))
    assert "orders/first.csv and orders/second.csv" in check(analysed, "duplicate_rows", "exports")["detail"]


def test_rows_that_stand_for_many_units(analysed):
    totals = TOTALS.groupby("arm")[["visitors", "bought"]].sum()
    new, old = (np.arange(totals.at[arm, "visitors"]) < totals.at[arm, "bought"] for arm in ("new", "old"))
    row = analysed.row("scorecard", metric="rate")
    assert (row["units"], row["mean"], row["verdict"]) == (len(new), approx(new.mean()), "better")
    assert row["p_value"] == approx(stats.ttest_ind(new * 1.0, old * 1.0, equal_var=False).pvalue)
    assert row["confirm_p_value"] == approx(stats.fisher_exact([[sum(g), sum(~g)] for g in (new, old)]).pvalue)
    phones = TOTALS.query("arm == 'new' and device == 'phone'")
    assert analysed.row("scorecard", metric="rate", segment="phone")["units"] == phones["visitors"].sum()
    first = TOTALS.query("arm == 'new'")[:2]
    first_day = analysed.row("scorecard_daily", metric="rate", day=START.date())
    assert first_day["mean"] == approx(first["bought"].sum() / first["visitors"].sum())
    assert analysed.row("projected_impact", metric="rate")["impact"] == approx(2 * len(new) * row["delta"] / 12)


def test_the_same_rows_without_units_are_invalid(analysed):
    assert "`units: visitors`" in check(analysed, "unit_rows", experiment="uncounted")["detail"]
    assert analysed.row("decisions", experiment="uncounted")["recommendation"] == "invalid"
