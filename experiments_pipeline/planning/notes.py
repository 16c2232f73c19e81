"""The caveats that `power` prints below its tables."""

import math
from collections.abc import Iterator, Sequence

from experiments_pipeline.experiment.checks.clusters import are_enough
from experiments_pipeline.experiment.moments import zeros
from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.formats import counted, percent
from experiments_pipeline.metrics.aggregates import Aggregate
from experiments_pipeline.planning.design import PowerDesign
from experiments_pipeline.planning.forecast import WEEK, Forecast, History, Replay, duration_of
from experiments_pipeline.planning.growth import growth_of
from experiments_pipeline.runtime.checks import some
from experiments_pipeline.stats.cells import pool
from experiments_pipeline.stats.effect import observed
from experiments_pipeline.stats.summary import Summary, one_period

# Enough units without rows that more would change nothing.
_CROWD = 1000
_WORTH_SAYING = 1.1
_MISTUNED = 5
# A baseline of fewer standard errors is not known to within 20%.
_CLEAR = 10


def notes(design: PowerDesign, plan: Plan, history: History, forecasts: Sequence[Forecast]) -> list[str]:
    """The most important first: a wrong population can halve the MDE. `forecasts` has one for each metric."""
    found = [*_nobody(design, forecasts[0]), *_exposure_log(design, history)]
    for metric, forecast in zip(plan.metrics, forecasts, strict=True):
        found += _unseen_units(design, plan, metric, history, forecast)
        found += _baseline_near_zero(metric, history, forecast)
    found += [*_clusters(design, history, forecasts), *_history(design, plan, history)]
    if any(metric.quantile for metric in plan.metrics):
        found.append("A quantile gets no CUPED, and its variance is a rougher estimate than a mean's.")
    sequential = [each.basis for each in forecasts if design.expected_units or each.margin]
    needed = max((each.activated_needed or each.units_needed or 0 for each in sequential), default=0)
    if plan.expected_units and needed:
        compared = round(needed * (design.split[0] + min(design.split[1:])))
        if not 1 / _MISTUNED < compared / plan.expected_units < _MISTUNED:
            found.append(
                f"Sequential intervals are tightest at {plan.expected_units:,} units, but about {compared:,} "
                "would be compared. Setting `expected_units` near that needs fewer."
            )
    if others := [metric for metric in design.margins if metric not in design.metrics]:
        found.append(
            f"The recommendation also needs the margin of {some(others)} to hold, which may take longer. "
            "Name such a metric beside --experiment to plan for it."
        )
    return list(dict.fromkeys(found))


def _nobody(design: PowerDesign, forecast: Forecast) -> Iterator[str]:
    if design.where and not any(each.units for each in forecast.durations):
        yield f"No unit of {design.population} meets the experiment's `where`. Text is compared exactly."
    elif design.activation and not any(each.activated for each in forecast.durations):
        yield (
            f"No unit is activated in the history. If {design.activation.source} does not log that event yet, there "
            "is nothing to plan from."
        )


def _exposure_log(design: PowerDesign, history: History) -> Iterator[str]:
    if design.exposure_log and history.days:
        yield (
            f"{design.population} is a log of exposures. It has only the traffic that its experiments let in, and if "
            "it records a unit just once, returning units are missed. A source of visits makes a better --population."
        )
    if design.from_exposures and design.allocation < 1:
        yield (
            f"The plan lets in {100 * design.allocation:g}% of the units in {design.population}. If it has only as "
            "many as the experiment would get, give --allocation 100%."
        )


def _baseline_near_zero(metric: MetricPlan, history: History, forecast: Forecast) -> Iterator[str]:
    """Only for a metric whose values can cancel. Any other baseline is this uncertain only with very few events."""
    estimate = observed(history.replay(forecast.basis.days).metrics[metric.name])
    if growth_of(metric) == "shift" and estimate.mean and estimate.se and abs(estimate.mean) < _CLEAR * estimate.se:
        yield (
            f"The baseline of {metric.name} is so near 0 that its size is uncertain, and so is every figure that is "
            "a percentage of it. The absolute MDE holds."
        )


def _clusters(design: PowerDesign, history: History, forecasts: Sequence[Forecast]) -> Iterator[str]:
    first, last = forecasts[0].durations[0], forecasts[0].durations[-1]
    if not (first.clusters and last.clusters):
        return
    if first.days != last.days and last.clusters < _WORTH_SAYING * first.clusters:
        yield (
            "More days add units and events, but hardly any clusters. They average out the noise within a cluster, "
            "not the differences between clusters, so in the end only more clusters lower the MDE."
        )
    replays, share = [history.replay(each.basis.days) for each in forecasts], design.allocation * min(design.split)
    effective, clusters = min(
        (share * (each.effective_clusters or 0), share * (each.clusters or 0)) for each in replays
    )
    if effective and not are_enough(effective, clusters):
        yield (
            f"The smallest group's {clusters:,.0f} clusters would weigh as {effective:.1f} of equal size. With so few, "
            "intervals may be too narrow and `few_clusters` warns, so this plan is rough too."
        )


def _history(design: PowerDesign, plan: Plan, history: History) -> Iterator[str]:
    if history.days is None:
        yield "No source has a timestamp, so there are units but no days."
        return
    for source, end in history.link_ends.items():
        if history.last_day and (history.last_day - end).days > 1:
            yield (
                f"The links in {source} end on {end}, before the history does. If later ones are missing, so are "
                "their events, and the baseline is too low."
            )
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
    own = metric.sources[0] == design.population and plan.project.sources[design.population].timestamp
    if not own or metric.ratio or metric.quantile:
        return
    opening = f"Only units with a row in {design.population} are counted. If others would enter too, "
    advice = "name a source that has them all, such as visits or users, with --population."
    # The bound below needs single units, which have 0 without rows.
    zero = all(isinstance(side.rule, Aggregate) for side in metric.sides) and growth_of(metric) != "shift"
    if not zero or metric.clustered or design.activation or forecast.margin:
        yield from [] if design.from_exposures else [opening + advice]
        return
    tightest = min(forecast.durations, key=lambda each: each.mde_rel or math.inf)
    days = forecast.days_needed or tightest.days
    replay = history.replay(days)
    group, mde = replay.metrics[metric.name], duration_of(design, plan, metric, replay, days).mde_rel
    if not (mde and isinstance(group, Summary)):
        return
    crowd = pool([one_period(group), zeros(group.units * (_CROWD - 1), 1, ratio=False)])
    widest = duration_of(design, plan, metric, Replay(replay.units * _CROWD, {metric.name: crowd}), days).mde_rel
    if widest and widest > _WORTH_SAYING * mde:
        bound = f"the MDE of {metric.name} at {days} days may be up to {percent(widest)}, not {percent(mde)}"
        yield f"{opening}{bound}: {advice}"
