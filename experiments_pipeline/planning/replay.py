"""Plans an experiment by replaying the past through the steps that will analyse it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import cache, partial
from itertools import pairwise

from experiments_pipeline.errors import DataError
from experiments_pipeline.experiment.moments import zeros
from experiments_pipeline.experiment.scope import Enrolment, Scope, SourceProfile, Traffic
from experiments_pipeline.experiment.units import exposures_sql as exposures
from experiments_pipeline.experiment.units.unit_metrics import unit_metrics, unit_totals
from experiments_pipeline.formats import counted
from experiments_pipeline.planning import notes as power_notes
from experiments_pipeline.planning.design import REPLAY, PowerDesign, replayed
from experiments_pipeline.planning.forecast import WEEK, Forecast, History, Replay, forecast
from experiments_pipeline.project.model import Project
from experiments_pipeline.queries import power as queries
from experiments_pipeline.runtime.connections import Workspace, temporary_workspace
from experiments_pipeline.sources.selection import Selection
from experiments_pipeline.sources.specs import Kind
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.steps.quantiles import quantile_estimates
from experiments_pipeline.steps.summaries import moments_by_metric, quantile_values

# Rows before a longer silence are strays, such as a test order before the launch, and not history.
_SILENCE = 35
_KEYS, _CELL = ["_group"], (0,)


@dataclass(frozen=True)
class Planned:
    first_day: date | None
    last_day: date | None
    forecasts: Sequence[Forecast]
    notes: Sequence[str]


def plan_power(project: Project, design: PowerDesign, as_of: date | None = None) -> Planned:
    with temporary_workspace(replayed(project, design), REPLAY, as_of) as work:
        _require_covariates(work, design)
        profiles = {name: work.profile(work.relation(name)) for name in work.plan.sources}
        first, last, days_before = _days(work, design, profiles)
        history = History(first, last, days_before, cache(partial(_replay, work, profiles, last)))
        forecasts = [forecast(design, work.plan, metric, history) for metric in work.plan.metrics]
        work.sources.check_unchanged()
        return Planned(first, last, forecasts, power_notes.notes(design, work.plan, history, forecasts))


def _require_covariates(work: Workspace, design: PowerDesign) -> None:
    for metric in work.plan.metrics:
        if metric.covariate:
            try:
                work.sources.open(design.population, Selection(expressions={(metric.covariate, Kind.NUMBER)}))
            except DataError as error:
                where = f"The covariate of {metric.name!r} is read from the source that --population names"
                raise DataError(f"{where}, here {design.population!r}. {error}") from None


def _days(
    work: Workspace, design: PowerDesign, profiles: dict[str, SourceProfile]
) -> tuple[date | None, date | None, int]:
    """The days that all dated sources cover, as far back as the longest replay and its pre-period reach."""
    ends = {}
    for name, profile in profiles.items():
        if not profile.rows:
            raise DataError(f"The source {name!r} has no rows to plan from.")
        if work.project.sources[name].timestamp:
            ends[name] = min(profile.last_day or work.as_of, work.as_of)
    if not ends:
        return None, None, 0
    last, cuped = min(ends.values()), design.analysis.cuped
    reach = design.weeks * WEEK + (cuped.days if cuped else 0)
    starts = {name: _unbroken_since(work, name, last, reach) for name in ends}
    newest = max(starts, key=lambda name: starts[name])
    if (days := (last - starts[newest]).days + 1) < WEEK:
        early = min(ends, key=lambda name: ends[name])
        why = "" if early == newest or last == work.as_of else f", where {early!r} ends"
        raise DataError(
            f"The history is too short to plan from: {newest!r} has {counted(days, 'day')} of it up to {last}{why}, "
            "and a week is the least. --as-of chooses an earlier last day."
        )
    first = max(starts[newest], last - timedelta(days=reach - 1))
    return (
        first,
        last,
        min(((first - starts[name]).days for name in work.plan.event_sources if name in starts), default=0),
    )


def _unbroken_since(work: Workspace, source: str, last: date, reach: int) -> date:
    """The day after `last` if the source has no recent rows at all."""
    since = last - timedelta(days=reach + _SILENCE)
    found = work.warehouse.rows(queries.days_with_rows(work.relation(source), since, last, work.project.timezone))
    days = [last.toordinal() + 1, *sorted((day for (day,) in found), reverse=True)]
    return date.fromordinal(next((later for later, earlier in pairwise(days) if later - earlier > _SILENCE), days[-1]))


def _replay(work: Workspace, profiles: dict[str, SourceProfile], last: date | None, days: int | None) -> Replay:
    plan, warehouse, population = work.plan, work.warehouse, work.relation(work.plan.experiment.exposures)
    first = last - timedelta(days=days - 1) if last and days else None
    bounds = Scope(work.as_of, first, last, (plan.experiment.control,), (Traffic(0, 1.0, (1.0,)),), population.timed)
    firsts = queries.first_rows(plan, bounds, population, work.text_ids).subquery("first_rows")
    exposed = warehouse.create("exposures", exposures.exposures(plan, bounds, firsts, {}))
    enrolment = Enrolment(bounds, warehouse.rows(exposures.new_units(exposed)))
    unit_totals.compute(work, profiles, enrolment)
    unit_metrics.compute(work, enrolment)
    units, groups = warehouse.table("unit_metrics"), dict[str, Group]()
    for metric, table in moments_by_metric(work, plan.metrics, lambda _: units, _KEYS):
        columns = metric.columns + metric.pre_columns
        cells = table.summaries(_KEYS, columns, ratio=metric.ratio)
        groups[metric.name] = summary = cells.get(_CELL) or zeros(0, len(columns), ratio=metric.ratio)
        if metric.quantile:
            values = quantile_values(work, metric)
            groups[metric.name] = quantile_estimates(warehouse, metric, values, _KEYS, {_CELL: summary.units})[_CELL]
    return Replay(enrolment.units, groups)
