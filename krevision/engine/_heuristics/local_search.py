"""Local search: moving single revisions up and down the tree, and choosing the plans again."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from krevision._support.arguments import Flags, Ints
from krevision.engine import _parameters as tuned
from krevision.engine._heuristics.plans import PlanSolver
from krevision.engine._subproblems.subprogram import Point


class LocalSearch:
    """`found` gets the better points on the way."""

    def __init__(self, plans: PlanSolver, found: Callable[[Point], object] = bool) -> None:
        self._plans, self._layout, self._found = plans, plans.layout, found

    def descended(self, top: int, point: Point, rival: float = math.inf) -> Point:
        value = self._layout.value(top, point)
        while True:
            point = self.replanned(top, self.swept(top, point))
            before, value = value, self._layout.value(top, point)
            if before - value <= max(
                tuned.LEAST_GAIN_OF_A_SWEEP * abs(value), (value - rival) / tuned.SWEEPS_OF_HOPE
            ):
                return point

    def swept(self, top: int, point: Point) -> Point:
        """Every move once, from the leaves up."""
        for level in self._layout.levels(self._layout.subtree(top))[::-1]:
            point = self._at_each(self.movable(level, point.indicators), self._moved, point)
        return point

    def replanned(self, top: int, point: Point) -> Point:
        plans, layout = self._plans, self._layout
        if not plans.has_weak_lp:
            point = self._at_each(np.array([top]), partial(plans.improved, held=None), point)
        if plans.has_integers:
            deciders, span = plans.deciders(top, point.indicators), layout.columns(top)
            for level in layout.levels(np.unique(deciders[span][layout.program.integer[span]]))[::-1]:
                point = self._at_each(level, partial(plans.polished, deciders=deciders), point)
            rest = partial(plans.improved, held=layout.program.integer)
            point = self._at_each(np.array([top]), rest, point)
        return point

    def unfolded(self, top: int, point: Point, indicators: Flags) -> Point:
        """From fewer indicators to these. Each new plan starts from the one that it replaces."""
        plans, layout = self._plans, self._layout
        for level in layout.levels(np.flatnonzero((indicators & ~point.indicators).any(axis=0))):
            more = point.indicators.copy()
            more[:, level] = indicators[:, level]
            polish = partial(plans.polished, deciders=plans.deciders(top, more))
            point = self._at_each(level, polish, Point(more, point.x))
        return point

    def movable(self, nodes: Ints, indicators: Flags) -> Ints:
        """A node can give a revision that it has, or take those just below it. At a price, any can change."""
        eligible, near = self._layout.eligible, indicators.copy()
        limit, revisers = np.nonzero(indicators[:, 1:])
        near[limit, eligible.nearest[limit, self._layout.parent[revisers + 1]]] = True
        can = eligible.mask & (eligible.is_priced[:, None] | (near & (eligible.below > 0)))
        return np.asarray(nodes[can[:, nodes].any(axis=0) & (nodes > 0)])

    def shifts(self, fork: int, indicators: Flags) -> Iterator[Flags]:
        """The indicators after each limit, and then all together, has moved a revision at the node.

        At a price, one may also be dropped or added.
        """
        eligible, count, span = self._layout.eligible, len(indicators), slice(fork, self._layout.end[fork])
        seen = {indicators[:, span].tobytes()}
        together = [range(count)] if count > 1 else []
        moves = [(indicators, limits) for limits in [*(range(i, i + 1) for i in range(count)), *together]]
        for limit in np.flatnonzero(eligible.is_priced & eligible.mask[:, fork]).tolist():
            moves.insert(0, (indicators.copy(), range(0)))
            moves[0][0][limit, fork] ^= True
        for start, limits in moves:
            shifted = eligible.settled(start, fork, limits)
            if (key := shifted[:, span].tobytes()) not in seen:
                seen.add(key)
                yield shifted

    def _moved(self, fork: int, point: Point) -> Point | None:
        layout, held = self._layout, None
        for indicators in self.shifts(fork, point.indicators):
            if self._plans.has_integers:
                same_plans = (
                    layout.eligible.publisher(point.indicators) == layout.eligible.publisher(indicators)
                ).all(axis=0)
                held = layout.program.integer & same_plans[layout.column_node]
            if better := self._plans.improved(fork, point, held, indicators=indicators):
                return better
        return None

    def _at_each(self, tops: Ints, improve: Callable[[int, Point], Point | None], point: Point) -> Point:
        """The subtrees are disjoint, so they can be improved side by side."""
        layout, lock, first = self._layout, threading.Lock(), point

        def attempt(top: int) -> None:
            nonlocal point
            seen = point
            if better := improve(top, seen):
                with lock:
                    point = better if seen is point else layout.grafted(top, better, point)

        try:
            self._plans.search.pool.map(attempt, tops.tolist())
        finally:
            if point is not first:
                self._found(point)
        return point
