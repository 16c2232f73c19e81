"""Coverage of the topline and projected impact, and of effects across a changed split."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.calibration_rows import Claim, Row, covers, tally
from experiments_pipeline.stats import compare, summarize
from experiments_pipeline.stats.impact import impact

POPULATION, ALLOCATION, DAYS = 6000, 0.6, 28


def company(rng: np.random.Generator, lifts: tuple[float, ...]) -> dict[Claim, bool]:
    """Units fall into groups at random, or stay outside. The first treatment group is the one that is reported.

    A treatment raises both a unit's orders and their amounts by its lift's square root, so revenue by the lift.
    """
    share = ALLOCATION / (1 + len(lifts))
    sizes = rng.multinomial(POPULATION, [share] * (1 + len(lifts)) + [1 - ALLOCATION])
    gains = np.sqrt(1 + np.array([0, *lifts, 0]))
    orders = [rng.poisson(gain * rng.exponential(1, size)) for gain, size in zip(gains, sizes, strict=True)]
    revenue = [gain * rng.gamma(each) for gain, each in zip(gains, orders, strict=True)]
    totals = [sum(each.sum() for each in side) for side in (revenue, orders)]
    exposed = range(len(sizes) - 1)
    metrics = {
        "sum": ({str(n): [summarize(revenue[n])] for n in exposed}, totals[:1]),
        "ratio": ({str(n): [summarize(revenue[n], denominator=orders[n])] for n in exposed}, totals),
    }
    found = {}
    for name, (groups, total) in metrics.items():
        for kind, factor, reach in (("topline", 1, sizes[1] / POPULATION), ("projected", 1 / share, 1)):
            # Without the experiment, a unit has one order of amount 1 on average.
            more_revenue, more_orders = reach * lifts[0], reach * (gains[1] - 1)
            relative = more_revenue if name == "sum" else (1 + more_revenue) / (1 + more_orders) - 1
            absolute = relative * POPULATION / DAYS if name == "sum" else relative
            result = impact(groups, "0", "1", total, DAYS, launch_factor=factor)
            found[Claim(f"{name}: {kind} impact covered")] = covers(result, "impact", absolute)
            found[Claim(f"{name}: relative {kind} impact covered")] = covers(result, "impact_rel", relative)
    if len(lifts) > 1:
        groups, total = metrics["sum"]
        alone = impact({name: groups[name] for name in "01"}, "0", "1", total, DAYS, launch_factor=1 / share)
        claim = Claim("sum, the other group's effect left in the baseline: relative projected impact covered")
        found[replace(claim, accepted=None)] = covers(alone, "impact_rel", lifts[0])
    return found


def changed_split(rng: np.random.Generator) -> dict[Claim, bool]:
    """90/10 and then 50/50, of 3,000 units each. Early units spend twice as much, and everyone gains 0.15."""
    control = [rng.exponential(2, 2700), rng.exponential(1, 1500)]
    treatment = [rng.exponential(2.15, 300), rng.exponential(1.15, 1500)]
    groups = {"c": [summarize(each) for each in control], "t": [summarize(each) for each in treatment]}
    result = compare(groups["c"], groups["t"])
    pooled = compare(summarize(np.concatenate(control)), summarize(np.concatenate(treatment)))
    launch = impact(groups, "c", "t", [np.concatenate(control + treatment).sum()], DAYS, launch_factor=1 / 0.3)
    return {
        Claim("delta covered"): covers(result, "delta", 0.15),
        Claim("lift covered"): covers(result, "lift", 0.1),
        Claim("relative projected impact covered"): covers(launch, "impact_rel", 0.1),
        Claim("periods pooled: delta covered", accepted=None): covers(pooled, "delta", 0.15),
    }


def rows(scale: float = 1.0) -> Iterator[Row]:
    for name, lifts in (("+10%", (0.1,)), ("+50%", (0.5,)), ("+50% beside a group at +30%", (0.5, 0.3))):
        yield from tally(name, partial(company, lifts=lifts), 6000 * scale)
    yield from tally("Changed split", changed_split, 10_000 * scale)
