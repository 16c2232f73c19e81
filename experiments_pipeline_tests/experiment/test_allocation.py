"""Ramps, change logs and changed splits, against figures worked out by hand."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

from experiments_pipeline_tests import tiny

DOWN_AGAIN = [{"from": "2026-03-01", "share": 0.8}, {"from": "2026-03-03", "share": 0.2}]


def launch_factor(folder, warehouse, allocation, **keys):
    """Over four days, of which the second has three times the orders of the fourth."""
    definition = tiny.project(allocation=allocation, **keys) | {"warehouse": warehouse}
    definition["sources"]["log"] = {"file": "log.csv", "timestamp": "at", "share": "share", "experiment": "test"}
    tiny.write(folder, definition)
    folder.write("orders_more.csv", pd.concat([tiny.orders(1), tiny.orders(1), tiny.orders(day="2026-03-04")]))
    folder.write("log.csv", "at,test,share\n2026-02-01,other,1\n2026-03-01,Trial,20%\n2026-03-02 18:00,trial,60%\n")
    return folder.analyse().row("projected_impact")["launch_factor"]


@pytest.mark.parametrize(
    ("allocation", "keys", "shares"),
    [
        (DOWN_AGAIN, {}, [0.8, 0.8, 0.2, 0.2]),
        ({"steps": DOWN_AGAIN, "sticky": True}, {}, [0.8] * 4),
        (DOWN_AGAIN, {"launch_factor": "traffic"}, [0.8, 0.8, 0.8, 0.2]),
        ([{"from": "2026-03-02 06:00", "share": 0.4}], {}, [0, 0.3, 0.4, 0.4]),
        ({"source": "log"}, {}, [0.2, 0.3, 0.6, 0.6]),
    ],
    ids=["falling", "sticky", "traffic", "within a day", "change log"],
)
def test_launch_factor(folder, warehouse, allocation, keys, shares):
    assert launch_factor(folder, warehouse, allocation, **keys) == approx(2 / np.mean(shares))


def test_a_changed_split_is_compared_within_each_period(folder, warehouse):
    """Late users spend far less and are mostly treated, so pooling would turn a gain into a loss."""
    rng = np.random.default_rng(4)
    days, arms = np.repeat([1, 1, 3, 3], [180, 20, 96, 104]), np.repeat(list("abab"), [180, 20, 96, 104])
    users = pd.DataFrame({"user": range(400), "at": [f"2026-03-0{day} 10:00" for day in days], "arm": arms})
    users["amount"] = rng.normal(np.where(days == 1, 50, 10) + 2 * (arms == "b"))
    steps = [
        {"from": "2026-03-01", "share": 1, "groups": {"a": 90, "b": 10}},
        {"from": "2026-03-03", "share": 1, "groups": {"a": 50, "b": 50}},
    ]
    folder.write("seen.csv", users)
    folder.write("orders.csv", users)
    folder.write("experiments.yml", tiny.project(allocation=steps) | {"warehouse": warehouse, "analysis": {}})

    cells = users.groupby([days, "arm"])["amount"]
    gains = cells.mean().unstack().eval("b - a")
    row = folder.analyse().row("scorecard")
    assert row["delta"] == approx(gains.mean())
    assert row["delta_se"] == approx((cells.sem() ** 2).sum() ** 0.5 / 2)
    assert folder.table("scorecard_daily")["delta"].tolist() == approx([gains[1], gains[1], gains.mean()])
    assert folder.row("topline_impact")["impact"] == approx((20 * gains[1] + 104 * gains[3]) / 3)
    assert folder.row("health_checks", check_name="sample_ratio")["value"] == approx(stats.chi2.sf(2 * 4**2 / 100, 2))
    assert tuple(folder.row("health_checks", check_name="split_changed")[["status", "value"]]) == ("warn", 2)
