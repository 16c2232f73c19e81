"""A/A tests: splits one group at random many times, and counts the false positives."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments_pipeline.stats.effect import Group, effect
from experiments_pipeline.stats.inference import SignificanceTest

_SEED = 1
_WARNING_LEVEL = 0.01


@dataclass(frozen=True)
class Resplits:
    """How many splits could be tested, and in how many the treated side was significantly lower or higher."""

    alpha: float
    tested: int
    lower: int
    higher: int

    @property
    def significant(self) -> int:
        return self.lower + self.higher

    @property
    def too_many(self) -> bool:
        """Whether there are significantly more false positives than `alpha` allows."""
        return _binomial_tail(self.significant, self.tested, self.alpha) < _WARNING_LEVEL

    @property
    def lopsided(self) -> bool:
        """Whether one side has significantly more false positives than `alpha` / 2 allows.

        With a skewed metric and an uneven split, errors shift to one side long before their total rises.
        """
        return 2 * _binomial_tail(max(self.lower, self.higher), self.tested, self.alpha / 2) < _WARNING_LEVEL


def resplit(
    summarise: Callable[[NDArray[np.bool_]], Group], buckets: int, share: float, splits: int, alpha: float
) -> Resplits:
    """Runs `splits` A/A tests, each of which treats a random `share` of the buckets.

    summarise: Returns the group made of the buckets in a boolean mask.
    """
    random = np.random.default_rng(_SEED)
    tested = lower = higher = 0
    for _ in range(splits):
        treated = random.permutation(buckets) < round(share * buckets)
        found = effect([summarise(~treated)], [summarise(treated)])
        if found and found.variance:
            tested += 1
            if SignificanceTest.of(found, alpha, None).p_value(found.delta / found.variance**0.5) < alpha:
                lower += found.delta < 0
                higher += found.delta > 0
    return Resplits(alpha, tested, lower, higher)


def _binomial_tail(count: int, trials: int, rate: float) -> float:
    """The probability of at least `count` successes."""
    return float(special.bdtrc(count - 1, trials, rate)) if count else 1.0
