"""How often a verdict is false for rare, skewed and tied outcomes, with and without the confirming test."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks.calibration_rows import Claim, Row, tally
from benchmarks.calibration_skew import UNITS, list_prices, purchases
from experiments_pipeline.stats import compare, estimate_quantile, summarize
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.rerandomisation import buckets_for, rerandomisation_p_value
from experiments_pipeline.stats.summary import Floats

ALPHA = 0.05
SPLITS = {"50:50": 0.5, "90:10": 0.1, "99:1": 0.01}
FALSE = {side: Claim(f"false “{side}”", 0.025, (0.0, 0.035)) for side in ("worse", "better")}
UNCONFIRMED = Claim("either, without the confirming test", 0.05, None)


def bucket_moments(values: Floats, bucket: np.ndarray, buckets: int, *, ratio: bool = False) -> Cells:
    """What the warehouse returns for one group. `values` has a row for each variable."""
    units = np.bincount(bucket, minlength=buckets).astype(float)
    means = np.column_stack([np.bincount(bucket, each, buckets) for each in values]) / np.maximum(units, 1)[:, None]
    apart = values - means[bucket].T
    scatter = np.array([[np.bincount(bucket, a * b, buckets) for b in apart] for a in apart]).transpose(2, 0, 1)
    return Cells(units, means, scatter, ratio)


def verdicts(rng: np.random.Generator, values: Floats, treated: np.ndarray, quantile: float | None) -> tuple[int, int]:
    """The verdict of the t test, and the confirmed one: 1 for better, -1 for worse and 0 for none.

    `values` has a row for the outcome, and perhaps one for its pre-period.
    """
    groups = [values[:, own] for own in (~treated, treated)]
    if quantile:
        result = compare(*(estimate_quantile(each[0], quantile) for each in groups))
        values = np.array([values[0] <= np.quantile(values[0], quantile), np.ones(len(treated))])
    else:
        result = compare(*(summarize(each[0], pre=each[1] if len(each) > 1 else None) for each in groups))
    if result.p_value is None or result.p_value >= ALPHA:
        return 0, 0
    side, buckets = 1 if (result.delta or 0) > 0 else -1, buckets_for(min(treated.mean(), 1 - treated.mean()))
    bucket = rng.integers(buckets, size=len(treated))
    control, treatment = (
        bucket_moments(values[:, own], bucket[own], buckets, ratio=bool(quantile)) for own in (~treated, treated)
    )
    p_value = rerandomisation_p_value([(control, treatment)], side=-side if quantile else side)
    return side, side if p_value < ALPHA else 0


def with_history(rng: np.random.Generator) -> Floats:
    """Skewed spend, and the same shoppers' spend before the experiment."""
    habit = rng.lognormal(0, 1, UNITS)
    return (rng.random((2, UNITS)) < 0.1 * np.sqrt(habit)) * habit * rng.lognormal(0, 0.5, (2, UNITS))


def popular_prices(rng: np.random.Generator) -> Floats:
    """Forty list prices, each a fifth dearer and rarer than the one before."""
    return (1.2 ** np.minimum(rng.geometric(0.2, UNITS), 40)).round(2)


@dataclass(frozen=True)
class Outcome:
    name: str
    draw: Callable[[np.random.Generator], Floats]
    quantile: float | None = None

    def trial(self, rng: np.random.Generator, share: float) -> dict[Claim, bool]:
        plain, confirmed = verdicts(rng, np.atleast_2d(self.draw(rng)), rng.random(UNITS) < share, self.quantile)
        return {FALSE["worse"]: confirmed < 0, FALSE["better"]: confirmed > 0, UNCONFIRMED: plain != 0}

    def power(self, rng: np.random.Generator, lift: float) -> dict[Claim, bool]:
        values, treated = np.atleast_2d(self.draw(rng)), rng.random(UNITS) < 0.5
        values[0, treated] *= 1 + lift
        plain, confirmed = verdicts(rng, values, treated, self.quantile)
        return {Claim("found", None, None): confirmed > 0, Claim("found by the t test alone", None, None): plain > 0}


SKEWED = Outcome("10% buy, σ = 1", partial(purchases, buyers=0.1, sigma=1))
OUTCOMES = (
    Outcome("0.5% convert", partial(purchases, buyers=0.005, sigma=0)),
    Outcome("5% convert", partial(purchases, buyers=0.05, sigma=0)),
    SKEWED,
    Outcome("5% buy, σ = 2", partial(purchases, buyers=0.05, sigma=2)),
    Outcome("Skewed spend with CUPED", with_history),
    Outcome("Median of 20 list prices", list_prices, 0.5),
    Outcome("95th percentile of 40 list prices", popular_prices, 0.95),
)


def rows(scale: float = 1.0) -> Iterator[Row]:
    for outcome in OUTCOMES:
        for split, share in SPLITS.items():
            yield from tally(f"{outcome.name}, {split}", partial(outcome.trial, share=share), 4000 * scale)
    yield from tally(f"{SKEWED.name}, 50:50, +30%", partial(SKEWED.power, lift=0.3), 2000 * scale)
