"""The steps of a geo test, in the order in which they run, and the providers that they share."""

from datetime import date
from functools import cache

import pandas as pd

from experiments_pipeline.geo.checks.fit import pretest_fits
from experiments_pipeline.geo.methods import method
from experiments_pipeline.geo.panel.cells import labelled_rows
from experiments_pipeline.geo.panel.panel import LazyPanel, Panel, build_panel
from experiments_pipeline.geo.planning import main_design, mde_rows
from experiments_pipeline.geo.series import geo_series, relation
from experiments_pipeline.geo.tables.geo_checks import geo_checks
from experiments_pipeline.geo.tables.geo_designs import geo_designs
from experiments_pipeline.geo.tables.geo_fit import geo_fit
from experiments_pipeline.geo.tables.geo_mde import geo_mde
from experiments_pipeline.geo.tables.geo_results import geo_results
from experiments_pipeline.geo.tables.geo_tests import geo_tests
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.lineage import Lineage


def test(project: Project, name: str) -> GeoTest:
    return project.geo_tests[name]


def lazy_panel(test: GeoTest, geo_series: pd.DataFrame) -> LazyPanel:
    """The panel, for a step that may not need it.

    Building the panel raises DataError on bad data. `geo_designs` without a search, for one, takes this in place of
    `panel`, so that it does not fail on data that it never uses.
    """
    return cache(lambda: build_panel(test, geo_series))


def panel(lazy_panel: LazyPanel) -> Panel:
    return lazy_panel()


def last_day(test: GeoTest, geo_series: pd.DataFrame, lazy_panel: LazyPanel) -> date | None:
    """The date of the newest loaded period, or the end of the test and its cooldown if earlier. None without data."""
    if labelled_rows(geo_series)["value"].isna().all():
        return None
    return min(lazy_panel().periods.calendar.days[-1], test.last_day or date.max)


GEO_LINEAGE = Lineage(
    "geo_test",
    steps=[geo_series, geo_tests, geo_designs, geo_mde, geo_fit, geo_results, geo_checks],
    providers=[test, relation, lazy_panel, panel, method, main_design, mde_rows, pretest_fits, last_day],
    group="geo",
)
