"""The rules of the recommendation, the health checks behind them, and the record of its changes."""

import pandas as pd
import pytest

from experiments_pipeline_tests import tiny

ENDED, RUNNING = {"end": "2026-03-02"}, {"end": "2026-12-31"}
SEQUENTIAL = {"analysis": {"sequential": {"expected_units": 200}}}
GUARDED = {"guardrails": ["cost"]}


def decide(folder, effect, **keys):
    definition = tiny.project(**keys)
    definition["metrics"]["cost"] = definition["metrics"]["revenue"] | {"better": "lower"}
    return tiny.write(folder, definition, effect).analyse().row("decisions")


@pytest.mark.parametrize(
    ("effect", "keys", "recommendation", "words"),
    [
        (1, ENDED, "ship", "revenue +10.0%"),
        (1, ENDED | {"analysis": {"engine": "bayesian"}}, "ship", "A launch projects to +100 a day"),
        (1, {}, "ship", "repeated looks need `end` or `sequential`"),
        (-1, ENDED, "do_not_ship", "revenue −10.0%"),
        (1, ENDED | GUARDED, "review", "Worse: cost +10.0%"),
        (0, ENDED, "inconclusive", "rule out a change below −2.8% or above +2.8%"),
        (1, RUNNING | GUARDED, "keep_running", "A guardrail is already worse: cost"),
        (1, RUNNING | SEQUENTIAL, "ship", "In doubt: freshness"),
        (1, RUNNING | {"analysis": {"sequential": True, "engine": "bayesian"}}, "ship", "verdict is not sequential"),
        (0, RUNNING | SEQUENTIAL, "keep_running", "runs until 2026-12-31"),
        (1, ENDED | {"groups": {"a": 3, "b": 1}}, "invalid", "sample_ratio fails"),
    ],
)
def test_recommendation(folder, effect, keys, recommendation, words):
    row = decide(folder, effect, **keys)
    assert row["recommendation"] == recommendation and words in row["explanation"]


def test_only_changes_of_recommendation_are_kept(folder):
    for effect in (0, 0.01, 1, 2, 0):
        decide(folder, effect, **ENDED)
    history = folder.table("decision_history")
    assert list(history["recommendation"]) == ["inconclusive", "ship", "inconclusive"]
    assert list(history["lift"]) == pytest.approx([0, 0.1, 0])


def test_verdicts_follow_the_correction(folder):
    """Two metrics, each with p = 0.036."""
    both = {"primary": ["revenue", "cost"], **ENDED}
    assert decide(folder, 0.3, **both)["recommendation"] == "inconclusive"
    assert decide(folder, 0.3, analysis={"correction": "bh"}, **both)["recommendation"] == "review"


def test_health_checks_that_should_not_pass(folder, warehouse):
    keys = {"groups": {"a": 1, "b": 1}, "allocation": 0.5, "end": "2026-03-09"}
    tiny.write(folder, tiny.project(**keys) | {"warehouse": warehouse})
    folder.write("orders_before.csv", tiny.orders(effect=5, day="2026-02-25"))
    folder.write("orders_whale.csv", tiny.orders().head(1).assign(amount=500))
    crossing = tiny.SEEN.tail(4).assign(arm=["b", "a", "b", "x"])
    folder.write("seen.csv", pd.concat([tiny.SEEN, crossing]))
    checks = folder.analyse().table("health_checks").query("status != 'pass'")
    assert dict(zip(checks["check_name"], checks["status"], strict=True)) == {
        "allocation": "warn",
        "crossover": "fail",
        "freshness": "warn",
        "missing_days": "warn",
        "outliers": "warn",
        "pre_exposure_bias": "fail",
        "unknown_group": "warn",
    }
