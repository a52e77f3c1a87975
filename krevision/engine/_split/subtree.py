"""A short best-first search of one piece."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from krevision._support.arguments import Floats
from krevision.engine._split.forks import KEPT, OPEN, REVISED, Forks, State
from krevision.engine._split.pieces import Piece
from krevision.engine._split.tying import Tier


@dataclass(order=True)
class Case:
    gain: float
    rank: int
    state: State = field(compare=False)
    decisions: Floats | None = field(compare=False)  # None until the case's own LP is solved


class SubtreeSearch:
    """`cases` always covers every way to settle the subtree, each with a lower bound on what it adds."""

    def __init__(
        self,
        forks: Forks,
        piece: Piece,
        state: State,
        decisions: Floats,
        tier: Tier,
    ) -> None:
        self._forks, self._piece, self._tier = forks, piece, tier
        self._ranks = itertools.count(0, -1)
        self.top = piece.top
        self.nodes = slice(piece.top, int(forks.end[piece.top]))
        self.cases = [Case(0.0, next(self._ranks), state, decisions)]
        # The last case to lead the others with its LP solved: the best guess at how to settle the subtree.
        self.guess = state, decisions
        self.is_exact = False

    @property
    def gain(self) -> float:
        return self.cases[0].gain

    def gain_if(self, side: int) -> float:
        return min(case.gain for case in self.cases if case.state[self.top] in (side, OPEN))

    def advance(self, solves: int, room: float) -> None:
        """Solve up to this many LPs. A gain of `room` is as bad as any larger one."""
        while self.gain < room:
            case = self.cases[0]
            if case.decisions is not None:
                self.guess = case.state, case.decisions
                if not self._branch(case, case.decisions):
                    self.is_exact = True
                    break
            elif solves > 0:
                solves -= 1
                self._evaluate(case, room)
            else:
                break
        # Bounds for both sides of the top fork are what settles it, or makes it the one to branch on.
        for case in list(self.cases):
            if case.decisions is None and case.gain < room and case.state[self.top] == REVISED:
                self._evaluate(case, room)

    def narrowed(self, room: float) -> State:
        """What all cases that gain less than `room` agree on. There must be one."""
        states = np.array([case.state for case in self.cases if case.gain < room])
        return np.where((states == states[0]).all(axis=0), states[0], OPEN).astype(np.int8)

    def _branch(self, case: Case, decisions: Floats) -> bool:
        forks = self._forks
        spread = {int(fork): forks.spread(fork, decisions) for fork in forks.frontier(case.state, self.top)}
        if not any(spread.values()):
            return False
        fork = max(spread, key=spread.__getitem__)
        still_optimal = (
            None if forks.breaks(forks.published(case.state, decisions), fork, decisions) else decisions
        )
        heapq.heappop(self.cases)
        for side, known in ((REVISED, None), (KEPT, still_optimal)):
            heapq.heappush(
                self.cases, Case(case.gain, next(self._ranks), forks.settled(case.state, fork, side), known)
            )
        return True

    def _evaluate(self, case: Case, room: float) -> None:
        piece = self._piece
        classes = self._forks.classes(case.state, piece.entries)
        # Cut off a little late, so that rounding cannot bring the case back under the room.
        outcome = self._tier.solve(piece.program, piece.columns, classes, 1.001 * room)
        case.gain = max(case.gain, outcome.bound)
        if outcome.x is not None:
            case.decisions = np.full(len(self._forks.node), math.nan)
            case.decisions[piece.entries] = outcome.x[piece.columns]
        heapq.heapify(self.cases)
