"""A geo test's result tables, from its series.

`series` has a row for each day and geo label, with the columns day, geo, value and cost. A column as_of, if present,
holds the day of the analysis, which tells whether the last week of weekly data is over. `designs` is the result of
`geo_designs`.
"""

from datetime import date, timedelta

import pandas as pd

from experiments_pipeline.geo.checks.fit import geo_checks
from experiments_pipeline.geo.contracts import GEO_TESTS
from experiments_pipeline.geo.panel.cells import labelled_rows
from experiments_pipeline.geo.panel.panel import Panel, build_panel
from experiments_pipeline.geo.planning import geo_designs, geo_mde, main_design
from experiments_pipeline.geo.readout import geo_fit, geo_results
from experiments_pipeline.project.geo import GeoTest

__all__ = ["geo_checks", "geo_designs", "geo_fit", "geo_mde", "geo_results", "geo_tests", "last_day"]


def geo_tests(name: str, test: GeoTest, series: pd.DataFrame, designs: pd.DataFrame) -> pd.DataFrame:
    """One row with what a report needs to say about the geo test."""
    panel = build_panel(test, series)
    design = main_design(test, panel, designs)
    row = {
        "geo_test": name,
        "description": test.description,
        "status": _status(test, panel),
        "period": panel.periods.calendar.period,
        **(panel.sides(design) if design else {}),
        "searched": not test.treatment,
        "pretest_start": panel.periods.pretest[0],
        "pretest_end": panel.periods.pretest[-1],
        "test_start": test.test.start if test.test else None,
        "test_end": test.test.end if test.test else None,
        "cooldown_end": test.last_day if test.cooldown else None,
        "value_name": test.value,
        "cost_name": test.cost,
        "better": test.better,
        "confidence": 1 - 2 * test.alpha / test.sides,
        "format": test.format or "number",
        "currency": test.currency,
        "settings": test.model_dump_json(exclude_none=True),
    }
    return GEO_TESTS.frame([row])


def last_day(test: GeoTest, series: pd.DataFrame) -> date | None:
    """The date of the newest period that is loaded, or the end of the test and its cooldown if that is earlier."""
    if labelled_rows(series)["value"].isna().all():
        return None
    return min(build_panel(test, series).periods.calendar.days[-1], test.last_day or date.max)


def _status(test: GeoTest, panel: Panel) -> str:
    if test.test and panel.late and panel.late.periods[-1] >= test.test.start:
        return "running"
    if not (test.last_day and panel.periods.readout):
        return "design"
    calendar = panel.periods.calendar
    return "ended" if test.last_day - calendar.days[-1] < timedelta(calendar.step) else "running"
