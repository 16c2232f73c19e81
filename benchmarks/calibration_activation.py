"""Experiments with an activation: coverage and power from whole analyses, and how often its check fails."""

from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace

import numpy as np
import pandas as pd

from benchmarks.calibration_rows import Claim, Row, covers, generator, rates, tally
from benchmarks.simulated_logs import DAYS, SCHEDULE, TRIALS, Logs, moments, opened, orders, scores
from experiments_pipeline.runtime.checks import status_of
from experiments_pipeline.stats.counts import independence_p_value

Random = np.random.Generator
Trials = Iterator[dict[Claim, bool]]
USERS, REACH, LIFT = 1000, 0.2, 0.4
RATE, RATE_OF_OTHERS = 0.2, 0.1
"""Orders a day, of those who reach the cart and of those who do not."""
DAYS_ACTIVE = DAYS - 3.5 - 1
"""On average, a user is exposed after 3.5 days and reaches the cart a day later."""
DELTA = LIFT * RATE * DAYS_ACTIVE


def cart_logs(rng: Random, lured: float = 0, users: int = USERS * len(TRIALS)) -> Logs:
    """The treatment raises the amounts of orders from the cart on. It also lures a share of the others there."""
    treated, exposed, keen = rng.random(users) < 0.5, rng.uniform(0, 7, users), rng.random(users) < REACH
    reaches = keen | (treated & (rng.random(users) < lured))
    reached = np.where(reaches, exposed + rng.uniform(0, 2, users), np.inf)
    buyer, day, amount = orders(rng, rng.gamma(2, 0.5, users) * np.where(keen, RATE, RATE_OF_OTHERS))
    amount *= 1 + LIFT * (treated[buyer] & (day >= reached[buyer]))
    trial = rng.integers(len(TRIALS), size=users)
    seen = {"user": np.arange(users), "at": moments(exposed), "variant": np.where(treated, "new", "old")}
    files = {
        "seen": pd.DataFrame({**seen, "trial": np.array(TRIALS)[trial]}),
        "carts": pd.DataFrame({"user": np.flatnonzero(reaches), "at": moments(reached[reaches])}),
        "orders": pd.DataFrame({"user": buyer, "at": moments(day), "amount": amount, "trial": trial[buyer]}),
    }
    sources = {name: {"file": f"{name}.parquet", "unit": "user", "timestamp": "at"} for name in files}
    sources["seen"]["group"] = "variant"
    metrics = {"spend": {"type": "sum", "source": "orders", "value": "amount"}}
    return Logs(files, sources, metrics, {**SCHEDULE, "dimensions": ["trial"], "activation": {"source": "carts"}})


def _by_trial(logs: Logs) -> list[SimpleNamespace]:
    with opened(logs) as inputs:
        found = scores(inputs)
    return [found["spend", name] for name in TRIALS]


def effects(rng: Random) -> Trials:
    logs = cart_logs(rng)
    activated = _by_trial(logs)
    del logs.experiment["activation"]
    for own, everyone in zip(activated, _by_trial(logs), strict=True):
        yield {
            Claim("delta covered"): covers(own, "delta", DELTA),
            Claim("lift covered"): covers(own, "lift", LIFT),
            Claim("found by the t test", None, None): own.delta_lower > 0,
            Claim("found by the t test without `activation`", None, None): everyone.delta_lower > 0,
        }


def impacts(rng: Random) -> Trials:
    """Segments have no impact, so here each trial is a metric that counts only the orders of its own users."""
    logs = cart_logs(rng)
    logs.metrics = {name: {**logs.metrics["spend"], "where": f"trial = {n}"} for n, name in enumerate(TRIALS)}
    del logs.experiment["dimensions"]
    with opened(logs) as inputs:
        scores(inputs)
        tables = {kind: inputs[f"{kind}_impact"].itertuples() for kind in ("topline", "projected")}
    launch, baseline = USERS * REACH * DELTA / DAYS, USERS * (REACH * RATE + (1 - REACH) * RATE_OF_OTHERS)
    for now, projected in zip(*tables.values(), strict=True):
        yield {
            Claim("topline impact covered"): covers(now, "impact", launch / 2),
            Claim("projected impact covered"): covers(projected, "impact", launch),
            Claim("relative projected impact covered"): covers(projected, "impact_rel", launch / baseline),
        }


def lured_effects(rng: Random, lured: float) -> Trials:
    claim = Claim("lift covered", accepted=None)
    return ({claim: covers(each, "lift", LIFT)} for each in _by_trial(cart_logs(rng, lured)))


def p_value_of(active: np.ndarray, exposed: np.ndarray) -> float | None:
    """The check's value, from each group's counts. A test shows that a whole analysis gives the same."""
    return independence_p_value([[active, exposed - active]])


def alarms(rng: Random, users: int, split: float, reach: tuple[float, float]) -> dict[Claim, bool]:
    exposed = rng.multinomial(users, [1 - split, split])
    p_value = p_value_of(rng.binomial(exposed, reach), exposed)
    status, sound = "pass" if p_value is None else status_of(p_value), reach[0] == reach[1]
    fails, warns = ((0.001, (0.0, 0.002)), (0.01, (0.0, 0.015))) if sound else ((None, None), (None, None))
    return {
        Claim("`activation` fails", *fails): status == "fail",
        Claim("`activation` warns or fails", *warns): status != "pass",
    }


def rows(scale: float = 1.0) -> Iterator[Row]:
    def analyses(name: str, trials: Callable[[Random], Trials], count: int) -> Iterator[Row]:
        rng = generator(name)
        return rates(name, (each for _ in range(max(1, round(count * scale))) for each in trials(rng)))

    name = f"{USERS:,} units, {REACH:.0%} activated, {LIFT:+.0%}"
    yield from analyses(name, effects, 40)
    yield from analyses(f"{name}, as one of {len(TRIALS)} metrics", impacts, 30)
    for users, split, reach in ((1000, 0.5, REACH), (10_000, 0.1, REACH), (10_000, 0.1, 0.01), (10_000, 0.01, 0.05)):
        name = f"{users:,} units, {100 - 100 * split:g}:{100 * split:g}, {reach:.0%} activated in both groups"
        yield from tally(name, partial(alarms, users=users, split=split, reach=(reach, reach)), 40_000 * scale)
    for users, reach in ((USERS, 0.24), (USERS, 0.32), (10_000, 0.22), (10_000, 0.24), (100_000, 0.21)):
        name = f"{users:,} units, {reach:.0%} activated against {REACH:.0%}"
        if users == USERS:
            yield from analyses(name, partial(lured_effects, lured=(reach - REACH) / (1 - REACH)), 10)
        yield from tally(name, partial(alarms, users=users, split=0.5, reach=(REACH, reach)), 4000 * scale)
