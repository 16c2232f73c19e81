"""The warehouse's moments by cell, as the statistics take them."""

from collections.abc import Sequence
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from numpy.typing import NDArray

from experiments_pipeline.errors import DataError
from experiments_pipeline.queries.moments import moment_name
from experiments_pipeline.stats.cells import Cells
from experiments_pipeline.stats.summary import Summary


class MomentTable:
    """The result of queries.moments."""

    def __init__(self, names: Sequence[str], rows: Sequence[Sequence[Any]]) -> None:
        columns = zip(*rows, strict=True) if rows else [() for _ in names]
        self._columns = dict(zip(names, columns, strict=True))

    def key(self, name: str, missing: int = 0) -> NDArray[Any]:
        return np.array([missing if value is None else value for value in self._columns[name]])

    def cells(self, columns: Sequence[str], *, ratio: bool) -> Cells:
        def numbers(*name: str) -> NDArray[np.float64]:
            return self.key(moment_name(*name)).astype(float)

        units = numbers("units", columns[0])
        means = np.column_stack([numbers("mean", column) for column in columns])
        scatter = np.zeros((len(units), len(columns), len(columns)))
        for (i, a), (j, b) in combinations_with_replacement(enumerate(columns), 2):
            scatter[:, i, j] = scatter[:, j, i] = numbers("covariance", a, b) * units
        if not np.isfinite(scatter).all():
            raise DataError(f"The values of {columns[0]} are too large to have a variance.")
        return Cells(units, means, scatter, ratio)

    def summaries(self, keys: Sequence[str], columns: Sequence[str], *, ratio: bool) -> dict[tuple[Any, ...], Summary]:
        cells = self.cells(columns, ratio=ratio)
        places = zip(*(self._columns[key] for key in keys), strict=True)
        return {place: cells[n : n + 1].pooled() for n, place in enumerate(places)}


def zeros(units: int, width: int, *, ratio: bool) -> Summary:
    """A group whose units, if it has any, all have 0."""
    return Summary(units, np.zeros(width), np.zeros((width, width)), ratio=ratio)
