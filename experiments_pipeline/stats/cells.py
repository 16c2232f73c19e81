"""Holds the moments of many disjoint sets of units, and pools them by the formulas of Chan, Golub and LeVeque."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from experiments_pipeline.stats.summary import Floats, Summary


@dataclass(frozen=True)
class Cells:
    """The moments of several cells. A cell is any set of units, such as a hash bucket or one period of a group."""

    units: Floats
    """One count for each cell."""
    means: Floats
    """Cells × variables."""
    scatter: Floats
    """Cells × variables × variables: sums of products around each cell's own means."""
    ratio: bool

    @classmethod
    def of(cls, summaries: Sequence[Summary]) -> Self:
        return cls(
            np.array([each.units for each in summaries], dtype=float),
            np.array([each.means for each in summaries]),
            np.array([each.covariance * max(each.units - 1, 0) for each in summaries]),
            summaries[0].ratio,
        )

    def __getitem__(self, which: Any) -> "Cells":
        return Cells(self.units[which], self.means[which], self.scatter[which], self.ratio)

    def pooled(self, chosen: NDArray[np.bool_] | None = None) -> Summary:
        """The summary of all cells together, or of those in the mask `chosen`."""
        taken, width = np.ones(len(self.units)) if chosen is None else chosen.astype(float), self.means.shape[1]
        sizes = self.units * taken
        units = float(sizes.sum())
        means = sizes @ self.means / max(units, 1)
        offsets = self.means - means
        scatter = (taken @ self.scatter.reshape(-1, width**2)).reshape(width, width) + (offsets.T * sizes) @ offsets
        return Summary(round(units), means, scatter / max(units - 1, 1), ratio=self.ratio)

    def merged(self, other: "Cells") -> "Cells":
        """Pools each cell with the cell at the same index in `other`."""
        units = self.units + other.units
        weight = other.units / np.maximum(units, 1)
        offsets = other.means - self.means
        between = (self.units * weight)[:, None, None] * offsets[:, :, None] * offsets[:, None, :]
        return Cells(units, self.means + weight[:, None] * offsets, self.scatter + other.scatter + between, self.ratio)

    def spread(self, places: Any, size: int) -> "Cells":
        """`size` cells that are empty except at the distinct indexes `places`, which hold these cells."""
        width = self.means.shape[1]
        wide = Cells(np.zeros(size), np.zeros((size, width)), np.zeros((size, width, width)), self.ratio)
        wide.units[places], wide.means[places], wide.scatter[places] = self.units, self.means, self.scatter
        return wide


def pool(summaries: Sequence[Summary]) -> Summary:
    return summaries[0] if len(summaries) == 1 else Cells.of(summaries).pooled()


def through_days(cells: Cells, since: NDArray[np.int_], until: NDArray[np.int_], days: int) -> list[Summary]:
    """For each day from 0 to `days` − 1, the summary of the cells for which `since <= day < until`.

    It works back from the last day, so that cells are only merged. Subtracting them would lose precision.
    """
    order = np.argsort(until)
    ends = np.searchsorted(until[order], np.arange(1, days + 2))
    by_start, found = cells[:0].spread(since[:0], days), []
    for day in reversed(range(days)):
        ending = order[ends[day] : ends[day + 1]]
        by_start = by_start.merged(cells[ending].spread(since[ending], days))
        found.append(by_start[: day + 1].pooled())
    return found[::-1]
