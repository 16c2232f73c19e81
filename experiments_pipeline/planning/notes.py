"""The caveats that `power` prints below its tables."""

import math
from collections.abc import Iterator, Sequence

from experiments_pipeline.experiment.moments import zeros
from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.planning.design import PowerDesign
from experiments_pipeline.planning.forecast import WEEK, Forecast, History, Replay, duration_of
from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.summary import Summary, one_period

# Enough units without rows that more would change nothing.
_CROWD = 1000
_WORTH_SAYING = 1.1
_MISTUNED = 5


def notes(design: PowerDesign, plan: Plan, history: History, forecasts: Sequence[Forecast]) -> list[str]:
    """The most important first: a wrong population can halve the MDE."""
    found: list[str] = []
    if design.exposure_log and history.days:
        found.append(
            f"{design.population} is a log of exposures. It has only the traffic that its experiments let in, and if "
            "it records a unit just once, returning units are missed. A source of visits makes a better --population."
        )
    for metric, forecast in zip(plan.metrics, forecasts, strict=True):
        found += _unseen_units(design, plan, metric, history, forecast)
    found += _history(design, plan, history)
    if any(metric.quantile for metric in plan.metrics):
        found.append("A quantile gets no CUPED, and its variance is a rougher estimate than a mean's.")
    if design.expected_units and (needed := max(each.units_needed or 0 for each in forecasts)):
        compared = round(needed * (design.split[0] + min(design.split[1:])))
        if not 1 / _MISTUNED < compared / design.expected_units < _MISTUNED:
            found.append(
                f"Sequential intervals are tightest at {design.expected_units:,} units, but about {compared:,} "
                "would be compared. Setting `expected_units` near that needs fewer."
            )
    return found


def _history(design: PowerDesign, plan: Plan, history: History) -> Iterator[str]:
    if history.days is None:
        yield "No source has a timestamp, so there are units but no days."
        return
    weeks, cuped = min(design.weeks, history.days // WEEK), design.analysis.cuped
    if weeks < design.weeks:
        yield (
            f"The table stops at {counted(weeks, 'week')}, as the history has {history.days} days. "
            "Units return, so longer experiments cannot be extrapolated."
        )
    if cuped and any(metric.pre_period for metric in plan.metrics):
        whole = max(0, (history.days + history.days_before - cuped.days) // WEEK)
        if whole < weeks:
            yield (
                f"From week {whole + 1} on, the history lacks some of the {cuped} before exposure. CUPED will remove "
                "more variance than it does here, so those MDEs err on the large side."
            )


def _unseen_units(
    design: PowerDesign, plan: Plan, metric: MetricPlan, history: History, forecast: Forecast
) -> Iterator[str]:
    """Warns if the population is the metric's own source, and units outside it would raise the MDE.

    A source of purchases knows nothing of visitors who never buy, and their zeros add variance too.
    """
    tightest = min(forecast.durations, key=lambda each: each.mde_rel or math.inf)
    days = forecast.days_needed or tightest.days
    replay = history.replay(days)
    group, mde = replay.metrics[metric.name], duration_of(design, plan, metric, replay, days).mde_rel
    own = metric.sources[0] == design.population and plan.project.sources[design.population].timestamp
    if not (own and mde and isinstance(group, Summary)) or metric.ratio:
        return
    crowd = pool([one_period(group), zeros(group.units * (_CROWD - 1), 1, ratio=False)])
    widest = duration_of(design, plan, metric, Replay(replay.units * _CROWD, {metric.name: crowd}), days).mde_rel
    if widest and widest > _WORTH_SAYING * mde:
        yield (
            f"Only units with a row in {design.population} are counted. If others would enter too, the MDE of "
            f"{metric.name} at {days} days may be up to {percent(widest)}, not {percent(mde)}: "
            "name a source that has them all, such as visits or users, with --population."
        )
