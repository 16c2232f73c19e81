"""Fetches what each health check looks at, and gathers their findings."""

from collections.abc import Iterator, Mapping
from datetime import date

import pandas as pd
import sqlalchemy as sa

from experiments_pipeline.engines.sql import Sql, count_if
from experiments_pipeline.errors import PipelineError
from experiments_pipeline.experiment.checks import (
    assignment,
    duplicate_rows,
    early_events,
    join_rate,
    metrics,
    missing_days,
    sample_ratio,
    sources,
    unit_rows,
)
from experiments_pipeline.experiment.checks.copies import find_copies
from experiments_pipeline.experiment.scope import Enrolment, JoinCounts, Scope, SourceProfile
from experiments_pipeline.experiment.traffic import last_entry_day
from experiments_pipeline.experiment.units import unit_totals as totals
from experiments_pipeline.experiment.units.exposures_sql import own_rows
from experiments_pipeline.experiment.units.unit_metrics import totals_table, unmatched_table
from experiments_pipeline.names import fold
from experiments_pipeline.queries import moments
from experiments_pipeline.runtime.checks import Finding
from experiments_pipeline.runtime.connections import Workspace
from experiments_pipeline.runtime.step import step
from experiments_pipeline.schemas.results import HEALTH_CHECKS
from experiments_pipeline.sources.relations import Relation
from experiments_pipeline.sources.specs import ColumnSpec, Kind
from experiments_pipeline.stats.rerandomisation import BUCKETS
from experiments_pipeline.steps.summaries import moments_by_metric, quantile_values

_SAMPLED_VALUES = 10_000


@step("results", HEALTH_CHECKS, reads_sources=True)
def health_checks(
    work: Workspace,
    raw_exposures: SourceProfile,
    raw_events: dict[str, SourceProfile],
    exposures: Enrolment,
    unit_totals: dict[str, JoinCounts],
    group_summaries: pd.DataFrame,
) -> pd.DataFrame:
    """Whether the assignment, the sources and the metrics can be trusted."""
    plan, scope = work.plan, exposures.scope
    profiles = {plan.experiment.exposures: raw_exposures, **raw_events}
    copies = find_copies(work, scope, profiles)
    findings = [
        sample_ratio.sample_ratio(plan, exposures),
        *sample_ratio.daily_ratio(plan, exposures),
        *sample_ratio.segment_ratio(exposures),
        assignment.crossover(exposures),
        assignment.unknown_group(plan, exposures),
        *assignment.carry_over(plan, exposures),
        assignment.split_changed(exposures),
        *(_blank_counts if plan.counted else _unit_rows)(work, exposures),
        *sources.skipped_rows(plan, profiles),
        *sources.freshness(plan, scope, profiles),
        *_missing_days(work, scope, profiles, copies),
        *_duplicate_rows(work, scope, copies),
        *_join_rates(work, exposures, profiles, unit_totals),
        *sources.allocation(scope, unit_totals),
        *_early_events(work, exposures),
        *metrics.pre_exposure_bias(plan, group_summaries),
    ]
    # Both look at single units, which a source with `units` does not have.
    if not plan.counted:
        findings += _outliers(work, group_summaries)
        findings += _calibration(work, exposures) if plan.analysis.aa_splits else ()
    return HEALTH_CHECKS.frame({"experiment": plan.name, **vars(finding)} for finding in findings)


def _analysed_rows(work: Workspace, exposures: Enrolment, relation: Relation) -> Sql:
    plan = work.plan
    keys, last = work.experiment_keys(relation, plan.key)[0], last_entry_day(plan, exposures.scope.last_day)
    return sa.and_(own_rows(plan, relation, keys, last), relation.role("group").in_(exposures.group_spellings))


def _blank_counts(work: Workspace, exposures: Enrolment) -> Iterator[Finding]:
    relation, blanks = work.relation(work.plan.experiment.exposures), {}
    for metric in work.plan.metrics:
        aggregate = metric.sides[0].scanned
        counts = relation.expression(aggregate.rows.where, Kind.BOOLEAN) if aggregate.rows.where else sa.true()
        blanks[metric.name] = count_if(
            sa.and_(counts, relation.expression(str(aggregate.value), Kind.NUMBER).is_(None))
        )
    select = sa.select(*blanks.values()).where(_analysed_rows(work, exposures, relation), relation.row_units > 0)
    yield unit_rows.blank_counts(relation.name, dict(zip(blanks, work.warehouse.row(select), strict=True)))


