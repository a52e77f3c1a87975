"""Variable neighbourhood search over where plans are revised, and the phases that share it among threads.

It descends by `local_search` from policies at common stages, and then from random `shaking` of the best
policy's subtrees. A subtree is solved again with everything else held, so it relies on rows that each lie on
one path. Its methods raise `Stopped` when the search is over, and are safe to use from several threads.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags
from krevision.engine import _parameters as tuned
from krevision.engine._heuristics.common_stages import Stages, likely_choices
from krevision.engine._heuristics.local_search import LocalSearch
from krevision.engine._heuristics.plans import PlanSolver
from krevision.engine._heuristics.shaking import Shaking
from krevision.engine._phase import Phase, has_choice, is_small, joins_scenarios
from krevision.engine._search import Search
from krevision.engine._subproblems.subprogram import Point
from krevision.errors import SolverError
from krevision.solvers._job import Job
from krevision.solvers._lps import thread_lp


class _Memory:
    """What the search keeps from one phase to the next."""

    def __init__(self, search: Search) -> None:
        self.best: Point | None = None
        self.value, self.lock = math.inf, threading.Lock()
        self.one_plan: Point | None = None  # a policy with no revision
        self.choices, self.n_kinds = likely_choices(search.features.binding)
        self.untried = iter(self.choices)
        self.has_tried_fewer = self.has_descended = False
        self.solved: set[bytes] = set()  # the indicators that a solver has settled


class NeighbourhoodSearch:
    def __init__(self, search: Search) -> None:
        self._search, self._memory, self._plans = search, search.once(_Memory), PlanSolver(search)
        self._layout, self._local = self._plans.layout, LocalSearch(self._plans, self._offer)

    def first_descent(self) -> None:
        """From the policy in hand, if any, and from evenly spaced stages."""
        if given := self.best():
            self._local.descended(0, given)
        starts: list[Point] = []
        for tried, stages in enumerate(self._memory.untried, 1):
            if point := self._at_common_stages(stages):
                self._offer(point)
                starts.append(point)
            if starts and tried >= self._memory.n_kinds:
                break
        for point in sorted(starts, key=partial(self._layout.value, 0)):
            self._local.descended(0, point, self._memory.value if given else math.inf)
            given = point

    def try_first_revisions(self, limit: int, forks: Flags) -> None:
        """Descend from the best policy with one limit revising at these forks too, and at none above them."""
        layout = self._layout
        indicators = (self.best() or layout.blank()).indicators.copy()
        indicators[limit] = forks | (indicators[limit] & (layout.tree.core.nearest_marked(forks) > 0))
        if found := self._plans.afresh(0, Point(layout.eligible.settled(indicators), layout.blank().x)):
            self._offer(found)
            self._local.descended(0, found, self._memory.value)

    def rounds(self, stream: int) -> Iterator[bool]:
        """Endless. Each shakes a subtree of the best policy and descends, and says if the search has stalled.

        Each neighbourhood at each depth gets its share of the work, and a real gain is not charged.
        """
        search, layout, lp = self._search, self._layout, thread_lp(self._search.helper)
        random = np.random.default_rng([search.settings.seed, stream])
        neighbourhoods = Shaking(self._plans, self._local, random).neighbourhoods
        levels = [layout.nodes[:1], *layout.levels(np.flatnonzero(layout.is_fork & (layout.forks_below > 1)))]
        charged, fruitless, earlier = np.zeros((len(levels), len(neighbourhoods))), 0.0, 0.0
        while not search.is_over:
            depth, kind = np.unravel_index(charged.argmin(), charged.shape)
            top, before, value, best = layout.drawn(levels[depth], random), lp.work, search.value, self.best()
            if (not best or depth == kind == 0) and (stages := next(self._memory.untried, None)) is not None:
                self._descend_from(0, self._at_common_stages(stages), best)
            elif best:
                self._descend_from(top, neighbourhoods[kind](top, best), best)
            else:
                time.sleep(0.01)  # another thread may yet find a first policy
            work = lp.work - before + tuned.WORK_OF_A_SHAKE + tuned.WORK_OF_A_SHAKE_PER_NODE * layout.n_nodes
            if search.value < value - tuned.REAL_GAIN * abs(value):
                fruitless, earlier = 0.0, earlier + fruitless + work
            else:
                charged[depth, kind] += work * (1 + depth) ** tuned.COST_OF_DEPTH
                fruitless += work
            if has_stalled := fruitless > max(earlier, tuned.PATIENCE_PER_COLUMN * layout.program.n_columns):
                fruitless, earlier = 0.0, earlier + fruitless
                self._from_one_revision_fewer()
                self._intensify(earlier)
            yield has_stalled or not best
        raise _core.Stopped

    def best(self) -> Point | None:
        """The best point, which may have been found elsewhere."""
        layout, found, best = self._layout, self._search.best, self._memory.best
        if found and (best is None or found.value - layout.program.offset < self._plans.cutoff(0, best)):
            indicators = layout.blank().indicators
            for own, limit, nearest in zip(indicators, layout.limits, layout.eligible.nearest, strict=True):
                revised = limit.group.steadiest(found.x, None, limit.revisions).revised
                own[nearest[revised[layout.tree.order]]] = True
            point = Point(layout.eligible.settled(indicators), layout.sorted(found.x))
            self._keep(point, layout.value(0, point))
        return self._memory.best

    def _descend_from(self, top: int, point: Point | None, best: Point | None) -> None:
        if point is None:
            return
        cutoff = self._plans.cutoff(top, best) if best else math.inf
        point = self._local.descended(top, point, cutoff)
        if self._layout.value(top, point) < cutoff:
            self._offer(point)
            if top:
                above = self._layout.eligible.publisher(point.indicators)[:, self._layout.parent[top]]
                self._local.descended(int(above.min()) if len(above) else 0, point)

    def _at_common_stages(self, stages: Stages) -> Point | None:
        memory, blank = self._memory, self._layout.blank()
        indicators = self._layout.revising_at(0, blank.indicators, stages)
        if self._plans.has_weak_lp:
            plain = memory.one_plan = memory.one_plan or self._plans.afresh(0, blank)
            if plain:
                self._offer(plain)
                return self._local.unfolded(0, plain, indicators)
        return self._plans.afresh(0, Point(indicators, blank.x))

    def _from_one_revision_fewer(self) -> None:
        search, layout = self._search, self._layout
        if self._memory.has_tried_fewer or max((limit.revisions for limit in layout.limits), default=0) < 2:
            return
        self._memory.has_tried_fewer = True
        limits = [replace(limit, revisions=max(limit.revisions - 1, 0)) for limit in layout.limits]
        fewer = NeighbourhoodSearch(search.side_search(search.problem, limits, search.clock))
        fewer.first_descent()
        if found := fewer.best():
            self._descend_from(0, Point(layout.eligible.settled(found.indicators), found.x), self.best())

    def _intensify(self, work_so_far: float) -> None:
        """Dive with more care, and leave some choices of revision nodes to the solver's branch and bound."""
        search, layout, memory = self._search, self._layout, self._memory
        self._plans.double_effort()
        memory.one_plan = None
        if not (self._plans.has_integers and any(limit.revisions for limit in layout.limits)):
            return
        clock, nowhere = search.clock.within(share=0.5, work=work_so_far / 2), layout.blank().indicators
        common = (layout.revising_at(0, nowhere, stages) for stages in memory.choices)
        for indicators in [*([memory.best.indicators] if memory.best else []), nowhere, *common]:
            if indicators.tobytes() in memory.solved or clock.expired:
                continue
            own = clock.within(share=0.5, work=clock.work_left / 2)
            job = Job(search.problem.base, own, search.gap, cutoff=search.value, improved=search.offer)
            with suppress(SolverError):
                search.offer((outcome := search.solve_at(layout.allowed(indicators), job)).x)
                if outcome.status != "unfinished":
                    memory.solved.add(indicators.tobytes())

    def _offer(self, point: Point) -> None:
        search, layout = self._search, self._layout
        if (value := layout.value(0, point)) < self._memory.value:
            is_better = value + layout.program.offset < search.value
            if search.offer(layout.unsorted(point.x)) or not is_better:
                self._keep(point, value)

    def _keep(self, point: Point, value: float) -> None:
        with self._memory.lock:
            if value < self._memory.value:
                self._memory.best, self._memory.value = point, value


