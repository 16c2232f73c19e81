"""The geometry of the scorecard's interval bars, which several rows draw on one shared axis of lift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Self

from experiments_pipeline.report import wording
from experiments_pipeline.report.scores import Score

_ROUND_LIMITS = (1, 2, 3, 4, 5, 6, 8, 10)
_MAX_OVER_MEDIAN = 4
"""The axis ignores intervals that reach this many times as far as the median row's, which would flatten the rest."""
_BEYOND_MARGIN = 1.1
"""The axis reaches at least this many times as far as a margin, so that some of the losses beyond it can be shaded."""


@dataclass(frozen=True)
class Bar:
    """A lift and its interval, as percentages of the axis's width. A side is open if the interval runs off the axis."""

    point: float | None
    """None when the lift is off the axis."""
    left: float
    right: float
    open_left: bool
    open_right: bool
    unbounded: bool


@dataclass(frozen=True)
class Zone:
    """The losses beyond a margin, as percentages of the axis's width. `edge` is the margin itself."""

    edge: float
    left: float
    width: float


@dataclass(frozen=True)
class Axis:
    limit: float
    """The axis runs from minus this lift to plus this lift."""

    @classmethod
    def around(cls, scores: Sequence[Score], columns: Sequence[str]) -> Self:
        """An axis with a round limit that fits the intervals in `columns`.

        Very wide intervals may run off it, but never the overall one of a primary metric, nor a margin.
        """
        reaches = [(_farthest_bound(score, columns), score) for score in scores]
        sizes = [reach for reach, _ in reaches if reach] or [0.1]
        deciding = [reach for reach, score in reaches if score.row["role"] == "primary" and score.overall]
        widest = max(size for size in sizes if size <= max([_MAX_OVER_MEDIAN * median(sizes), *deciding]))
        widest = max([widest, *(_BEYOND_MARGIN * score.margin for score in scores if score.margin)])
        power = 10.0 ** math.floor(math.log10(widest))
        return cls(next(step * power for step in _ROUND_LIMITS if step * power >= widest * (1 - 1e-9)))

    @property
    def labels(self) -> list[str]:
        """The labels of five evenly spaced ticks."""
        return [wording.lift_tick(self.limit * part) if part else "0" for part in (-1, -0.5, 0, 0.5, 1)]

    def legend(self, scores: Sequence[Score]) -> list[str]:
        """Sentences that explain the arrows, dashed lines and margins, if any bar has them."""
        bars = [bar for score in scores for bayesian in (False, True) if (bar := self.bar(score, bayesian))]
        sentences = []
        if any((bar.open_left or bar.open_right) and not bar.unbounded for bar in bars):
            sentences.append("An arrow means that the lift or its interval goes beyond the axis.")
        if any(bar.unbounded for bar in bars):
            sentences.append("A dashed line is an interval without bounds.")
        if any(score.margin for score in scores):
            sentences.append("The shading begins at the margin, and covers the losses that are not acceptable.")
        return sentences

    def zone(self, score: Score) -> Zone | None:
        """The score's unacceptable losses, or None if it has no margin."""
        if score.margin_lift is None:
            return None
        edge = self._position(score.margin_lift)
        return Zone(edge, 0, edge) if score.margin_lift < 0 else Zone(edge, edge, round(100 - edge, 2))

    def bar(self, score: Score, bayesian: bool) -> Bar | None:
        """The score's bar, or None if it has no lift."""
        column = "posterior_lift" if bayesian else "lift"
        lift, lower, upper = (score.row[column + side] for side in ("", "_lower", "_upper"))
        if lift is None:
            return None
        unbounded = lower is None and score.row["lift_interval"] == "unbounded"
        if lower is None:
            lower, upper = (-math.inf, math.inf) if unbounded else (lift, lift)
        point = self._position(lift) if abs(lift) <= self.limit else None
        left, right = self._position(lower), self._position(upper)
        return Bar(point, left, right, lower < -self.limit, upper > self.limit, unbounded)

    def _position(self, lift: float) -> float:
        return round(50 + 50 * max(-1.0, min(1.0, lift / self.limit)), 2)


def _farthest_bound(score: Score, columns: Sequence[str]) -> float:
    bounds = (score.row[column + side] for column in columns for side in ("_lower", "_upper"))
    return float(max((abs(bound) for bound in bounds if bound is not None), default=0))
