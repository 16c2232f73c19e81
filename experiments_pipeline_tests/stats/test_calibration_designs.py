"""The calibration page's main claims on clusters, activation, identity and margins, from a few seeded runs.

Where the page takes a quick path past the SQL, a whole analysis must give the same.
"""

from functools import partial
from math import comb

import numpy as np
import pandas as pd
import pytest

from benchmarks import calibration_activation as activation
from benchmarks import calibration_clusters as clusters
from benchmarks import calibration_margins as margins
from benchmarks.calibration_identity import ONE_DEVICE, TWO_DEVICES
from benchmarks.calibration_rows import generator, rates, tally
from benchmarks.simulated_logs import DAY, SCHEDULE, SECOND, START, Logs, analyse, opened, scores
from experiments_pipeline.experiment.checks.clusters import confirmed_p_value, judge_clusters
from experiments_pipeline.experiment.checks.identity import judge_identity
from experiments_pipeline.stats import summarize

pytestmark = pytest.mark.slow
BOUNDS = ["delta_lower", "delta_upper", "lift_lower", "lift_upper"]


def measured(rows):
    return {row.claim.name: row.measured for row in rows}


def checks_of(results):
    return results["health_checks"].set_index("check_name")


def logs_of(treated, events, metrics, seen=None, **experiment):
    variants = np.where(treated, "new", "old")
    seen = pd.DataFrame({"user": range(len(treated)), "at": START + DAY, "variant": variants, **(seen or {})})
    sources = {name: {"file": f"{name}.parquet", "unit": "user", "timestamp": "at"} for name in ("seen", "events")}
    sources["seen"]["group"] = "variant"
    metrics = {name: {"type": "sum", "source": "events", "value": "v", **keys} for name, keys in metrics.items()}
    return Logs({"seen": seen, "events": events}, sources, metrics, {**SCHEDULE, **experiment})


def rows_at(at, values):
    return pd.DataFrame({"user": range(len(values)), "at": at, "v": np.asarray(values, dtype=float)})


def in_shops(sizes, treated, events, **experiment):
    shop = np.arange(len(sizes)).repeat(sizes)
    return logs_of(treated[shop], events, {"spend": {}}, {"shop": shop}, cluster="shop", **experiment)


def test_the_quick_path_for_clusters_equals_a_whole_analysis():
    shops = clusters.Shops.draw(generator("shops"), 30, 1).lifted(0.3)
    events = pd.concat([rows_at(START - DAY, shops.before), rows_at(START + 13 * DAY, shops.spend)])
    results = analyse(in_shops(shops.sizes, shops.treated, events))
    row, quick = results["scorecard"].iloc[0], shops.compared(cuped=True)
    assert row[BOUNDS].tolist() == pytest.approx([getattr(quick, name) for name in BOUNDS])
    assert row["verdict"] == "better" and shops.has_verdict(cuped=True)
    launch, ends = shops.impact(2), ["impact_lower", "impact_upper"]
    assert results["projected_impact"].iloc[0][ends].tolist() == pytest.approx([getattr(launch, end) for end in ends])
    check, finding = checks_of(results).loc["few_clusters"], shops.few_clusters()
    assert (check["status"], check["value"]) == (finding.status, pytest.approx(finding.value))


def test_clusters_of_like_size_cover_and_uneven_ones_are_warned_of():
    alike, uneven = (list(clusters.design_rows(24, spread, 400)) for spread in (0.3, 1.5))
    assert [row for row in alike + uneven if not row.holds(errors=3)] == []
    assert (alike[0].warned, uneven[0].warned) == (0, 1)
    assert uneven[0].measured < 0.9 and measured(alike)["units taken as independent: delta covered"] < 0.8


@pytest.mark.parametrize(
    ("groups", "status", "value", "words"),
    [
        ({"a": (10, 7.5), "b": (200, 30.0)}, "pass", 7.5, "a has 10 clusters"),
        ({"a": (9, 9.0), "b": (200, 30.0)}, "warn", 9, "With fewer than 10"),
        ({"a": (10, 9.0), "b": (200, 29.0)}, "warn", 9, "b has 200 clusters, with the weight of 29.0"),
    ],
)
def test_fewer_clusters_will_do_if_their_sizes_are_alike(groups, status, value, words):
    finding = judge_clusters(groups)
    assert (finding.status, finding.value) == (status, value) and words in finding.detail


def test_uneven_clusters_seldom_fail_a_check_of_shares():
    trial = partial(clusters.share_alarms, clusters=10, spread=1.5, rate=0.3, split=0.5)
    found = measured(tally("alarms", trial, 1000))
    assert found["fails"] <= 0.002 and found["fails by the t test alone"] > 0.01


