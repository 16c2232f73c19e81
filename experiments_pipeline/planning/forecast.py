"""From replays of the past to what a planned experiment can detect, and how long it needs."""

import math
from bisect import bisect_left
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date

from experiments_pipeline.experiment.plan import MetricPlan, Plan
from experiments_pipeline.planning.design import PowerDesign
from experiments_pipeline.planning.growth import growth_of
from experiments_pipeline.stats.effect import Group, observed
from experiments_pipeline.stats.power import Outcome, PlannedComparison, PlannedMargin
from experiments_pipeline.stats.summary import ROUNDING

WEEK = 7


@dataclass(frozen=True)
class Replay:
    """The whole population over some days, as one group."""

    units: int
    """The exposed units that `where` and `exclude` keep, activated or not."""
    metrics: Mapping[str, Group]
    """With clusters, these summarise the clusters' totals."""
    activated: int | None = None
    clusters: int | None = None
    effective_clusters: float | None = None
    """The value of the check `few_clusters`."""
    members: Mapping[str, float] = field(default_factory=dict)
    """With clusters, the units that each metric counts."""


@dataclass(frozen=True)
class History:
    """The days that every source covers. They are None if no source has dates."""

    first_day: date | None
    last_day: date | None
    days_before: int
    """How much further back the metrics' sources reach, which only the pre-period can use."""
    replay: Callable[[int | None], Replay]
    """Replays so many of the last days."""
    link_ends: Mapping[str, date] = field(default_factory=dict)
    """The last day of each dated source of links."""

    @property
    def days(self) -> int | None:
        return (self.last_day - self.first_day).days + 1 if self.first_day and self.last_day else None


@dataclass(frozen=True)
class Duration:
    """An experiment of one length. What cannot be computed is None, and `reason` says why.

    `units` and `units_needed` count exposed units. For a margin, the MDE is the smallest margin that can be shown.
    """

    days: int | None
    units: int
    baseline: float | None = None
    variance_reduction: float | None = None
    mde: float | None = None
    mde_rel: float | None = None
    power: float | None = None
    units_needed: int | None = None
    reason: str | None = None
    activated: int | None = None
    activated_needed: int | None = None
    clusters: int | None = None
    clusters_needed: int | None = None


@dataclass(frozen=True)
class Forecast:
    """One metric's plan: the days and units that the lift needs, and what each whole number of weeks can detect."""

    metric: str
    days_needed: int | None
    reason: str | None
    durations: Sequence[Duration]
    basis: Duration
    """The duration whose needs are the answer: the shortest that is enough, or else the nearest."""
    margin: float | None = None
    """With one, this plans to show that the margin holds when nothing changes, and not to find a lift."""

    @property
    def units_needed(self) -> int | None:
        return self.basis.units_needed


def nearest(durations: Sequence[Duration]) -> Duration:
    """The duration with the most power, or else the longest.

    That can be a short one, since later days bring few new units and the pre-period predicts them less well.
    """
    return max(reversed(durations), key=lambda each: each.power or 0)


def forecast(
    design: PowerDesign, plan: Plan, metric: MetricPlan, history: History, margin: float | None = None
) -> Forecast:
    def lasting(days: int | None) -> Duration:
        return duration_of(design, plan, metric, history.replay(days), days, margin)

    if history.days is None:
        only = lasting(None)
        return Forecast(metric.name, None, only.reason or "no_dates", [only], only, margin)
    weekly = [lasting(days) for days in range(WEEK, min(design.weeks * WEEK, history.days) + 1, WEEK)]
    if not (margin or design.lift):
        return Forecast(metric.name, None, weekly[-1].reason, weekly, weekly[-1])

    def enough(duration: Duration) -> bool:
        return (duration.power or 0) >= design.power

    if (weeks := next((n for n, each in enumerate(weekly, 1) if enough(each)), None)) is None:
        best = nearest(weekly)
        return Forecast(metric.name, None, best.reason or "short_history", weekly, best, margin)
    # That week's own days are replayed too, as no formula says how fast new units run out.
    days = range((weeks - 1) * WEEK + 1, weeks * WEEK + 1)
    shortest = lasting(days[bisect_left(days, True, hi=WEEK - 1, key=lambda each: enough(lasting(each)))])
    return Forecast(metric.name, shortest.days, None, weekly, shortest, margin)


def duration_of(
    design: PowerDesign, plan: Plan, metric: MetricPlan, replay: Replay, days: int | None, margin: float | None = None
) -> Duration:
    """What an experiment of this length could detect, given a replay of as many days."""

    def let_in(count: int | None) -> int | None:
        return None if count is None else round(count * design.allocation)

    group, units = replay.metrics[metric.name], round(replay.units * design.allocation)
    result = Duration(
        days, units, observed(group).mean, activated=let_in(replay.activated), clusters=let_in(replay.clusters)
    )
    cluster_size = replay.members[metric.name] / group.units if metric.clustered and group.units else None
    if (outcome := Outcome.of(group, growth_of(metric), cluster_size)) is None:
        return replace(result, reason=observed(group).reason or "too_few_units")
    if abs(outcome.baseline) <= ROUNDING * math.sqrt(outcome.variance):
        return replace(result, reason="zero_baseline")
    if not outcome.adjusted_variance:
        return replace(result, reason="no_variance")
    if outcome.adjusted_variance != outcome.variance:
        result = replace(result, variance_reduction=1 - outcome.adjusted_variance / outcome.variance)
    # From here on, sizes count what is randomised.
    whole = replay.clusters or replay.units
    trial, size = _trial(design, plan, metric, replay, outcome, margin), whole * design.allocation
    if (mde := trial.mde(size, design.power)) is None:
        result = replace(result, reason="too_few_units")
    else:
        result = replace(result, mde=mde * abs(outcome.baseline), mde_rel=mde)
    if (target := margin or design.lift) is None:
        return result
    if not margin and outcome.lifted_variance(trial.direction * target) is None:
        return replace(result, reason="impossible_lift")
    needed = trial.units_needed(target, design.power)

    def in_proportion(count: int | None) -> int | None:
        return None if count is None or needed is None else -(-count * needed // whole)

    return replace(
        result,
        power=trial.power(target, size),
        units_needed=in_proportion(replay.units),
        activated_needed=in_proportion(replay.activated),
        clusters_needed=in_proportion(replay.clusters),
    )


def _trial(
    design: PowerDesign, plan: Plan, metric: MetricPlan, replay: Replay, outcome: Outcome, margin: float | None
) -> PlannedComparison:
    counted, prior = replay.metrics[metric.name].units, metric.definition.prior or plan.analysis.prior
    share = counted / (replay.clusters or replay.units)
    # A margin is judged on the frequentist interval, which is sequential under either engine.
    expected: float | None = plan.expected_units if margin else design.expected_units
    if expected and metric.clustered:
        expected *= counted / replay.members[metric.name]
    trial = PlannedComparison(
        outcome,
        control_share=share * design.split[0],
        treatment_share=share * min(design.split[1:]),
        alpha=design.analysis.alpha,
        tests=design.tests,
        expected_units=expected,
        direction=1 if metric.definition.better == "higher" else -1,
        bayesian=design.analysis.engine == "bayesian",
        prior=(prior.mean, prior.sd) if prior else None,
    )
    return PlannedMargin(**vars(trial), fieller=design.analysis.lift_interval == "fieller") if margin else trial
