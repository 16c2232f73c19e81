"""The one moment at which results become public, and the report made from them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from datetime import date

import pandas as pd

from experiments_pipeline.analysis.records import records
from experiments_pipeline.experiment.scope import Enrolment, UnitValues
from experiments_pipeline.experiment.tables import overview
from experiments_pipeline.experiment.tables import published_units as unit_rows
from experiments_pipeline.experiment.units.unit_metrics_sql import published_exposures, published_values
from experiments_pipeline.geo import overview as geo
from experiments_pipeline.geo.contracts import GEO_CHECKS, GEO_DESIGNS, GEO_FIT, GEO_MDE, GEO_RESULTS, GEO_TESTS
from experiments_pipeline.runtime.pages import write_pages
from experiments_pipeline.runtime.run import Run
from experiments_pipeline.runtime.step import step
from experiments_pipeline.schemas import results
from experiments_pipeline.schemas.working import PUBLISHED, REPORT
from experiments_pipeline.store.contract import Table
from experiments_pipeline.store.publish import Provenance, Row, publish
from experiments_pipeline.store.runs import now

_ROWS_AT_ONCE = 20_000


@step("published", PUBLISHED, rows=int)
def published_experiment(
    run: Run,
    exposures: Enrolment,
    unit_metrics: UnitValues,
    group_summaries: pd.DataFrame,
    allocation_history: pd.DataFrame,
    scorecard: pd.DataFrame,
    scorecard_daily: pd.DataFrame,
    topline_impact: pd.DataFrame,
    projected_impact: pd.DataFrame,
    health_checks: pd.DataFrame,
    decisions: pd.DataFrame,
) -> int:
    """Replaces the experiment's public rows in one transaction, if all staged results come from the same inputs."""
    frames = {
        results.EXPERIMENTS: results.EXPERIMENTS.validate(overview.experiments(run.plan, exposures)),
        results.EXPERIMENT_METRICS: results.EXPERIMENT_METRICS.validate(
            overview.experiment_metrics(run.plan, unit_metrics.caps)
        ),
        results.GROUP_SUMMARIES: group_summaries,
        results.ALLOCATION_HISTORY: allocation_history,
        results.SCORECARD: scorecard,
        results.SCORECARD_DAILY: scorecard_daily,
        results.TOPLINE_IMPACT: topline_impact,
        results.PROJECTED_IMPACT: projected_impact,
        results.HEALTH_CHECKS: health_checks,
        results.DECISIONS: decisions,
    }
    units = {results.EXPOSURES.name: _exposures(run), results.UNIT_METRICS.name: _unit_values(run)}
    return _publish(run, frames, units if run.plan.experiment.publish_units else {}, exposures.scope.last_day)


@step("geo", PUBLISHED, rows=int)
def published_geo_test(
    run: Run,
    geo_series: pd.DataFrame,
    geo_designs: pd.DataFrame,
    geo_mde: pd.DataFrame,
    geo_results: pd.DataFrame,
    geo_checks: pd.DataFrame,
) -> int:
    """Replaces the geo test's public rows in one transaction, if all staged results come from the same inputs."""
    inputs = run.name, run.geo_test, geo_series, geo_designs
    frames = {
        GEO_TESTS: GEO_TESTS.validate(geo.geo_tests(*inputs)),
        GEO_FIT: GEO_FIT.validate(geo.geo_fit(*inputs)),
        GEO_DESIGNS: geo_designs,
        GEO_MDE: geo_mde,
        GEO_RESULTS: geo_results,
        GEO_CHECKS: geo_checks,
    }
    return _publish(run, frames, {}, geo.last_day(run.geo_test, geo_series))


@step("published", REPORT, rows=lambda _: 1, after=(published_experiment,))
def experiment_report(run: Run) -> dict[str, str]:
    """The experiment's page of the HTML report, and the index, built from the store alone."""
    return _report(run)


@step("geo", REPORT, rows=lambda _: 1, after=(published_geo_test,))
def geo_report(run: Run) -> dict[str, str]:
    """The geo test's page of the HTML report, and the index, built from the store alone."""
    return _report(run)


def _report(run: Run) -> dict[str, str]:
    pages = write_pages(run.project, run.store, [run.name])
    return {key: value for page in pages for key, value in {"path": str(page.path), **page.plots}.items()}


def _publish(
    run: Run, frames: Mapping[Table, pd.DataFrame], large: Mapping[str, Iterable[Sequence[Row]]], as_of: date | None
) -> int:
    tables = {table.name: [records(table, frame)] for table, frame in frames.items()}
    written = publish(run.store, run.name, {**tables, **large}, Provenance(as_of, run.run_id, now()), run.fingerprint)
    checks = [
        row for name in (results.HEALTH_CHECKS.name, GEO_CHECKS.name) for rows in tables.get(name, []) for row in rows
    ]
    run.failing_checks = {
        f"{row['check_name']} {row['subject']}": row["detail"] for row in checks if row["status"] == "fail"
    }
    return written


def _exposures(run: Run) -> Iterator[list[Row]]:
    for batch in run.warehouse.batches(published_exposures(run.plan, run.warehouse.table("exposures"))):
        for start in range(0, batch.num_rows, _ROWS_AT_ONCE):
            yield unit_rows.exposures(run.plan, batch.slice(start, _ROWS_AT_ONCE).to_pylist())


def _unit_values(run: Run) -> Iterator[list[Row]]:
    for metric in (each for each in run.plan.metrics if not each.of_events):
        for batch in run.warehouse.batches(published_values(run.plan, metric, run.warehouse.table("unit_metrics"))):
            for start in range(0, batch.num_rows, _ROWS_AT_ONCE):
                yield batch.slice(start, _ROWS_AT_ONCE).to_pylist()
