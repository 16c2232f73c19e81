"""Plans with links, filters, activation, clusters, margins and derived metrics, against pandas and simulation."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from experiments_pipeline.planning.design import design_of
from experiments_pipeline.stats import compare, summarize
from experiments_pipeline_tests.planning.test_power_command import words

FIRST = pd.Timestamp("2026-01-01")
Z = stats.norm.isf(0.025) + stats.norm.ppf(0.8)
BY_DEVICE = {"unit": "device", "id_type": "device"}
SOURCES = {
    "seen": {"file": "visits.parquet", "timestamp": "at", "group": "arm", **BY_DEVICE},
    "visits": {"file": "visits.parquet", "timestamp": "at", **BY_DEVICE},
    "untyped": {"file": "visits.parquet", "timestamp": "at", "unit": "device"},
    "orders": {"file": "orders.parquet", "timestamp": "at", "unit": "person", "id_type": "person"},
    "logins": {"file": "logins.parquet", "timestamp": "at", "ids": {"device": "device", "person": "person"}},
    "staff": {"file": "staff.parquet", "timestamp": "hired", "unit": "person", "id_type": "person"},
    "tickets": {"file": "orders.parquet", "unit": "person", "id_type": "account"},
}
WAIT = {"source": "visits", "value": "wait"}
METRICS = {
    "revenue": {"type": "sum", "source": "orders", "value": "amount"},
    "views": {"type": "count", "source": "visits"},
    "loose_views": {"type": "count", "source": "untyped"},
    "tickets": {"type": "count", "source": "tickets"},
    "wait": {"type": "mean", "better": "lower", **WAIT},
    "median_wait": {"type": "quantile", "quantile": 0.5, **WAIT},
    "profit": {"type": "combined", "weights": {"revenue": 0.1, "views": -1}},
    "big": {"type": "threshold", "metric": "revenue", "at_least": 30},
    "checkout": {
        "type": "funnel",
        "source": "visits",
        "steps": [{"name": "cart", "where": "cart"}, {"name": "paid", "source": "orders"}],
    },
    **{kind: {"type": kind, "source": "orders", "value": "amount"} for kind in ("max", "min", "first", "last")},
    "max_or_50": {"type": "max", "source": "orders", "value": "amount", "default": 50},
}


def define(folder, warehouse="duckdb", **keys):
    trial = {"exposures": "seen", "control": "a", "primary": ["revenue"], "secondary": ["loose_views"], **keys}
    parts = {"sources": SOURCES, "metrics": METRICS, "experiments": {"trial": trial}}
    folder.write("experiments.yml", {**parts, "analysis": {"cuped": False}, "warehouse": warehouse})
    return folder


def write_shop(folder, devices=3000):
    """Two weeks. Device d belongs to person d + 1, so a join that skips the links gets other figures."""
    rng = np.random.default_rng(11)

    def rows(rate):
        device = np.repeat(np.arange(devices), rng.poisson(rate, devices))
        at = FIRST + pd.to_timedelta(rng.integers(0, 14 * 86400, len(device)), "s")
        return pd.DataFrame({"device": device, "at": at}).sort_values("at")

    visits, orders = rows(4), rows(3)
    visits = visits.assign(arm="a", shop=visits.device % 40, wait=rng.gamma(3, 1, len(visits)))
    visits = visits.assign(phone=rng.random(len(visits)) < 0.6, cart=rng.random(len(visits)) < 0.4)
    orders = orders.assign(person=orders.device + 1, amount=rng.gamma(5, 4, len(orders)))
    folder.write("visits.parquet", visits)
    folder.write("orders.parquet", orders.drop(columns="device"))
    long_ago = pd.Timestamp("2025-01-01")
    folder.write(
        "logins.parquet", pd.DataFrame({"device": range(devices), "person": range(1, devices + 1), "at": long_ago})
    )
    folder.write("staff.parquet", pd.DataFrame({"person": range(1, 201), "hired": long_ago}))
    return [each[each["at"] >= FIRST + pd.Timedelta(days=7)] for each in (visits, orders)]


def since(rows, moments):
    return rows[rows["at"] >= rows.device.map(moments)]


def plan(folder, *arguments):
    finished = folder.command("power", *arguments, "--format", "json")
    assert finished.status == 0, finished.err
    return json.loads(finished.out)


@pytest.mark.slow
def test_each_type_has_the_baseline_and_the_variance_of_its_units(folder, warehouse):
    visits, orders = write_shop(define(folder, warehouse))
    entered = visits.groupby("device")["at"].min()
    amounts = since(orders, entered).groupby("device").amount
    revenue = amounts.sum().reindex(entered.index, fill_value=0)
    paid = since(orders, visits[visits.cart].groupby("device")["at"].min()).device
    values = {
        "profit": 0.1 * revenue - visits.groupby("device").size(),
        "big": revenue >= 30,
        "checkout": pd.Series(entered.index.isin(paid)),
        "max_or_50": amounts.max().reindex(entered.index, fill_value=50),
        **{kind: amounts.agg(kind) for kind in ("max", "min", "first", "last")},
    }
    z = stats.norm.isf(0.025 / len(values)) + stats.norm.ppf(0.8)
    for forecast in plan(folder, *values, "--population", "visits", "--weeks", 1)["metrics"]:
        (week,), own, name = forecast["durations"], values[forecast["metric"]].astype(float), forecast["metric"]
        treated = own.var() * (1 + week["mde_rel"]) ** 2
        if name in ("profit", "max_or_50"):
            treated = own.var()
        elif name in ("big", "checkout"):
            treated = (rate := own.mean() + week["mde"]) * (1 - rate)
        assert (week["units"], week["baseline"]) == (len(entered), approx(own.mean())), name
        assert week["mde"] == approx(z * np.sqrt((own.var() + treated) / (len(own) / 2)), rel=0.005), name
        assert list(forecast) == ["metric", "days_needed", "units_needed", "reason", "durations"]
        assert list(week)[-2:] == ["units_needed", "reason"]


@pytest.mark.slow
@pytest.mark.parametrize("population", [(), ("--population", "untyped")], ids=["exposures", "visits"])
def test_an_experiment_chooses_the_units_and_its_margin_the_test(folder, population):
    rules = {"where": "seen.phone", "exclude": "staff", "activation": {"source": "visits", "where": "cart"}}
    visits, orders = write_shop(define(folder, **rules, margins={"revenue": "10%"}, allocation="50%"))
    first = visits.groupby("device").first().query("phone and device >= 200")
    activated = visits[visits.cart & visits.device.isin(first.index)].groupby("device")["at"].min()
    revenue = since(orders, activated).groupby("device").amount.sum().reindex(activated.index, fill_value=0)
    found = plan(folder, "--experiment", "trial", "--weeks", 1, *population)
    margin = found["metrics"][0]["non_inferiority"]
    # The experiment's own log has only the units that it let in.
    (week,), allocation = margin["durations"], 0.5 if population else 1
    assert (week["units"], week["activated"]) == (round(len(first) * allocation), round(len(revenue) * allocation))
    assert week["baseline"] == approx(revenue.mean())
    needed = 2 * Z**2 * revenue.var() * (1 + 0.9**2) / (0.1 * revenue.mean()) ** 2
    assert margin["activated_needed"] == approx(needed, rel=0.002)
    assert margin["units_needed"] == approx(needed * len(first) / len(revenue), rel=0.002)
    said = words(folder.command("power", "--experiment", "trial", "--weeks", 1, *population))
    assert "Ruling out a loss of 10% is out of reach" in said
    assert f"{margin['units_needed']:,} exposed units ({margin['activated_needed']:,} activated)" in said


def shops(rng, clusters, lift=0.0):
    """Each unit's shop and spend. Shops differ in size, and in what their customers spend."""
    shop = np.repeat(np.arange(clusters), 5 + rng.poisson(rng.gamma(4, 4, clusters)))
    return shop, rng.gamma(25, 1, clusters)[shop] * rng.gamma(2, 0.5, len(shop)) * (1 + lift)