def _unit_rows(work: Workspace, exposures: Enrolment) -> Iterator[Finding]:
    plan, name, rows = work.plan, work.plan.experiment.exposures, work.warehouse.rows
    source = plan.project.sources[name]
    if source.unit:
        return
    small = exposures.units <= unit_rows.MOST_ROWS
    others = [each for each in work.relation(name).header if fold(each) != fold(str(source.group))]
    wanted = unit_rows.columns_to_read(others, small=small)
    try:
        relation = work.with_columns(name, wanted)
    except PipelineError:
        # A column that the experiment does not use must not stop it.
        relation = work.relation(name)
    texts = {each: ColumnSpec(fold(each), Kind.TEXT) for each in wanted}
    columns = {each: relation.column(spec) for each, spec in texts.items() if spec in relation.columns}
    group, own = relation.role("group"), _analysed_rows(work, exposures, relation)

    def by_column(found: list[tuple[str | None, ...]], width: int) -> list[unit_rows.Cells]:
        return [[row[n] if n else fold(str(row[n])) for row in found] for n in range(width)]

    if small:
        groups, *cells = by_column(rows(sa.select(group, *columns.values()).where(own)), 1 + len(columns))
        timestamp = next((each for each in columns if fold(each) == fold(source.timestamp or "")), None)
        yield unit_rows.unit_rows(name, groups, dict(zip(columns, cells, strict=True)), timestamp)
        return
    samples = {}
    for each, column in columns.items():
        groups, values = by_column(rows(unit_rows.sampled_values(group, column, own, exposures.units)), 2)
        samples[each] = groups, values
    yield unit_rows.repeated_ids(name, samples)


def _duplicate_rows(work: Workspace, scope: Scope, copies: Mapping[str, duplicate_rows.Copies]) -> Iterator[Finding]:
    declared = work.project.sources
    for name in work.plan.unit_sources:
        if dropped := work.relation(name).dropped:
            yield duplicate_rows.dropped_rows(name, declared[name].unique, dropped)
    for name, found in copies.items():
        yield duplicate_rows.duplicate_rows(name, found, scope.first_day, declared[name])


def _missing_days(
    work: Workspace, scope: Scope, profiles: Mapping[str, SourceProfile], copies: Mapping[str, duplicate_rows.Copies]
) -> Iterator[Finding]:
    plan = work.plan

    def rows_by_day(source: str, first: date, last: date) -> dict[date, float]:
        select = missing_days.rows_by_day(work.relation(source), first, last, plan.project.timezone)
        return {date.fromordinal(day): rows for day, rows in work.warehouse.rows(select)}

    for source in dict.fromkeys([plan.experiment.exposures, *plan.event_sources]):
        if due := missing_days.days_due(plan, scope, source, profiles[source]):
            # The search for copies has usually seen rows of every day, which spares a scan.
            if source in copies and not profiles[source].skipped:
                rows = {date.fromordinal(each.day): float(each.rows) for each in copies[source].days}
            else:
                rows = rows_by_day(source, due[0], due[-1])
            if not rows.keys() >= set(due):
                rows = rows_by_day(source, due[0] - missing_days.AROUND, due[-1] + missing_days.AROUND)
            yield missing_days.missing_days(source, due, rows, work.relation(source).empty_files)


def _join_rates(
    work: Workspace, exposures: Enrolment, profiles: Mapping[str, SourceProfile], overlaps: Mapping[str, JoinCounts]
) -> Iterator[Finding]:
    for source, overlap in overlaps.items():
        kinds = []
        if join_rate.may_hide_a_kind(exposures.units, overlap):
            tables = map(work.warehouse.table, ("exposures", unmatched_table(work, source)))
            select = join_rate.id_kinds(next(tables), next(tables), exposures.units, work.text_ids)
            kinds = [join_rate.IdKind(*row) for row in work.warehouse.rows(select)]
        yield join_rate.join_rate(source, exposures.units, profiles[source], overlap, kinds)


def _early_events(work: Workspace, exposures: Enrolment) -> Iterator[Finding]:
    for source, timeline in work.timelines(exposures.scope).items():
        if columns := totals.early_columns(timeline):
            table = work.warehouse.table(totals_table(work, source))
            rows = work.warehouse.rows(early_events.early_units(timeline.exposed, table, list(columns.values())))
            yield early_events.early_events(work.plan, exposures, source, list(columns), rows)


def _outliers(work: Workspace, summaries: pd.DataFrame) -> Iterator[Finding]:
    pooled = metrics.all_units(work.plan, summaries)
    centres = [
        (each.columns, pooled[each.name].estimate.mean or 0) for each in work.plan.metrics if each.name in pooled
    ]
    farthest = work.warehouse.row(moments.farthest(work.warehouse.table("unit_metrics"), centres)) if centres else ()
    return metrics.outliers(pooled, farthest)


def _calibration(work: Workspace, exposures: Enrolment) -> Iterator[Finding]:
    plan, warehouse, units = work.plan, work.warehouse, work.warehouse.table("unit_metrics")
    means = [metric for metric in plan.metrics if not metric.quantile]
    control = moments.in_buckets(units, units.c._group == 0, BUCKETS)
    for metric, buckets in moments_by_metric(work, means, lambda _: control, ["_bucket"]):
        yield from metrics.bucket_calibration(plan, exposures, metric, buckets)
    for metric in (each for each in plan.metrics if each.quantile):
        values = quantile_values(work, metric)
        (size,) = warehouse.row(sa.select(sa.func.count()).where(values.c._group == 0))
        sample = warehouse.rows(moments.control_sample(values, min(1, _SAMPLED_VALUES / max(size, 1))))
        yield from metrics.sample_calibration(plan, exposures, metric, sample)
