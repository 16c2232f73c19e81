"""The chi-square test of group sizes against their weights."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def sample_ratio_p_value(units: ArrayLike, weights: ArrayLike) -> float | None:
    """The p-value, or None when there is nothing to test. Rows of 2-D input are periods with their own weights."""
    counts, shares = np.array(units, dtype=float, ndmin=2), np.array(weights, dtype=float, ndmin=2)
    usable = counts.shape == shares.shape and ((counts >= 0) & (shares >= 0) & np.isfinite(counts + shares)).all()
    if not usable or not shares.sum(axis=1).all():
        raise ValueError("every group needs a count and a weight, neither negative, and not all weights 0")
    if counts[shares == 0].any():
        return 0.0
    expected = counts.sum(axis=1, keepdims=True) * shares / shares.sum(axis=1, keepdims=True)
    tested = expected > 0
    df = int(tested.sum() - tested.any(axis=1).sum())
    statistic = ((counts - expected)[tested] ** 2 / expected[tested]).sum()
    return float(special.chdtrc(df, statistic)) if df else None
