"""Coverage of the scorecard's intervals, for each metric type and way of analysing it."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from scipy import special

from benchmarks.calibration_rows import Claim, Row, covers, tally
from experiments_pipeline.runtime.checks import status_of
from experiments_pipeline.stats import adjust_p_values, compare, estimate_quantile, sample_ratio_p_value, summarize
from experiments_pipeline.stats.effect import Group

LIFT = 0.1
DAYS, CATEGORIES, CAP = 14, 5, 3


def shoppers(rng: np.random.Generator, units: int, lift: float) -> dict[str, tuple[Group, float]]:
    """Each metric of one group, with its true value. The lift is on orders, their amounts and their refunds.

    A shopper's order rate is exponential, so their orders are geometric and every truth has a closed form.
    """
    g, habit, budget = 1 + lift, rng.exponential(1, units), rng.lognormal(0, 0.5, units)
    orders, orders_before = rng.poisson(g * habit), rng.poisson(habit)
    owner, owner_before = np.repeat(np.arange(units), orders), np.repeat(np.arange(units), orders_before)
    amounts = g * budget[owner] * rng.lognormal(0, 0.5, len(owner))
    revenue = np.bincount(owner, amounts, units)
    before = budget * np.bincount(owner_before, rng.lognormal(0, 0.5, len(owner_before)), units)
    refunds = np.bincount(owner, rng.random(len(owner)) < 0.2 * g, units)
    amount, buys = g * math.exp(0.25), g / (1 + g)

    def different(kinds: int) -> tuple[Group, float]:
        seen = np.zeros((kinds, units), dtype=bool)
        seen[rng.integers(kinds, size=len(owner)), owner] = True
        return summarize(seen.sum(axis=0)), g / (1 + g / kinds)

    def of_orders(level: float) -> tuple[Group, float]:
        truth = g * math.exp(math.sqrt(0.5) * special.ndtri(level))
        return estimate_quantile(amounts, level, unit_ids=owner, units=units), truth

    return {
        "`proportion`": (summarize(orders > 0), buys),
        "`count`": (summarize(orders), g),
        "`count`, capped": (summarize(orders.clip(max=CAP)), sum(buys**k for k in range(1, CAP + 1))),
        "`sum`": (summarize(revenue), g * amount),
        "`sum`, CUPED": (summarize(revenue, pre=before), g * amount),
        "`distinct`": different(CATEGORIES),
        "`active_days`": different(DAYS),
        "`mean`": (summarize(revenue, denominator=orders), amount),
        "`mean`, CUPED": (summarize(revenue, denominator=orders, pre=before, pre_denominator=orders_before), amount),
        "`ratio`": (summarize(refunds, denominator=orders), 0.2 * g),
        "median of events": of_orders(0.5),
        "90th percentile of events": of_orders(0.9),
        "median of units": (estimate_quantile(g * budget, 0.5), g),
    }


def metric_types(rng: np.random.Generator, sizes: tuple[int, int], estimates: tuple[str, ...]) -> dict[Claim, bool]:
    control, treatment = shoppers(rng, sizes[0], 0), shoppers(rng, sizes[1], LIFT)
    found = {}
    for name, (group, base) in control.items():
        result, true = compare(group, treatment[name][0]), treatment[name][1]
        truths = {"delta": true - base, "lift": true / base - 1}
        found |= {Claim(f"{name}: {each} covered"): covers(result, each, truths[each]) for each in estimates}
    return found


def small_groups(rng: np.random.Generator) -> dict[Claim, bool]:
    pre = rng.normal(10, 2, (2, 50))
    post = pre + rng.normal([[0], [1]], 2, (2, 50))
    plain = compare(summarize(post[0]), summarize(post[1]))
    cuped = compare(summarize(post[0], pre=pre[0]), summarize(post[1], pre=pre[1]))
    return {
        Claim("delta covered"): covers(plain, "delta", 1),
        Claim("CUPED: delta covered"): covers(cuped, "delta", 1),
    }


def noisy_control(rng: np.random.Generator, sd: float, accepted: tuple[float, float]) -> dict[Claim, bool]:
    """The control mean of 1 has a standard error of sd/10, and the lift is +50%."""
    groups = summarize(rng.normal(1, sd, 100)), summarize(rng.normal(1.5, sd, 900))
    fieller, delta = compare(*groups), compare(*groups, lift_interval="delta")
    return {
        Claim("Fieller: lift covered", accepted=accepted): covers(fieller, "lift", 0.5),
        Claim("delta method: lift covered", accepted=None): covers(delta, "lift", 0.5),
    }


def clustered_events(rng: np.random.Generator) -> dict[Claim, bool]:
    """No effect. Each of 500 units in a group has ten events, and half of their variance is the unit's own."""
    events = (rng.normal(size=(2, 500, 1)) + rng.normal(size=(2, 500, 10))).reshape(2, -1)
    clustered = compare(*(estimate_quantile(each, 0.5, unit_ids=np.arange(500).repeat(10)) for each in events))
    independent = compare(*(estimate_quantile(each, 0.5) for each in events))
    return {
        Claim("median: delta covered"): covers(clustered, "delta", 0),
        Claim("events taken as independent: delta covered", accepted=None): covers(independent, "delta", 0),
    }


def five_metrics(rng: np.random.Generator) -> dict[Claim, bool]:
    results = [compare(summarize(c), summarize(t)) for c, t in rng.normal(10, 2, (5, 2, 200))]
    p, chance = [each.p_value or 0.0 for each in results], results[0].chance_to_win or 0.0
    methods = ("holm", "bh", "bonferroni")
    return {
        **{
            Claim(f"`{method}`: any false positive", 0.05, (0.04, 0.06)): min(adjust_p_values(p, method)) < 0.05
            for method in methods
        },
        Claim("no correction: any false positive", 0.05, None): min(p) < 0.05,
        Claim("`bayesian`, flat prior: a verdict on the first metric", 0.1, (0.09, 0.11)): not 0.05 <= chance <= 0.95,
    }


def sound_assignment(rng: np.random.Generator) -> dict[Claim, bool]:
    weights = [[0.9, 0.05, 0.05], [0.5, 0.25, 0.25]]
    p_value = sample_ratio_p_value(rng.multinomial(3000, weights), weights) or 0.0
    return {Claim("`sample_ratio` warns or fails", 0.01, (0.005, 0.015)): status_of(p_value) != "pass"}


def rows(scale: float = 1.0) -> Iterator[Row]:
    even = partial(metric_types, sizes=(2500, 2500), estimates=("delta", "lift"))
    uneven = partial(metric_types, sizes=(13_500, 1500), estimates=("lift",))
    yield from tally("5,000 units, 50/50", even, 6000 * scale)
    yield from tally("15,000 units, 90/10", uneven, 6000 * scale)
    yield from tally("100 normal units", small_groups, 10_000 * scale)
    # At ±25% the control mean may be zero in one run of fifty. Those get no bounds, and so cannot miss.
    for sd, accepted in ((1.8, (0.94, 0.96)), (2.5, (0.95, 1.0))):
        noisy = partial(noisy_control, sd=sd, accepted=accepted)
        yield from tally(f"Control mean ± {sd / 10:.0%}", noisy, 10_000 * scale)
    yield from tally("Ten events a unit", clustered_events, 6000 * scale)
    yield from tally("Five metrics, no effect", five_metrics, 6000 * scale)
    yield from tally("Three groups, changed split", sound_assignment, 10_000 * scale)
