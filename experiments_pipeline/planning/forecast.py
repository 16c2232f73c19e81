"""From replays of the past to what a planned experiment can detect, and how long it needs."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date

from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.planning.design import PowerDesign
from experiments_pipeline.stats.effect import Group, observed
from experiments_pipeline.stats.power import Outcome, PlannedComparison
from experiments_pipeline.stats.summary import ROUNDING

WEEK = 7


@dataclass(frozen=True)
class Replay:
    """The whole population over some days, as one group."""

    units: int
    metrics: Mapping[str, Group]


@dataclass(frozen=True)
class History:
    """The days that every source covers. They are None if no source has dates."""

    first_day: date | None
    last_day: date | None
    days_before: int
    """How much further back the metrics' sources reach, which only the pre-period can use."""
    replay: Callable[[int | None], Replay]
    """Replays so many of the last days."""

    @property
    def days(self) -> int | None:
        return (self.last_day - self.first_day).days + 1 if self.first_day and self.last_day else None


@dataclass(frozen=True)
class Duration:
    """An experiment of one length. What cannot be computed is None, and `reason` says why."""

    days: int | None
    units: int
    baseline: float | None = None
    variance_reduction: float | None = None
    mde: float | None = None
    mde_rel: float | None = None
    power: float | None = None
    units_needed: int | None = None
    reason: str | None = None


@dataclass(frozen=True)
class Forecast:
    """One metric's plan: the days and units that the lift needs, and what each whole number of weeks can detect."""

    metric: str
    days_needed: int | None
    units_needed: int | None
    reason: str | None
    durations: Sequence[Duration]


def nearest(durations: Sequence[Duration]) -> Duration:
    """The duration with the most power, or else the longest.

    That can be a short one, since later days bring few new units and the pre-period predicts them less well.
    """
    return max(reversed(durations), key=lambda each: each.power or 0)


def forecast(design: PowerDesign, plan: Plan, metric: MetricPlan, history: History) -> Forecast:
    def lasting(days: int | None) -> Duration:
        return duration_of(design, plan, metric, history.replay(days), days)

    if history.days is None:
        only = lasting(None)
        return Forecast(metric.name, None, only.units_needed, only.reason or "no_dates", [only])
    weekly = [lasting(days) for days in range(WEEK, min(design.weeks * WEEK, history.days) + 1, WEEK)]
    if design.lift is None:
        return Forecast(metric.name, None, None, weekly[-1].reason, weekly)

    def enough(duration: Duration) -> bool:
        return (duration.power or 0) >= design.power

    if (weeks := next((n for n, each in enumerate(weekly, 1) if enough(each)), None)) is None:
        best = nearest(weekly)
        return Forecast(metric.name, None, best.units_needed, best.reason or "short_history", weekly)
    # That week's own days are replayed too, as no formula says how fast new units run out.
    days = range((weeks - 1) * WEEK + 1, weeks * WEEK + 1)
    shortest = lasting(days[bisect_left(days, True, hi=WEEK - 1, key=lambda each: enough(lasting(each)))])
    return Forecast(metric.name, shortest.days, shortest.units_needed, None, weekly)


def duration_of(design: PowerDesign, plan: Plan, metric: MetricPlan, replay: Replay, days: int | None) -> Duration:
    """What an experiment of this length could detect, given a replay of as many days."""
    units, group = replay.units * design.allocation, replay.metrics[metric.name]
    result = Duration(days, round(units), observed(group).mean)
    growth = metric.definition.growth or metric.sides[0].rule.growth or "amounts"
    if (outcome := Outcome.of(group, growth)) is None:
        return replace(result, reason=observed(group).reason or "too_few_units")
    if abs(outcome.baseline) <= ROUNDING * math.sqrt(outcome.variance):
        return replace(result, reason="zero_baseline")
    if not outcome.adjusted_variance:
        return replace(result, reason="no_variance")
    counted, prior = group.units / replay.units, metric.definition.prior or plan.analysis.prior
    trial = PlannedComparison(
        outcome,
        control_share=counted * design.split[0],
        treatment_share=counted * min(design.split[1:]),
        alpha=design.analysis.alpha,
        tests=design.tests,
        expected_units=design.expected_units,
        direction=1 if metric.definition.better == "higher" else -1,
        bayesian=design.analysis.engine == "bayesian",
        prior=(prior.mean, prior.sd) if prior else None,
    )
    if outcome.adjusted_variance != outcome.variance:
        result = replace(result, variance_reduction=1 - outcome.adjusted_variance / outcome.variance)
    if (mde := trial.mde(units, design.power)) is None:
        result = replace(result, reason="too_few_units")
    else:
        result = replace(result, mde=mde * abs(outcome.baseline), mde_rel=mde)
    if design.lift is None:
        return result
    if outcome.lifted_variance(trial.direction * design.lift) is None:
        return replace(result, reason="impossible_lift")
    return replace(
        result, power=trial.power(design.lift, units), units_needed=trial.units_needed(design.lift, design.power)
    )
