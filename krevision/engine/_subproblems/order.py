"""The tree with its nodes numbered depth first, as the core numbers them, so that a subtree is a range."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.tree._topology import Topology


class DepthFirst:
    """A fork is a node with siblings. Its chain is itself and the only children that follow it."""

    def __init__(self, tree: Topology) -> None:
        self.tree, self.n_nodes, order = tree, len(tree), tree.order
        _, self.anchor, self.stage, self.height, self.forks_above, self.forks_below = tree.core.arrays()
        self.nodes = np.arange(len(tree), dtype=np.int32)
        self.parent = np.where(self.nodes > 0, tree.position[tree.parent[order]], 0)  # the root is its own
        self.end = self.nodes + tree.core.gather(np.ones(len(tree)), False).astype(np.int32)
        self.chain_end = self.nodes + np.bincount(self.anchor, minlength=len(tree))
        self.is_fork: Flags = tree.forks[order]
        self.probability = tree.probability[order]

    def subtree(self, top: int) -> Ints:
        return self.nodes[top : self.end[top]]

    def path(self, node: int) -> Ints:
        return self.nodes[: node + 1][self.end[: node + 1] > node]


def by_level(nodes: Ints, depth: Ints | Floats) -> list[Ints]:
    """The nodes from the top down, given the depth of each in the tree."""
    order = np.argsort(depth[nodes], kind="stable")
    return np.split(nodes[order], np.flatnonzero(np.diff(depth[nodes][order])) + 1) if len(nodes) else []
