"""Raising the floors from the leaves up, by branching on where a subtree's first plan is kept."""

from __future__ import annotations

import heapq
import itertools
import threading
import time
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from krevision._support.arguments import Flags, Floats
from krevision.engine._subtrees.floors import Floors, Rim

_CUTTING_SHARE = 0.25
_ROOT_SHARE = 4  # its work, as a multiple of any other level's
_IDLE_SECONDS = 5e-4
# The root's cases are thrown away once the floors have risen by this factor since they were made.
_STALE = 1.05
# What a case says of the first plan at a fork. It says nothing below one that revises or is next in line.
_KEPT, _REVISED, _WAITING = 1, 2, 3


@dataclass(order=True)
class _Case:
    loss: float
    rank: int
    fate: NDArray[np.int8] = field(compare=False)  # by node
    fork: int | None = field(default=None, compare=False)  # to branch on, once the case's LP is solved
    is_final: bool = field(default=False, compare=False)


class _Branching:
    """Best first, for one fork with a fresh plan and `left` revisions. Several threads may step."""

    def __init__(self, floors: Floors, top: int, left: int) -> None:
        self._floors, self._layout, self._top, self._left = floors, floors.layout, top, left
        self._ranks = itertools.count(-1, -1)
        self._cases = [_Case(0.0, 0, self._keeping(top, np.zeros(self._layout.n_nodes, dtype=np.int8)))]
        self._active: dict[int, _Case] = {}
        self._lock = threading.Lock()
        self._cutting = self.work = 0.0

    @property
    def leader(self) -> _Case:
        """The most promising case. Its loss is a floor."""
        with self._lock:
            # Copies, as another thread may yet raise an active case past the others.
            return min(copy(case) for case in [*self._cases[:1], *self._active.values()])

    def step(self) -> None:
        """Solve the LP of the most promising case that no other thread has."""
        with self._lock:
            case = heapq.heappop(self._cases) if self._cases and not self._cases[0].is_final else None
            if case:
                self._active[case.rank] = case
        if case is None:
            time.sleep(_IDLE_SECONDS)
            return
        try:
            self._evaluate(case)
        finally:
            with self._lock:
                heapq.heappush(self._cases, self._active.pop(case.rank))
                self._branch()

    def _branch(self) -> None:
        while (fork := self._cases[0].fork) is not None:
            case = heapq.heappop(self._cases)
            revising = case.fate.copy()
            revising[fork] = _REVISED
            for side in (revising, self._keeping(fork, case.fate)):
                heapq.heappush(self._cases, _Case(case.loss, next(self._ranks), side))

    def _keeping(self, fork: int, fate: NDArray[np.int8]) -> NDArray[np.int8]:
        fate = fate.copy()
        fate[fork], fate[self._layout.forks_after(fork)] = _KEPT, _WAITING
        return fate

    def _evaluate(self, case: _Case) -> None:
        lp = self._floors.lp
        before = lp.work
        loss, x = self._solved(case)
        self.work += lp.work - before + 1
        case.loss = max(case.loss, loss)
        if x is None:
            case.is_final = True
            return
        case.fork = self._fork_to_branch_on(case, x)
        leads = all(case.loss <= other.loss for other in self._cases[:1])
        if leads and (case.fork is None or self._cutting <= _CUTTING_SHARE * self.work):
            before, was_settled = lp.work, case.fork is None
            gain = self._sharpen(case, x, was_settled)
            self._cutting, self.work = self._cutting + lp.work - before, self.work + lp.work - before
            case.fork = None if gain > 0.01 * abs(loss) else self._fork_to_branch_on(case, x)
            case.is_final = was_settled and not gain and case.fork is None

    def _rim(self, case: _Case) -> Rim:
        forks = np.flatnonzero((case.fate >= _REVISED) & (self._layout.forks_below > 0))
        return Rim(forks, self._left - (case.fate[forks] == _REVISED))

    def _solved(self, case: _Case) -> tuple[float, Floats | None]:
        """A fork with none below it is as cheap to write out as to bound, and always revises."""
        layout, nodes = self._layout, self._layout.subtree(self._top)
        last = (case.fate == _WAITING) & (layout.forks_below == 0)
        kept = nodes[(last | (case.fate == _KEPT))[layout.anchor[nodes]]]
        return self._floors.window(self._top, self._left, kept, last, self._rim(case))

    def _fork_to_branch_on(self, case: _Case, x: Floats) -> int | None:
        """A likely one that would lose much by revising. If none would lose, the case is settled."""
        floors, left = self._floors, self._left
        forks = np.flatnonzero((case.fate == _WAITING) & (self._layout.forks_below >= left))
        losses = floors.estimate(forks, left - 1, x) - floors.estimate(forks, left, x)
        score = losses * (self._layout.probability[forks] + 1e-12)
        return int(forks[score.argmax()]) if losses.max(initial=0) > 1e-9 * case.loss else None

    def _sharpen(self, case: _Case, x: Floats, is_settled: bool) -> float:
        forks, left = self._rim(case)
        spent = forks if is_settled and self._left == 1 else forks[left == 0]
        kinds = (forks[left > 0], False), (spent, True)
        return sum(self._floors.sharpen(fork, kind, x) for each, kind in kinds for fork in each.tolist())


class Bounding:
    """`report` gets bounds on the whole problem."""

    def __init__(self, floors: Floors, report: Callable[[float], object]) -> None:
        self._floors, self._layout, self._report = floors, floors.layout, report
        layout = self._layout
        self._levels = layout.levels(np.flatnonzero(layout.is_fork & (layout.forks_below > 0)))[::-1]
        self._exact = np.zeros(floors.least.shape, dtype=bool)
        self._exact[0] = True
        for level in self._levels:
            for fork in level.tolist():
                floors.measure(fork)
        self._root, self._height = _Branching(floors, 0, floors.budget), 0.0
        self._current = self._root
        self.is_done = False

    def assist(self) -> bool:
        """A step from another thread."""
        self._current.step()
        return True

    def one_pass(self, work: float) -> Flags:
        """From the leaves to the root. Returns where the most promising case revises first."""
        floors, least, layout = self._floors, self._floors.least, self._layout
        each = work / (len(self._levels) + _ROOT_SHARE)
        for level, left in itertools.product(self._levels, range(1, floors.budget + 1)):
            forks = level[(layout.forks_below[level] > left) & (least[left - 1, level] > 0)]
            forks = forks[~self._exact[left, forks]]
            weight = np.minimum(least[0, forks], 1e300)
            for fork, share in zip(forks.tolist(), weight / max(weight.sum(), 1e-300), strict=True):
                leader = self._advance(_Branching(floors, fork, left), share * each / left)
                work -= self._current.work
                self._exact[left, fork] = leader.is_final and left == 1
                found = max(leader.loss, least[left, layout.forks_after(fork)].sum())
                least[: left + 1, fork] = np.maximum(least[: left + 1, fork], found)
        height = float(least[1:][np.isfinite(least[1:])].sum())
        if height > _STALE * self._height or self._root.leader.is_final:
            self._root, self._height = _Branching(floors, 0, floors.budget), height
        leader = self._advance(self._root, max(_ROOT_SHARE * each, work))
        self.is_done = leader.is_final and floors.budget == 1
        return leader.fate >= _REVISED

    def _advance(self, branching: _Branching, work: float) -> _Case:
        self._current, end = branching, branching.work + work
        while True:
            leader = branching.leader
            if branching is self._root:
                self._report(self._floors.base + leader.loss)
            if leader.is_final or branching.work >= end:
                return leader
            branching.step()
