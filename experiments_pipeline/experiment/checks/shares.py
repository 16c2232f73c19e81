"""The groups' shares of units that have some property. Counts of units come by period and then by group."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from experiments_pipeline.formats import percent
from experiments_pipeline.runtime.checks import p_text, some
from experiments_pipeline.stats.counts import independence_p_value


def share_p_value(having: NDArray[np.int_], units: NDArray[np.int_]) -> float | None:
    """Tests whether the shares differ within any period. Clustered units need `clustered_share_p_value`."""
    return independence_p_value(list(np.stack([having, units - having], axis=1)))


def shares_text(groups: Sequence[str], having: NDArray[np.int_], units: NDArray[np.int_], p_value: float | None) -> str:
    """Such as "old 27.1%, new 20.5%; p = 0.06"."""
    sizes = zip(groups, having.sum(axis=0), units.sum(axis=0), strict=True)
    shares = some([f"{name} {percent(own / size)}" for name, own, size in sizes if size], 8)
    return shares if p_value is None else f"{shares}; {p_text(p_value)}"
