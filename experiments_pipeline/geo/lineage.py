"""From a source of regional figures to a geo test's design and readout."""

from collections.abc import Iterator
from datetime import date

import pandas as pd

from experiments_pipeline.errors import DataError
from experiments_pipeline.geo import overview as geo
from experiments_pipeline.geo import series as queries
from experiments_pipeline.geo.contracts import GEO_CHECKS, GEO_DESIGNS, GEO_MDE, GEO_RESULTS
from experiments_pipeline.runtime.checks import Finding, bad_rows
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.runtime.step import step
from experiments_pipeline.runtime.versions import sources_of
from experiments_pipeline.schemas.working import GEO_SERIES
from experiments_pipeline.sources.files.wide import NO_REGIONS
from experiments_pipeline.sources.selection import Selection, declared_specs


@step("geo", GEO_SERIES, reads_sources=True)
def geo_series(work: Workspace) -> pd.DataFrame:
    """The source summed by day and geo."""
    test, relation = work.geo_test, work.relation(work.geo_test.source)
    first = work.profile(relation).first_day or work.as_of
    rows = work.warehouse.rows(queries.geo_series(test, relation, work.project.timezone, first, work.as_of))
    if len(rows) > queries.MAX_CELLS:
        raise DataError(f"{test.source!r} has more than the limit of {queries.MAX_CELLS:,} pairs of day and geo.")
    if broken := next((row for row in rows if row[-1]), None):
        day = date.fromordinal(broken[0])
        raise DataError(f"In {test.source!r}, the value or cost of {broken[1]!r} on {day} is infinite or not a number.")
    series = GEO_SERIES.frame(
        {"day": date.fromordinal(day), "geo": label, "value": value, "cost": cost, "as_of": work.as_of}
        for day, label, value, cost, _ in rows
    )
    return series.sort_values(["day", "geo"], ignore_index=True)


@step("geo", GEO_DESIGNS)
def geo_designs(work: Workspace, geo_series: pd.DataFrame) -> pd.DataFrame:
    """The best treatment and control geos within the search's limits."""
    return geo.geo_designs(work.name, work.geo_test, geo_series)


@step("geo", GEO_MDE)
def geo_mde(work: Workspace, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    """The smallest effect that a test of each duration can detect, by the formula and calibrated on placebo windows."""
    return geo.geo_mde(work.name, work.geo_test, geo_series, geo_designs)


@step("geo", GEO_RESULTS)
def geo_results(work: Workspace, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    """The readout: observed against counterfactual, and the cumulative effect, lift and iROAS."""
    return geo.geo_results(work.name, work.geo_test, geo_series, geo_designs)


@step("geo", GEO_CHECKS)
def geo_checks(work: Workspace, geo_series: pd.DataFrame, geo_designs: pd.DataFrame) -> pd.DataFrame:
    """Whether the data and the pretest fit can be trusted."""
    source = work.geo_test.source
    findings = list(_left_out(work))
    if work.project.sources[source].on_bad_rows == "skip":
        relation = work.relation(source)
        findings.append(bad_rows(source, relation.skipped, relation.first_skipped))
    checks = geo.geo_checks(work.name, work.geo_test, geo_series, geo_designs)
    if not findings:
        return checks
    more = GEO_CHECKS.frame({"geo_test": work.name, **vars(finding)} for finding in findings)
    return pd.concat([checks, more], ignore_index=True)


def _left_out(work: Workspace) -> Iterator[Finding]:
    """The rows and columns that were not taken for data when the sources were read."""
    for name in sources_of(work.project, work.name):
        source = work.project.sources[name]
        if source.file:
            detected = work.sources.files(name).detected
        elif source.layout == "wide":
            detected = dict(work.sources.open(name, Selection(set(declared_specs(source)))).detected)
        else:
            continue
        told = [f"{what.capitalize()}: {which}." for what, which in detected.items() if what.startswith("left out")]
        if NO_REGIONS in detected:
            told.append(
                "If one is a region, give it figures and a region's name. If not, remove it to end this warning."
            )
        if told:
            yield Finding("left_out", name, "warn" if NO_REGIONS in detected else "pass", None, " ".join(told))
