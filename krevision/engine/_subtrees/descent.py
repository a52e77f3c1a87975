"""Moving single revisions up and down, and choosing the plans again, until neither helps."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from krevision._support.arguments import Flags, Ints
from krevision._support.threads import side_by_side
from krevision.engine._subtrees.pieces import Point
from krevision.engine._subtrees.plans import Planning

# A round that gains less than this share of the subtree's cost is the last.
_LEAST_ROUND_GAIN = 1e-5
# A descent gives up when this many more rounds like its last would not beat its rival.
_ROUNDS_OF_HOPE = 2


class Descent:
    """`found` gets the better points on the way. `threads` may be changed at any time."""

    def __init__(self, planning: Planning, found: Callable[[Point], object] = bool, threads: int = 1) -> None:
        self._planning, self._layout, self._found = planning, planning.layout, found
        self.threads = threads

    def descended(self, top: int, point: Point, rival: float = math.inf) -> Point:
        value = self._layout.value(top, point)
        while True:
            point = self.replanned(top, self.swept(top, point))
            before, value = value, self._layout.value(top, point)
            if before - value <= max(_LEAST_ROUND_GAIN * abs(value), (value - rival) / _ROUNDS_OF_HOPE):
                return point

    def swept(self, top: int, point: Point) -> Point:
        """Every move once, from the leaves up."""
        for level in self._layout.levels(self._layout.subtree(top))[::-1]:
            point = self._at_each(self.movable(level, point.marks), self._moved, point)
        return point

    def replanned(self, top: int, point: Point) -> Point:
        planning, layout = self._planning, self._layout
        if not planning.has_weak_lp:
            point = self._at_each(
                np.array([top]), partial(planning.improved, held=None, threads=self.threads), point
            )
        if planning.has_integers:
            homes, span = planning.homes(top, point.marks), layout.columns(top)
            for level in layout.levels(np.unique(homes[span][layout.program.integer[span]]))[::-1]:
                point = self._at_each(level, partial(planning.polished, homes=homes), point)
            rest = partial(planning.improved, held=layout.program.integer, threads=self.threads)
            point = self._at_each(np.array([top]), rest, point)
        return point

    def unfolded(self, top: int, point: Point, marks: Flags) -> Point:
        """From fewer marks to these. Each new plan starts from the one that it replaces."""
        planning, layout = self._planning, self._layout
        for level in layout.levels(np.flatnonzero((marks & ~point.marks).any(axis=0))):
            more = point.marks.copy()
            more[:, level] = marks[:, level]
            polish = partial(planning.polished, homes=planning.homes(top, more))
            point = self._at_each(level, polish, Point(more, point.x))
        return point

    def movable(self, nodes: Ints, marks: Flags) -> Ints:
        """A site can give a revision that it has, or take those just below it. At a price, any can change."""
        sites, near = self._layout.sites, marks.copy()
        limit, marked = np.nonzero(marks[:, 1:])
        near[limit, sites.nearest[limit, self._layout.parent[marked + 1]]] = True
        can = sites.mask & (sites.is_priced[:, None] | (near & (sites.below > 0)))
        return np.asarray(nodes[can[:, nodes].any(axis=0) & (nodes > 0)])

    def shifts(self, fork: int, marks: Flags) -> Iterator[Flags]:
        """The marks after each limit, and then all together, has moved a revision at the site.

        At a price, one may also be dropped or added.
        """
        sites, count, span = self._layout.sites, len(marks), slice(fork, self._layout.end[fork])
        seen = {marks[:, span].tobytes()}
        together = [range(count)] if count > 1 else []
        moves = [(marks, limits) for limits in [*(range(i, i + 1) for i in range(count)), *together]]
        for limit in np.flatnonzero(sites.is_priced & sites.mask[:, fork]).tolist():
            moves.insert(0, (marks.copy(), range(0)))
            moves[0][0][limit, fork] ^= True
        for start, limits in moves:
            shifted = sites.settled(start, fork, limits)
            if (key := shifted[:, span].tobytes()) not in seen:
                seen.add(key)
                yield shifted

    def _moved(self, fork: int, point: Point) -> Point | None:
        layout, held = self._layout, None
        for marks in self.shifts(fork, point.marks):
            if self._planning.has_integers:
                same_plans = (layout.sites.last_marked(point.marks) == layout.sites.last_marked(marks)).all(
                    axis=0
                )
                held = layout.program.integer & same_plans[layout.column_node]
            if better := self._planning.improved(fork, point, held, marks=marks):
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
            side_by_side(attempt, tops.tolist(), self.threads)
        finally:
            if point is not first:
                self._found(point)
        return point
