"""A quick seeded subset of `make calibration`, and the writing of its table."""

from functools import partial

import numpy as np
import pytest

from benchmarks import calibration, calibration_geo, calibration_impact, calibration_metrics, calibration_peeking
from benchmarks.calibration_rows import Claim, Row, generator, tally
from benchmarks.calibration_skew import OUTCOMES

pytestmark = pytest.mark.slow


def assert_kept(rows):
    assert rows and [row for row in rows if not row.holds(errors=3)] == []


@pytest.mark.parametrize(("part", "scale"), [(calibration_metrics, 0.02), (calibration_impact, 0.04)])
def test_intervals_cover_the_truth(part, scale):
    rows = list(part.rows(scale))
    assert_kept(rows)
    # So few runs say little of one row. Together they show intervals that are all somewhat too narrow or too wide.
    assert 0.93 < np.mean([row.measured for row in rows if row.claim.accepted == (0.94, 0.96)]) < 0.97


def test_only_sequential_testing_survives_daily_looks():
    rows = list(tally("Capped count with CUPED, no effect", calibration_peeking.returning_shoppers, 100))
    assert_kept(rows)
    assert next(row.measured for row in rows if row.claim.name.startswith("not sequential")) > 0.1


def test_a_cap_mends_a_heavy_tail_and_a_check_warns_of_it():
    outcomes = {outcome.name: outcome for outcome in OUTCOMES}
    heavy, capped = outcomes["5% buy, σ = 2, 90/10"], outcomes["5% buy, σ = 2, 50/50, `cap: {quantile: 0.95}`"]
    (missed,), (mended,) = (tally(each.name, each.trial, 500) for each in (heavy, capped))
    assert missed.measured < 0.9 < mended.measured < 0.98
    assert [each.warns(generator(each.name)) for each in (heavy, capped)] == [True, False]


def test_geo_tests_keep_their_rates():
    trial = partial(calibration_geo.simulated, history=90, duration=14, keys={"treatment": ["geo 0", "geo 1"]})
    assert_kept(list(tally("Given design", trial, 50)))


def test_a_part_replaces_only_its_own_rows():
    page = "| **A** | |\n| old |\n| **B** | |\n| kept |\n\nText.\n"
    rows = [Row("s", Claim("covered"), rate, 10_000) for rate in (0.95, 0.938, 0.93)]
    assert calibration.with_part(page, "A", rows).splitlines() == [
        "| **A** | |",
        "| s | covered | 95% | 95.0% ± 0.2 | 10,000 | in 94–96% |",
        "|  | covered | 95% | 93.8% ± 0.2 | 10,000 | near 94–96% |",
        "|  | covered | 95% | 93.0% ± 0.3 | 10,000 | **MISSES** 94–96% |",
        *page.splitlines()[2:],
    ]


def test_the_published_table_has_every_part_and_no_miss():
    page = calibration.PAGE.read_text(encoding="utf-8")
    assert all(calibration.with_part(page, title, []) != page for title, _ in calibration.PARTS.values())
    assert "| **MISSES**" not in page
