"""From a source of regional figures to a geo test's design and readout."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from experiments_pipeline.engines.base import Warehouse
from experiments_pipeline.errors import DataError
from experiments_pipeline.geo import overview as geo
from experiments_pipeline.geo import series as queries
from experiments_pipeline.geo.checks.finding import NamedFinding
from experiments_pipeline.geo.contracts import (
    GEO_CHECK_NAMES,
    GEO_CHECKS,
    GEO_DESIGNS,
    GEO_FIT,
    GEO_MDE,
    GEO_RESULTS,
    GEO_SERIES,
    GEO_TESTS,
)
from experiments_pipeline.project.geo import GeoTest
from experiments_pipeline.project.model import Project
from experiments_pipeline.project.source import Source
from experiments_pipeline.runtime.checks import skipped_rows
from experiments_pipeline.runtime.lineage import Lineage
from experiments_pipeline.runtime.step import result_table, step
from experiments_pipeline.runtime.versions import sources_of
from experiments_pipeline.sources.files.wide import NO_REGIONS
from experiments_pipeline.sources.opening import Sources
from experiments_pipeline.sources.profile import profile_source
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.selection import Selection, declared_specs
from experiments_pipeline.sources.specs import Kind


def test(project: Project, name: str) -> GeoTest:
    return project.geo_tests[name]


def relation(project: Project, test: GeoTest, as_of: date, sources: Sources) -> Relation:
    return sources.open(test.source, geo_selection(test, project.sources[test.source]), (None, as_of))


def geo_selection(test: GeoTest, source: Source) -> Selection:
    selection = Selection(expressions={(text, Kind.NUMBER) for text in (test.value, test.cost) if text})
    selection.add_roles(source, "timestamp", "geo")
    return selection


def last_day(test: GeoTest, geo_series: pd.DataFrame) -> date | None:
    return geo.last_day(test, geo_series)


@result_table(GEO_TESTS, group=None)
def geo_tests(name: str, test: GeoTest, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    return geo.geo_tests(name, test, geo_series, geo_designs)


@result_table(GEO_FIT, group=None)
def geo_fit(name: str, test: GeoTest, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    return geo.geo_fit(name, test, geo_series, geo_designs)


@step(GEO_SERIES, "geo")
def geo_series(project: Project, test: GeoTest, as_of: date, warehouse: Warehouse, relation: Relation) -> pd.DataFrame:
    """The source summed by day and geo."""
    first = profile_source(warehouse, relation, project.timezone, as_of).first_day or as_of
    rows = warehouse.rows(queries.geo_series(test, relation, project.timezone, first, as_of))
    if len(rows) > queries.MAX_CELLS:
        raise DataError(f"{test.source!r} has more than the limit of {queries.MAX_CELLS:,} pairs of day and geo.")
    if broken := next((row for row in rows if row[-1]), None):
        day = date.fromordinal(broken[0])
        raise DataError(f"In {test.source!r}, the value or cost of {broken[1]!r} on {day} is infinite or not a number.")
    series = GEO_SERIES.frame(
        {"day": date.fromordinal(day), "geo": label, "value": value, "cost": cost, "as_of": as_of}
        for day, label, value, cost, _ in rows
    )
    return series.sort_values(["day", "geo"], ignore_index=True)


@result_table(GEO_DESIGNS, "geo")
def geo_designs(name: str, test: GeoTest, geo_series: pd.DataFrame) -> pd.DataFrame:
    """The best treatment and control geos within the search's limits."""
    return geo.geo_designs(name, test, geo_series)


@result_table(GEO_MDE, "geo")
def geo_mde(name: str, test: GeoTest, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    """The smallest effect that a test of each duration can detect, by the formula and calibrated on placebo windows."""
    return geo.geo_mde(name, test, geo_series, geo_designs)


@result_table(GEO_RESULTS, "geo")
def geo_results(name: str, test: GeoTest, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    """The readout: observed against counterfactual, and the cumulative effect, lift and iROAS."""
    return geo.geo_results(name, test, geo_series, geo_designs)


@result_table(GEO_CHECKS, "geo", checks={**GEO_CHECK_NAMES, "bad_rows": "Rows dropped under on_bad_rows: skip."})
def geo_checks(
    project: Project,
    sources: Sources,
    relation: Relation,
    name: str,
    test: GeoTest,
    geo_series: pd.DataFrame,
    geo_designs: pd.DataFrame,
) -> pd.DataFrame:
    """Whether the data and the pretest fit can be trusted."""
    source = test.source
    findings = list(_left_out(project, name, sources))
    if project.sources[source].on_bad_rows == "skip":
        findings.append(
            NamedFinding("bad_rows", **vars(skipped_rows(source, relation.skipped, relation.first_skipped)))
        )
    checks = geo.geo_checks(name, test, geo_series, geo_designs)
    if not findings:
        return checks
    more = GEO_CHECKS.frame({"geo_test": name, **vars(finding)} for finding in findings)
    return pd.concat([checks, more], ignore_index=True)


def _left_out(project: Project, geo_test: str, sources: Sources) -> Iterator[NamedFinding]:
    """The rows and columns that were not taken for data when the sources were read."""
    for name in sources_of(project, geo_test):
        source = project.sources[name]
        if source.file:
            detected = sources.files(name).detected
        elif source.layout == "wide":
            detected = dict(sources.open(name, Selection(set(declared_specs(source)))).detected)
        else:
            continue
        told = [f"{what.capitalize()}: {which}." for what, which in detected.items() if what.startswith("left out")]
        if NO_REGIONS in detected:
            told.append(
                "If one is a region, give it figures and a region's name. If not, remove it to end this warning."
            )
        if told:
            yield NamedFinding("left_out", name, "warn" if NO_REGIONS in detected else "pass", None, " ".join(told))


GEO_LINEAGE = Lineage(
    "geo_test",
    [geo_series, geo_tests, geo_designs, geo_mde, geo_fit, geo_results, geo_checks],
    [test, relation, last_day],
    "geo",
)
