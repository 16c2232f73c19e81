"""How often a geo that is a sum of others and late rows are caught, and how often clean data raises either alarm.

Each run puts one fault into simulated regional sales, and reads the geo test through the functions that the assets
call. A fault counts as caught only if it is both reported by its check and kept out of the result.
"""

import json
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.calibration_geo import regional_sales
from benchmarks.calibration_rows import Claim, Row, tally
from benchmarks.geo_inputs import geo_inputs
from experiments_pipeline.project.geo import GeoTest

CAUGHT = Claim("caught", 1.0, (0.95, 1.0))
BEYOND_REACH = Claim("caught", 1.0, None)
ALARM = Claim("either check warns", 0.0, (0.0, 0.01))
# Without a row for it, a geo's first 0 cannot be told from a row that is late.
ZERO_OR_LATE = Claim("either check warns", 0.0, None)
TESTED = 14
TREATED = ["geo 0", "geo 1"]

Change = Callable[[np.random.Generator, pd.DataFrame], pd.DataFrame]


def sales(rng: np.random.Generator, periods: int, geos: int, step: str = "D") -> pd.DataFrame:
    """Periods by geos."""
    values = regional_sales(rng, periods, geos)["value"].to_numpy().reshape(periods, geos)
    days = pd.date_range("2024-01-01", periods=periods, freq=step)
    return pd.DataFrame(values, days, [f"geo {each}" for each in range(geos)])


def as_is(rng: np.random.Generator, values: pd.DataFrame) -> pd.DataFrame:
    return values


def counts(rng: np.random.Generator, values: pd.DataFrame) -> pd.DataFrame:
    """About three orders in each period."""
    return pd.DataFrame(rng.poisson(values / 1000).astype(float), values.index, values.columns)


def counts_without_zeros(rng: np.random.Generator, values: pd.DataFrame) -> pd.DataFrame:
    """As a table of orders gives them: a period without an order has no row."""
    return counts(rng, values).replace(0, np.nan)


def tiny(rng: np.random.Generator, values: pd.DataFrame) -> pd.DataFrame:
    """So small that after rounding most geos are within a unit of some sum of others."""
    return values / 2000


class Analysis:
    """Analyses a test over the last `TESTED` periods, with every value rounded to a whole number."""

    def __init__(self, values: pd.DataFrame) -> None:
        rows = values.round().rename_axis("day").reset_index().melt("day", var_name="geo")
        series = rows.dropna().assign(cost=np.nan)
        days = {"start": values.index[-TESTED].date(), "end": values.index[-1].date()}
        keys: dict[str, Any] = {"treatment": TREATED, "durations": [TESTED], "test": days}
        test = GeoTest.model_validate({"source": "sales", "value": "sales", **keys})
        self._inputs = geo_inputs(test, series)
        checks = self._inputs["geo_checks"]
        self.warned = set(checks["check_name"][checks["status"] != "pass"])

    @property
    def control(self) -> set[str]:
        return set(json.loads(self._inputs["geo_tests"]["control"].iloc[0]))

    @property
    def periods_read(self) -> int:
        return len(self._inputs["geo_results"])


def with_sums(
    rng: np.random.Generator,
    periods: int,
    geos: int,
    sizes: list[int],
    *,
    nested: bool = False,
    step: str = "D",
    change: Change = as_is,
    lost: float = 0.0,
    claim: Claim = CAUGHT,
) -> dict[Claim, bool]:
    """Adds regions of the given sizes, with random parts. `lost` is the share of the parts' rows that are missing."""
    values = change(rng, sales(rng, periods, geos, step))
    regions = np.split(rng.permutation(values.columns), np.cumsum(sizes))[:-1]
    sums = {f"region {each}": values[parts].sum(axis=1) for each, parts in enumerate(regions)}
    if nested:
        sums["country"] = values.sum(axis=1)
    found = Analysis(values.mask(rng.random(values.shape) < lost).assign(**sums))
    return {claim: "summed_geos" in found.warned and found.control == set(values.columns) - set(TREATED)}


def with_late_rows(rng: np.random.Generator, geos: int, periods: int, step: str = "D") -> dict[Claim, bool]:
    values = sales(rng, 104, 20, step)
    values.loc[values.index[-periods:], rng.choice(values.columns, geos, replace=False)] = np.nan
    found = Analysis(values)
    return {CAUGHT: "late_rows" in found.warned and found.periods_read == TESTED - periods}


def clean(
    rng: np.random.Generator, periods: int, geos: int, change: Change = as_is, claim: Claim = ALARM
) -> dict[Claim, bool]:
    return {claim: bool(Analysis(change(rng, sales(rng, periods, geos))).warned & {"summed_geos", "late_rows"})}


def rows(scale: float = 1.0) -> Iterator[Row]:
    summed = partial(with_sums, periods=104)
    scenarios: list[tuple[str, Callable[[np.random.Generator], dict[Claim, bool]], int]] = [
        ("A total of 6 geos, 104 days", partial(summed, geos=6, sizes=[6]), 40),
        ("A total of 6 geos, 21 days", partial(summed, periods=21, geos=6, sizes=[6]), 40),
        ("A total of 200 geos, 104 weeks", partial(summed, geos=200, sizes=[200], step="7D"), 20),
        ("A total of 20 geos that lack 2% of their rows", partial(summed, geos=20, sizes=[20], lost=0.02), 30),
        ("A region of 2 among 20 geos", partial(summed, geos=20, sizes=[2]), 40),
        ("A region of 4 among 20 geos, small counts", partial(summed, geos=20, sizes=[4], change=counts), 40),
        ("A country over 5 regions of 10 geos", partial(summed, geos=50, sizes=[10] * 5, nested=True), 30),
        ("A region of 10 among 300 geos, 104 days", partial(summed, geos=300, sizes=[10]), 20),
        ("A region of 50 among 300 geos, 104 days", partial(summed, geos=300, sizes=[50]), 20),
        (
            "A region of 50 among 300 geos, 52 weeks",
            partial(summed, periods=52, geos=300, sizes=[50], step="7D", claim=BEYOND_REACH),
            10,
        ),
        ("1 of 20 geos is 1 day late", partial(with_late_rows, geos=1, periods=1), 40),
        ("10 of 20 geos are 7 days late", partial(with_late_rows, geos=10, periods=7), 40),
        ("1 of 20 geos is 2 weeks late, weekly data", partial(with_late_rows, geos=1, periods=2, step="7D"), 40),
        ("No fault, 20 geos, 104 days", partial(clean, periods=104, geos=20), 150),
        ("No fault, 20 geos, 21 days", partial(clean, periods=21, geos=20), 60),
        ("No fault, 300 geos, 104 days", partial(clean, periods=104, geos=300), 30),
        ("No fault, small counts", partial(clean, periods=104, geos=20, change=counts), 100),
        ("No fault, geos of 1 or 2 units", partial(clean, periods=104, geos=20, change=tiny), 40),
        (
            "No fault, small counts, no row for a 0",
            partial(clean, periods=104, geos=20, change=counts_without_zeros, claim=ZERO_OR_LATE),
            100,
        ),
    ]
    for name, trial, runs in scenarios:
        yield from tally(name, trial, runs * scale)
