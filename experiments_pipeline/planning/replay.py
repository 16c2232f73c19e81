"""Plans an experiment by replaying the past through the steps that will analyse it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from functools import cache, partial
from itertools import pairwise

import sqlalchemy as sa

from experiments_pipeline.clock import yesterday
from experiments_pipeline.engines.sql import Query, text
from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.checks.clusters import effective_clusters
from experiments_pipeline.experiment.checks.missing_days import rows_by_day
from experiments_pipeline.experiment.inputs import Logs
from experiments_pipeline.experiment.moments import moments_by_metric
from experiments_pipeline.experiment.plan import Plan, plan_experiment
from experiments_pipeline.experiment.scope import Counts, Scope, Traffic
from experiments_pipeline.experiment.tables.group_summaries import empty_group, summarise_cells
from experiments_pipeline.experiment.units import exposures_sql
from experiments_pipeline.experiment.units.admission import admissible_exposures, admit
from experiments_pipeline.experiment.units.attributes import attributes, condition_on_rows
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics
from experiments_pipeline.experiment.units.unit_totals import unit_totals
from experiments_pipeline.formats import counted
from experiments_pipeline.planning.design import REPLAY, PowerDesign, replayed
from experiments_pipeline.planning.forecast import WEEK, Forecast, History, Replay, forecast
from experiments_pipeline.planning.notes import notes
from experiments_pipeline.project.model import Project
from experiments_pipeline.runtime.connections import temporary_connections
from experiments_pipeline.sources import timestamps
from experiments_pipeline.sources.profile import SourceProfile
from experiments_pipeline.sources.relations import Relation, spec_key
from experiments_pipeline.sources.specs import ColumnSpec, Kind, Selection
from experiments_pipeline.stats.clusters import members
from experiments_pipeline.stats.effect import Group

_GROUP = "_planned_group"


# Rows before a longer silence are strays, such as a test order before the launch, and not history.
_SILENCE = 35
_KEYS, _CELL = ["_group"], (0,)


@dataclass(frozen=True)
class Planned:
    """The result of `power`: the days of history that were used, each metric's forecast, and the caveats."""

    first_day: date | None
    last_day: date | None
    forecasts: Sequence[Forecast]
    margins: Mapping[str, Forecast]
    """For each metric that has a margin, the forecast of showing that it holds."""
    notes: Sequence[str]
    more_weeks: bool
    """Whether the history has a whole week beyond those that were asked for."""


def plan_power(project: Project, design: PowerDesign, as_of: date | None = None) -> Planned:
    plan, as_of = plan_experiment(replayed(project, design), REPLAY), as_of or yesterday(project.timezone)
    with temporary_connections(plan.project) as connections:
        logs = Logs(plan, as_of, connections.sources)
        _require_columns(logs, design)
        dated = {design.population, *plan.timeline_sources, *plan.link_sources}
        profiles = {name: logs.profile(name, dated=name in dated) for name in plan.sources}
        first, last, days_before, more_weeks = _days(logs, as_of, design, profiles)
        link_ends = {name: end for name in plan.link_sources if (end := profiles[name].last_day)}
        history = History(first, last, days_before, cache(partial(_replay, logs, as_of, profiles, last)), link_ends)
        forecasts = [forecast(design, plan, metric, history) for metric in plan.metrics]
        margins = {
            metric.name: forecast(design, plan, metric, history, margin)
            for metric in plan.metrics
            if (margin := design.margins.get(metric.name))
        }
        leading = [margins.get(each.metric, each) for each in forecasts]
        logs.sources.check_unchanged()
        return Planned(first, last, forecasts, margins, notes(design, plan, history, leading), more_weeks)


def _require_columns(logs: Logs, design: PowerDesign) -> None:
    """Explains why the population needs a column that the project file only asks of the exposures."""
    plan = logs.plan
    wanted = [
        (f"The covariate of {metric.name!r}", Selection(expressions={(metric.covariate, Kind.NUMBER)}))
        for metric in plan.metrics
        if metric.covariate
    ]
    if cluster := exposures_sql.cluster_spec(plan):
        wanted.append(("The experiment's `cluster`", Selection({cluster})))
    if where := condition_on_rows(plan):
        wanted.append(("The experiment's `where`", Selection(expressions={(where, Kind.BOOLEAN)})))
    elif own := {each.spec for each in attributes(plan) if each.source == design.population}:
        wanted.append(("A column of the experiment's `where`", Selection(own)))
    for what, selection in wanted:
        try:
            logs.sources.open(design.population, selection)
        except DataError as error:
            place = f"is read from the source that --population names, here {design.population!r}"
            raise DataError(f"{what} {place}. {error}") from None


