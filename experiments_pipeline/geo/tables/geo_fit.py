"""The table `geo_fit`: the treatment's observed and fitted total in each pretest period, for the main design."""

import pandas as pd

from experiments_pipeline.geo.methods.base import Method
from experiments_pipeline.geo.panel.panel import Panel
from experiments_pipeline.geo.tables.columns import GEO_TEST_KEY, OBSERVED, PERIOD_KEY
from experiments_pipeline.geo.types import GeoDesign
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import REASON, Column, Table, number

GEO_FIT = Table(
    "geo_fit",
    "The regression of treatment on control in each pretest period.",
    GEO_TEST_KEY,
    PERIOD_KEY,
    OBSERVED,
    Column("control", "number", "The control geos' total.", required=True),
    number("fitted", "The treatment total that the control geos predict."),
    REASON,
)


@result_table(GEO_FIT, group=None)
def geo_fit(name: str, panel: Panel, method: Method, main_design: GeoDesign | None) -> pd.DataFrame:
    if not main_design:
        return GEO_FIT.frame([])
    treatment, predictors = method.inputs(panel.pretest, main_design)
    periods = zip(panel.periods.pretest, *main_design.totals(panel.pretest), strict=True)
    rows = [{"geo_test": name, "day": day, "observed": y, "control": x} for day, y, x in periods]
    if not (fit := method.fit(treatment, predictors)):
        return GEO_FIT.frame(row | {"reason": "no_variance"} for row in rows)
    return GEO_FIT.frame(row | {"fitted": y} for row, y in zip(rows, fit.predict(predictors), strict=True))
