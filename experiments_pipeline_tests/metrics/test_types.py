"""Each metric type's value for each unit, against figures worked out by hand."""

import pandas as pd
import pytest

from experiments_pipeline.metrics.registry import METRIC_TYPES, metric_type
from experiments_pipeline_tests import tiny

SEEN = pd.DataFrame({"user": [1, 2, 3, 4], "at": "2026-03-01 09:00:00", "arm": list("abab")})
ORDERS = pd.DataFrame(
    [
        (1, "2026-02-27 12:00:00", 100),  # Before exposure.
        (1, "2026-03-01 12:00:00", 5),
        (1, "2026-03-01 13:00:00", 5),
        (1, "2026-03-02 12:00:00", 20),
        (2, "2026-03-01 12:00:00", 0),
        (3, "2026-03-02 12:00:00", None),
    ],
    columns=["user", "at", "amount"],
)
ROWS = {"source": "orders"}
AMOUNTS = {**ROWS, "value": "amount"}
# A type, its other keys, and the values of users 1 to 4. A ratio's are pairs.
CASES = [
    ("count", ROWS, [3, 1, 1, 0]),
    ("count", AMOUNTS, [3, 1, 0, 0]),
    ("sum", AMOUNTS, [30, 0, 0, 0]),
    ("proportion", ROWS, [1, 1, 1, 0]),
    ("proportion", AMOUNTS, [1, 0, 0, 0]),
    ("distinct", AMOUNTS, [2, 1, 0, 0]),
    ("active_days", ROWS, [2, 1, 1, 0]),
    ("mean", AMOUNTS, [(30, 3), (0, 1), (0, 0), (0, 0)]),
    ("ratio", {"numerator": "revenue", "denominator": "orders"}, [(30, 3), (0, 1), (0, 1), (0, 0)]),
    ("quantile", {**AMOUNTS, "quantile": 0.5, "of": "units"}, [30, 0, 0, 0]),
    ("max", AMOUNTS, [(20, 1), (0, 1), (0, 0), (0, 0)]),
    ("min", {**AMOUNTS, "cap": {"lower": 2}}, [(5, 1), (2, 1), (0, 0), (0, 0)]),
    ("first", {**AMOUNTS, "default": -1}, [5, 0, -1, -1]),
    ("last", AMOUNTS, [(20, 1), (0, 1), (0, 0), (0, 0)]),
    ("funnel", {**ROWS, "steps": [{"name": "any"}, {"name": "large", "where": "amount > 10"}]}, [1, 0, 0, 0]),
    ("threshold", {"metric": "orders", "at_least": 1}, [1, 1, 1, 0]),
    ("threshold", {"metric": "mean_7", "at_most": 10}, [1, 1, 0, 0]),
    ("combined", {"weights": {"revenue": 0.5, "orders": -2}}, [9, -2, -2, 0]),
]


def test_each_unit_s_value_and_the_last_day_of_the_daily_scorecard(folder, warehouse):
    cases = {f"{kind}_{n}": ({"type": kind, **keys}, values) for n, (kind, keys, values) in enumerate(CASES)}
    project = tiny.project(secondary=list(cases), publish_units=True) | {"warehouse": warehouse}
    project["analysis"]["daily"] = True
    project["metrics"] |= {name: keys for name, (keys, _) in cases.items()}
    tiny.write(folder, project)
    folder.write("seen.csv", SEEN)
    folder.write("orders.csv", ORDERS)
    folder.analyse()
    for name, (_, expected) in cases.items():
        rows = folder.table("unit_metrics", metric=name)
        found = [x if pd.isna(y) else (x, y) for x, y in zip(rows["value"], rows["denominator"], strict=True)]
        assert found == expected, name
    last_day = folder.table("scorecard_daily").groupby("metric")["control_mean"].last()
    assert last_day.to_dict() == pytest.approx(
        folder.table("scorecard").set_index("metric")["control_mean"][last_day.index].to_dict()
    )


def test_every_type_has_a_case_and_a_phrase_of_its_own():
    assert {kind for kind, *_ in CASES} == set(METRIC_TYPES)
    for kind, keys, _ in CASES:
        stored = {"type": kind, "sides": ["x", "y"], **keys}
        assert METRIC_TYPES[kind].describe(stored) != metric_type("unknown").describe(stored)


def test_a_stored_metric_of_an_unknown_type_can_still_be_described():
    assert metric_type("from_the_future").describe({"type": "from_the_future"}).endswith("type from_the_future")


def test_a_ratio_has_no_impact_if_one_of_its_sides_does_not_add_up(folder, monkeypatch):
    monkeypatch.setattr(METRIC_TYPES["sum"], "additive", False)
    project = tiny.project(secondary=["orders", "basket"])
    project["metrics"]["basket"] = {"type": "ratio", "numerator": "revenue", "denominator": "orders"}
    impacts = tiny.write(folder, project).analyse().table("topline_impact").set_index("metric")
    assert list(impacts.index[impacts["reason"] == "not_additive"]) == ["basket", "revenue"]
    assert impacts["topline"].dropna().to_dict() == {"orders": 100}