def _days(
    logs: Logs, as_of: date, design: PowerDesign, profiles: dict[str, SourceProfile]
) -> tuple[date | None, date | None, int, bool]:
    """The first and last day of history, the days that the metrics' sources have before it, and `more_weeks`.

    The history is the days that the population and the dated sources of events all cover, as far back as the longest
    replay and its pre-period reach. Links and lists of units hold however old they are, so they do not limit it.
    """
    plan, ends = logs.plan, {}
    for name, profile in profiles.items():
        if not profile.rows and name not in design.exclude:
            raise DataError(f"The source {name!r} has no rows to plan from.{_other_population(design, name)}")
        if plan.project.sources[name].timestamp and name in (design.population, *plan.timeline_sources):
            ends[name] = min(profile.last_day or as_of, as_of)
    if not ends:
        return None, None, 0, False
    last, cuped = min(ends.values()), design.analysis.cuped
    reach = design.weeks * WEEK + (cuped.days if cuped else 0)
    starts = {name: _unbroken_since(logs, name, last, reach) for name in ends}
    newest = max(starts, key=lambda name: starts[name])
    if (days := (last - starts[newest]).days + 1) < WEEK:
        early = min(ends, key=lambda name: ends[name])
        why = "" if early == newest or last == as_of else f", where {early!r} ends"
        raise DataError(
            f"The history is too short to plan from: {newest!r} has {counted(days, 'day')} of it up to {last}{why}, "
            f"and a week is the least. --as-of chooses an earlier last day.{_other_population(design, newest)}"
        )
    first = max(starts[newest], last - timedelta(days=reach - 1))
    return (
        first,
        last,
        min(((first - starts[name]).days for name in plan.event_sources if name in starts), default=0),
        days // WEEK > design.weeks,
    )


def _other_population(design: PowerDesign, source: str) -> str:
    """Advice for when the exposures have no history, as before the experiment has started."""
    own = design.from_exposures and source == design.population
    return " With --population, name a source of visits that has the exposures' columns and ids." if own else ""


def _unbroken_since(logs: Logs, source: str, last: date, reach: int) -> date:
    """The first day after the source's latest long silence. The day after `last` if it has no recent rows at all."""
    since = last - timedelta(days=reach + _SILENCE)
    found = logs.sources.warehouse.rows(rows_by_day(logs.relation(source), since, last, logs.plan.project.timezone))
    days = [last.toordinal() + 1, *sorted((day for day, _ in found), reverse=True)]
    return date.fromordinal(next((later for later, earlier in pairwise(days) if later - earlier > _SILENCE), days[-1]))


def _replay(logs: Logs, as_of: date, profiles: dict[str, SourceProfile], last: date | None, days: int | None) -> Replay:
    """Analyses the last `days` days as an experiment, in which a unit's first row in the population is its exposure."""
    plan, warehouse, population = logs.plan, logs.sources.warehouse, admissible_exposures(logs, last)
    first = last - timedelta(days=days - 1) if last and days else None
    bounds = Scope(as_of, first, last, (plan.experiment.control,), (Traffic(0, 1.0, (1.0,)),), population.timed)
    enrolment = admit(logs, bounds, _first_rows(plan, bounds, population, logs.text_ids))
    unit_totals(plan, warehouse, logs, profiles, enrolment)
    unit_metrics(plan, warehouse, logs, enrolment)
    units, groups, sizes = warehouse.table("unit_metrics"), dict[str, Group](), dict[str, float]()
    for metric, table in moments_by_metric(warehouse, plan.metrics, lambda _: units, _KEYS):
        groups[metric.name] = summarise_cells(warehouse, metric, table, _KEYS).get(_CELL) or empty_group(metric)
        if metric.clustered:
            sizes[metric.name] = float(members(table.with_sizes(metric.columns)).sum())
    return Replay(
        _total(enrolment.new_units),
        groups,
        activated=enrolment.units if plan.activation else None,
        clusters=None if enrolment.new_clusters is None else _total(enrolment.new_clusters),
        effective_clusters=effective_clusters(warehouse)[0] if plan.experiment.cluster and enrolment.units else None,
        members=sizes,
    )


def _total(counts: Counts) -> int:
    return sum(number for *_, number in counts)


def _first_rows(plan: Plan, scope: Scope, population: Relation, text_ids: bool) -> Query:
    """Each unit's first row in the scope's days, as a first exposure to its only group."""
    grouped = replace(
        population,
        source=population.source.model_copy(update={"group": _GROUP}),
        rows=sa.select(population.rows, text(sa.literal(scope.groups[0])).label(_GROUP)).subquery(),
        columns={**population.columns, spec_key(ColumnSpec(_GROUP, Kind.TEXT)): (_GROUP, "text")},
    )
    own = timestamps.between_days(grouped, scope.first_day, scope.last_day, plan.project.timezone)
    return exposures_sql.first_exposures(plan, scope, grouped, own, [scope.groups], text_ids)
