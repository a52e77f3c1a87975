"""Shaking: random changes to a subtree, larger than the local search would make."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from krevision._support.arguments import Flags
from krevision.engine import _parameters as tuned
from krevision.engine._heuristics.local_search import LocalSearch
from krevision.engine._heuristics.plans import PlanSolver
from krevision.engine._subproblems.subprogram import Point


class Shaking:
    """Each of the `neighbourhoods` gives a point that differs only under `top`, or None."""

    def __init__(self, plans: PlanSolver, local: LocalSearch, random: np.random.Generator) -> None:
        self._plans, self._layout, self._local, self._random = plans, plans.layout, local, random
        self.neighbourhoods: list[Callable[[int, Point], Point | None]] = []
        may_revise = any(limit.revisions for limit in self._layout.limits)
        if may_revise:
            self.neighbourhoods += [self._to_other_stages, self._with_revisions_moved]
        if plans.has_integers:
            self.neighbourhoods.append(self._with_entry_changed)
        if plans.has_integers and may_revise:
            self.neighbourhoods.append(self._with_roles_swapped)

    def _to_other_stages(self, top: int, point: Point) -> Point | None:
        layout = self._layout
        below, used = layout.subtree(top)[1:], point.indicators[:, layout.path(top)].sum(axis=1)
        left = np.maximum(layout.eligible.budgets - used, 0)
        if not left.any():
            return None
        chosen = []
        for count, eligible, is_priced in zip(
            left, layout.eligible.mask, layout.eligible.is_priced, strict=True
        ):
            stages = self._random.permutation(np.unique(layout.stage[below[eligible[below]]]))
            chosen.append(stages[: self._random.integers(count + 1) if is_priced else count].tolist())
        return self._rebuilt(top, Point(layout.revising_at(top, point.indicators, chosen), point.x))

    def _with_revisions_moved(self, top: int, point: Point) -> Point | None:
        layout, random, indicators = self._layout, self._random, point.indicators
        for _ in range(1 + random.integers(tuned.MOST_RANDOM_MOVES)):
            if len(forks := self._local.movable(layout.subtree(top)[1:], indicators)):
                shifts = list(self._local.shifts(layout.drawn(forks, random), indicators))
                indicators = shifts[random.integers(len(shifts))] if shifts else indicators
        return (
            None
            if np.array_equal(indicators, point.indicators)
            else self._rebuilt(top, Point(indicators, point.x))
        )

    def _with_entry_changed(self, top: int, point: Point) -> Point | None:
        """One integer that is chosen at `top` moves by one, and all else follows."""
        layout, program, random = self._layout, self._layout.program, self._random
        own = np.flatnonzero((self._plans.deciders(top, point.indicators) == top) & program.integer)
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
        changed = self._rebuilt(top, Point(point.indicators, x), held)
        # The indicators adapt first, or the local search would only undo the change.
        return changed and self._local.swept(top, changed)

    def _with_roles_swapped(self, top: int, point: Point) -> Point | None:
        """The plan of `top` adopts what one of its revisers decides, and the forks that kept it revise."""
        layout, indicators = self._layout, point.indicators
        limit, below = int(self._random.integers(len(indicators))), layout.subtree(top)[1:]
        owner = layout.eligible.publisher(indicators)[limit]
        forks = below[layout.eligible.mask[limit, below] & (owner[layout.parent[below]] == owner[top])]
        if not len(revisers := forks[indicators[limit, forks] & (layout.eligible.below[limit, forks] > 0)]):
            return None
        leader = layout.drawn(revisers, self._random)
        forks = forks[layout.stage[forks] == layout.stage[leader]].tolist()
        adopted = layout.decision(limit, leader, point.x)
        keepers = [fork for fork in forks if not indicators[limit, fork]]
        for fork in forks:
            if fork in keepers or np.array_equal(layout.decision(limit, fork, point.x), adopted):
                indicators = layout.eligible.settled(indicators, fork, [limit])
        changed: Point | None = Point(indicators, point.x)
        for fork in keepers:
            changed = changed and self._rebuilt(fork, changed)
        return changed and self._plans.afresh(top, changed, layout.program.integer)

    def _rebuilt(self, top: int, point: Point, held: Flags | None = None) -> Point | None:
        """A weak LP makes later plans look too cheap, so one plan for the whole subtree comes first."""
        if not self._plans.has_weak_lp or self._random.random() < tuned.TRUST_IN_A_WEAK_LP:
            return self._plans.afresh(top, point, held)
        fewer = point.indicators.copy()
        fewer[:, top + 1 : self._layout.end[top]] = False
        plain = self._plans.afresh(top, Point(fewer, point.x), held)
        return plain and self._local.unfolded(top, plain, point.indicators)
