"""A short best-first search of one piece."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.best_first import BestFirst, Open
from krevision._support.matrices import selection
from krevision.engine import _parameters as tuned
from krevision.engine._exact.split.forks import KEPT, OPEN, REVISED, Forks, State
from krevision.engine._exact.split.pieces import Piece
from krevision.engine._search import Search
from krevision.program._merging import Merged, merge
from krevision.program._milp import Rows
from krevision.solvers._lps import thread_lp
from krevision.solvers._warm_lp import WarmLp


class Case(NamedTuple):
    state: State
    decisions: Floats | None  # None until the case's own LP is solved


class SubtreeSearch:
    """`cases` always covers every way to settle the subtree, each with a lower bound on what it adds."""

    def __init__(self, search: Search, forks: Forks, piece: Piece, start: Case) -> None:
        self._search, self._forks, self._piece = search, forks, piece
        self.top, self.nodes = piece.top, slice(piece.top, int(forks.end[piece.top]))
        self.cases = BestFirst([(0.0, start)])
        # The last case to lead the others with its LP solved: the best guess at how to settle the subtree.
        self.guess, self.is_exact = start, False
        self._loaded: tuple[Merged, Ints] | None = None  # and the classes of entries that are equal in it

    @property
    def gain(self) -> float:
        return self.cases.bound

    def gain_if(self, side: int) -> float:
        return min(case.bound for case in self.cases if case.node.state[self.top] in (side, OPEN))

    def advance(self, solves: int, room: float) -> None:
        """Solve up to this many LPs. A gain of `room` is as bad as any larger one."""
        while self.gain < room and not self.is_exact:
            if (case := self.cases.leader.node).decisions is not None:
                self.guess = case
                self.cases.explore(self._branches)
            elif (solves := solves - 1) >= 0:
                self.cases.explore(partial(self._solved, room))
            else:
                break
        # Bounds for both sides of the top fork are what settles it, or makes it the one to branch on.
        cases, self.cases = sorted(self.cases, reverse=True), BestFirst()
        for each in cases:
            is_due = (
                each.node.decisions is None and each.bound < room and each.node.state[self.top] == REVISED
            )
            self.cases.extend(self._solved(room, each) if is_due else [(each.bound, each.node)])

    def narrowed(self, room: float) -> State:
        """What all cases that gain less than `room` agree on. There must be one."""
        states = np.array([case.node.state for case in self.cases if case.bound < room])
        return np.where((states == states[0]).all(axis=0), states[0], OPEN).astype(np.int8)

    def _branches(self, parent: Open[Case]) -> list[tuple[float, Case]]:
        forks, (state, decisions) = self._forks, parent.node
        assert decisions is not None
        spread = {int(fork): forks.spread(fork, decisions) for fork in forks.frontier(state, self.top)}
        if not any(spread.values()):
            self.is_exact = True
            return [(parent.bound, parent.node)]
        fork = max(spread, key=spread.__getitem__)
        still_optimal = (
            None if forks.breaks(forks.published(state, decisions), fork, decisions) else decisions
        )
        sides = (REVISED, None), (KEPT, still_optimal)
        return [(parent.bound, Case(forks.settled(state, fork, side), known)) for side, known in sides]

    def _solved(self, room: float, case: Open[Case]) -> list[tuple[float, Case]]:
        piece, state, decisions = self._piece, case.node.state, None
        lp, merged = self._lp_with_equal(self._forks.classes(state, piece.entries))
        # Cut off a little late, so that rounding cannot bring the case back under the room.
        if (outcome := lp.solve(1.001 * room)).x is not None:
            decisions = np.full(len(self._forks.node), math.nan)
            decisions[piece.entries] = outcome.x[merged.target[piece.columns]]
        return [(max(case.bound, outcome.bound), Case(state, decisions))]

    def _lp_with_equal(self, classes: Ints) -> tuple[WarmLp, Merged]:
        """If this thread still holds the last LP and a few more equations will do, its basis is kept."""
        lp, columns = thread_lp(self._search.helper), self._piece.columns
        if self._loaded and lp.solves and lp.program is (merged := self._loaded[0]).program:
            _, leaders, old = np.unique(self._loaded[1], return_index=True, return_inverse=True)
            _, first, new = np.unique(classes[leaders], return_index=True, return_inverse=True)
            own, width = merged.target[columns[leaders]], merged.program.n_columns
            tied = np.flatnonzero(own != own[first][new])
            if (
                np.array_equal(classes, classes[leaders][old])
                and len(tied) <= tuned.MOST_NEW_EQUATIONS * width
            ):
                equations = selection(own[tied], width) - selection(own[first][new][tied], width)
                lp.add_rows(Rows(equations, np.zeros(len(tied)), np.zeros(len(tied))))
                self._loaded = merged, classes
                return lp, merged
        self._loaded = (merged := merge(self._piece.program, columns, classes)), classes
        return self._search.load(merged.program), merged
