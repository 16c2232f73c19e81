"""Corrections for testing many things at once."""

from collections.abc import Sequence
from typing import Literal

import numpy as np


def adjust_p_values(
    p_values: Sequence[float], method: Literal["holm", "bh", "bonferroni", "none"] = "holm"
) -> list[float]:
    """One family's adjusted p-values, in the order given."""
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
