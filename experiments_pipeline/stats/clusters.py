"""Statistics for experiments that randomise clusters of units. Here a cell's `units` are its clusters."""

import numpy as np

from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.summary import Floats, Summary


def members(totals: Cells) -> Floats:
    """The number of units in each cell. The last variable is each cluster's number of units."""
    return np.round(totals.units * totals.means[:, -1])


def as_units(totals: Cells, cell: int, *, ratio: bool) -> Summary:
    """A summary of independent units whose means would be as uncertain as those of a cell's clustered units.

    The variables are the clusters' totals, and last their numbers of units. The means for each unit are ratios of
    those, so their covariance comes from the delta method.
    """
    clusters, units, (*sums, size) = totals.units[cell], members(totals)[cell], totals.means[cell]
    means = np.array(sums) / (size or 1)
    if clusters < 2 or not size:
        # One cluster says nothing about variance, just as one unit does not.
        return Summary(min(round(units), 1), means, np.zeros((len(sums), len(sums))), ratio=ratio)
    gradient = np.column_stack([np.eye(len(sums)), -means]) / size
    covariance = gradient @ totals.scatter[cell] @ gradient.T / (clusters - 1) / clusters * units
    np.fill_diagonal(covariance, covariance.diagonal().clip(0))
    return Summary(round(units), means, (covariance + covariance.T) / 2, ratio=ratio)
