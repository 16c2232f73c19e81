"""From events to each unit's values, and to the totals over all units."""

import math
from dataclasses import replace

import sqlalchemy as sa

from experiments_pipeline.engines.sql import Sql, count_if
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.plan import MetricPlan
from experiments_pipeline.experiment.scope import Enrolment, JoinCounts, SourceProfile, Topline, UnitValues
from experiments_pipeline.experiment.units import shards as passes
from experiments_pipeline.experiment.units import unit_metrics_sql as queries
from experiments_pipeline.experiment.units import unit_totals as totals
from experiments_pipeline.experiment.units.scans import group_into_scans
from experiments_pipeline.formats import counted
from experiments_pipeline.names import digest
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.runtime.step import step
from experiments_pipeline.schemas.working import TOPLINE_TOTALS, UNIT_TOTALS
from experiments_pipeline.steps.quantiles import Distribution
from experiments_pipeline.store.contract import Table

_SAMPLE_ROWS = 10_000
_NOT_FINITE = "is infinite or not a number. If it divides, write the divisor as nullif(x, 0) to leave such rows out."


def _layout(work: Workspace, source: str) -> dict[str, dict[totals.Total, str]]:
    """The tables of a source's totals, and their columns. Each costs a scan."""
    columns, position = totals.total_columns(work.plan, source), work.plan.event_sources.index(source)
    scans = group_into_scans(columns, lambda total: total[:1], cheap_scans=work.warehouse.embedded)
    return {f"unit_totals_{position}_{n}": {key: columns[key] for key in keys} for n, keys in enumerate(scans)}


def _places(work: Workspace) -> dict[totals.Total, tuple[sa.FromClause, str]]:
    places: dict[totals.Total, tuple[sa.FromClause, str]] = {}
    for source in work.plan.event_sources:
        for name, columns in _layout(work, source).items():
            table = work.warehouse.table(name)
            places |= {total: (table, column) for total, column in columns.items()}
    return places


def totals_table(work: Workspace, source: str) -> str:
    """The table of a source's totals that has a row for each of its units."""
    return next(iter(_layout(work, source)))


def unmatched_table(work: Workspace, source: str) -> str:
    """The exposed units that are nowhere in a source. It is written only if there are any."""
    return f"unmatched_{work.plan.event_sources.index(source)}"


def values_table(metric: MetricPlan) -> str:
    return f"values_{digest(metric.name)}"


@step("units", UNIT_TOTALS, rows=lambda overlaps: sum(each.rows for each in overlaps.values()), reads_sources=True)
def unit_totals(work: Workspace, raw_events: dict[str, SourceProfile], exposures: Enrolment) -> dict[str, JoinCounts]:
    """From each source, every unit's totals after exposure, before it, and over the experiment's days."""
    warehouse, overlaps = work.warehouse, {}
    for source, timeline in work.timelines(exposures.scope).items():
        layout = _layout(work, source)
        parts = passes.for_totals(
            warehouse, timeline, raw_events[source].rows, max(map(len, layout.values())), work.text_ids
        )
        for n, (name, columns) in enumerate(layout.items()):
            first, *others = (totals.unit_totals(each, columns, work.text_ids, every_unit=n == 0) for each in parts)
            warehouse.create(name, first)
            for select in others:
                warehouse.append(name, select)
        table = warehouse.table(totals_table(work, source))
        rows, found, active, active_exposed = warehouse.row(totals.overlap(table, work.text_ids))
        unmatched = loose = 0
        if found < exposures.units and source != work.plan.experiment.exposures:
            select = totals.unmatched(timeline.exposed, table, timeline.relation, work.text_ids)
            missing = warehouse.create(unmatched_table(work, source), select)
            unmatched, loose = warehouse.row(sa.select(sa.func.count(), count_if(missing.c.loose)))
        overlaps[source] = JoinCounts(rows, unmatched, loose, active, active_exposed)
    return overlaps


def _unit_columns(work: Workspace) -> Table:
    return queries.contract(work.plan, ())


