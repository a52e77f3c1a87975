"""The paper's artificial stages: a node with d decisions becomes a chain of d nodes with one each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Ints
from krevision.tree._topology import Topology


@dataclass(frozen=True)
class Chains:
    """`node` and `slot` give each chain node's origin, in the order of `tree`'s core."""

    tree: Topology
    node: Ints
    slot: Ints  # among the decisions of its stage; 0 also at a stage that has none


def chains(tree: Topology, decisions_per_stage: Ints) -> Chains:
    if decisions_per_stage.max() <= 1:
        return Chains(tree, tree.order, np.zeros(len(tree), dtype=np.int32))
    lengths = np.maximum(decisions_per_stage, 1)[tree.stage]
    ends = np.cumsum(lengths)
    node = np.repeat(np.arange(len(tree)), lengths)
    parents = np.arange(-1, len(node) - 1)
    parents[ends - lengths] = np.where(tree.parent >= 0, ends[tree.parent] - 1, -1)
    longer = Topology(parents)
    slot = np.arange(len(node)) - (ends - lengths)[node]
    return Chains(longer, node[longer.order], slot[longer.order])
