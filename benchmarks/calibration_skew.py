"""Rare, skewed and tied outcomes with no effect: where the intervals fail, and whether a health check says so."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from benchmarks.calibration_rows import Claim, Row, covers, generator, tally
from experiments_pipeline.experiment.checks.outliers import judge_outliers
from experiments_pipeline.stats import Summary, compare, estimate_quantile, summarize
from experiments_pipeline.stats.effect import Group
from experiments_pipeline.stats.rerandomisation import BUCKETS
from experiments_pipeline.stats.resplits import resplit
from experiments_pipeline.stats.summary import Floats

UNITS = 10_000
CHECKED_RUNS = 100
SPLITS, ALPHA = 200, 0.05


def purchases(rng: np.random.Generator, buyers: float, sigma: float, cap: float | None = None) -> Floats:
    """Lognormal amounts for a share of the units, and 0 for the rest. The cap is a quantile of the amounts."""
    values, amounts = np.zeros(UNITS), rng.lognormal(0, sigma, rng.binomial(UNITS, buyers))
    values[rng.choice(UNITS, len(amounts), replace=False)] = amounts.clip(
        max=np.quantile(amounts, cap) if cap else np.inf
    )
    return values


def list_prices(rng: np.random.Generator) -> Floats:
    """Twenty prices that are equally common, so the median lies on a step."""
    return rng.integers(1, 21, UNITS).astype(float)


@dataclass(frozen=True)
class Outcome:
    name: str
    draw: Callable[[np.random.Generator], Floats]
    treated: int
    fails: bool = False
    summarise: Callable[[Floats], Group] = summarize

    def trial(self, rng: np.random.Generator) -> dict[Claim, bool]:
        values = self.draw(rng)
        result = compare(self.summarise(values[self.treated :]), self.summarise(values[: self.treated]))
        claim = Claim("delta covered")
        return {replace(claim, accepted=None) if self.fails else claim: covers(result, "delta", 0)}

    def warns(self, rng: np.random.Generator) -> bool:
        """The checks `outliers` and `aa_calibration`, with their default settings."""
        values = self.draw(rng)
        if isinstance(everyone := self.summarise(values), Summary):
            (finding,) = judge_outliers({self.name: everyone}, [np.abs(values - values.mean()).max()])
            if finding.status == "warn":
                return True
        control = values[self.treated :]
        bucket = np.arange(len(control)) % BUCKETS
        found = resplit(
            lambda chosen: self.summarise(control[chosen[bucket]]), BUCKETS, self.treated / UNITS, SPLITS, ALPHA
        )
        return found.too_many or found.lopsided


RARE = partial(purchases, buyers=0.005, sigma=0)
SKEWED = partial(purchases, buyers=0.1, sigma=1)
HEAVY = partial(purchases, buyers=0.05, sigma=2)
OUTCOMES = (
    Outcome("0.5% convert, 50/50", RARE, 5000),
    Outcome("0.5% convert, 90/10", RARE, 1000, fails=True),
    Outcome("5% convert, 90/10", partial(RARE, buyers=0.05), 1000),
    Outcome("10% buy, σ = 1, 50/50", SKEWED, 5000),
    Outcome("10% buy, σ = 1, 90/10", SKEWED, 1000, fails=True),
    Outcome("5% buy, σ = 2, 50/50", HEAVY, 5000, fails=True),
    Outcome("5% buy, σ = 2, 50/50, `cap: {quantile: 0.95}`", partial(HEAVY, cap=0.95), 5000),
    Outcome("5% buy, σ = 2, 90/10", HEAVY, 1000, fails=True),
    Outcome("Median of 20 list prices, 50/50", list_prices, 5000, True, partial(estimate_quantile, quantile=0.5)),
)


def rows(scale: float = 1.0) -> Iterator[Row]:
    for outcome in OUTCOMES:
        rng, checked = generator(outcome.name), max(1, round(CHECKED_RUNS * scale))
        warned = sum(outcome.warns(rng) for _ in range(checked)) / checked
        yield from (replace(row, warned=warned) for row in tally(outcome.name, outcome.trial, 6000 * scale))