@pytest.mark.slow
@pytest.mark.parametrize("analysis", [{}, {"sequential": {"expected_units": 1000}}], ids=["one look", "sequential"])
def test_simulated_cluster_trials_have_the_planned_power(folder, analysis):
    rng = np.random.default_rng(2)
    shop, spend = shops(rng, 6000)
    folder.write("users.parquet", pd.DataFrame({"shop": shop, "spend": spend, "arm": "a"}))
    trial = {"exposures": "users", "control": "a", "cluster": "shop", "primary": "spend", "analysis": analysis}
    definition = {
        "sources": {"users": {"file": "users.parquet", "group": "arm"}},
        "metrics": {"spend": {"type": "sum", "source": "users", "value": "spend"}},
        "experiments": {"trial": {**trial, "margins": {"spend": "15%"}}},
    }
    folder.write("experiments.yml", definition)
    (forecast,) = plan(folder, "--experiment", "trial", "--allocation", "1%", "--lift", "15%")["metrics"]
    (only,), margin = forecast["durations"], forecast["non_inferiority"]
    assert (only["clusters"], only["units"]) == (60, round(len(shop) / 100))
    assert forecast["units_needed"] == approx(forecast["clusters_needed"] * len(shop) / 6000, abs=1)

    def trials(clusters, lift):
        for _ in range(1000):
            drawn = shops(rng, clusters // 2), shops(rng, clusters - clusters // 2, lift)
            groups = [summarize(np.bincount(s, values), denominator=np.bincount(s)) for s, values in drawn]
            expected = 1000 * clusters / sum(len(s) for s, _ in drawn) if analysis else None
            yield compare(*groups, expected_units=expected)

    assert np.mean([each.delta_lower > 0 for each in trials(60, only["mde_rel"])]) == approx(0.8, abs=0.04)
    assert np.mean([each.delta_lower > 0 for each in trials(forecast["clusters_needed"], 0.15)]) == approx(
        0.8, abs=0.04
    )
    assert np.mean([each.lift_lower > -0.15 for each in trials(margin["clusters_needed"], 0)]) == approx(0.8, abs=0.04)


@pytest.mark.slow
def test_a_cluster_plan_says_that_days_add_no_clusters(folder, warehouse):
    write_shop(define(folder, warehouse, cluster="shop", guardrails="wait", margins={"wait": "3%"}))
    flags = "--experiment", "trial", "--split", "9:1", "--weeks", 2
    said = words(folder.command("power", "revenue", "median_wait", *flags, "--lift", "1%"))
    for phrase in ("Weeks Clusters Units", "randomise more clusters", "hardly any clusters", "`few_clusters` warns"):
        assert phrase in said
    assert "needs the margin of wait" in said
    assert "No MDE" not in said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("keys", "flags", "message"),
    [
        ({"cluster": "store"}, "--population visits", "`cluster` is read from the source that --population names"),
        ({"where": "tablet"}, "--population visits", "`where` is read from the source that --population names"),
        ({"where": "wait < 0"}, "", "No unit of seen meets the experiment's `where`"),
        ({"activation": {"source": "visits", "where": "wait < 0"}}, "", "No unit is activated"),
        ({"cluster": "shop"}, "--as-of 2026-01-03", "name a source of visits"),
    ],
)
def test_what_the_data_cannot_give_is_explained(folder, keys, flags, message):
    write_shop(define(folder, **keys), devices=200)
    finished = folder.command("power", "--experiment", "trial", "--weeks", 1, *flags.split())
    assert finished.status == 1
    assert message in words(finished)


