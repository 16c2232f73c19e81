"""Wide and large work is split on DuckDB, which must change no value."""

import pandas as pd
import pytest

from experiments_pipeline.experiment.units import scans
from experiments_pipeline.experiment.units.scans import group_into_scans
from experiments_pipeline.metrics.aggregates import RowFilter, Total
from experiments_pipeline_tests import shop

pytestmark = pytest.mark.slow


def measure(value, where=None):
    return Total(RowFilter("orders", where), value)


def test_conditions_stay_together_and_width_is_bounded():
    sparse = [measure(value, where) for where in "xy" for value in "abcd"]
    assert group_into_scans([*sparse, measure("e", "x")], lambda each: [each], cheap_scans=True) == [
        [*sparse[:4], measure("e", "x")],
        sparse[4:],
    ]
    wide = [measure(str(n)) for n in range(20)]
    assert [len(each) for each in group_into_scans(wide, lambda each: [each], cheap_scans=True)] == [16, 4]
    assert group_into_scans(wide + sparse, lambda each: [each], cheap_scans=False) == [wide + sparse]


def test_a_metric_in_a_filtered_scan_has_the_values_that_it_has_alone(folder):
    def results(*metrics):
        shop.write(folder, shop.project(*metrics)).analyse()
        tables = ("scorecard", "scorecard_daily", "topline_impact")
        columns = ["units", "delta", "delta_se", "topline"]
        return [folder.table(each, metric="buyer").filter(columns).astype(float).round(9) for each in tables]

    together = results("revenue", "orders", "items", "days", "buyer", "big_orders")
    assert "unit_totals_0_1" in folder.command("sql", "trial").out
    assert all(a.equals(b) and len(a) for a, b in zip(together, results("buyer"), strict=True))


def test_several_shards_give_the_results_of_one(folder, monkeypatch):
    def results():
        tables = ("scorecard", "scorecard_daily", "topline_impact", "health_checks")
        return [folder.table(each).drop(columns=["run_id", "computed_at"]) for each in tables]

    shop.write(folder, shop.project("per_visit", "items", "buyer", "retained")).analyse()
    whole = results()
    monkeypatch.setattr(scans, "_USABLE", 6e-5)
    assert "HASH(" in folder.analyse().command("sql", "trial").out.partition("-- scorecard_daily")[2]
    for parted, expected in zip(results(), whole, strict=True):
        pd.testing.assert_frame_equal(parted, expected, rtol=1e-9)
