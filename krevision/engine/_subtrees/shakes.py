"""Random changes to a subtree, larger than a descent would make."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from krevision._support.arguments import Flags
from krevision.engine._subtrees.descent import Descent
from krevision.engine._subtrees.pieces import Point
from krevision.engine._subtrees.plans import Planning
from krevision.engine._subtrees.stages import marks_at

_MOST_MOVES = 4
# How often a weak LP is followed all the same, for variety.
_TRUST_IN_WEAK_LP = 0.25


class Shaker:
    """Each of the `kinds` gives a point that differs only under `top`, or None."""

    def __init__(self, planning: Planning, descent: Descent, random: np.random.Generator) -> None:
        self._planning, self._layout, self._descent, self._random = planning, planning.layout, descent, random
        self.kinds: list[Callable[[int, Point], Point | None]] = []
        may_revise = any(limit.revisions for limit in self._layout.limits)
        if may_revise:
            self.kinds += [self._to_other_stages, self._with_revisions_moved]
        if planning.has_integers:
            self.kinds.append(self._with_entry_changed)
        if planning.has_integers and may_revise:
            self.kinds.append(self._with_roles_swapped)

    def _to_other_stages(self, top: int, point: Point) -> Point | None:
        layout = self._layout
        below, used = layout.subtree(top)[1:], point.marks[:, layout.path(top)].sum(axis=1)
        left = np.maximum(layout.sites.budgets - used, 0)
        if not left.any():
            return None
        chosen = []
        for count, sites, is_priced in zip(left, layout.sites.mask, layout.sites.is_priced, strict=True):
            stages = self._random.permutation(np.unique(layout.stage[below[sites[below]]]))
            chosen.append(stages[: self._random.integers(count + 1) if is_priced else count].tolist())
        return self._rebuilt(top, Point(marks_at(layout, top, point.marks, chosen), point.x))

    def _with_revisions_moved(self, top: int, point: Point) -> Point | None:
        layout, random, marks = self._layout, self._random, point.marks
        for _ in range(1 + random.integers(_MOST_MOVES)):
            if len(forks := self._descent.movable(layout.subtree(top)[1:], marks)):
                shifts = list(self._descent.shifts(layout.drawn(forks, random), marks))
                marks = shifts[random.integers(len(shifts))] if shifts else marks
        return None if np.array_equal(marks, point.marks) else self._rebuilt(top, Point(marks, point.x))

    def _with_entry_changed(self, top: int, point: Point) -> Point | None:
        """One whole number that is chosen at `top` moves by one, and all else follows."""
        layout, program, random = self._layout, self._layout.program, self._random
        own = np.flatnonzero((self._planning.homes(top, point.marks) == top) & program.integer)
        if not len(own):
            return None
        stages = layout.stage[layout.column_node[own]]
        column = random.choice(own[stages == random.choice(np.unique(stages))])
        values = point.x[column] + random.permutation([-1, 1])
        values = values[(values >= program.lower[column]) & (values <= program.upper[column])]
        if not len(values):
            return None
        x, held = point.x.copy(), layout.nothing_held.copy()
        x[column], held[column] = values[0], True
        changed = self._rebuilt(top, Point(point.marks, x), held)
        # The marks adapt first, or the descent would only undo the change.
        return changed and self._descent.swept(top, changed)

    def _with_roles_swapped(self, top: int, point: Point) -> Point | None:
        """The plan of `top` adopts what one of its revisers decides, and the forks that kept it revise."""
        layout, marks = self._layout, point.marks
        limit, below = int(self._random.integers(len(marks))), layout.subtree(top)[1:]
        owner = layout.sites.last_marked(marks)[limit]
        forks = below[layout.sites.mask[limit, below] & (owner[layout.parent[below]] == owner[top])]
        if not len(revisers := forks[marks[limit, forks] & (layout.sites.below[limit, forks] > 0)]):
            return None
        leader = layout.drawn(revisers, self._random)
        forks = forks[layout.stage[forks] == layout.stage[leader]].tolist()
        adopted = layout.decision(limit, leader, point.x)
        keepers = [fork for fork in forks if not marks[limit, fork]]
        for fork in forks:
            if fork in keepers or np.array_equal(layout.decision(limit, fork, point.x), adopted):
                marks = layout.sites.settled(marks, fork, [limit])
        changed: Point | None = Point(marks, point.x)
        for fork in keepers:
            changed = changed and self._rebuilt(fork, changed)
        return changed and self._planning.afresh(top, changed, layout.program.integer)

    def _rebuilt(self, top: int, point: Point, held: Flags | None = None) -> Point | None:
        """A weak LP makes later plans look too cheap, so one plan for the whole subtree comes first."""
        if not self._planning.has_weak_lp or self._random.random() < _TRUST_IN_WEAK_LP:
            return self._planning.afresh(top, point, held)
        fewer = point.marks.copy()
        fewer[:, top + 1 : self._layout.end[top]] = False
        plain = self._planning.afresh(top, Point(fewer, point.x), held)
        return plain and self._descent.unfolded(top, plain, point.marks)
