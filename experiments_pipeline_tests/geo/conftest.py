from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import pytest

from benchmarks.geo_inputs import geo_inputs
from experiments_pipeline.geo.lineage import GEO_LINEAGE
from experiments_pipeline.geo.tables.geo_designs import GEO_DESIGNS
from experiments_pipeline.project.geo import GeoTest


class Analysed:
    """A geo test on a series. Each table is computed when asked for, and held to its contract."""

    def __init__(self, data: pd.DataFrame, **keys: Any) -> None:
        """`data` is a series, or has days in its index and geos in its columns."""
        self.series = data if "geo" in data else self.long(data)
        self.test = GeoTest.model_validate({"source": "sales", "value": "sales", **keys})
        self.inputs = geo_inputs(self.test, self.series)
        self.designs = GEO_DESIGNS.validate(self.inputs["geo_designs"])

    @staticmethod
    def long(values: pd.DataFrame) -> pd.DataFrame:
        rows = values.rename_axis("day").reset_index().melt("day", var_name="geo")
        return rows.dropna().assign(cost=np.nan).reset_index(drop=True)

    def __getitem__(self, name: str) -> pd.DataFrame:
        table = next(table for table in GEO_LINEAGE.tables if table.name == f"geo_{name}")
        return table.validate(self.inputs[table.name].copy())

    def check(self, name: str, subject: str = "(all)") -> "pd.Series[Any]":
        return self["checks"].set_index(["check_name", "subject"]).loc[name, subject]


@pytest.fixture(scope="session")
def analyse() -> type[Analysed]:
    return Analysed


@pytest.fixture(scope="session")
def sales() -> Callable[..., pd.DataFrame]:
    def simulate(periods: int = 200, geos: int = 6, seed: int = 0, step: str = "D") -> pd.DataFrame:
        """Geos a, b, c... from Monday 2024-01-01, with a shared season and their own drift and noise."""
        rng = np.random.default_rng(seed)
        season = 0.2 * np.sin(2 * np.pi * np.arange(periods)[:, None] / 7)
        noise = np.cumsum(rng.normal(0, 0.002, (periods, geos)), axis=0) + rng.normal(0, 0.02, (periods, geos))
        days = pd.date_range("2024-01-01", periods=periods, freq=step, unit="us")
        names = [chr(ord("a") + each) for each in range(geos)]
        return pd.DataFrame(rng.uniform(500, 3000, geos) * np.exp(season + noise), days, names)

    return simulate
