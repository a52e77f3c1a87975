"""Raising the bounds of the subtrees from the leaves up, by branching on keep or revise."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from krevision._support.arguments import Flags, Floats
from krevision._support.best_first import BestFirst, Open
from krevision.engine import _parameters as tuned
from krevision.engine._bounds.subtrees.reduced_costs import Boundary, ReducedCosts
from krevision.engine._search import Search
from krevision.solvers._lps import thread_lp

# What a case says of the first plan at a fork. It says nothing below one that revises or is undecided.
_KEPT, _REVISED, _UNDECIDED = 1, 2, 3


class _Case(NamedTuple):
    fate: NDArray[np.int8]  # by node
    is_final: bool = False  # neither branching nor cuts can raise its bound


class _Branching:
    """Best first, for one fork with a fresh plan and `left` revisions. Several threads may step."""

    def __init__(self, search: Search, costs: ReducedCosts, top: int, left: int) -> None:
        self._search, self._costs, self._layout, self._top, self._left = (
            search,
            costs,
            costs.layout,
            top,
            left,
        )
        self.cases = BestFirst([(0.0, self._keeping(top, np.zeros(self._layout.n_nodes, dtype=np.int8)))])
        self._work_on_cuts = self.work = 0.0

    def has_ended(self, work: float) -> bool:
        return self.work >= work or self.cases.leader.node.is_final

    def step(self) -> bool:
        lp = thread_lp(self._search.helper)
        before = lp.work
        self.cases.explore(self._children)
        self.work += lp.work - before + 1
        return lp.work > before

    def _keeping(self, fork: int, fate: NDArray[np.int8]) -> _Case:
        fate = fate.copy()
        fate[fork], fate[self._layout.forks_after(fork)] = _KEPT, _UNDECIDED
        return _Case(fate)

    def _children(self, parent: Open[_Case]) -> Iterator[tuple[float, _Case]]:
        """The case itself if it is final, or if new cuts call for its LP again."""
        (fate, is_final), fork = parent.node, None
        if not is_final:
            value, x = self._solved(fate)
            parent.bound, is_final = max(parent.bound, value), x is None
            if x is not None:
                fork, is_final = self._fork_or_cuts(parent, value, x)
        if fork is None:
            yield parent.bound, _Case(fate, is_final)
            return
        revising = fate.copy()
        revising[fork] = _REVISED
        yield parent.bound, _Case(revising)
        yield parent.bound, self._keeping(fork, fate)

    def _fork_or_cuts(self, case: Open[_Case], value: float, x: Floats) -> tuple[int | None, bool]:
        """The fork to branch on, and whether the case is final. The leader may get cuts first."""
        fork, lp = self._fork_to_branch_on(case, x), thread_lp(self._search.helper)
        may_cut = fork is None or self._work_on_cuts <= tuned.SHARE_OF_WORK_ON_CUTS * self.work
        if case.bound > self.cases.waiting_bound or not may_cut:
            return fork, False
        before, is_settled, (forks, left) = lp.work, fork is None, self._boundary(case.node.fate)
        exhausted = forks if is_settled and self._left == 1 else forks[left == 0]
        kinds = (forks[left > 0], False), (exhausted, True)
        gain = sum(self._costs.add_cut(fork, kind, x) for each, kind in kinds for fork in each.tolist())
        self._work_on_cuts += lp.work - before
        fork = (
            None
            if gain > tuned.GAIN_OF_CUTS_TO_SOLVE_AGAIN * abs(value)
            else self._fork_to_branch_on(case, x)
        )
        return fork, is_settled and not gain and fork is None

    def _boundary(self, fate: NDArray[np.int8]) -> Boundary:
        forks = np.flatnonzero((fate >= _REVISED) & (self._layout.forks_below > 0))
        return Boundary(forks, self._left - (fate[forks] == _REVISED))

    def _solved(self, fate: NDArray[np.int8]) -> tuple[float, Floats | None]:
        """A fork with none below it is as cheap to write out as to bound, and always revises."""
        layout, nodes = self._layout, self._layout.subtree(self._top)
        last = (fate == _UNDECIDED) & (layout.forks_below == 0)
        kept = nodes[(last | (fate == _KEPT))[layout.anchor[nodes]]]
        return self._costs.truncated_lp(self._top, self._left, kept, last, self._boundary(fate))

    def _fork_to_branch_on(self, case: Open[_Case], x: Floats) -> int | None:
        """A likely one that would lose much by revising. If none would lose, the case is settled."""
        costs, left = self._costs, self._left
        forks = np.flatnonzero((case.node.fate == _UNDECIDED) & (self._layout.forks_below >= left))
        losses = costs.estimate(forks, left - 1, x) - costs.estimate(forks, left, x)
        score = losses * (self._layout.probability[forks] + 1e-12)
        return int(forks[score.argmax()]) if losses.max(initial=0) > 1e-9 * case.bound else None


class Passes:
    """Each goes from the leaves to the root, whose branching bounds the whole problem."""

    def __init__(self, search: Search, costs: ReducedCosts) -> None:
        self._search, self._costs, layout = search, costs, costs.layout
        inner = np.flatnonzero(layout.is_fork & (layout.forks_below > 0))
        self._levels = layout.levels(inner)[::-1]
        self._is_exact = np.zeros(costs.least.shape, dtype=bool)
        search.pool.map(costs.bound_with_no_revision, inner.tolist())
        self._root, self._height = _Branching(search, costs, 0, costs.budget), 0.0
        self.is_done = False

    def one_pass(self, work: float) -> Flags:
        """Returns where the most promising case revises first."""
        search, costs, least = self._search, self._costs, self._costs.least
        each = work / (len(self._levels) + tuned.ROOT_SHARE_OF_A_PASS)
        for level, left in itertools.product(self._levels, range(1, costs.budget + 1)):
            forks = level[(costs.layout.forks_below[level] > left) & (least[left - 1, level] > 0)]
            forks = forks[~self._is_exact[left, forks]]
            weight = np.minimum(least[0, forks], 1e300)
            shares = weight / max(weight.sum(), 1e-300) * each / left
            work -= sum(
                search.pool.map(partial(self._raise, left), list(zip(forks.tolist(), shares, strict=True)))
            )
        height = float(least[1:][np.isfinite(least[1:])].sum())
        if height > tuned.STALE_ROOT * self._height or self._root.cases.leader.node.is_final:
            self._root, self._height = _Branching(search, costs, 0, costs.budget), height
        root, end = self._root, self._root.work + max(tuned.ROOT_SHARE_OF_A_PASS * each, work)

        def has_ended() -> bool:
            search.raise_bound(costs.constant + root.cases.bound)
            return root.has_ended(end)

        search.pool.share(root.step, has_ended)
        fate, is_final = root.cases.leader.node
        self.is_done = is_final and costs.budget == 1
        return np.asarray(fate >= _REVISED)

    def _raise(self, left: int, task: tuple[int, float]) -> float:
        """The bound of one fork, within so much work. Returns the work that it took."""
        (fork, work), least = task, self._costs.least
        branching = _Branching(self._search, self._costs, fork, left)
        while not branching.has_ended(work):
            branching.step()
        self._is_exact[left, fork] = branching.cases.leader.node.is_final and left == 1
        found = max(branching.cases.bound, least[left, self._costs.layout.forks_after(fork)].sum())
        least[: left + 1, fork] = np.maximum(least[: left + 1, fork], found)
        return branching.work
