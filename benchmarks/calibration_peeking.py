"""Looking at an experiment on each of 28 days, with and without sequential testing."""

from collections.abc import Iterator

import numpy as np

from benchmarks.calibration_rows import Claim, Row, covers, tally
from experiments_pipeline.stats import compare, summarize
from experiments_pipeline.stats.impact import impact

DAYS, NEW_A_DAY = 28, 100
EXPECTED = 2 * DAYS * NEW_A_DAY
ENROLLED = NEW_A_DAY * np.arange(1, DAYS + 1)


def returning_shoppers(rng: np.random.Generator) -> dict[Claim, bool]:
    """No effect. Shoppers keep ordering after they enter, so their values change between looks, as real ones do."""
    habit = rng.exponential(0.2, (2, ENROLLED[-1]))
    before, orders = rng.poisson(14 * habit).clip(max=10), np.zeros_like(habit)
    plain = sequential = bayesian = False
    for n in ENROLLED:
        orders[:, :n] += rng.poisson(habit[:, :n])
        groups = [summarize(orders[group, :n].clip(max=10), pre=before[group, :n]) for group in (0, 1)]
        result = compare(*groups)
        plain = plain or not covers(result, "delta", 0)
        bayesian = bayesian or not 0.05 <= (result.chance_to_win or 0) <= 0.95
        sequential = sequential or not covers(compare(*groups, expected_units=EXPECTED), "delta", 0)
    return {
        Claim("sequential: any false positive", 0.05, (0.0, 0.05)): sequential,
        Claim("not sequential: any false positive", 0.05, None): plain,
        Claim("`bayesian`, flat prior: any verdict", 0.1, None): bayesian,
    }


def single_visits(rng: np.random.Generator) -> dict[Claim, bool]:
    """Everyone takes part and visits once, and the lift of 10% is the same on every day."""
    values = rng.exponential([[1.0], [1.1]], (2, ENROLLED[-1]))
    looks = []
    for day, n in enumerate(ENROLLED, 1):
        control, treatment = summarize(values[0, :n]), summarize(values[1, :n])
        result = compare(control, treatment, expected_units=EXPECTED)
        groups, total = {"c": [control], "t": [treatment]}, [values[:, :n].sum()]
        launch = impact(groups, "c", "t", total, day, launch_factor=2, expected_units=EXPECTED)
        looks.append(
            (covers(result, "delta", 0.1), covers(result, "lift", 0.1), covers(launch, "impact", 0.2 * n / day))
        )
    names = ("delta", "lift", "projected impact")
    return {
        Claim(f"sequential: {name} covered on every day", accepted=(0.95, 1.0)): bool(always)
        for name, always in zip(names, np.all(looks, axis=0), strict=True)
    }


def rows(scale: float = 1.0) -> Iterator[Row]:
    yield from tally("Capped count with CUPED, no effect", returning_shoppers, 1000 * scale)
    yield from tally("Sum at +10%", single_visits, 1000 * scale)
