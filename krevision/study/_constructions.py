"""Small models that show how far apart two optima can be."""

from __future__ import annotations

import itertools
from collections.abc import Iterable

import numpy as np

from krevision import problems
from krevision._support.arguments import Floats, as_count, as_instance
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, ModelError
from krevision.model import Model
from krevision.tree import ScenarioTree
from krevision.tree._shapes import require_size


def tall_tree(stages: int) -> Model:
    """A hypercube with optimum 2^(stages - 1) - 1 at K = 1, and an ST bound of order `stages` times that.

    The tree is binary, and siblings have the unweighted rewards +-2^(stages - 1 - stage).
    """
    tree = ScenarioTree.binary(stages)
    sign = np.where(np.arange(len(tree)) % 2, 1.0, -1.0) * (tree.stage > 0)
    return problems.hypercube(tree, sign * 2.0 ** (tree.n_stages - 1 - tree.stage), weighted=False)


def large_loss(scale: int) -> Model:
    """Lot-sizing that costs 1 with no limit, and in proportion to `scale` with one revision.

    Twice, a scenario learns one stage ahead whether a large order with a free setup or a small order with a
    dear one is coming. Unlike in the paper, stock costs 1 at every such node, so that the optimum is not 0.
    """
    size = as_count(scale, "scale", least=1)
    tree = ScenarioTree.from_scenarios(
        ["root", f"{first} due", first, f"{second} due", second]
        for first, second in itertools.product(("small", "large"), repeat=2)
    )
    label = np.array(tree.labels)
    small, large = label == "small", label == "large"
    return problems.lot_sizing(tree, small + size * large, size * small, 0, tree.stage % 2)


def large_value(scale: int) -> Model:
    """Lot-sizing where one revision costs a constant, and one adaptive stage in proportion to `scale`.

    Demand jumps from 1 to `scale` at an unknown stage, and setups become cheap at the same time.
    """
    size = as_count(scale, "scale", least=3)
    tree = ScenarioTree.from_scenarios(["root", *["low"] * t, *["high"] * (3 - t)] for t in range(4))
    label = np.array(tree.labels)
    low, high = label == "low", label == "high"
    return problems.lot_sizing(tree, low + size * high, size * low + 2 * high, 0, 1)


def max_dicut(arcs: Iterable[tuple[int, int]]) -> Model:
    """A hypercube whose optimum at K = 1 is the number of arcs plus their largest directed cut."""
    try:
        pairs = [(tail, head) for tail, head in arcs]
    except (TypeError, ValueError):
        raise ArgumentTypeError(f"arcs must be pairs such as [(0, 1), (1, 2)], not {brief(arcs)}.") from None
    ends = np.array([[as_count(vertex, "a vertex in arcs") for vertex in pair] for pair in pairs])
    if not pairs or (ends[:, 0] == ends[:, 1]).any():
        raise ModelError(f"arcs={brief(pairs)} is empty or has a loop. Give arcs between different vertices.")
    ends = np.unique(ends, return_inverse=True)[1].reshape(-1, 2)
    tree = ScenarioTree.from_branching([len(ends), 2])
    rewards = np.zeros((len(tree), ends.max() + 1))
    rewards[1 + np.arange(len(ends))[:, None], ends] = 1, -1
    rewards[tree.leaves, 0] = np.resize([1, -1], 2 * len(ends))
    return problems.hypercube(tree, rewards, weighted=False)


def sign_patterns(length: int) -> Model:
    """A hypercube with one decision per node that refutes the paper's Conjecture 1 at K = 1.

    The root has a branch for each pattern of `length` rewards +-1, laid along a chain. Each chain ends in two
    leaves with rewards +1 and -1. At length 2 the LP bound of CP is 8 and the optimum 5, a ratio above 3/2.
    """
    length = as_count(length, "length", least=1)
    require_size((length + 2) * 2 ** min(length, 64), f"the tree for length={length}")
    tree = ScenarioTree.from_branching([2**length, *[1] * (length - 1), 2])
    bits = np.arange(2**length) >> np.arange(length)[:, None] & 1
    rewards = np.concatenate([[0], 2 * bits.ravel() - 1, np.tile([1, -1], 2**length)])
    return problems.hypercube(tree, rewards, weighted=False)


def search_conjecture(
    tree: ScenarioTree, revisions: int, *, trials: int = 200, seed: int = 0
) -> tuple[float, Floats]:
    """The largest ratio of CP's LP bound to the optimum that a local search finds, and its rewards.

    Rewards are unweighted. The paper's Conjecture 1 is that the ratio never exceeds (2K + 1) / (K + 1).
    """
    nodes, budget = len(as_instance(tree, "tree", ScenarioTree)), as_count(revisions, "revisions")
    random = np.random.default_rng(as_count(seed, "seed"))
    # Neighbours that want opposite decisions make the limit bind from the start.
    best, rewards = 1.0, np.resize([-1.0, 1.0], nodes)
    for _ in range(as_count(trials, "trials", least=1)):
        changed = rewards.copy()
        changed[random.integers(nodes, size=2)] = random.integers(-2, 3, 2)
        model = problems.hypercube(tree, changed, weighted=False)
        optimum = model.solve(budget).objective
        ratio = model.relaxation(budget, method="cp", solver="glpk") / optimum if optimum else 1.0
        # Sideways moves cross the wide plateaus of whole-number rewards.
        if ratio >= best - 1e-9:
            best, rewards = ratio, changed
    return best, rewards
