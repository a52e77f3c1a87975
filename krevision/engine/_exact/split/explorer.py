"""Exploring one node of the search over the whole tree."""

from __future__ import annotations

import itertools
from collections.abc import Callable

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats
from krevision.engine import _parameters as tuned
from krevision.engine._exact.split.forks import KEPT, REVISED, Forks, State
from krevision.engine._exact.split.pieces import Splitter
from krevision.engine._exact.split.relaxation import Optimum, Relaxation
from krevision.engine._exact.split.subtree import Case, SubtreeSearch
from krevision.engine._search import Search
from krevision.errors import SolverError
from krevision.solvers._job import Job, Outcome

# A state, and a bound for it.
Child = tuple[float, State]


class Explorer:
    """Safe to use from several threads."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._group = search.features.binding[0].group
        self.forks = Forks(self._group)
        self._relaxation, self._is_first = Relaxation(search, self.forks), True
        self._tried: set[bytes] = set()
        self._reluctance = itertools.cycle(tuned.SPLIT_RELUCTANCES)

    def explore(self, state: State, report: Callable[[float], object]) -> list[Child]:
        """Returns states that cover everything in this one below the cutoff. `report` gets its bounds."""
        search, forks = self._search, self.forks
        optimum, is_first, self._is_first = None, self._is_first, False
        while True:
            if optimum is None or not forks.agrees(state, optimum.decisions):
                optimum = self._relaxation.optimum(state, search.cutoff)
            if optimum is None:
                return []
            report(optimum.value)
            parts = self._split(state, optimum)
            if not parts:
                return self._with_integers(state, optimum, report)
            # Forks are settled against the best policy, so the first state looks hardest for a good one.
            if is_first:
                self._try_best_cases(state, optimum, parts)
            narrower = self._narrow(state, optimum, parts, report)
            if narrower is None:
                return []
            if np.array_equal(narrower, state):
                return self._branch(state, optimum, parts)
            state = narrower

    def _split(self, state: State, optimum: Optimum) -> list[SubtreeSearch]:
        """A search for each open subtree that does not yet follow one plan, largest first."""
        forks = self.forks
        tops = [int(top) for top in forks.frontier(state) if forks.spread(top, optimum.decisions)]
        tops.sort(key=lambda top: top - forks.end[top])
        splitter = Splitter(forks, self._relaxation, state, optimum)
        weights = forks.probability[tops] + 1e-9
        return [
            SubtreeSearch(self._search, forks, splitter.piece(top, share), Case(state, optimum.decisions))
            for top, share in zip(tops, weights / weights.sum(), strict=True)
        ]

    def _narrow(
        self, state: State, optimum: Optimum, parts: list[SubtreeSearch], report: Callable[[float], object]
    ) -> State | None:
        """Search the pieces until that settles some fork. None if it rules out the whole state."""
        spent, bound = 0, optimum.value
        while True:
            finished = spent >= tuned.SPLIT_MOST_SOLVES or all(part.is_exact for part in parts)
            if finished:
                self._try_best_cases(state, optimum, parts)
            else:
                solves = max(tuned.SPLIT_FIRST_SOLVES, spent)
                self._advance(parts, solves, self._search.cutoff - bound)
                spent, bound = spent + solves, optimum.value + sum(part.gain for part in parts)
                report(bound)
            room = self._search.cutoff - bound
            if not all(part.gain < part.gain + room for part in parts):
                return None
            narrower = state.copy()
            for part in parts:
                narrower[part.nodes] = part.narrowed(part.gain + room)[part.nodes]
            if finished or not np.array_equal(narrower, state):
                return narrower

    def _advance(self, parts: list[SubtreeSearch], solves: int, room: float) -> None:
        self._search.pool.map(lambda part: part.advance(solves, room + part.gain), parts)

    def _branch(self, state: State, optimum: Optimum, parts: list[SubtreeSearch]) -> list[Child]:
        """On the forks that would least like to revise: keeping the plan there ties the pieces together.

        Each child but the last has one of them revise, and those before it keep the plan.
        """
        bound, children = optimum.value + sum(part.gain for part in parts), []
        for part in sorted(parts, key=lambda part: -part.gain_if(REVISED))[: tuned.SPLIT_FORKS_AT_ONCE]:
            bound -= part.gain
            children.append((bound + part.gain_if(REVISED), self.forks.settled(state, part.top, REVISED)))
            bound, state = bound + part.gain_if(KEPT), self.forks.settled(state, part.top, KEPT)
        return [*children, (bound, state)]

    def _try_best_cases(self, state: State, optimum: Optimum, parts: list[SubtreeSearch]) -> None:
        guess, decisions = state.copy(), optimum.decisions.copy()
        for part in parts:
            entries = slice(*self.forks.first_entry[[part.nodes.start, part.nodes.stop]])
            assert part.guess.decisions is not None
            guess[part.nodes], decisions[entries] = (
                part.guess.state[part.nodes],
                part.guess.decisions[entries],
            )
        self._try(self.forks.nearest(guess, decisions, next(self._reluctance)))

    def _try(self, state: State) -> None:
        """Look for a better policy in a state that leaves no fork open."""
        if state.tobytes() in self._tried:
            return
        self._tried.add(state.tobytes())
        if optimum := self._relaxation.optimum(state, self._search.cutoff):
            self._search.offer(self._relaxation.point(optimum))
            if optimum.value < self._search.cutoff:
                self._solve_mixed(state)

    def _solve_mixed(self, state: State) -> Outcome:
        search = self._search
        allowed = {self._group.name: self.forks.may_revise(state)[self.forks.tree.position]}
        job = Job(
            search.problem.base, search.clock, search.gap / 2, cutoff=search.value, improved=search.offer
        )
        outcome = search.solve_at(allowed, job)
        search.offer(outcome.x)
        if outcome.status == "unfinished":
            raise _core.Stopped
        return outcome

    def _with_integers(
        self, state: State, optimum: Optimum, report: Callable[[float], object]
    ) -> list[Child]:
        """The LP needs only one revision, so what is left is the model's own integrality."""
        search, forks = self._search, self.forks
        search.offer(self._relaxation.point(optimum))
        if optimum.value >= search.cutoff:
            return []
        outcome = self._solve_mixed(state)
        report(outcome.bound)
        if outcome.x is None or outcome.bound >= search.cutoff:
            return []
        decisions: Floats = outcome.x[forks.column]
        fork = max(forks.frontier(state).tolist(), key=lambda top: forks.spread(top, decisions), default=None)
        if fork is None:
            raise SolverError("the answer failed the checks. Rescale the data, or use method='counted'.")
        return [(outcome.bound, forks.settled(state, fork, side)) for side in (REVISED, KEPT)]
