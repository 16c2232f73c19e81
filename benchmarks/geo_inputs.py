"""Runs a geo test's steps on a series in memory, for the simulations and the tests."""

from collections.abc import Callable
from typing import Any, cast

import pandas as pd

from experiments_pipeline.geo.lineage import GEO_LINEAGE
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.source import Source
from experiments_pipeline.runtime.lineage import Inputs


def geo_inputs(test: GeoTest, series: pd.DataFrame, **known: Any) -> Inputs:
    """Gives any table or provider of the lineage by name, as in `geo_inputs(test, series)["geo_mde"]`.

    `series` stands in for the step `geo_series`. Its source is declared as a plain table, so no check opens it.
    `known` has the results of any other steps that need not run again.
    """
    source = Source(table="sales", timestamp="day", geo="geo")
    project = Project.model_construct(sources={test.source: source}, geo_tests={"tv": test})
    given = {"name": "tv", "project": project, "geo_series": series, "sources": None, "relation": None, **known}
    return Inputs(GEO_LINEAGE, cast(Any, None), **{name: _constant(value) for name, value in given.items()})


def _constant(value: Any) -> Callable[[], Any]:
    return lambda: value
