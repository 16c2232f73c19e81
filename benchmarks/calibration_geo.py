"""False positives and power of geo tests, on simulated daily sales with drift and weekly seasons.

Each run plans a test on the history alone, through the functions that the assets call, and reads it out on later days
on which nothing was done.
"""

import json
import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.calibration_rows import Claim, Row, tally
from benchmarks.geo_inputs import geo_inputs
from experiments_pipeline.project.geo import GeoTest

ALPHA, POWER = 0.1, 0.8
GEOS = 20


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


def trial(series: pd.DataFrame, duration: int, keys: dict[str, Any]) -> dict[Claim, bool]:
    """Whether the readout of the series' last days finds an effect in none, and in one of the MDE's size."""
    start, end = (day.date() for day in series["day"].unique()[[-duration, -1]])
    history = series[series["day"] < pd.Timestamp(start)]
    keys = {"source": "sales", "value": "sales", "durations": [duration], **keys}
    planned = GeoTest.model_validate(keys)
    planning = geo_inputs(planned, history)
    plan = planning["geo_mde"].iloc[0]
    keys |= {side: json.loads(plan[side]) for side in ("treatment", "control")} | {"test": {"start": start, "end": end}}

    def readout(calibration: str) -> "pd.Series[Any]":
        fixed = GeoTest.model_validate(keys | {"calibration": calibration})
        return geo_inputs(fixed, series, geo_designs=planning["geo_designs"])["geo_results"].iloc[-1]

    # An effect adds to the estimate and its bounds and changes nothing else, so one readout serves for both.
    result = readout("search" if planned.search else "design")
    formula_lower = result.cumulative_effect + special.stdtrit(plan.pretest_periods - 2, ALPHA) * result.formula_se
    found = {
        Claim("false positives", ALPHA, (0.07, 0.13)): result.cumulative_lower > 0,
        Claim("power at the MDE", POWER, (0.75, 0.87)): result.cumulative_lower + plan.mde > 0,
        Claim("formula alone: false positives", ALPHA, None): formula_lower > 0,
    }
    if planned.search:
        found[Claim("without `calibration: search`: false positives", ALPHA, None)] = (
            readout("design").cumulative_lower > 0
        )
    return found


def simulated(rng: np.random.Generator, history: int, duration: int, keys: dict[str, Any]) -> dict[Claim, bool]:
    return trial(regional_sales(rng, history + duration), duration, keys)


def rows(scale: float = 1.0) -> Iterator[Row]:
    given = {"treatment": ["geo 0", "geo 1", "geo 2"]}
    scenarios: list[tuple[str, int, int, dict[str, Any]]] = [
        ("Given design", 455, 28, given),
        ("Given design", 90, 14, given),
        ("Searched treatment", 455, 28, {"search": {"treatment_size": [1, 3]}}),
        ("Searched treatment", 90, 14, {"search": {"treatment_size": [1, 3]}}),
        ("Searched treatment and control", 272, 14, {"search": {"treatment_size": 2, "control_size": 2}}),
    ]
    for name, history, duration, keys in scenarios:
        once = partial(simulated, history=history, duration=duration, keys=keys)
        yield from tally(f"{name}, {duration} days after {history}", once, (1000 if "search" in keys else 2000) * scale)
