"""Raising the floors from the leaves up, by branching on where a subtree's first plan is kept."""

from __future__ import annotations

import heapq
import itertools
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision.engine._subtrees.floors import Floors

_CUTTING_SHARE = 0.25
_ROOT_SHARE = 4  # its work, as a multiple of any other level's
_IDLE_SECONDS = 5e-4
# The root's cases are thrown away once the floors have risen by this factor since they were made.
_STALE = 1.05


@dataclass(order=True)
class _Case:
    """The forks at which the first plan is known to be kept or revised, and those next in line."""

    loss: float
    rank: int
    kept: tuple[int, ...] = field(compare=False)
    revised: tuple[int, ...] = field(compare=False)
    waiting: tuple[int, ...] = field(compare=False)
    fork: int | None = field(default=None, compare=False)  # to branch on, once the case's LP is solved
    is_final: bool = field(default=False, compare=False)


class _Branching:
    """Best first, for one fork with a fresh plan and `left` revisions. Several threads may step."""

    def __init__(self, floors: Floors, top: int, left: int) -> None:
        self._floors, self._layout, self._top, self._left = floors, floors.layout, top, left
        self._ranks = itertools.count(-1, -1)
        self._cases = [_Case(0.0, 0, (top,), (), self._forks_after(top))]
        self._active: dict[int, _Case] = {}
        self._lock = threading.Lock()
        self._cutting = self.work = 0.0

    @property
    def leader(self) -> _Case:
        """The most promising case. Its loss is a floor."""
        with self._lock:
            # Copies, as another thread may yet raise an active case past the others.
            return min(replace(case) for case in [*self._cases[:1], *self._active.values()])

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
            rest = tuple(each for each in case.waiting if each != fork)
            revising = case.kept, (*case.revised, fork), rest
            keeping = (*case.kept, fork), case.revised, rest + self._forks_after(fork)
            for side in (revising, keeping):
                heapq.heappush(self._cases, _Case(case.loss, next(self._ranks), *side))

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

    def _rim(self, case: _Case) -> list[tuple[int, int]]:
        rim = [(fork, self._left - 1) for fork in case.revised] + [
            (fork, self._left) for fork in case.waiting
        ]
        return [each for each in rim if self._layout.forks_below[each[0]]]

    def _solved(self, case: _Case) -> tuple[float, Floats | None]:
        """A fork with none below it is as cheap to write out as to bound, and always revises."""
        layout, floors = self._layout, self._floors
        last = [fork for fork in case.waiting if not layout.forks_below[fork]]
        chosen, revised = np.zeros(layout.n_nodes, dtype=bool), np.zeros(layout.n_nodes, dtype=bool)
        chosen[[*case.kept, *last]] = revised[last] = True
        nodes = layout.subtree(self._top)
        rim = self._rim(case)
        place = {fork: i for i, (fork, _) in enumerate(rim)}
        families = [
            ([place[fork] for fork in after], floor)
            for after, floor in (
                (self._forks_after(fork), floors.least[self._left, fork]) for fork in case.kept
            )
            if floor > 0 and all(fork in place for fork in after)
        ]
        return floors.window(self._top, nodes[chosen[layout.anchor[nodes]]], revised, rim, families)

    def _fork_to_branch_on(self, case: _Case, x: Floats) -> int | None:
        """A likely one that would lose much by revising. If none would lose, the case is settled."""
        floors, left = self._floors, self._left
        forks = [fork for fork in case.waiting if self._layout.forks_below[fork] >= left]
        losses = [floors.estimate(fork, left - 1, x) - floors.estimate(fork, left, x) for fork in forks]
        score = losses * (self._layout.probability[forks] + 1e-12)
        return forks[int(np.argmax(score))] if max(losses, default=0) > 1e-9 * case.loss else None

    def _sharpen(self, case: _Case, x: Floats, is_settled: bool) -> float:
        rim = self._rim(case)
        if is_settled and self._left == 1:
            rim += [(fork, 0) for fork, left in rim if left]
        return sum(self._floors.sharpen(fork, left == 0, x) for fork, left in rim)

    def _forks_after(self, fork: int) -> tuple[int, ...]:
        return tuple(self._layout.forks_after(fork).tolist())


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
        marks = np.zeros(layout.n_nodes, dtype=bool)
        marks[[*leader.revised, *leader.waiting]] = True
        return marks

    def _advance(self, branching: _Branching, work: float) -> _Case:
        self._current, end = branching, branching.work + work
        while True:
            leader = branching.leader
            if branching is self._root:
                self._report(self._floors.base + leader.loss)
            if leader.is_final or branching.work >= end:
                return leader
            branching.step()
