"""The table `geo_mde`: the minimum detectable effect of each planned duration."""

import pandas as pd

from experiments_pipeline.geo.tables.columns import DESIGN_COLUMNS, DURATION_KEY, GEO_TEST_KEY
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import REASON, Row, Table

GEO_MDE = Table(
    "geo_mde",
    "The effect that a test of each duration can detect: for the given treatment, or else the search's best.",
    GEO_TEST_KEY,
    DURATION_KEY,
    *DESIGN_COLUMNS,
    REASON,
)


@result_table(GEO_MDE, "geo")
def geo_mde(name: str, mde_rows: list[Row]) -> pd.DataFrame:
    """The smallest effect that a test of each duration can detect, by the formula and calibrated on placebo windows."""
    return GEO_MDE.frame({"geo_test": name, **row} for row in mde_rows)