@step("units", _unit_columns, rows=lambda values: values.units, reads_sources=True, after=(unit_totals,))
def unit_metrics(work: Workspace, exposures: Enrolment) -> UnitValues:
    """Each exposed unit's value of each metric and of its pre-period, after windows and caps, validated by Pandera."""
    plan, warehouse, timelines = work.plan, work.warehouse, work.timelines(exposures.scope)
    units = queries.Units(plan, next(iter(timelines.values())).exposed, timelines, _places(work))
    caps = {}
    for side in (side for metric in plan.metrics for side in metric.sides):
        if side.cap and side.cap.quantile:
            distribution = Distribution(warehouse, units.nonzero_values(side).subquery(), ())
            if distribution.sizes:
                caps[side.column] = distribution.at({(): [side.cap.quantile]})[()][0]
    means = warehouse.row(units.covariate_means()) if plan.covariates else ()
    table = warehouse.create("unit_metrics", units.unit_metrics(caps, means))
    _validate(work, table, exposures)
    for metric in (each for each in plan.metrics if each.of_events):
        select = queries.event_values(metric, timelines[metric.sides[0].source], work.text_ids)
        events = warehouse.create(values_table(metric), select)
        if warehouse.row(queries.not_finite(events))[0]:
            raise DataError(f"A value of {metric.name} {_NOT_FINITE}")
    return UnitValues(exposures.units, caps)


def _validate(work: Workspace, table: sa.FromClause, exposures: Enrolment) -> None:
    """Pandera sees every row where rows are cheap to fetch, and a sample elsewhere. SQL counts always cover all."""
    warehouse, contract = work.warehouse, queries.contract(work.plan, exposures.scope.groups)
    rows, distinct, units, *broken = warehouse.row(queries.violations(table, contract.columns))
    if rows != distinct or units != exposures.units:
        raise DataError(f"unit_metrics has {rows:,} rows for {distinct:,} units, and {exposures.units:,} are exposed.")
    for column, count in zip(contract.columns, broken, strict=True):
        if count:
            raise DataError(f"For {count:,} of the units, the value of {column.description} {_NOT_FINITE}")
    for metric in work.plan.metrics if work.plan.counted else ():
        for value, among in warehouse.rows(queries.miscounted(table, metric.columns[0])):
            raise DataError(
                f"{metric.name} is {value:,g} in a row of {work.plan.experiment.exposures!r} that stands for "
                f"{counted(among, 'unit')}. With `units`, a proportion's value is how many of the row's units "
                "converted: not a rate, and not a number of events."
            )
    select = sa.select(*(table.c[name] for name in contract.names))
    for batch in warehouse.batches(select if warehouse.embedded else select.limit(_SAMPLE_ROWS)):
        contract.validate(contract.typed(batch.to_pandas()))


@step("summaries", TOPLINE_TOTALS, reads_sources=True, after=(unit_totals,))
def topline_totals(work: Workspace, exposures: Enrolment) -> dict[str, Topline]:
    """Each additive metric over every unit of its source, exposed or not, in the experiment's days."""
    plan, warehouse = work.plan, work.warehouse
    additive = [metric for metric in plan.metrics if metric.additive and exposures.scope.days]
    places, asked, sums = _places(work), dict[sa.FromClause, dict[str, Sql]](), dict[str, float]()
    for metric in additive:
        for side in metric.sides:
            table, column = places[side.scanned, "days"]
            asked.setdefault(table, {})[side.column] = totals.topline(metric, side, table, column, work.text_ids)
    for each in asked.values():
        sums |= zip(each, map(float, warehouse.row(sa.select(*each.values()))), strict=True)
    toplines = {metric.name: Topline([sums[column] for column in metric.columns]) for metric in additive}
    for metric in additive:
        if not math.isfinite(sum(toplines[metric.name].totals)):
            raise DataError(f"A value of {metric.name} {_NOT_FINITE}")
        aggregate = metric.sides[-1].scanned
        if plan.experiment.launch_factor == "traffic" and plan.project.sources[aggregate.rows.source].timestamp:
            select = totals.daily_events(work.timelines(exposures.scope)[aggregate.rows.source], aggregate)
            toplines[metric.name] = replace(toplines[metric.name], events=dict(warehouse.rows(select)))
    return toplines
