"""Wide work is split on DuckDB, which must change no value."""

from experiments_pipeline.plan.bundles import bundled
from experiments_pipeline.plan.experiment import Measure
from experiments_pipeline_tests import shop


def measure(value, where=None):
    return Measure("orders", "sum", value, where, "numeric", None)


def test_conditions_stay_together_and_width_is_bounded():
    sparse = [measure(value, where) for where in "xy" for value in "abcd"]
    assert bundled([*sparse, measure("e", "x")], lambda each: [each]) == [[*sparse[:4], measure("e", "x")], sparse[4:]]
    assert [len(each) for each in bundled([measure(str(n)) for n in range(20)], lambda each: [each])] == [16, 4]


def test_a_metric_in_a_filtered_scan_has_the_values_that_it_has_alone(folder):
    def results(*metrics):
        shop.write(folder, shop.project(*metrics)).analyse()
        tables = ("scorecard", "scorecard_daily", "topline_impact")
        columns = ["units", "delta", "delta_se", "topline"]
        return [folder.table(each, metric="buyer").filter(columns).astype(float).round(9) for each in tables]

    together = results("revenue", "orders", "items", "days", "buyer", "big_orders")
    assert "unit_totals_0_1" in folder.command("sql", "trial").out
    assert all(a.equals(b) and len(a) for a, b in zip(together, results("buyer"), strict=True))
