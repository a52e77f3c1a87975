"""The hypercube problem: binary decisions with a reward each, and no constraint but the revision limit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from krevision import _core
from krevision._support.arguments import Flags, Floats, as_count
from krevision._support.caching import cached_property
from krevision.model import Model
from krevision.model._cubes import require_fits
from krevision.model._model import draft_of
from krevision.policy._decisions import as_decisions
from krevision.problems._ties import revision_charge
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


def hypercube(tree: ScenarioTree, rewards: ArrayLike, weighted: bool = True) -> Model:
    """Maximise the rewards of the binary strategic variable "x".

    `rewards` has shape (nodes,) or (nodes, d). With `weighted`, each counts with its node's probability.
    """
    shape = topology_of(tree)
    require_fits(rewards, shape.axis, "rewards")
    values = as_decisions(shape, rewards, "rewards")
    model = Model(tree)
    x = model.add_variables(
        "x", kind="binary", strategic=True, size=values.shape[1] if values.ndim == 2 else None
    )
    model.maximize(values * x, weighted=weighted)
    weights = tree.probability[:, None] if weighted else 1.0
    draft_of(model).dynamic_program = _HypercubeProgram(
        shape, -weights * values.reshape(len(tree), -1), revision_charge(shape, values)
    )
    return model


def random_hypercube(tree: ScenarioTree, seed: int = 0) -> Model:
    """The paper's synthetic instance: rewards are whole numbers drawn evenly from -10 to 10."""
    return hypercube(tree, np.random.default_rng(as_count(seed, "seed")).integers(-10, 11, len(tree)))


@dataclass(frozen=True, eq=False)
class _HypercubeProgram:
    tree: Topology
    cost: Floats  # (nodes, components)
    charge: Floats

    def size(self, revisions: int) -> tuple[float, float]:
        tree, slots = self.tree, self._slots
        if not 0 < revisions < tree.most_forks:
            return 0, self.cost.size
        if slots[-1] > 990:
            return np.inf, np.inf
        plans = 2.0 ** (slots[tree.stage + tree.height + 1] - slots[tree.stage])
        tables = 8 * (2.0 ** slots[-1] + (2.0 ** (slots[-1] - slots)).sum())
        return tables + len(tree) * (12 * revisions + 32), revisions * plans.sum()

    def solve(self, revisions: int, stop: _core.Stop) -> Floats:
        tree = self.tree
        if revisions >= tree.most_forks:
            return (self.cost < 0).astype(np.float64).ravel()
        stage = tree.stage[tree.order]
        x = (self._by_stage(self.cost) < 0)[stage].astype(np.float64)
        if revisions > 0:
            planned = self._contested[stage]
            x[planned] = _core.hypercube_dp(
                tree.core,
                self._slots,
                self.cost[tree.order][planned],
                self.charge[tree.order],
                revisions,
                stop,
            )
        return x[tree.position].ravel()

    @cached_property
    def _contested(self) -> Flags:
        """A decision needs a bit of the plan only where the nodes of its stage disagree about it."""
        return (self._by_stage(self.cost < 0) > 0) & (self._by_stage(self.cost > 0) > 0)

    @cached_property
    def _slots(self) -> NDArray[np.int32]:
        return np.concatenate([[0], np.cumsum(self._contested.sum(axis=1))]).astype(np.int32)

    def _by_stage(self, values: Floats | Flags) -> Floats:
        width = values.shape[1]
        slot = self.tree.stage[:, None] * width + np.arange(width)
        return np.bincount(slot.ravel(), values.ravel()).astype(np.float64).reshape(-1, width)
