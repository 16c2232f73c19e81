"""False positives and power of geo tests, on simulated daily sales with drift and weekly seasons.

Run it with `python benchmarks/calibration_geo.py [SCALE]`. Each run plans a test on the history alone, through the
functions that the assets call, and reads it out on later days on which nothing was done.
"""

import json
import math
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from experiments_pipeline.analysis import geo
from experiments_pipeline.project.geo import GeoTest

ALPHA, POWER = 0.1, 0.8
GEOS = 20
RUNS = 500


@dataclass(frozen=True)
class Row:
    scenario: str
    nominal: float
    measured: float
    error: float
    """The Monte Carlo standard error."""
    runs: int
    contrast: bool = False
    """Whether the row shows a method that is expected to miss its nominal rate."""


def regional_sales(rng: np.random.Generator, days: int, geos: int = GEOS) -> pd.DataFrame:
    """Geos of unequal size that share a market, each with its own weekly season, slow drift and daily noise."""
    day = np.arange(days)[:, None]
    season = rng.normal(0.2, 0.02, geos) * np.sin(2 * np.pi * day / 7 + rng.normal(0, 0.1, geos))
    market = np.cumsum(rng.normal(0, 0.01, (days, 1)), axis=0)
    drift = rng.normal(0, 0.006, (days, geos))
    drift[0] /= math.sqrt(1 - 0.97**2)
    for each in range(1, days):
        drift[each] += 0.97 * drift[each - 1]
    sales = rng.lognormal(8, 0.6, geos) * np.exp(season + market + drift + rng.normal(0, 0.04, (days, geos)))
    return pd.DataFrame(
        {
            "day": pd.date_range("2024-01-01", periods=days).repeat(geos),
            "geo": np.tile([f"geo {each}" for each in range(geos)], days),
            "value": sales.ravel(),
            "cost": np.nan,
        }
    )


def trial(series: pd.DataFrame, duration: int, keys: dict[str, Any]) -> dict[str, tuple[bool, bool]]:
    """For each way to read the series' last days: whether it finds an effect in none, and in one of the MDE's size."""
    start, end = (day.date() for day in series["day"].unique()[[-duration, -1]])
    history = series[series["day"] < pd.Timestamp(start)]
    keys = {"source": "sales", "value": "sales", "durations": [duration], **keys}
    planned = GeoTest.model_validate(keys)
    designs = geo.geo_designs("trial", planned, history)
    plan = geo.geo_mde("trial", planned, history, designs).iloc[0]
    keys |= {side: json.loads(plan[side]) for side in ("treatment", "control")} | {"test": {"start": start, "end": end}}

    def readout(calibration: str) -> "pd.Series[Any]":
        fixed = GeoTest.model_validate(keys | {"calibration": calibration})
        return geo.geo_results("trial", fixed, series, designs).iloc[-1]

    # An effect adds to the estimate and its bounds and changes nothing else, so one readout serves for both.
    result = readout("search" if planned.search else "design")
    formula_lower = result.cumulative_effect + special.stdtrit(plan.pretest_periods - 2, ALPHA) * result.formula_se
    bounds = {"": (result.cumulative_lower, plan.mde), "formula alone": (formula_lower, plan.formula_mde)}
    if planned.search:
        bounds["read without `calibration: search`"] = (readout("design").cumulative_lower, plan.mde)
    return {way: (lower > 0, lower + mde > 0) for way, (lower, mde) in bounds.items()}


def rates(scenario: str, trials: Iterable[dict[str, tuple[bool, bool]]]) -> Iterator[Row]:
    found: Counter[tuple[str, str, float]] = Counter()
    runs = 0
    for outcomes in trials:
        runs += 1
        for way, (without_effect, with_effect) in outcomes.items():
            found[way, "false positives", ALPHA] += int(without_effect)
            found[way, "power at the MDE", POWER] += int(with_effect)
    for (way, rate, nominal), count in found.items():
        share, label = count / runs, ", ".join(filter(None, (scenario, way)))
        yield Row(f"{label}: {rate}", nominal, share, math.sqrt(share * (1 - share) / runs), runs, bool(way))


def rows(scale: float = 1.0) -> list[Row]:
    given = {"treatment": ["geo 0", "geo 1", "geo 2"]}
    scenarios: list[tuple[str, int, int, dict[str, Any]]] = [
        ("Geo, given design", 455, 28, given),
        ("Geo, given design", 90, 14, given),
        ("Geo, searched treatment", 455, 28, {"search": {"treatment_size": [1, 3]}}),
        ("Geo, searched treatment", 90, 14, {"search": {"treatment_size": [1, 3]}}),
        ("Geo, searched treatment and control", 272, 14, {"search": {"treatment_size": 2, "control_size": 2}}),
    ]
    table: list[Row] = []
    for seed, (name, history, duration, keys) in enumerate(scenarios):
        rng, runs = np.random.default_rng(seed), max(1, round(RUNS * scale))
        trials = (trial(regional_sales(rng, history + duration), duration, keys) for _ in range(runs))
        table += rates(f"{name}, {duration} days after {history}", trials)
    return table


def markdown(table: Iterable[Row]) -> str:
    lines = [f"| {r.scenario} | {r.nominal:.0%} | {r.measured:.1%} | ±{r.error:.1%} | {r.runs:,} |" for r in table]
    return "\n".join(["| scenario | nominal | measured | Monte Carlo error | runs |", "|---|---|---|---|---|", *lines])


if __name__ == "__main__":
    print(markdown(rows(float(sys.argv[1]) if sys.argv[1:] else 1.0)))
