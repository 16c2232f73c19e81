"""The test for a sample ratio mismatch."""

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


def sample_ratio_p_value(units: ArrayLike, weights: ArrayLike) -> float | None:
    """Tests whether the groups' sizes fit their weights, by Pearson's chi-square test.

    Args:
        units: The number of units in each group. If the weights changed, give a row for each period.
        weights: The intended weights, on any scale and in the same shape as `units`.

    Returns:
        The p-value, which is small for a sample ratio mismatch, and 0 if a group of weight 0 has units. None if there
        is nothing to test, as with one group or no units.

    Raises:
        ValueError: If the shapes differ, a value is negative or not finite, or a period's weights are all 0.

    Example:
        >>> round(sample_ratio_p_value([5000, 5350], [50, 50]), 4)
        0.0006
        >>> sample_ratio_p_value([[900, 100], [500, 500]], [[9, 1], [1, 1]])
        1.0
    """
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
