"""The rules that act on the revisions themselves: where, at what price, and after which plan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.caching import cached_property
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Terms:
    tree: Topology
    allowed: Flags  # the nodes that may revise; the root matters only with a given plan
    given: Floats | None  # for the group's columns, by stage and component; NaN leaves the root free
    price: float
    needs_news: bool = True

    @cached_property
    def sites(self) -> Flags:
        """The allowed nodes that are worth it. One that knows no more than the last above it is not."""
        tree, is_root = self.tree, self.tree.parent < 0
        last = tree.nearest_marked(self.allowed)[tree.parent]
        has_news = (tree.forks_above > tree.forks_above[last]) | (not self.needs_news)
        if self.given is None:
            return np.asarray(self.allowed & has_news & ~is_root)
        return np.asarray(self.allowed & (has_news | is_root | ~self.allowed[last]))

    @cached_property
    def most_revisions(self) -> int:
        return int(self.tree.path_sum(self.sites).max())

    def for_core(self, slots: Flags) -> tuple[Flags, Floats, Floats]:
        """See csrc/core/terms.h. `slots` picks the entries, by stage and component."""
        tree = self.tree
        given = np.full(slots.shape, np.nan) if self.given is None else self.given
        return self.sites[tree.order], self.price * tree.probability[tree.order], given[slots]
