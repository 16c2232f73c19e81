"""Clusters in a source with `units`, and what a sequential or confirming test makes of clusters."""

import numpy as np
import pandas as pd
import pytest

from experiments_pipeline_tests.folder import Folder

pytestmark = pytest.mark.slow
SHOPS, EXPECTED_UNITS = 40, 2_000


def _totals():
    """A row for every shop, day and group. Those of the group that a shop is not in have no visitors."""
    random = np.random.default_rng(1)
    rows = pd.MultiIndex.from_product([range(SHOPS), pd.date_range("2026-03-02", periods=3).date, ["a", "b"]])
    rows = rows.to_frame(False, ["shop", "day", "arm"])
    own = (rows.arm == "b") == (rows.shop % 2 == 1)
    rows["visitors"] = random.integers(0, 12, len(rows)) * own * (rows.shop != 4)
    rows["bought"] = random.binomial(rows.visitors, random.beta(6, 24, SHOPS)[rows.shop] + 0.3 * (rows.shop % 2))
    return rows


TOTALS = _totals()


@pytest.fixture(scope="module")
def analysed(tmp_path_factory):
    """The experiment `totals`, and `singles`, which has a row for each of the same visitors."""
    folder, singles = Folder(tmp_path_factory.mktemp("clusters")), TOTALS.loc[TOTALS.index.repeat(TOTALS.visitors)]
    folder.write("totals.csv", TOTALS)
    folder.write("singles.csv", singles.assign(bought=singles.groupby(level=0).cumcount() < singles.bought))
    project = {"analysis": {"cuped": False, "aa_splits": 0, "sequential": {"expected_units": EXPECTED_UNITS}}}
    for name, keys in (("totals", {"units": "visitors"}), ("singles", {})):
        entries = {
            "sources": {"file": f"{name}.csv", "timestamp": "day", "group": "arm", **keys},
            "metrics": {"type": "proportion", "source": name, "value": "bought"},
            "experiments": {"exposures": name, "control": "a", "cluster": "shop", "primary": [name]},
        }
        for section, entry in entries.items():
            project.setdefault(section, {})[name] = entry
    folder.write("experiments.yml", project)
    return folder.analyse()


@pytest.mark.parametrize("table", ["scorecard", "scorecard_daily", "topline_impact"])
def test_totals_give_the_results_of_a_row_for_each_unit(analysed, table):
    names = ["experiment", "metric", "run_id", "computed_at"]
    totals, singles = (analysed.table(table, experiment=each).drop(columns=names) for each in ("totals", "singles"))
    pd.testing.assert_frame_equal(totals, singles, rtol=1e-9)


def test_a_sequential_interval_is_tightest_at_the_expected_units_not_clusters(analysed):
    row = analysed.row("scorecard", experiment="totals")
    assert (row.control_clusters, row.clusters) == (SHOPS / 2 - 1, SHOPS / 2)
    u = TOTALS.visitors.sum() * (-2 * np.log(0.05) + np.log(1 - 2 * np.log(0.05))) / EXPECTED_UNITS + 1
    critical = np.sqrt(2 * u / (u - 1) * np.log(np.sqrt(u) / 0.05))
    assert (row.delta_upper - row.delta) / row.delta_se == pytest.approx(critical)


def test_the_confirming_test_splits_whole_clusters(folder):
    """Three shops against three have 20 splits, so the best possible p-value is 2/20, however many units they have."""
    rows = pd.DataFrame({"shop": range(6), "arm": list("aaabbb"), "visitors": 100, "bought": [10, 11, 12, 50, 51, 52]})
    folder.write("shops.csv", rows)
    project = {
        "sources": {"shops": {"file": "shops.csv", "group": "arm", "units": "visitors"}},
        "metrics": {"rate": {"type": "proportion", "source": "shops", "value": "bought"}},
        "experiments": {"trial": {"exposures": "shops", "control": "a", "cluster": "shop", "primary": ["rate"]}},
    }
    folder.write("experiments.yml", project)
    row = folder.analyse().row("scorecard")
    assert row.p_value < 0.001 and row.verdict == "inconclusive"
    assert row.confirm_p_value == pytest.approx(0.1, abs=0.04)
