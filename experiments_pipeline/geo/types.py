"""The types that the whole package shares. A geo is given by its position: its column in the panel's matrices."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
"""A vector or a matrix. Where it runs over time, its first axis is the periods."""
Mask = NDArray[np.bool_]
Geos = NDArray[np.intp]
"""Positions of geos."""


@dataclass(frozen=True)
class GeoDesign:
    """The geos on each side of a test."""

    treatment: tuple[int, ...]
    control: tuple[int, ...]

    def totals(self, values: Floats) -> tuple[Floats, Floats]:
        """The treatment's and the control's total in each period, from a matrix of periods by geos."""
        return values[:, list(self.treatment)].sum(axis=1), values[:, list(self.control)].sum(axis=1)


@dataclass(frozen=True)
class SearchLimits:
    """The designs that a search may propose. Each mask has one entry for each geo."""

    treatable: Mask
    controllable: Mask
    included: Mask
    """The geos that every design must treat."""
    treatment_size: tuple[int, int]
    """The fewest and the most geos."""
    control_size: tuple[int, int] | None = None
    """None makes every controllable geo that is not treated a control."""
    max_treatment_share: float | None = None
