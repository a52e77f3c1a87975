"""The plans that carry out given decisions. A `Policy` is their public face."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints, frozen
from krevision.policy._decisions import comparable
from krevision.tree._topology import Topology


class _Published(NamedTuple):
    """In the core's order, the plan in force at v has the decisions of the nodes `source[start[v]:]`."""

    revised: Flags
    start: Ints
    source: Ints


@dataclass(frozen=True, eq=False)
class Plans:
    tree: Topology
    x: Floats
    names: tuple[str, ...]
    tolerance: float
    present: Flags | None = None  # by stage, the components that exist
    allowed: Flags | None = None  # the only nodes that may revise

    @property
    def revised(self) -> Flags:
        return self._published.revised

    @cached_property
    def max_revisions(self) -> int:
        return int(self.tree.path_sum(self.revised).max())

    @cached_property
    def expected_revisions(self) -> float:
        return float(self.tree.probability[self.revised].sum())

    @cached_property
    def classes(self) -> Floats:
        """By node and component, numbers that are equal within a stage where decisions count as equal."""
        tree = self.tree
        return comparable(tree, self.x, self.tolerance).reshape(len(tree), len(self.names))[tree.position]

    def sources(self, node: int) -> Ints:
        """For each stage of the plan in force, a node whose decision it is."""
        tree, (_, start, source) = self.tree, self._published
        first = start[tree.position[node]]
        return tree.order[source[first : first + tree.height[node] + 1]]

    def decisions(self, nodes: Ints) -> Floats:
        """These nodes' decisions by component, with NaN where a component does not exist."""
        values = self.x[nodes].reshape(len(nodes), len(self.names))
        if self.present is None:
            return values
        return np.where(self.present[self.tree.stage[nodes]], values, np.nan)

    def in_force(self, node: int) -> Floats:
        return self.decisions(self.sources(node))

    def changes(self, node: int) -> Flags:
        """The entries of `in_force` that differ from the plan in force before this node."""
        now = self.sources(node)
        before = self.sources(int(self.tree.parent[node]))[1:] if self.revised[node] else now
        return np.asarray(self.classes[now] != self.classes[before[: len(now)]])

    @cached_property
    def _published(self) -> _Published:
        tree = self.tree
        revised, start, source = _core.extract_plans(
            tree.core,
            comparable(tree, self.x, self.tolerance),
            tree.probability[tree.order],
            None if self.allowed is None else self.allowed[tree.order],
        )
        return _Published(frozen(revised[tree.position]), start, source)
