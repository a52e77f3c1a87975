"""The nodes at which each limit may revise, at what price, and revision indicators that keep to that."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints
from krevision.program._groups import Limit
from krevision.tree._topology import Topology


class EligibleNodes:
    """Arrays are by limit and node. Without revision rules, the eligible nodes are the forks."""

    def __init__(self, tree: Topology, limits: Sequence[Limit]) -> None:
        self._core, shape = tree.core, (len(limits), len(tree))
        self.mask: Flags = np.array([eligible_nodes(limit)[tree.order] for limit in limits], bool).reshape(
            shape
        )
        self.is_priced: Flags = np.array([limit.group.price > 0 for limit in limits], bool)
        self.charge: Floats = np.outer([limit.group.price for limit in limits], tree.probability[tree.order])
        self.nearest: Ints = self.publisher(self.mask)
        above = np.array([self._core.accumulate(each.astype(float), False) for each in self.mask]).reshape(
            shape
        )
        most = np.array([self._core.gather(each, True) for each in above]).reshape(shape)
        self.below: Ints = (most - above).astype(np.int32)  # the most on a path
        self.budgets = [min(limit.revisions, int(each[0])) for limit, each in zip(limits, most, strict=True)]
        # A revision that has a price is never made just because it is left over.
        self._spare = np.where(self.is_priced[:, None], np.int32(tree.n_stages), self.below)
        # Nodes of one depth have disjoint subtrees.
        self.depth: Floats = self._core.accumulate(
            (self.mask.any(axis=0) | tree.forks[tree.order]).astype(float), False
        )

    def settled(self, indicators: Flags, top: int = 0, shifted: Sequence[int] = ()) -> Flags:
        """Indicators within the budgets that waste none. `shifted` limits first move a revision at `top`."""
        settled = indicators.copy()
        for i, budget in enumerate(self.budgets):
            shifts = i in shifted and bool(self.mask[i, top])
            settled[i] = _core.settle_indicators(
                self._core, self.mask[i], self._spare[i], indicators[i], budget, top, shifts
            )
        return settled

    def publisher(self, indicators: Flags) -> Ints:
        """For each node, the one that published the plan in force: the nearest to revise, else the root."""
        return np.array([self._core.nearest_marked(each) for each in indicators], np.int32).reshape(
            indicators.shape
        )


def eligible_nodes(limit: Limit) -> Flags:
    """A notice leaves the last stages nothing to revise."""
    group = limit.group
    if group.promises is None:
        return group.sites
    last = int(np.flatnonzero(group.slots.any(axis=1)).max(initial=-1))
    return group.sites & (group.tree.stage <= last)