@pytest.mark.parametrize(
    ("metric", "keys", "population"),
    [
        ("checkout", None, "visits"),
        ("big", None, "orders"),
        ("views", {"exclude": "staff", "where": "staff.person is null"}, "visits"),
        ("views", {"where": "phone"}, "seen"),
        ("views", {"cluster": "shop"}, "seen"),
        ("views", {"activation": {"source": "orders"}}, "seen"),
        ("revenue", {}, "seen"),
    ],
)
def test_the_default_population(folder, metric, keys, population):
    project = define(folder, **keys or {}).project
    assert design_of(project, [metric], experiment=None if keys is None else "trial").population == population


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("profit", "different sources (orders, visits)"),
        ("--experiment trial --population orders", "name a source of device ids"),
        ("tickets --population visits", "no source links the two"),
        ("revenue --population untyped", "The population 'untyped' has no id_type"),
        ("revenue --population untyped", "With --experiment, an experiment lends"),
        ("loose_views --population orders", "Give 'untyped' its id_type"),
        ("--experiment trial --population visits", "excludes the units of 'visits'"),
    ],
)
def test_combinations_that_mean_nothing(folder, arguments, message):
    finished = define(folder, exclude="visits").command("power", *arguments.split())
    assert (finished.status, finished.out) == (2, "")
    assert message in words(finished)
