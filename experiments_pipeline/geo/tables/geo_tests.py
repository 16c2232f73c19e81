"""The table `geo_tests`: each geo test's settings and status when it was analysed, so the store explains itself."""

from datetime import timedelta

import pandas as pd

from experiments_pipeline.geo.panel.panel import Panel
from experiments_pipeline.geo.tables.columns import GEO_TEST_KEY, PERIOD, SIDES
from experiments_pipeline.geo.types import GeoDesign
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.runtime.step import result_table
from experiments_pipeline.store.contract import Column, Table, number, text

GEO_TESTS = Table(
    "geo_tests",
    "Each geo test as it was last analysed.",
    GEO_TEST_KEY,
    text("description", "From the project file."),
    text("status", "design until the data reaches the test.", "design", "running", "ended", required=True),
    PERIOD,
    *SIDES,
    Column("searched", "boolean", "Whether the search picked them, for the first duration.", required=True),
    Column("pretest_start", "date", "The pretest's first period.", required=True),
    Column("pretest_end", "date", "Its last period.", required=True),
    Column("test_start", "date", "The test's first day."),
    Column("test_end", "date", "Its planned last day."),
    Column("cooldown_end", "date", "The cooldown's last day."),
    text("value_name", "The column or expression that is measured.", required=True),
    text("cost_name", "The column or expression with the spend."),
    text("better", "Which direction is looked for.", "higher", "lower", required=True),
    number("confidence", "The coverage of the intervals: 1 − 2·alpha/sides.", 0, 1),
    text("format", "How values are shown.", "number", "percent", "currency", "duration", required=True),
    text("currency", "The symbol or code of a currency."),
    text("settings", "JSON: its keys in the project file, with their defaults.", required=True),
)


@result_table(GEO_TESTS, group=None)
def geo_tests(name: str, test: GeoTest, panel: Panel, main_design: GeoDesign | None) -> pd.DataFrame:
    row = {
        "geo_test": name,
        "description": test.description,
        "status": _status(test, panel),
        "period": panel.periods.calendar.period,
        **(panel.sides(main_design) if main_design else {}),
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


def _status(test: GeoTest, panel: Panel) -> str:
    """Goes by the data and not by today's date. A test whose first rows are late is already running."""
    if test.test and panel.late and panel.late.periods[-1] >= test.test.start:
        return "running"
    if not (test.last_day and panel.periods.readout):
        return "design"
    calendar = panel.periods.calendar
    return "ended" if test.last_day - calendar.days[-1] < timedelta(calendar.step) else "running"
