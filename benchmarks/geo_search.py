"""The CPU time of the geo design search. Run it with `python -m benchmarks.geo_search`; it fails on a missed target."""

import math
import sys
import time
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.geo_inputs import geo_inputs
from experiments_pipeline.geo.search.designs import DesignSearch
from experiments_pipeline.geo.types import SearchLimits
from experiments_pipeline.project.geo import GeoTest

DESIGNS_A_SECOND = 100_000
SECONDS = 10
GEOS, DAYS = 210, 730
SEARCHES: dict[str, dict[str, Any]] = {
    "1–2 treated (exhaustive)": {"treatment_size": [1, 2]},
    "1–3 treated": {"treatment_size": [1, 3]},
    "10–40 treated, at most 20% of sales": {"treatment_size": [10, 40], "max_treatment_share": 0.2},
    "5–20 treated, 10–60 in control": {"treatment_size": [5, 20], "control_size": [10, 60]},
}


def sales(days: int, geos: int) -> np.ndarray:
    rng = np.random.default_rng(0)
    season = 0.2 * np.sin(2 * np.pi * np.arange(days)[:, None] / 7)
    drift = np.cumsum(rng.normal(0, 0.003, (days, geos)), axis=0)
    return np.asarray(rng.lognormal(8, 0.8, geos) * np.exp(season + drift + rng.normal(0, 0.04, (days, geos))))


def designs_a_second(geos: int = 80) -> float:
    """The rate at which every treatment of three geos is scored, including the time to list them."""
    everyone, pretest = np.ones(geos, dtype=bool), sales(90, geos)
    started = time.process_time()
    search = DesignSearch(SearchLimits(everyone, everyone, ~everyone, (3, 3)))
    assert search.exhaustive
    search.best(pretest, 28, 5)
    return math.comb(geos, 3) / (time.process_time() - started)


def search_seconds(search: dict[str, Any]) -> float:
    """From the series to geo_designs, for durations of 14 and 28 days with 13 replays each."""
    series = pd.DataFrame(
        {
            "day": pd.date_range("2024-01-01", periods=DAYS).repeat(GEOS),
            "geo": np.tile(np.arange(GEOS).astype(str), DAYS),
            "value": sales(DAYS, GEOS).ravel(),
            "cost": np.nan,
        }
    )
    test = GeoTest.model_validate({"source": "sales", "value": "sales", "search": search})
    started = time.process_time()
    geo_inputs(test, series)["geo_designs"]
    return time.process_time() - started


def main() -> int:
    rate = designs_a_second()
    times = {name: search_seconds(search) for name, search in SEARCHES.items()}
    print("| work | measured | target |\n|---|---|---|")
    print(f"| scoring designs | {rate:,.0f} a second | {DESIGNS_A_SECOND:,} |")
    for name, seconds in times.items():
        print(f"| {GEOS} geos, {DAYS} days, calibrated: {name} | {seconds:.1f} s | {SECONDS} s |")
    return int(rate < DESIGNS_A_SECOND or max(times.values()) > SECONDS)


if __name__ == "__main__":
    sys.exit(main())
