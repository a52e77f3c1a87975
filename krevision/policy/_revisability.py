"""How many revisions a policy needs, and the subtrees that prove it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from krevision import _core
from krevision._support.arguments import Floats, Ints, as_count
from krevision.errors import ModelError
from krevision.policy._decisions import TOLERANCE, as_decisions, revisions_needed
from krevision.tree import ScenarioTree
from krevision.tree._chains import chains
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology

TALLEST_SUBTREE = 30


@dataclass(frozen=True, eq=False)
class Subtree:
    """A violated inequality: the sum of x[u] - x[v] over `pairs` is `value`, but may be at most `limit`.

    Pair i has the pairs 2i + 1 and 2i + 2 below its two nodes, and the first pair joins at `root`. For vector
    decisions, `components` says which entry each pair compares. For a facet of CP, `value` includes the
    revisions at and above `root`.
    """

    pairs: Ints
    components: Ints
    root: int
    value: float
    limit: float

    @property
    def height(self) -> int:
        return len(self.pairs).bit_length()


def min_revisions(tree: ScenarioTree, x: ArrayLike, *, tolerance: float = TOLERANCE) -> int:
    """The smallest K for which `x`, of shape (nodes,) or (nodes, d), is K-revisable.

    Decisions that differ by at most `tolerance` count as equal.
    """
    shape = topology_of(tree)
    return revisions_needed(shape, as_decisions(shape, x), tolerance)


def separate(tree: ScenarioTree, x: ArrayLike, revisions: int) -> Subtree | None:
    """The most violated subtree inequality at `x` in [0, 1], or None if none is violated by over 1e-6."""
    budget, shape = as_count(revisions, "revisions"), topology_of(tree)
    return _most_violated(shape, _as_fractions(shape, x, "x"), None, budget, budget + 1)


def separate_facet(tree: ScenarioTree, x: ArrayLike, r: ArrayLike, revisions: int) -> Subtree | None:
    """The most violated facet inequality of CP at decisions `x` and revision indicators `r`, or None.

    For a subtree of height h <= K it reads: r at and above the subtree's root, plus the sum over its pairs,
    is at most K - h + 2^h - 1. The tree's own root never revises, so its `r` is ignored.
    """
    budget, shape = as_count(revisions, "revisions"), topology_of(tree)
    point, revise = _as_fractions(shape, x, "x"), _as_fractions(shape, r, "r")
    if revise.ndim != 1:
        raise ModelError(f"r has shape {revise.shape}. Give one number per node: ({len(tree)},).")
    revise[tree.root] = 0
    spent = tree.path_sum(revise)
    heights = range(1, min(budget, TALLEST_SUBTREE) + 1)
    found = filter(None, (_most_violated(shape, point, spent, budget, height) for height in heights))
    return max(found, key=lambda subtree: subtree.value - subtree.limit, default=None)


def _most_violated(
    tree: Topology, x: Floats, spent: Floats | None, budget: int, height: int
) -> Subtree | None:
    x = x.reshape(len(tree), -1)
    if height > TALLEST_SUBTREE or not x.size:
        return None
    chained = chains(tree, np.full(tree.n_stages, x.shape[1]))
    # Clipping changes no index here, and halves the time of the default check.
    point = x.take(chained.node, mode="clip") if x.shape[1] == 1 else x[chained.node, chained.slot]
    surcharge = None if spent is None else spent[chained.node]
    limit = float(budget - height + 2**height - 1)
    roots, flat = _core.separate(chained.tree.core, point, surcharge, height, limit + TOLERANCE, 1)
    if not roots.size:
        return None
    pairs, root = flat.reshape(-1, 2), int(chained.node[roots[0]])
    value = (point[pairs[:, 0]] - point[pairs[:, 1]]).sum() + (0 if spent is None else spent[root])
    return Subtree(chained.node[pairs], chained.slot[pairs[:, 0]], root, float(value), limit)


def _as_fractions(tree: Topology, x: ArrayLike, name: str) -> Floats:
    values = as_decisions(tree, x, name)
    if values.size and (values.min() < -TOLERANCE or values.max() > 1 + TOLERANCE):
        place = np.unravel_index(abs(values - 0.5).argmax(), values.shape)
        raise ModelError(
            f"{name} is {values[place]:g} at {tree.describe(int(place[0]))}, outside [0, 1]. Subtree "
            "inequalities are for binary decisions; min_revisions takes any numbers."
        )
    return values
