"""A/A tests: how often random splits of one group look different."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments_pipeline.stats.effect import Group, effect
from experiments_pipeline.stats.inference import Test

_SEED = 1
_CHANCE = 0.01


def false_positives(
    summarise: Callable[[NDArray[np.bool_]], Group], buckets: int, share: float, splits: int, alpha: float
) -> tuple[int, int]:
    """How many splits were significant, and how many could be tested.

    Each puts `share` of the buckets on one side; `summarise` gives the group that a mask of buckets holds.
    """
    random = np.random.default_rng(_SEED)
    significant = tested = 0
    for _ in range(splits):
        treated = random.permutation(buckets) < round(share * buckets)
        found = effect([summarise(~treated)], [summarise(treated)])
        if found and found.variance:
            tested += 1
            significant += Test.of(found, alpha, None).p_value(found.delta / found.variance**0.5) < alpha
    return significant, tested


def beyond_chance(significant: int, tested: int, alpha: float) -> bool:
    """Whether a true rate of alpha gives this many, or more, less than once in a hundred times."""
    return significant > 0 and float(special.bdtrc(significant - 1, tested, alpha)) < _CHANCE
