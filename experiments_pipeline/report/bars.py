"""Where a lift and its interval lie on an axis that several rows share."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median
from typing import Self

from experiments_pipeline.report import wording
from experiments_pipeline.report.scores import Score

_ROUND_LIMITS = (1, 2, 3, 4, 5, 6, 8, 10)
_WIDEST = 4
"""The axis reaches at most this many times as far as the median row, so that one wild row cannot flatten the rest."""


@dataclass(frozen=True)
class Bar:
    """Positions from 0 to 100."""

    point: float | None
    """None when the lift is off the axis."""
    left: float
    right: float
    open_left: bool
    open_right: bool
    unbounded: bool


@dataclass(frozen=True)
class Axis:
    limit: float
    """The axis runs from minus this lift to plus this lift."""

    @classmethod
    def around(cls, scores: Sequence[Score], columns: Sequence[str]) -> Self:
        reaches = [(_reach(score, columns), score) for score in scores]
        if not (sizes := [reach for reach, _ in reaches if reach]):
            return cls(0.1)
        deciding = [reach for reach, score in reaches if score.row["role"] == "primary" and score.overall]
        widest = max(size for size in sizes if size <= max([_WIDEST * median(sizes), *deciding]))
        power = 10.0 ** math.floor(math.log10(widest))
        return cls(next(step * power for step in _ROUND_LIMITS if step * power >= widest * (1 - 1e-9)))

    @property
    def labels(self) -> list[str]:
        """Five, evenly spaced."""
        return [wording.lift_tick(self.limit * part) if part else "0" for part in (-1, -0.5, 0, 0.5, 1)]

    def legend(self, scores: Sequence[Score]) -> str:
        """What the unusual bars mean, if there are any."""
        bars = [bar for score in scores for bayesian in (False, True) if (bar := self.bar(score, bayesian))]
        sentences = {
            "An arrow means that the lift or its interval goes beyond the axis.": any(
                (bar.open_left or bar.open_right) and not bar.unbounded for bar in bars
            ),
            "A dashed line is an interval without bounds.": any(bar.unbounded for bar in bars),
        }
        return " ".join(sentence for sentence, needed in sentences.items() if needed)

    def bar(self, score: Score, bayesian: bool) -> Bar | None:
        column = "posterior_lift" if bayesian else "lift"
        lift, lower, upper = (score.row[column + side] for side in ("", "_lower", "_upper"))
        if lift is None:
            return None
        unbounded = lower is None and score.row["lift_interval"] == "unbounded"
        if lower is None:
            lower, upper = (-math.inf, math.inf) if unbounded else (lift, lift)
        point = self._position(lift) if abs(lift) <= self.limit else None
        return Bar(
            point, self._position(lower), self._position(upper), lower < -self.limit, upper > self.limit, unbounded
        )

    def _position(self, lift: float) -> float:
        return round(50 + 50 * max(-1.0, min(1.0, lift / self.limit)), 2)


def _reach(score: Score, columns: Sequence[str]) -> float:
    bounds = (score.row[column + side] for column in columns for side in ("_lower", "_upper"))
    return float(max((abs(bound) for bound in bounds if bound is not None), default=0))
