"""The scenarios of an extensive form from mpi-sppy, and the tree that they make."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, ModelError
from krevision.pyomo._decisions import as_variables
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of


def has_scenarios(model: Any) -> bool:
    return hasattr(model, "_ef_scenario_names")


class Scenarios:
    """The tree has their nodes by name, and then a leaf for each, labelled with the scenario's name."""

    def __init__(self, model: Any) -> None:
        # With one scenario, create_EF returns that scenario's own model.
        names = model._ef_scenario_names
        alone = len(names) == 1 and model.component(names[0]) is None
        self.models = [model if alone else getattr(model, name) for name in names]
        self._nodes = [each._mpisppy_node_list for each in self.models]
        weights = np.array([1.0 if alone else each._mpisppy_probability for each in self.models])
        self.tree = ScenarioTree.from_scenarios(
            [[*(node.name for node in nodes), name] for name, nodes in zip(names, self._nodes, strict=True)],
            weights / weights.sum(),
        )
        shape = topology_of(self.tree)
        self.leaves = np.array([shape.index(name) for name in names])
        self.counts = shape.subtree_sum(1.0 * (shape.height == 0))  # of the scenarios through each node
        self._paths: list[list[int]] = [shape.path(leaf).tolist() for leaf in self.leaves.tolist()]

    def strategic(self, variables: Callable[[Any, int], Any]) -> list[list[Any]]:
        """By node, those of the first scenario through it."""
        if not callable(variables):
            raise ArgumentTypeError(
                f"variables must be a function of (scenario, stage), not {brief(variables)}."
            )
        by_node: dict[int, list[Any]] = {}
        for scenario, path, nodes in zip(self.models, self._paths, self._nodes, strict=True):
            for stage, node in enumerate(path):
                if node not in by_node:
                    by_node[node] = as_variables(variables(scenario, stage), topology_of(self.tree), node)
                    if self.counts[node] > 1:
                        _require_shared(by_node[node], nodes[stage], stage)
        return [by_node[node] for node in range(len(self.tree))]

    def declared_nodes(self) -> dict[int, int]:
        """By the `id` of a nonanticipative variable, the first node that lists it."""
        found: dict[int, int] = {}
        for path, nodes in zip(self._paths, self._nodes, strict=True):
            for number, node in zip(path, nodes, strict=False):
                for variable in _shared_at(node):
                    found.setdefault(id(variable), number)
        return found


def _shared_at(node: Any) -> list[Any]:
    return [*node.nonant_vardata_list, *node.nonant_ef_suppl_vardata_list]


def _require_shared(variables: list[Any], node: Any, stage: int) -> None:
    """The limit holds one scenario's copy of a variable, so the other copies must be tied to it."""
    shared = {id(each) for each in _shared_at(node)}
    for variable in variables:
        if id(variable) not in shared:
            raise ModelError(
                f"{variable.name} is given for stage {stage} (counted from 0), but it is not nonanticipative "
                f"at node {node.name!r}. Check the stage, or add it to that node's nonant_list or "
                "nonant_ef_suppl_list."
            )
