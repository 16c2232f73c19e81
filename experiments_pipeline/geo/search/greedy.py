"""The search for geo designs when there are too many to list: add, drop or swap one geo for as long as that helps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from experiments_pipeline.geo.search.scores import DesignScorer, Move
from experiments_pipeline.geo.types import Floats, GeoDesign, Mask, SearchLimits

_STARTS = 8
# Choosing the control too takes several times as many moves from each start.
_STARTS_WITH_CONTROL = 4
# A move must gain more than rounding can, or two equal designs could take turns for ever.
_GAIN = 1e-6


@dataclass(frozen=True)
class _Moves:
    """A design, a grid of moves from it, and the score after each move."""

    treatment: Mask
    control: Mask
    y_move: Move
    x_move: Move
    scores: Floats

    def make(self, move: int) -> tuple[Mask, Mask]:
        """The treatment and control after the move at this flat index of the grid."""
        treatment, control = self.treatment.copy(), self.control.copy()
        for side, (joins, leaves) in ((treatment, self.y_move), (control, self.x_move)):
            side[np.broadcast_to(joins, self.scores.shape).flat[move]] = True
            side[np.broadcast_to(leaves, self.scores.shape).flat[move]] = False
            side[-1] = False
        return treatment, control


class GreedySearch:
    """Improves several starting designs move by move. Each start is within the limits, and so is every move."""

    def __init__(self, scorer: DesignScorer, limits: SearchLimits) -> None:
        self.scorer, self.limits = scorer, limits
        self.treatable, self.controllable, self.included = (
            np.append(mask, False) for mask in (limits.treatable, limits.controllable, limits.included)
        )

    def best(self, count: int) -> list[GeoDesign]:
        """The best `count` of the local optima and their neighbours, each with a different treatment."""
        found = []
        for start in self._starts():
            moves = self._climb(*start)
            for move in np.argsort(moves.scores, axis=None, kind="stable")[:count]:
                if np.isfinite(score := moves.scores.flat[move]):
                    treatment, control = (tuple(np.flatnonzero(side).tolist()) for side in moves.make(move))
                    found.append((float(score), treatment, control))
        designs: dict[tuple[int, ...], GeoDesign] = {}
        for _, treatment, control in sorted(found):
            designs.setdefault(treatment, GeoDesign(treatment, control))
        return list(designs.values())[:count]

    def _starts(self) -> Iterator[tuple[Mask, Mask]]:
        """The designs to start from, each built around a geo that scores well as a treatment on its own.

        It is filled up to the least size with the smallest geos, which leave most room under `max_treatment_share`.
        """
        free = np.flatnonzero(self.treatable & ~self.included)
        smallest = free[np.argsort(self.scorer.totals[free], kind="stable")]
        alone = self.scorer.against_rest(free[:, None], self.limits.controllable)
        seen: set[bytes] = set()
        for seed in (*free[np.argsort(alone, kind="stable")], None):
            treatment = self.included.copy()
            if seed is not None:
                treatment[seed] = True
            lacking = max(0, self.limits.treatment_size[0] - treatment.sum())
            treatment[smallest[~treatment[smallest]][:lacking]] = True
            fits = treatment.sum() <= self.limits.treatment_size[1]
            if fits and treatment.tobytes() not in seen and self.scorer.within_share(self.scorer.totals @ treatment):
                if (control := self._first_control(treatment)) is not None:
                    seen.add(treatment.tobytes())
                    yield treatment, control
                if len(seen) == (_STARTS_WITH_CONTROL if self.limits.control_size else _STARTS):
                    return

    def _first_control(self, treatment: Mask) -> Mask | None:
        """All other geos, or with `control_size` the fewest allowed that correlate best. None if too few are left."""
        control: Mask = self.controllable & ~treatment
        if control.sum() < (self.limits.control_size or (1,))[0]:
            return None
        if self.limits.control_size:
            pool, cells = np.flatnonzero(control), self.scorer.products
            spread = np.sqrt(cells[pool, pool])
            likeness = np.divide((cells @ treatment)[pool], spread, out=np.zeros(len(pool)), where=spread > 0)
            control[pool[np.argsort(-likeness, kind="stable")[self.limits.control_size[0] :]]] = False
        return control

    def _climb(self, treatment: Mask, control: Mask) -> _Moves:
        """Makes the best move until none helps. Returns the treatment's moves from there; the last changes nothing."""
        reached = np.inf
        while True:
            grids = [self._treatment_moves(treatment, control)]
            if self.limits.control_size:
                grids.append(self._control_moves(treatment, control))
            best = min(grids, key=lambda moves: moves.scores.min())
            if not best.scores.min() < min(reached, grids[0].scores[-1, -1]) * (1 - _GAIN):
                return grids[0]
            reached = best.scores.min()
            treatment, control = best.make(int(best.scores.argmin()))

    def _treatment_moves(self, treatment: Mask, control: Mask) -> _Moves:
        no_geo = self.scorer.no_geo
        joins, leaves = self._grid(self.treatable & ~treatment, treatment & ~self.included)
        # With `control_size`, a geo that leaves the treatment joins the control only to replace one that it loses.
        crosses = self.controllable[leaves] & (control[joins] if self.limits.control_size else True)
        x_move = (np.where(crosses, leaves, no_geo), np.where(control[joins], joins, no_geo))
        return self._moves(treatment, control, (joins, leaves), x_move)

    def _control_moves(self, treatment: Mask, control: Mask) -> _Moves:
        stay = np.array(self.scorer.no_geo)
        x_move = self._grid(self.controllable & ~control & ~treatment, control)
        return self._moves(treatment, control, (stay, stay), x_move)

    def _grid(self, may_join: Mask, may_leave: Mask) -> Move:
        """Every pair of a joining geo (columns) and a leaving geo (rows). The last of each is `no_geo`."""
        joins, leaves = (np.append(np.flatnonzero(mask), self.scorer.no_geo) for mask in (may_join, may_leave))
        return joins[None, :], leaves[:, None]

    def _moves(self, treatment: Mask, control: Mask, y_move: Move, x_move: Move) -> _Moves:
        """Scores the moves. One that leaves a side too small or too large scores infinity."""
        scores, no_geo = self.scorer.after_moves(treatment, control, y_move, x_move), self.scorer.no_geo
        sizes = self.limits.treatment_size, self.limits.control_size or (1, no_geo)
        for side, (joins, leaves), (fewest, most) in zip((treatment, control), (y_move, x_move), sizes, strict=True):
            size = side.sum() + (joins != no_geo) - (leaves != no_geo)
            scores = np.where((size >= fewest) & (size <= most), scores, np.inf)
        return _Moves(treatment, control, y_move, x_move, scores)
