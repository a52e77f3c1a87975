"""The best-first search over the whole tree."""

from __future__ import annotations

import heapq
import itertools
import math
import threading

from krevision.engine._search import Search
from krevision.engine._split.explorer import Child, Explorer
from krevision.engine._split.forks import State
from krevision.engine._subtrees.team import Team


def with_split_search(search: Search, team: Team) -> None:
    agenda = _Agenda(search, Explorer(search))
    with team.sharing(agenda.step):
        while agenda.step():
            pass
    if search.best is None and not search.clock.expired:
        search.verdict = "infeasible"


class _Agenda:
    def __init__(self, search: Search, explorer: Explorer) -> None:
        self._search, self._explorer = search, explorer
        self._ranks = itertools.count(0, -1)
        self._waiting: list[tuple[float, int, State]] = [
            (search.bound, next(self._ranks), explorer.forks.initial())
        ]
        self._active: dict[int, float] = {}  # the bounds of the states being explored
        self._changed = threading.Condition()

    def _is_open(self) -> bool:
        return not self._search.is_over and bool(self._waiting or self._active)

    def step(self) -> bool:
        """Explore one state, or wait a moment for one. Returns whether there may be more to do."""
        with self._changed:
            if not self._is_open():
                return False
            if not self._waiting:
                self._changed.wait(0.05)
                return True
            bound, rank, state = heapq.heappop(self._waiting)
            self._active[rank] = bound
            self._search.nodes += 1
        children = [(bound, state)]  # if this thread fails, another takes the state up
        try:
            is_open = bound < self._search.cutoff
            children = self._explorer.explore(state, lambda new: self._report(rank, new)) if is_open else []
        finally:
            self._replace(rank, children)
        return True

    def _report(self, rank: int, bound: float) -> None:
        with self._changed:
            self._active[rank] = max(self._active[rank], bound)
            self._publish()

    def _replace(self, rank: int, children: list[Child]) -> None:
        with self._changed:
            for bound, state in children:
                heapq.heappush(self._waiting, (max(bound, self._active[rank]), next(self._ranks), state))
            del self._active[rank]
            self._publish()
            self._changed.notify()

    def _publish(self) -> None:
        """Whatever was ruled out lies at or above the cutoff."""
        lowest_waiting = self._waiting[0][0] if self._waiting else math.inf
        self._search.raise_bound(min(lowest_waiting, *self._active.values(), self._search.cutoff))
