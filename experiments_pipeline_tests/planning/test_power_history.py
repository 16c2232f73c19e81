"""Plans from a history, against pandas and against the scorecard of an experiment on the same days."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from experiments_pipeline_tests import shop

pytestmark = pytest.mark.slow

FIRST, LAST = pd.Timestamp("2026-01-01"), pd.Timestamp("2026-02-04")
ORDERS = {"source": "visits", "where": "amount > 0"}
METRICS = {
    "revenue": {"type": "sum", "value": "amount", **ORDERS},
    "buyers": {"type": "proportion", **ORDERS},
    "order_value": {"type": "mean", "value": "amount", **ORDERS},
}


def history(users):
    """35 days of users who return, each at a rate of their own."""
    rng = np.random.default_rng(3)
    user = np.repeat(np.arange(users), rng.poisson(rng.gamma(1, 5, users)))
    at = FIRST + pd.to_timedelta(rng.integers(0, 35 * 86400, len(user)), "s")
    amount = rng.lognormal(3, 0.3, users)[user] * rng.lognormal(0, 0.3, len(user)) * (rng.random(len(user)) < 0.4)
    return pd.DataFrame({"user": user, "at": at, "amount": amount, "arm": np.array(["a", "b"])[user % 2]})


def write(folder, visits, **settings):
    source = {"file": "visits.parquet", "unit": "user", "timestamp": "at"}
    folder.write("visits.parquet", visits)
    seen = {"sql": "select * from visits where \"at\" >= '2026-01-22'", "unit": "user", "timestamp": "at"}
    sources = {"visits": source, "seen": {**seen, "group": "arm"}}
    folder.write("experiments.yml", {"sources": sources, "metrics": METRICS, **settings})


def plan(folder, *arguments):
    finished = folder.command("power", *arguments, "--format", "json")
    assert finished.status == 0, finished.err
    return json.loads(finished.out)


def test_units_return_and_cuped_looks_before_each_first_row(folder, warehouse):
    write(folder, visits := history(2000), warehouse=warehouse)
    (forecast,) = plan(folder, "revenue", "--weeks", 3, "--allocation", "50%")["metrics"]
    assert [each["days"] for each in forecast["durations"]] == [7, 14, 21]
    for each in forecast["durations"]:
        entered = visits[visits["at"] >= LAST - pd.Timedelta(days=each["days"] - 1)].groupby("user")["at"].min()
        since = (visits["at"] - visits["user"].map(entered)) / pd.Timedelta(days=1)
        post, pre = (
            (visits["amount"] * counts).groupby(visits["user"]).sum()[entered.index]
            for counts in (since >= 0, since.between(-14, 0, "left"))
        )
        assert each["units"] == round(len(entered) / 2)
        assert each["baseline"] == approx(post.mean())
        assert each["variance_reduction"] == approx(post.corr(pre) ** 2)
        residual = post.var() * (1 - post.corr(pre) ** 2) / (len(entered) / 4)
        assert each["mde"] == approx(2.8016 * np.sqrt(residual * (1 + (1 + each["mde_rel"]) ** 2)), rel=0.005)


@pytest.mark.parametrize(
    "analysis", [{}, {"cuped": False, "correction": "none"}, {"sequential": True}, {"engine": "bayesian"}], ids=str
)
def test_a_running_experiment_has_the_mde_that_was_planned(folder, analysis):
    days = {"start": "2026-01-22", "end": "2026-02-28"}
    trial = {"exposures": "seen", "control": "a", "primary": list(METRICS), **days}
    write(folder, history(40_000), experiments={"trial": trial}, analysis={**analysis, "daily": False, "aa_splits": 0})
    planned = plan(folder, "--experiment", "trial", "--weeks", 2)["metrics"]
    folder.analyse(as_of=str(LAST.date()))
    assert folder.row("decisions")["recommendation"] == "keep_running"
    for forecast in planned:
        row, fortnight = folder.row("scorecard", metric=forecast["metric"]), forecast["durations"][1]
        assert row["units"] + row["control_units"] == fortnight["units"]
        # The plan adds the variance that the lift itself would bring.
        assert row["mde_rel"] == approx(fortnight["mde_rel"], rel=0.04)
    shown = " ".join(folder.command("show").out.split())
    assert all(f"% in {metric}" in shown.partition("can detect")[2] for metric in METRICS)


def test_the_days_needed_are_the_first_with_enough_power(folder):
    visits = history(6000)
    write(folder, visits)
    (forecast,) = plan(folder, "buyers", "--lift", "8%", "--weeks", 3)["metrics"]
    days, (one, two, _) = forecast["days_needed"], forecast["durations"]
    assert one["power"] < 0.8 < two["power"]
    assert 7 < days <= 14
    entered = visits.loc[visits["at"] >= LAST - pd.Timedelta(days=days - 1), "user"].nunique()
    assert two["units_needed"] <= forecast["units_needed"] <= entered


def test_a_stray_early_row_is_not_history(folder):
    visits = history(500)
    visits.loc[0, "at"] = pd.Timestamp("1970-01-01")
    write(folder, visits)
    planned = plan(folder, "revenue")
    assert (planned["first_day"], planned["last_day"]) == ("2026-01-01", "2026-02-04")
    assert len(planned["metrics"][0]["durations"]) == 5


def test_every_type_of_metric_has_one_plan_on_both_warehouses(folder, postgres):
    plans = []
    for warehouse in ("duckdb", postgres):
        metrics = [name for name in shop.METRICS if name != "first_hours"]
        shop.write(folder, shop.project(warehouse=warehouse))
        found = plan(folder, *metrics, "--population", "visits", "--weeks", 1)["metrics"]
        plans.append({each["metric"]: each["durations"][0]["mde"] for each in found})
    assert all(plans[0][name] > 0 for name in metrics)
    assert plans[1] == approx(plans[0])
