"""From what a user calls a scenario to its nodes."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable, Mapping, Set
from typing import Any, TypeAlias

import numpy as np

from krevision._support.arguments import Ints
from krevision._support.date_labels import plain_label, respelled
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, TreeError
from krevision.tree._topology import Topology

Scenario: TypeAlias = Hashable | Iterable[Hashable]


def nodes_of(tree: Topology, scenario: Any) -> Ints:
    """The path to a node, or the path with these labels, the root's first."""
    if isinstance(scenario, str | bytes) or not isinstance(scenario, Iterable):
        return tree.path(tree.node(scenario))
    if isinstance(scenario, tuple) and scenario in (tree.labels or ()):
        return tree.path(tree.node(scenario))
    steps = list(map(plain_label, scenario))
    if not steps or isinstance(scenario, Mapping | Set):
        raise ArgumentTypeError(
            f"scenario is {brief(scenario)}. Give its last node, or a list of its labels from the root on."
        )
    by_number = all(map(_is_integer, steps)) and not any(map(_is_integer, tree.labels or ()))
    if tree.labels is None and not by_number:
        raise TreeError(f"the tree has no labels to match {brief(steps)}. Give the scenario's last node.")
    names = range(len(tree)) if tree.labels is None or by_number else tree.labels
    path: list[int] = []
    for stage, step in enumerate(steps):
        choices = tree.children(path[-1]).tolist() if path else [tree.root]
        [own] = respelled([step], [names[node] for node in choices])
        matches = [node for node in choices if names[node] == own]
        if len(matches) > 1:
            raise TreeError(
                f"{step!r} at stage {stage} of the scenario fits the nodes {matches[:12]} alike. Give the "
                "number of the scenario's last node."
            )
        if not matches:
            raise TreeError(
                f"the scenario has {step!r} at stage {stage}, but "
                + _remedy(tree, path, [names[node] for node in choices[:12]])
            )
        path += matches
    return np.array(path)


def _is_integer(value: object) -> bool:
    return isinstance(value, numbers.Integral)


def _remedy(tree: Topology, path: list[int], choices: list[Hashable]) -> str:
    if not path:
        return f"the root is {choices[0]!r}. Begin with that."
    if not choices:
        return f"it ends at {tree.describe(path[-1])}, a leaf. Shorten it."
    return f"that does not follow {tree.describe(path[-1])}. Choose from {choices}."
