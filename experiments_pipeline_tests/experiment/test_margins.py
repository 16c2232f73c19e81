"""Margins: the column `non_inferior`, what it does to a recommendation, and how it is shown.

In the tiny project, each unit of effect is a lift of 10%, and the interval reaches about 2.8% to each side.
"""

import numpy as np
import pytest

from experiments_pipeline_tests import tiny
from experiments_pipeline_tests.report.pages import page, section, text

ENDED = {"end": "2026-03-02"}
RUNNING = {"end": "2026-12-31"}
SEQUENTIAL = RUNNING | {"analysis": {"sequential": {"expected_units": 200}}}
slow = pytest.mark.slow


def analyse(folder, effect, **keys):
    """`cost` is revenue where lower is better, `steady` never moves, and `orders` does not vary at all."""
    definition = tiny.project(**ENDED | keys)
    revenue = definition["metrics"]["revenue"]
    definition["metrics"] |= {"cost": revenue | {"better": "lower"}, "steady": revenue | {"value": "base"}}
    tiny.write(folder, definition)
    folder.write("orders.csv", tiny.orders(effect).assign(base=tiny.orders()["amount"]))
    return folder.analyse()


def guarded(metric, margin, **keys):
    return {"guardrails": [metric], "margins": {metric: margin}, **keys}


def harmless(margin, **keys):
    return {"margins": {"revenue": margin}, **keys}


@pytest.mark.parametrize(
    ("effect", "keys", "recommendation", "said", "unsaid"),
    [
        (1, guarded("cost", "15%"), "ship", "Worse, but within the margin: cost +10.0%", "No guardrail"),
        (1, guarded("steady", "2%"), "review", "Not shown to be within the margin: steady", "Worse"),
        (0, harmless("3%"), "ship", "No primary metric is shown to be better", "Better than"),
        *(
            pytest.param(*case, marks=slow)
            for case in [
                (1, guarded("cost", "12%"), "review", "Worse: cost +10.0% (+7.1% to +13.0%, margin 12%)", "settle"),
                (1, guarded("orders", "2%"), "review", "orders has no result", "Worse"),
                (1, {"secondary": ["cost"], "margins": {"cost": "1%"}}, "ship", "Better than control", "margin"),
                (1, harmless("3%"), "ship", "A launch projects to +100 a day", "No primary"),
                (-1, harmless("15%"), "ship", "Worse, but within the margin: revenue −10.0%", "Better"),
                (-1, harmless("11%"), "do_not_ship", "Worse than control: revenue −10.0%", "within"),
                (0, harmless("2%"), "inconclusive", "Not shown to be within the margin: revenue", "Worse"),
                (1, guarded("cost", "15%", primary=["steady"]), "inconclusive", "Worse, but within", "Better"),
                (1, guarded("cost", "5%", primary=["steady"]), "do_not_ship", "Worse than control: cost", "within"),
                (0, harmless("3%", primary=["steady", "revenue"]), "ship", "No clear change: steady", "Better"),
                (1, {"primary": ["revenue", "steady"], "margins": {"steady": "2%"}}, "review", "possible", "Worse"),
                (1, {"primary": ["steady", "cost"], "margins": {"steady": "3%"}}, "review", "Worse: cost", "a gain"),
                (0, harmless("3%", **RUNNING), "keep_running", "an early look", "Within"),
                (1, guarded("cost", "15%", **RUNNING), "keep_running", "an early look", "already worse"),
                (0, harmless("5%", **SEQUENTIAL), "ship", "Within the margin: revenue", "Better"),
                (0, harmless("3%", **SEQUENTIAL), "keep_running", "Not shown to be within", "Worse"),
                (-1, harmless("11%", **SEQUENTIAL), "keep_running", "may yet prove to be within", "No clear"),
                (-1, harmless("3%", **SEQUENTIAL), "do_not_ship", "Worse than control", "may yet"),
                (1, guarded("steady", "3%", **SEQUENTIAL), "review", "more data may settle this", "Worse"),
                (1, guarded("cost", "3%", **SEQUENTIAL), "review", "Worse: cost", "settle"),
                (0, harmless("9%", groups={"a": 3, "b": 1}), "invalid", "sample_ratio fails", "margin"),
            ]
        ),
    ],
)
def test_recommendation(folder, effect, keys, recommendation, said, unsaid):
    row = analyse(folder, effect, **keys).row("decisions")
    assert row["recommendation"] == recommendation
    assert said in row["explanation"] and unsaid not in row["explanation"]


def test_a_margin_is_stored_and_shown_beside_the_verdict(folder):
    margins = {"cost": "15%", "steady": "2%", "orders": "50%"}
    analyse(folder, 1, guardrails=["cost", "steady"], secondary=["orders"], margins=margins, analysis={"daily": True})
    expected = {"revenue": None, "cost": True, "steady": False, "orders": False}
    for rows in (folder.table("scorecard"), folder.table("scorecard_daily").groupby("metric").tail(1)):
        assert dict(zip(rows["metric"], rows["non_inferior"], strict=True)) == expected
    assert folder.row("scorecard", metric="cost")["verdict"] == "worse"

    out = folder.command("show").out
    assert "✓ Within 15% margin" in out and "! May exceed 2% margin" in out
    folder.command("report")
    root = page(folder, "trial")
    scores = section(root, "scorecard")
    # The largest margin makes the axis run from −60% to +60%.
    for metric, lift in (("cost", 15), ("steady", -2), ("orders", -50)):
        line = scores.find(f".//tr[@data-metric='{metric}']//line[@class='margin']")
        assert float(line.get("x1").rstrip("%")) == pytest.approx(50 + 50 * lift / 60, abs=0.01)
    assert scores.find(".//tr[@data-metric='revenue']//line[@class='margin']") is None
    assert "✗ Worse ✓ Within 15% margin" in text(scores)
    assert "Lift in steady (may exceed 2% margin)" in text(root)
    assert "another metric is worse" not in text(page(folder))


@slow
def test_no_margin_holds_in_a_segment_whose_split_is_broken(folder):
    tiny.write(folder, tiny.project(**harmless("50%", dimensions=["place"])))
    user, treated = tiny.SEEN["user"], tiny.SEEN["arm"] == "b"
    place = np.where(user >= 120, "even", np.where(treated ^ (user < 16), "mostly_b", "mostly_a"))
    folder.write("seen.csv", tiny.SEEN.assign(place=place))
    rows = folder.analyse().table("scorecard").set_index("segment")
    assert (rows["lift_lower"] > -0.5).all()
    assert rows["non_inferior"].to_dict() == {"(all)": True, "even": True, "mostly_a": False, "mostly_b": False}


@slow
def test_the_explanation_says_when_a_margin_s_interval_is_in_doubt(folder):
    rng, user = np.random.default_rng(0), np.arange(2000)
    seen = tiny.SEEN.reindex(user).assign(user=user, at="2026-03-01 09:00:00", arm=np.where(user % 50, "a", "b"))
    keys = harmless("99%", groups={"a": 49, "b": 1}, analysis={"aa_splits": 400}, **ENDED)
    tiny.write(folder, tiny.project(**keys))
    folder.write("seen.csv", seen)
    folder.write("orders.csv", seen.assign(at="2026-03-02 12:00:00", amount=rng.lognormal(0, 2, len(user))))
    explanation = folder.analyse().row("decisions")["explanation"]
    assert "The margin of revenue is judged on an interval that aa_calibration doubts" in explanation
