"""The search for policies: a first descent, and then more from common stages and from shaken subtrees."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import Search
from krevision.engine._subtrees.descent import Descent
from krevision.engine._subtrees.layout import Layout
from krevision.engine._subtrees.lp import Lp
from krevision.engine._subtrees.pieces import Point
from krevision.engine._subtrees.plans import Planning
from krevision.engine._subtrees.shakes import Shaker
from krevision.engine._subtrees.stages import Stages, marks_at, stage_choices
from krevision.errors import SolverError
from krevision.solvers._job import Job

# The search has stalled once it has gone without such a gain for as much work as came before, and for
# this much work for each column.
_REAL_GAIN, _PATIENCE = 1e-4, 30


class Policies:
    """Safe to use from several threads. Each method raises `Stopped` when the search is over."""

    def __init__(self, search: Search, layout: Layout, lp: Lp) -> None:
        self._search, self.layout, self.lp = search, layout, lp
        self.planning = Planning(search, layout, lp)
        self.first_descent = Descent(self.planning, self._offer, max(search.threads - 1, 1))
        self.later_descent = Descent(self.planning, self._offer)
        self._lock, self._started = threading.Lock(), time.monotonic()
        self._best: Point | None = None
        self._value = math.inf
        self._one_plan: Point | None = None
        self._choices, self._n_kinds = stage_choices(layout)
        self._untried = iter(self._choices)
        self._has_tried_fewer = False
        self._solved: set[bytes] = set()

    def begin(self) -> None:
        """Descend from the policy in hand, if any, and from evenly spaced stages."""
        if given := self.best():
            self.first_descent.descended(0, given)
        starts: list[Point] = []
        for tried, stages in enumerate(self._untried, 1):
            if point := self._at_common_stages(stages, self.first_descent):
                self._offer(point)
                starts.append(point)
            if starts and tried >= self._n_kinds:
                break
        for point in sorted(starts, key=partial(self.layout.value, 0)):
            self.first_descent.descended(0, point, self._value if given else math.inf)
            given = point

    def try_first_revisions(self, limit: int, forks: Flags) -> None:
        """Descend from the best policy's marks with these forks added for one limit, and none above them."""
        layout = self.layout
        marks = (self.best() or layout.blank()).marks.copy()
        marks[limit] = forks | (marks[limit] & (layout.tree.core.nearest_marked(forks) > 0))
        point = Point(layout.sites.settled(marks), layout.blank().x)
        if found := self.planning.afresh(0, point):
            self._offer(found)
            self.later_descent.descended(0, found, self._value)

    def shakes(self, number: int) -> Iterator[bool]:
        """Endless. Each step shakes a subtree of the best policy, and says whether the search has stalled.

        Each kind of shake at each depth gets its share of the work, and a real gain is not charged.
        """
        layout, random = self.layout, np.random.default_rng([self._search.seed, number])
        shaker = Shaker(self.planning, self.later_descent, random)
        forks = np.flatnonzero(layout.is_fork & (layout.forks_below > 1))
        levels = [layout.nodes[:1], *layout.levels(forks)]
        charged = np.zeros((len(levels), len(shaker.kinds)))
        fruitless, earlier = 0.0, 0.0
        while not self._search.is_over:
            depth, kind = np.unravel_index(charged.argmin(), charged.shape)
            top, before, value = layout.drawn(levels[depth], random), self.lp.work, self._search.value
            best = self.best()
            if (not best or depth == kind == 0) and (stages := next(self._untried, None)) is not None:
                self._descend_from(0, self._at_common_stages(stages, self.later_descent), best)
            elif best:
                self._descend_from(top, shaker.kinds[kind](top, best), best)
            else:
                time.sleep(0.01)
            work = self.lp.work - before + 25 + layout.n_nodes / 10
            if self._search.value < value - _REAL_GAIN * abs(value):
                fruitless, earlier = 0.0, earlier + fruitless + work
            else:
                charged[depth, kind] += work * (1 + depth) ** 1.5
                fruitless += work
            has_stalled = fruitless > max(earlier, _PATIENCE * layout.program.n_columns)
            if has_stalled:
                fruitless, earlier = 0.0, earlier + fruitless
                self._from_one_revision_fewer()
                self._try_harder()
            yield has_stalled or not best
        raise _core.Stopped

    def _descend_from(self, top: int, point: Point | None, best: Point | None) -> None:
        if point is None:
            return
        cutoff = self.planning.cutoff(top, best) if best else math.inf
        point = self.later_descent.descended(top, point, cutoff)
        if self.layout.value(top, point) < cutoff:
            self._offer(point)
            if top:
                above = self.layout.sites.last_marked(point.marks)[:, self.layout.parent[top]]
                self.later_descent.descended(int(above.min()) if len(above) else 0, point)

    def _at_common_stages(self, stages: Stages, descent: Descent) -> Point | None:
        planning, blank = self.planning, self.layout.blank()
        marks = marks_at(self.layout, 0, blank.marks, stages)
        if planning.has_weak_lp:
            plain = self._one_plan = self._one_plan or planning.afresh(0, blank, threads=descent.threads)
            if plain:
                self._offer(plain)
                return descent.unfolded(0, plain, marks)
        return planning.afresh(0, Point(marks, blank.x), threads=descent.threads)

    def _from_one_revision_fewer(self) -> None:
        search, layout = self._search, self.layout
        if self._has_tried_fewer or max((limit.revisions for limit in layout.limits), default=0) < 2:
            return
        self._has_tried_fewer = True
        limits = [replace(limit, revisions=max(limit.revisions - 1, 0)) for limit in layout.limits]
        fewer = Search(search.problem, limits, search.clock, search.gap, search.method, search.solver)
        policies = Policies(fewer, Layout(search.problem, limits), self.lp)
        policies.begin()
        if found := policies.best():
            self._descend_from(0, Point(layout.sites.settled(found.marks), found.x), self.best())

    def _try_harder(self) -> None:
        """Choose whole numbers with more care, and leave some marks to the solver's own branch and bound."""
        search, layout = self._search, self.layout
        self.planning.try_harder()
        self._one_plan = None
        if not (self.planning.has_integers and any(limit.revisions for limit in layout.limits)):
            return
        # A single thread keeps off the clock, so that its run can be repeated.
        so_far = time.monotonic() - self._started if search.threads > 1 else math.inf
        clock, nowhere = search.clock.within(min(so_far, search.clock.seconds_left) / 2), layout.blank().marks
        own = [self._best.marks] if self._best else []
        for marks in [*own, nowhere, *(marks_at(layout, 0, nowhere, stages) for stages in self._choices)]:
            if marks.tobytes() in self._solved or clock.expired:
                continue
            job = Job(
                search.problem.base, clock.within(clock.seconds_left / 2), search.gap, cutoff=search.value
            )
            try:
                outcome = solve_restricted(
                    search.helper, search.problem, layout.allowed(marks), replace(job, improved=search.offer)
                )
            except SolverError:
                continue
            search.offer(outcome.x)
            if outcome.status != "unfinished":
                self._solved.add(marks.tobytes())

    def _offer(self, point: Point) -> None:
        search, layout = self._search, self.layout
        value = layout.value(0, point)
        if value < self._value:
            is_better = value + layout.program.offset < search.value
            if search.offer(layout.unsorted(point.x)) or not is_better:
                self._keep(point, value)

    def _keep(self, point: Point, value: float) -> None:
        with self._lock:
            if value < self._value:
                self._best, self._value = point, value

    def best(self) -> Point | None:
        """The best point, which may have been found elsewhere."""
        layout, found, best = self.layout, self._search.best, self._best
        if found and (best is None or found.value - layout.program.offset < self.planning.cutoff(0, best)):
            marks = np.zeros((len(layout.limits), layout.n_nodes), dtype=bool)
            for own, limit, nearest in zip(marks, layout.limits, layout.sites.nearest, strict=True):
                revised = limit.group.steadiest(found.x, None, limit.revisions).revised
                own[nearest[revised[layout.tree.order]]] = True
            point = Point(layout.sites.settled(marks), layout.sorted(found.x))
            self._keep(point, layout.value(0, point))
        return self._best