def _on_spare_threads(search: Search) -> None:
    try:
        NeighbourhoodSearch(search).first_descent()
    finally:
        search.once(_Memory).has_descended = True
    # Until now the other spare threads were free, and so helped with that descent.
    others = [search.pool.submit(partial(_lending, search, i)) for i in range(1, search.pool.size - 1)]
    try:
        _lending(search, 0)
    finally:
        for other in others:
            other.wait()


def _lending(search: Search, stream: int) -> None:
    """Rounds without end. While the work on the bound wants help, it gets most of this thread's time."""
    pool, started, lent, overdrawn = search.pool, time.monotonic(), tuned.TIME_LENT, 0.0
    for has_stalled in NeighbourhoodSearch(search).rounds(stream):
        lent = tuned.TIME_LENT_AFTER_A_STALL if has_stalled else lent
        until = (now := time.monotonic()) + lent * (now - started) - overdrawn
        pool.help(lambda until=until: not pool.wants_help or time.monotonic() >= until)  # type: ignore[misc]
        # One step for the bound can last far longer than was lent, so later rounds make up for it.
        overdrawn = max(0.0, (started := time.monotonic()) - until)


def _on_the_only_thread(search: Search) -> None:
    policies = NeighbourhoodSearch(search.within(share=0.5))
    with suppress(_core.Stopped):
        NeighbourhoodSearch(search).first_descent()
        if not search.features.is_small:
            any(policies.rounds(0))


