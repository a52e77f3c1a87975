"""Uncapacitated lot-sizing, in which the setups are planned and the quantities are free to adapt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from krevision import _core
from krevision._support.arguments import Floats, as_count
from krevision._support.caching import cached_property
from krevision.errors import ModelError
from krevision.model import Model
from krevision.model._data import matched_data
from krevision.model._model import draft_of
from krevision.problems._ties import revision_charge
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology


def lot_sizing(
    tree: ScenarioTree,
    demand: ArrayLike,
    setup_cost: ArrayLike,
    unit_cost: ArrayLike,
    holding_cost: ArrayLike,
) -> Model:
    """Meet the demand at every node, starting with no stock. Data are numbers or per-node arrays.

    The variables are "setup" (binary, strategic), "make" and "stock".
    """
    model, shape = Model(tree), topology_of(tree)
    need = _per_node(tree, demand, "demand")
    fixed = _per_node(tree, setup_cost, "setup_cost")
    unit = _per_node(tree, unit_cost, "unit_cost")
    holding = _per_node(tree, holding_cost, "holding_cost")
    if need.min() < 0:
        raise ModelError(
            f"demand is {need.min():g} at {shape.describe(int(need.argmin()))}. It cannot be negative."
        )
    cumulative = tree.path_sum(need)
    most_ahead = shape.subtree_max(cumulative) - cumulative + need

    setup = model.add_variables("setup", kind="binary", strategic=True)
    make = model.add_variables("make")
    stock = model.add_variables("stock")
    model.add_constraints(stock == stock.parent() + make - need)
    model.add_constraints(make <= most_ahead * setup)
    model.minimize(fixed * setup + unit * make + holding * stock)
    # Making more than any scenario needs could pay otherwise, and the levels would not cover that.
    if unit.min() >= 0 and holding.min() >= 0:
        chance = tree.probability
        making = chance * unit + shape.subtree_sum(chance * holding)
        draft_of(model).dynamic_program = _LotSizingProgram(
            shape, cumulative, chance * fixed, making, revision_charge(shape, fixed)
        )
    return model


def random_lot_sizing(tree: ScenarioTree, seed: int = 0) -> Model:
    """The paper's synthetic instance, drawn independently at each node."""
    random = np.random.default_rng(as_count(seed, "seed"))
    return lot_sizing(
        tree,
        demand=100 * random.integers(1, 11, len(tree)),
        setup_cost=1000 * random.integers(1, 21, len(tree)),
        unit_cost=40 * random.integers(1, 6, len(tree)),
        holding_cost=random.integers(1, 21, len(tree)),
    )


def _per_node(tree: ScenarioTree, data: ArrayLike, name: str) -> Floats:
    values = matched_data(data, topology_of(tree), None, name)
    if values.ndim != 1:
        raise ModelError(f"{name} has shape {values.shape}. Give a number, or one per node: ({len(tree)},).")
    return np.broadcast_to(values, len(tree))


@dataclass(frozen=True, eq=False)
class _LotSizingProgram:
    tree: Topology
    cumulative_demand: Floats
    setup_cost: Floats
    making_cost: Floats  # of one unit, held for ever after
    charge: Floats

    def size(self, revisions: int) -> tuple[float, float]:
        tree, (levels, needed) = self.tree, self._levels
        lowest = np.where(tree.parent >= 0, needed[tree.parent], 0)
        layer = float((tree.subtree_max(needed.astype(np.float64)) - lowest + 1).sum())
        if revisions >= tree.most_forks:
            return 8 * layer, 10 * layer
        if tree.n_stages > 990:
            return np.inf, np.inf
        plans = 2.0**tree.height
        memory = 8 * (plans.sum() + 3 * 2.0**tree.n_stages) + (8 + 12 * revisions) * layer
        # A visit costs about as much as 20 table entries.
        return memory, (revisions + 1) * ((2 * plans + 20) * (len(levels) - lowest)).sum()

    def solve(self, revisions: int, stop: _core.Stop) -> Floats:
        tree, order, (levels, needed) = self.tree, self.tree.order, self._levels
        setup, level = _core.lot_sizing_dp(
            tree.core,
            levels,
            needed[order],
            self.setup_cost[order],
            self.making_cost[order],
            self.charge[order],
            revisions,
            stop,
        )
        made = levels[level[tree.position]]
        make = made - np.where(tree.parent >= 0, made[tree.parent], 0)
        return np.concatenate([setup[tree.position], make, made - self.cumulative_demand])

    @cached_property
    def _levels(self) -> tuple[Floats, NDArray[np.int32]]:
        levels, which = np.unique(np.append(self.cumulative_demand, 0.0), return_inverse=True)
        return levels, which[:-1].astype(np.int32)
