"""What is settled about where the one revision happens. Nodes are in the core's depth-first order."""

from __future__ import annotations

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._subproblems.order import DepthFirst, by_level
from krevision.program._groups import Group

# For each node: the published plan is still in force, has been revised by then, or either.
State: TypeAlias = NDArray[np.int8]
KEPT, OPEN, REVISED = 0, 1, 2


class Forks(DepthFirst):
    """The tree, and its decisions as entries sorted by node, so that a subtree's entries are a range."""

    def __init__(self, group: Group) -> None:
        super().__init__(group.tree)
        order, count, stage = group.tree.order, self.n_nodes, self.stage
        self._levels = by_level(np.flatnonzero(self.is_fork), self.forks_above)[::-1]
        self.node, component = np.nonzero(group.slots[stage])
        self.column = group.columns[order][self.node, component]
        self._slot = (np.cumsum(group.slots).reshape(group.slots.shape) - 1)[stage[self.node], component]
        self._n_slots = int(group.slots.sum())
        self.first_entry = np.searchsorted(self.node, np.arange(count + 1))
        # A branch of probability 0 counts against the budget too.
        self._weight = np.maximum(self.probability[self.node], 1e-9)
        self._tolerance = group.tolerance

    def initial(self) -> State:
        """With no fork ahead, revising costs nothing."""
        return np.select([self.anchor == 0, self.forks_below == 0], [KEPT, REVISED], OPEN).astype(np.int8)

    def frontier(self, state: State, top: int = 0) -> Ints:
        """The open forks under `top` that the published plan is known to reach."""
        span = slice(top, self.end[top])
        return top + np.flatnonzero((state[span] == OPEN) & (state[self.parent[span]] == KEPT))

    def settled(self, state: State, fork: int, side: int) -> State:
        """The state with a frontier fork KEPT or REVISED."""
        state = state.copy()
        state[fork : (self.chain_end if side == KEPT else self.end)[fork]] = side
        return state

    def revising_at(self, indicators: Flags) -> State:
        return np.where(self.tree.core.nearest_marked(indicators) == 0, KEPT, REVISED).astype(np.int8)

    def may_revise(self, state: State) -> Flags:
        return np.asarray(self.is_fork & (state != KEPT) & (state[self.parent] != REVISED))

    def classes(self, state: State, entries: Ints | slice) -> Ints:
        """Entries with the same number must be equal."""
        planner = self.tree.core.nearest_marked(self.may_revise(state))
        return planner[self.node[entries]].astype(np.int64) * self._n_slots + self._slot[entries]

    def agrees(self, state: State, decisions: Floats) -> bool:
        """Whether the decisions are equal wherever the state says so."""
        _, first, which = np.unique(self.classes(state, slice(None)), return_index=True, return_inverse=True)
        return bool(abs(decisions - decisions[first][which]).max(initial=0) <= self._tolerance)

    def published(self, state: State, decisions: Floats) -> Floats:
        """The root's plan by slot, or NaN where no node is known to keep to it."""
        plan, kept = np.full(self._n_slots, np.nan), state[self.node] == KEPT
        plan[self._slot[kept]] = decisions[kept]
        return plan

    def breaks(self, plan: Floats, fork: int, decisions: Floats) -> bool:
        """Whether the decisions up to the next fork depart from the plan."""
        entries = slice(self.first_entry[fork], self.first_entry[self.chain_end[fork]])
        return bool((abs(decisions[entries] - plan[self._slot[entries]]) > self._tolerance).any())

    def spread(self, fork: int, decisions: Floats) -> float:
        """How far the subtree is from following one plan; exactly 0 if it does."""
        entries = slice(self.first_entry[fork], self.first_entry[self.end[fork]])
        slot, weight, values = self._slot[entries], self._weight[entries], decisions[entries]
        off = abs(values - self._mean(slot, weight, values)[slot])
        return float((weight * off**2).sum()) if off.max(initial=0) > self._tolerance / 2 else 0.0

    def nearest(self, state: State, decisions: Floats, reluctance: float) -> State:
        """A complete state that needs little change to the decisions, found in the manner of k-means.

        `reluctance` weighs the changes that revising forces against those that keeping the plan does.
        """
        count, node, slot = len(state), self.node, self._slot
        spread = np.zeros(count)
        for fork in np.flatnonzero(self.is_fork & (state == OPEN)).tolist():
            spread[fork] = reluctance * self.spread(fork, decisions)
        guess = state
        for _ in range(4):
            pull = np.where(state[node] == KEPT, 1e6, (guess[node] != REVISED) + 1e-9) * self._weight
            off = decisions - self._mean(slot, pull, decisions)[slot]
            keeping = np.bincount(self.anchor[node], self._weight * off**2, count)
            revise = np.zeros(count, dtype=bool)
            for level in self._levels:
                revise[level] = (state[level] != KEPT) & (spread[level] <= keeping[level])
                np.add.at(keeping, self.anchor[self.parent[level]], np.minimum(spread[level], keeping[level]))
            guess = self.revising_at(revise)
        return guess

    def _mean(self, slot: Ints, weight: Floats, values: Floats) -> Floats:
        total = np.bincount(slot, weight, self._n_slots)
        return np.asarray(np.bincount(slot, weight * values, self._n_slots) / np.where(total > 0, total, 1))
