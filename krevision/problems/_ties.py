"""Letting a dynamic program prefer the policy that is revised less, among those that cost the same."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Floats
from krevision.tree._topology import Topology

_SHARE = 1e-10


def revision_charge(tree: Topology, costs: Floats) -> Floats:
    """By node: above the rounding errors of sums of these costs, and far below the smallest of them."""
    sizes = abs(costs[costs != 0])
    return np.asarray(_SHARE * (sizes.min() if sizes.size else 0.0) * tree.probability)
