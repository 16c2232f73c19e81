"""Corrections for multiple comparisons."""

from collections.abc import Sequence
from typing import Literal

import numpy as np


def adjust_p_values(
    p_values: Sequence[float], method: Literal["holm", "bh", "bonferroni", "none"] = "holm"
) -> list[float]:
    """Adjusts a family of p-values for multiple comparisons.

    Args:
        p_values: The p-values of all tests in the family.
        method: "holm" or "bonferroni" to control the family-wise error rate, "bh" (Benjamini–Hochberg) to control the
            false discovery rate, or "none".

    Returns:
        The adjusted p-values, in the order given. Compare each with alpha.

    Raises:
        ValueError: If a p-value is not between 0 and 1, or the method is unknown.

    Example:
        >>> adjust_p_values([0.01, 0.04, 0.03])
        [0.03, 0.06, 0.06]
        >>> adjust_p_values([0.01, 0.04, 0.03], "bh")
        [0.03, 0.04, 0.04]
    """
    p = np.array(p_values, dtype=float)
    if not ((p >= 0) & (p <= 1)).all():
        raise ValueError("p-values lie between 0 and 1")
    order, size = np.argsort(p), len(p)
    ranks = np.arange(1, size + 1)
    if method == "holm":
        p[order] = np.maximum.accumulate(p[order] * ranks[::-1])
    elif method == "bh":
        p[order] = np.minimum.accumulate((p[order] * size / ranks)[::-1])[::-1]
    elif method == "bonferroni":
        p *= size
    elif method != "none":
        raise ValueError("method is 'holm', 'bh', 'bonferroni' or 'none'")
    return [min(float(each), 1.0) for each in p]