@pytest.mark.parametrize(("shops", "status"), [(10, "warn"), (24, "fail")])
def test_checks_of_shares_on_clusters_equal_the_quick_path_and_the_exact_test(shops, status):
    """Every treated shop has a larger share than any other, so no other split is as extreme."""
    treated = np.arange(shops) % 2 == 1
    hits, sizes = np.where(treated, 15, 2) + np.arange(shops) % 3, np.full(shops, 20)
    marked = np.concatenate([np.arange(20) < each for each in hits])
    early, late = (rows_at(START + DAY + offset, marked)[marked] for offset in (-SECOND, SECOND))
    totals = np.array([hits, sizes], dtype=float)
    quick = confirmed_p_value([(clusters.one_each(totals, ~treated), clusters.one_each(totals, treated))])
    for name, logs in (
        ("early_events", in_shops(sizes, treated, pd.concat([early, late]))),
        ("activation", in_shops(sizes, treated, late, activation={"source": "events"})),
    ):
        check = checks_of(analyse(logs)).loc[name]
        # The two paths order the clusters differently, so their random splits differ.
        assert (check["status"], check["value"]) == (status, pytest.approx(quick, rel=0.4))
        assert check["value"] == pytest.approx(2 / comb(shops, shops // 2), rel=0.4, abs=1e-6)


def test_activated_units_cover_and_gain_power():
    rng = generator("cart")
    found = measured(rates("", [*activation.effects(rng), *activation.effects(rng), *activation.impacts(rng)]))
    assert min(rate for name, rate in found.items() if name.endswith("covered")) > 0.85
    assert found["found by the t test"] > found["found by the t test without `activation`"] + 0.15


def test_the_quick_paths_for_activation_equal_a_whole_analysis():
    logs = activation.cart_logs(generator("lured"), lured=0.1, users=3000)
    del logs.experiment["dimensions"]
    results = analyse(logs)
    reached = logs.seen["user"].isin(logs.files["carts"]["user"]).groupby(logs.seen["variant"])
    quick = activation.p_value_of(reached.sum().to_numpy(), reached.size().to_numpy())
    assert checks_of(results).loc["activation", "value"] == pytest.approx(quick, rel=1e-6, abs=0)
    assert results["decisions"]["recommendation"].tolist() == ["invalid"]
    with opened(logs) as inputs:
        row = scores(inputs)["spend", "(all)"]
    assert results["scorecard"].iloc[0][BOUNDS].tolist() == pytest.approx([getattr(row, name) for name in BOUNDS])


def test_only_early_links_keep_cuped_right_when_the_treatment_raises_logins():
    logs = list(ONE_DEVICE.values())[1].logs(generator("logins"))
    with opened(logs) as inputs:
        with_rule = scores(inputs)["spend", "(all)"]
    del logs.sources["logins"]["timestamp"]
    with opened(logs) as inputs:
        without = scores(inputs)["spend", "(all)"]
    # 76% of the treated log in, against 64%.
    assert without.lift_upper < 0.76 / 0.64 - 1 == pytest.approx(with_rule.lift, abs=3 * with_rule.lift_se)


@pytest.mark.parametrize(("name", "mixed"), [("20% have two devices", 0.1), ("20% have two devices, 90:10", 0.036)])
def test_the_identity_check_tells_the_dilution_at_any_split(name, mixed):
    value, lost, *_ = TWO_DEVICES[name].dilution(name, 2)
    assert (value.measured, value.warned) == (pytest.approx(mixed, abs=0.005), 1)
    assert lost.measured == pytest.approx(0.11, abs=0.025)


def test_the_identity_check_words_the_loss():
    assert "about 10% of the true effect" in judge_identity("orders", "person", 1000, 36, [900, 100]).detail
    assert [judge_identity("orders", "person", 1000, n, [500, 500]).status for n in (50, 51)] == ["pass", "warn"]
    assert judge_identity("orders", "person", 10, 0, [0, 0]).status == "pass"


def test_a_margin_seldom_holds_at_its_loss_unless_the_metric_is_skewed_and_the_split_uneven():
    claim = "lower is better: holds at a loss of the margin"
    sound, *_, heavy = (tally(each.name, partial(each.trial, split="90:10"), 400) for each in margins.GUARDRAILS)
    assert measured(sound)[claim] < 0.05 and measured(heavy)[claim] > 0.1


def test_the_quick_path_for_margins_equals_a_whole_analysis():
    values, treated = margins.durations(generator("margins"), 2000, 1), np.arange(2000) < 500
    cases = {f"{better}_{n}": (n / 100, better) for better in ("higher", "lower") for n in range(1, 12, 2)}
    metrics = {name: {"better": better} for name, (_, better) in cases.items()}
    given = {name: f"{margin:.0%}" for name, (margin, _) in cases.items()}
    scorecard = analyse(logs_of(treated, rows_at(START + 2 * DAY, values), metrics, margins=given))["scorecard"]
    groups = summarize(values[~treated]), summarize(values[treated])
    quick = {name: margins.holds(*groups, *case) for name, case in cases.items()}
    assert dict(zip(scorecard["metric"], scorecard["non_inferior"], strict=True)) == quick
    assert set(quick.values()) == {True, False}
