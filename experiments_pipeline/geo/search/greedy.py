"""The search for geo designs when there are too many to list: add, drop or swap one geo for as long as that helps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from experiments_pipeline.geo.methods.tbr import Series
from experiments_pipeline.geo.search.scores import GeoDesign, Geos, Limits, Mask, Scores

_STARTS = 8
# Choosing the control too takes several times as many moves from each start.
_STARTS_WITH_CONTROL = 4
# A move must gain more than rounding can, or two equal designs could take turns for ever.
_GAIN = 1e-6


@dataclass(frozen=True)
class _Moves:
    """A grid of moves from one design. Each pair is the geos that join and the geos that leave."""

    treatment: Mask
    control: Mask
    treat: tuple[Geos, Geos]
    hold: tuple[Geos, Geos]
    scores: Series

    def make(self, move: int) -> tuple[Mask, Mask]:
        treatment, control = self.treatment.copy(), self.control.copy()
        for side, (joins, leaves) in ((treatment, self.treat), (control, self.hold)):
            side[np.broadcast_to(joins, self.scores.shape).flat[move]] = True
            side[np.broadcast_to(leaves, self.scores.shape).flat[move]] = False
            side[-1] = False
        return treatment, control


class Greedy:
    """Every start is within the limits and every move stays within them."""

    def __init__(self, scores: Scores, limits: Limits) -> None:
        self.scores, self.limits = scores, limits
        self.treatable, self.controllable, self.included = (
            np.append(mask, False) for mask in (limits.treatable, limits.controllable, limits.included)
        )

    def best(self, count: int) -> list[GeoDesign]:
        """The best of the local optima and their neighbours, each with a different treatment."""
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
        """The geos that do best on their own, each with the smallest others, which leave most room under the share."""
        free = np.flatnonzero(self.treatable & ~self.included)
        smallest = free[np.argsort(self.scores.totals[free], kind="stable")]
        alone = self.scores.against_rest(free[:, None], self.limits.controllable)
        seen: set[bytes] = set()
        for seed in (*free[np.argsort(alone, kind="stable")], None):
            treatment = self.included.copy()
            if seed is not None:
                treatment[seed] = True
            lacking = max(0, self.limits.treatment_size[0] - treatment.sum())
            treatment[smallest[~treatment[smallest]][:lacking]] = True
            fits = treatment.sum() <= self.limits.treatment_size[1]
            if fits and treatment.tobytes() not in seen and self.scores.within_share(self.scores.totals @ treatment):
                if (control := self._first_control(treatment)) is not None:
                    seen.add(treatment.tobytes())
                    yield treatment, control
                if len(seen) == (_STARTS_WITH_CONTROL if self.limits.control_size else _STARTS):
                    return

    def _first_control(self, treatment: Mask) -> Mask | None:
        control: Mask = self.controllable & ~treatment
        if control.sum() < (self.limits.control_size or (1,))[0]:
            return None
        if self.limits.control_size:
            pool, cells = np.flatnonzero(control), self.scores.products
            spread = np.sqrt(cells[pool, pool])
            likeness = np.divide((cells @ treatment)[pool], spread, out=np.zeros(len(pool)), where=spread > 0)
            control[pool[np.argsort(-likeness, kind="stable")[self.limits.control_size[0] :]]] = False
        return control

    def _climb(self, treatment: Mask, control: Mask) -> _Moves:
        """The treatment's moves from the local optimum. The last of them is to stay."""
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
        no_geo = self.scores.no_geo
        joins, leaves = self._grid(self.treatable & ~treatment, treatment & ~self.included)
        # A chosen control takes the leaving geo only in exchange for one that it loses.
        crosses = self.controllable[leaves] & (control[joins] if self.limits.control_size else True)
        hold = (np.where(crosses, leaves, no_geo), np.where(control[joins], joins, no_geo))
        return self._moves(treatment, control, (joins, leaves), hold)

    def _control_moves(self, treatment: Mask, control: Mask) -> _Moves:
        stay = np.array(self.scores.no_geo)
        hold = self._grid(self.controllable & ~control & ~treatment, control)
        return self._moves(treatment, control, (stay, stay), hold)

    def _grid(self, may_join: Mask, may_leave: Mask) -> tuple[Geos, Geos]:
        joins, leaves = (np.append(np.flatnonzero(mask), self.scores.no_geo) for mask in (may_join, may_leave))
        return joins[None, :], leaves[:, None]

    def _moves(self, treatment: Mask, control: Mask, treat: tuple[Geos, Geos], hold: tuple[Geos, Geos]) -> _Moves:
        scores, no_geo = self.scores.after_moves(treatment, control, treat, hold), self.scores.no_geo
        for side, (joins, leaves), (fewest, most) in (
            (treatment, treat, self.limits.treatment_size),
            (control, hold, self.limits.control_size or (1, no_geo)),
        ):
            size = side.sum() + (joins != no_geo) - (leaves != no_geo)
            scores = np.where((size >= fewest) & (size <= most), scores, np.inf)
        return _Moves(treatment, control, treat, hold, scores)
