"""Raising the floors from the leaves up, by branching on where a subtree's first plan is kept."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision.engine._subtrees.floors import Floors

# The work that goes into cuts, and into the root, for each unit that goes into branching, and into a level.
_CUTTING_SHARE, _ROOT_SHARE = 0.3, 6


@dataclass(order=True)
class _Case:
    """The forks at which the first plan is known to be kept or revised, and those next in line."""

    loss: float
    rank: int
    kept: tuple[int, ...] = field(compare=False)
    revised: tuple[int, ...] = field(compare=False)
    waiting: tuple[int, ...] = field(compare=False)
    fork: int | None = field(default=None, compare=False)  # to branch on, once the case's LP is solved


class _Branching:
    """Best first, for one fork with a fresh plan and `left` revisions. `loss` is a floor at any time."""

    def __init__(self, floors: Floors, top: int, left: int) -> None:
        self._floors, self._layout, self._top, self._left = floors, floors.layout, top, left
        self._ranks = itertools.count(0, -1)
        self._cases = [_Case(0.0, 0, (top,), (), self._forks_after(top))]
        self._cutting = self._branching = 0.0
        self.is_done = False

    @property
    def loss(self) -> float:
        return self._cases[0].loss

    @property
    def first_revisions(self) -> list[int]:
        """Those of the most promising case."""
        return [*self._cases[0].revised, *self._cases[0].waiting]

    def step(self) -> None:
        """Solve the LP of the most promising case."""
        case = self._cases[0]
        self._evaluate(case)
        heapq.heapreplace(self._cases, case)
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
        self._branching += lp.work - before + 1
        case.loss = max(case.loss, loss)
        leads = all(case.loss <= other.loss for other in self._cases[1:3])
        if x is None:
            self.is_done = leads
            return
        case.fork = self._fork_to_branch_on(case, x)
        if leads and (case.fork is None or self._cutting <= _CUTTING_SHARE * self._branching):
            before, was_settled = lp.work, case.fork is None
            gain = self._sharpen(case, x, was_settled)
            self._cutting += lp.work - before
            case.fork = None if gain > 0.01 * abs(loss) else self._fork_to_branch_on(case, x)
            self.is_done = was_settled and not gain

    def _rim(self, case: _Case) -> list[tuple[int, int]]:
        rim = [(fork, self._left - 1) for fork in case.revised] + [
            (fork, self._left) for fork in case.waiting
        ]
        return [each for each in rim if self._layout.forks_below[each[0]]]

    def _solved(self, case: _Case) -> tuple[float, Floats | None]:
        """A fork with none below it is as cheap to write out as to bound, and always revises."""
        layout = self._layout
        last = [fork for fork in case.waiting if not layout.forks_below[fork]]
        chosen, revised = np.zeros(layout.n_nodes, dtype=bool), np.zeros(layout.n_nodes, dtype=bool)
        chosen[[*case.kept, *last]] = revised[last] = True
        nodes = layout.subtree(self._top)
        return self._floors.window(self._top, nodes[chosen[layout.anchor[nodes]]], revised, self._rim(case))

    def _fork_to_branch_on(self, case: _Case, x: Floats) -> int | None:
        """The one that would lose most by revising. Where that costs nothing, the case is settled."""
        floors, left = self._floors, self._left
        forks = [fork for fork in case.waiting if self._layout.forks_below[fork] >= left]
        losses = [floors.estimate(fork, left - 1, x) - floors.estimate(fork, left, x) for fork in forks]
        return forks[int(np.argmax(losses))] if max(losses, default=0) > 1e-9 * case.loss else None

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
        self.is_done = False

    def one_pass(self, work: float) -> Flags:
        """From the leaves to the root. Returns where the most promising case revises first."""
        floors, least, layout = self._floors, self._floors.least, self._layout
        each = work / (len(self._levels) + _ROOT_SHARE)
        for level, left in itertools.product(self._levels, range(1, floors.budget + 1)):
            forks = level[(layout.forks_below[level] > left) & (least[left - 1, level] > 0)]
            forks = forks[~self._exact[left, forks]]
            weight = np.minimum(least[0, forks], 1e300)
            for fork, share in zip(forks.tolist(), weight / max(weight.sum(), 1e-300), strict=True):
                branching = self._branched(fork, left, share * each / left)
                below = layout.forks_after(fork)
                self._exact[left, fork] = branching.is_done and left == 1
                found = max(branching.loss, least[left, below].sum())
                least[: left + 1, fork] = np.maximum(least[: left + 1, fork], found)
        branching = self._branched(0, floors.budget, _ROOT_SHARE * each)
        self.is_done = branching.is_done and floors.budget == 1
        marks = np.zeros(layout.n_nodes, dtype=bool)
        marks[branching.first_revisions] = True
        return marks

    def _branched(self, top: int, left: int, work: float) -> _Branching:
        floors = self._floors
        branching, end = _Branching(floors, top, left), floors.lp.work + work
        while not branching.is_done and floors.lp.work < end:
            branching.step()
            if top == 0:
                self._report(floors.base + branching.loss)
        return branching
