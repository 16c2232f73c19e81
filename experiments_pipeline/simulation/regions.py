"""Simulates daily sales and advertising spend by region, for the geo test."""

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from experiments_pipeline.simulation.truth import CAMPAIGN, SALES_FIRST_DAY

_DAILY_SALES = {
    "Atlanta": 6300,
    "Austin": 2500,
    "Boston": 4900,
    "Charlotte": 2800,
    "Chicago": 9300,
    "Cleveland": 2100,
    "Dallas": 8100,
    "Denver": 3000,
    "Detroit": 4300,
    "Houston": 7500,
    "Memphis": 1300,
    "Miami": 6200,
    "Nashville": 2100,
    "Omaha": 1000,
    "Orlando": 2800,
    "Phoenix": 5100,
    "Portland": 2500,
    "Seattle": 4000,
    "Tampa": 3300,
    "Tucson": 1100,
}
_WEEKDAY_SALES = np.array([0.92, 0.88, 0.9, 0.96, 1.06, 1.18, 1.1])
_YEARLY_GROWTH = 0.12
_USUAL_SPEND = 0.04


def regional_sales(rng: np.random.Generator) -> pa.Table:
    """One row for each day and region, up to the campaign's end."""
    days = np.arange(np.datetime64(SALES_FIRST_DAY), np.datetime64(CAMPAIGN.end) + 1)
    names, size = np.array(list(_DAILY_SALES)), np.array(list(_DAILY_SALES.values()))
    shape = (len(days), len(names))
    years = np.arange(len(days)) / 365
    week = _WEEKDAY_SALES[(SALES_FIRST_DAY.weekday() + np.arange(len(days))) % 7]
    season = 1 + 0.1 * np.cos(2 * np.pi * (years - 0.78))
    national = week * season * (1 + _YEARLY_GROWTH) ** years * np.exp(_drift(rng, (len(days), 1), 0.8, 0.04)[:, 0])
    # Each region also drifts on its own. That autocorrelation is what makes the textbook MDE too small.
    local = _drift(rng, shape, 0.95, 0.012) + rng.normal(0, 2.2 / np.sqrt(size), shape)
    untreated = national[:, None] * size * np.exp(local)
    treated = (days >= np.datetime64(CAMPAIGN.start))[:, None] & np.isin(names, CAMPAIGN.regions)
    extra = untreated * treated * CAMPAIGN.lift
    spend = _USUAL_SPEND * size * rng.lognormal(0, 0.03, shape) + extra / CAMPAIGN.iroas
    return pa.table(
        {
            "date": np.repeat(days, len(names)),
            "region": np.tile(names, len(days)),
            "sales": (untreated + extra).ravel().round().astype(np.int64),
            "ad_spend": spend.ravel().round().astype(np.int64),
        }
    )


def _drift(rng: np.random.Generator, shape: tuple[int, int], memory: float, sd: float) -> NDArray[np.float64]:
    """Stationary AR(1) series, one in each column."""
    series = rng.normal(0, sd, shape)
    for day in range(1, len(series)):
        series[day] = memory * series[day - 1] + np.sqrt(1 - memory**2) * series[day]
    return series
