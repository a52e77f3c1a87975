"""Noticing a tree that was made by laying histories side by side."""

from __future__ import annotations

import numpy as np

from krevision._support.warning import warn
from krevision.tree._topology import Topology


def warn_if_fan(topology: Topology, fewest: int = 8) -> None:
    """Warn if most scenarios are told apart at once and then go on, with nothing more to learn.

    A first fork with under `fewest` branches is taken to be meant.
    """
    if not topology.forks.any():
        return
    first = int(topology.stage[topology.forks].min())
    branches = topology.stage == first
    if branches.sum() < fewest:
        return
    leaves = topology.leaves
    known = topology.stage[topology.anchor[leaves]]
    left = topology.stage[leaves] - known
    early = (known == first) & (left > 0)
    # Rounded histories meet by chance for one more stage, which leaves branches of uneven size.
    if np.ptp(topology.subtree_sum(1.0 * (topology.height == 0))[branches]) > 0:
        early |= (known == first + 1) & (left > 1)
    if 2 * early.sum() > len(leaves):
        warn(
            f"the tree is a fan: {early.sum():,} of its {len(leaves):,} scenarios never branch after stage "
            f"{known[early].max()} of {topology.n_stages - 1}. A model then knows the whole future, so costs "
            "come out too low and one revision looks like enough. If these are histories, fit a tree to them "
            "with kr.fit_tree."
        )