def _help_first_descent(search: Search) -> None:
    memory, clock = search.once(_Memory), search.clock.within(share=0.5)
    end = (
        search.state.clock.work
        + tuned.HEAD_START
        + tuned.HEAD_START_PER_COLUMN * search.problem.base.n_columns
    )
    search.pool.help(lambda: memory.has_descended or clock.expired or search.state.clock.work >= end)


def _is_too_late_for_a_formulation(search: Search) -> bool:
    needed = search.problem.base.n_columns / tuned.FORMULATED_COLUMNS_PER_SECOND
    return search.best is not None and search.clock.seconds_left < needed and not search.problem.joins


def _for_the_time_left(search: Search) -> None:
    pool, memory = search.pool, search.once(_Memory)
    # A second search on a very large model would double the memory, so this thread only helps the first.
    only_helps = search.problem.base.matrix.nnz > tuned.MOST_ENTRIES_FOR_TWO_SEARCHES
    pool.help(lambda: pool.size == 1 or search.is_over or (memory.has_descended and not only_helps))
    all(True for _ in NeighbourhoodSearch(search).rounds(pool.size))


def has_spare_threads(search: Search) -> bool:
    return search.pool.size > 1 and not search.problem.joins and _has_moves(search)


def _has_moves(search: Search) -> bool:
    return has_choice(search) or search.features.has_integers


_NAME = "neighbourhood search"
ON_SPARE_THREADS = Phase(_NAME, _on_spare_threads, concerns=has_spare_threads)
ON_THE_ONLY_THREAD = Phase(
    _NAME,
    _on_the_only_thread,
    concerns=lambda search: _has_moves(search) and not has_spare_threads(search),
    obstacles=[joins_scenarios],
)
FIRST_DESCENT_ON_ALL_THREADS = Phase(
    "helping the first descent",
    _help_first_descent,
    concerns=lambda search: has_spare_threads(search) and not is_small(search),
)
FOR_THE_TIME_LEFT = Phase(
    f"{_NAME}, as a formulation would not get far",
    _for_the_time_left,
    concerns=_is_too_late_for_a_formulation,
)
