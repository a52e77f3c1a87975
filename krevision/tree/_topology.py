"""What the layers above need to know of a tree. A `ScenarioTree` is its public face."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Iterable
from typing import Any

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats, Ints, cut_short, frozen
from krevision._support.caching import cached_property
from krevision._support.date_labels import respelled
from krevision._support.labels import Axis, aligned
from krevision._support.masks import mask_or_list
from krevision._support.text_tables import brief, counted
from krevision.errors import ArgumentTypeError, TreeError
from krevision.tree._integer_names import IntegerNames, NodeNumber, warn_if_mask_of_numbers

PROBABILITY_TOLERANCE = 1e-6


class Topology:
    """Arrays are by the user's node numbers, and never change.

    The core numbers nodes depth first: `order` leads from its numbers to the user's, and `position` back.
    """

    def __init__(
        self, parent: Ints, chance: Floats | None = None, labels: tuple[Hashable, ...] | None = None
    ):
        self.parent = frozen(parent)
        self.labels = labels
        try:
            self.core = _core.Tree(parent.astype(np.int32))
        except ValueError:
            raise TreeError(self._why_not_a_tree()) from None
        self.order, anchor, stage, height, forks_above, forks_below = self.core.arrays()
        self.position = np.empty_like(self.order)
        self.position[self.order] = np.arange(len(self), dtype=np.int32)
        self.root = int(self.order[0])
        self.n_stages = int(height[0]) + 1
        self.stage = frozen(stage[self.position].astype(np.int64))
        self.height = height[self.position]
        # The node or its nearest ancestor that is not an only child; a "fork" is a node with siblings.
        self.anchor = self.order[anchor][self.position]
        self.forks_above = forks_above[self.position]
        self.most_forks = int(forks_below[0])
        self.conditional = frozen(self._as_conditional(chance))
        self.probability = frozen(self.core.accumulate(self.conditional[self.order], True)[self.position])

    def __len__(self) -> int:
        return len(self.parent)

    def __reduce__(self) -> tuple[Any, ...]:
        return Topology, (self.parent, self.conditional, self.labels)

    @property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.height == 0)

    @property
    def summary(self) -> str:
        sizes = (len(self), "node"), (self.n_stages, "stage"), (len(self.leaves), "scenario")
        return ", ".join(counted(*size) for size in sizes)

    def path(self, node: int) -> Ints:
        nodes = [node]
        while nodes[-1] != self.root:
            nodes.append(int(self.parent[nodes[-1]]))
        return np.array(nodes[::-1])

    def path_sum(self, values: Floats | Flags) -> Floats:
        return self.core.accumulate(values[self.order].astype(np.float64), False)[self.position]

    def conditional_given(self, leaf_weights: Floats) -> Floats:
        """The probabilities that make scenarios as likely as their weights; other nodes have weight 0."""
        mass = self.subtree_sum(leaf_weights)
        above = np.where(self.parent >= 0, mass[self.parent], mass)
        return np.asarray(np.divide(mass, above, out=self.conditional.copy(), where=above > 0))

    def index(self, label: Hashable) -> int:
        try:
            found = self.nodes_by_label.get(label) or self._nodes_at_date(label)
        except TypeError:
            raise ArgumentTypeError(f"a label is one hashable value, not {brief(label)}.") from None
        if len(found) != 1:
            count = f"{len(found)} nodes have" if found else "no node has"
            raise TreeError(f"{count} the label {label!r}. Give a node number, from 0 to {len(self) - 1}.")
        return found[0]

    def _nodes_at_date(self, label: Hashable) -> list[int]:
        return self.nodes_by_label.get(respelled([label], list(self.nodes_by_label))[0], [])

    def children(self, node: int) -> Ints:
        by_parent, sorted_parents = self._child_index
        first, end = np.searchsorted(sorted_parents, [node, node + 1])
        return by_parent[first:end].copy()

    @cached_property
    def _child_index(self) -> tuple[Ints, Ints]:
        by_parent = np.argsort(self.parent, kind="stable")
        return by_parent, self.parent[by_parent]

    @cached_property
    def nodes_by_label(self) -> dict[Hashable, list[int]]:
        nodes: dict[Hashable, list[int]] = {}
        for node, label in enumerate(self.labels or ()):
            nodes.setdefault(label, []).append(node)
        return nodes

    @property
    def axis(self) -> Axis:
        return Axis("node", len(self), self.labels, stage=self.stage)

    @cached_property
    def _integer_names(self) -> IntegerNames:
        return IntegerNames(self.labels or ())

    def handed_out(self, node: int) -> int:
        """The number, in a form that will not be taken for a name when it comes back."""
        return NodeNumber(node) if self._integer_names.clash else node

    @cached_property
    def forks(self) -> Flags:
        """The nodes with siblings: the only ones where something new is known."""
        return np.asarray((self.anchor == np.arange(len(self))) & (self.parent >= 0))

    def node(self, node: Hashable) -> int:
        """The number of a node that a user gives."""
        number = self._number(node)
        if isinstance(node, int) and self._integer_names.clash:
            self._integer_names.check_one(node)
        return number

    def _number(self, node: Hashable) -> int:
        if isinstance(node, bool) or not isinstance(node, Hashable):
            raise ArgumentTypeError(f"a node is a number or a label, not {brief(node)}.")
        if not isinstance(node, numbers.Integral):
            return self.index(node)
        if not 0 <= int(node) < len(self):
            raise TreeError(
                f"there is no node {node}. Nodes are numbered from 0 to {len(self) - 1}."
                + self._integer_names.remedy(int(node))
            )
        return int(node)

    def mask_of(self, nodes: Ints | list[int]) -> Flags:
        """For the library's own node numbers, which are never names."""
        mask = np.zeros(len(self), dtype=bool)
        mask[nodes] = True
        return mask

    def select(self, nodes: Any) -> Flags:
        """A mask from a mask, one node or several, as a user gives them."""
        if not isinstance(nodes, np.ndarray):
            nodes = mask_or_list(nodes, [self.axis], "the choice of nodes")
            nodes = cut_short(aligned(nodes, [self.axis], "the mask", TreeError), len(self))
        if isinstance(nodes, str) or not isinstance(nodes, Iterable):
            nodes = [nodes]
        listed = nodes if isinstance(nodes, np.ndarray) else list(nodes)
        if len(listed) and isinstance(listed[0], bool | np.bool_):
            if np.shape(listed) != (len(self),):
                raise TreeError(f"a mask of nodes needs {len(self)} entries, not shape {np.shape(listed)}.")
            return np.array(listed, dtype=bool)
        warn_if_mask_of_numbers(listed, len(self), "node")
        mask = np.zeros(len(self), dtype=bool)
        if isinstance(listed, np.ndarray) and listed.dtype.kind in "iu" and listed.size:
            self._number(listed.min())
            self._number(listed.max())
            mask[listed] = True
            if self._integer_names.clash and not self._is_own_array(mask):
                self._integer_names.check(listed.ravel().tolist())
        else:
            mask[list(map(self._number, respelled(list(listed), self.labels or ())))] = True
            if self._integer_names.clash:
                self._integer_names.check([node for node in listed if type(node) is int])
        return mask

    def _is_own_array(self, mask: Flags) -> bool:
        """Whether these are the leaves, whole stages or one node's children, as the tree lists them."""
        candidates = (
            self.height == 0,
            np.isin(self.stage, self.stage[mask]),
            self.parent == self.parent[mask.argmax()],
        )
        return any(np.array_equal(mask, candidate) for candidate in candidates)

    def describe(self, node: int) -> str:
        return f"node {node}" if self.labels is None else f"node {node} ({self.labels[node]!r})"

    def ancestors(self, lag: int) -> Ints:
        if lag == 1:
            return self.parent
        above = self.core.ancestors(min(lag, self.n_stages))[self.position]
        return np.where(above >= 0, self.order[above], -1)

    def nearest_marked(self, marked: Flags) -> Ints:
        """The nearest marked node at or above each node, else the root."""
        return self.order[self.core.nearest_marked(marked[self.order])[self.position]]

    def subtree_sum(self, values: Floats) -> Floats:
        return self.core.gather(values[self.order], False)[self.position]

    def subtree_max(self, values: Floats) -> Floats:
        return self.core.gather(values[self.order], True)[self.position]

    def _as_conditional(self, chance: Floats | None) -> Floats:
        family = self.parent + 1
        siblings = np.bincount(family)
        if chance is None:
            return np.asarray(1 / siblings[family])
        totals = np.bincount(family, chance)
        wrong = np.flatnonzero((siblings > 0) & (abs(totals - 1) > PROBABILITY_TOLERANCE))
        if wrong.size and wrong[0] == 0:
            raise TreeError(
                f"the root, {self.describe(self.root)}, has probability {totals[0]:.9g}. Give it 1."
            )
        if wrong.size:
            node = int(wrong[0]) - 1
            raise TreeError(
                f"the children of {self.describe(node)} at stage {self.stage[node]} have probabilities "
                f"that sum to {totals[wrong[0]]:.9g}, not 1. Probabilities are conditional on the parent; "
                "for whole-scenario probabilities use ScenarioTree.from_scenarios."
            )
        return chance

    def _why_not_a_tree(self) -> str:
        roots = np.flatnonzero(self.parent == -1)
        if len(roots) > 1:
            return (
                f"there are {len(roots)} roots: {self.describe(roots[0])} and {self.describe(roots[1])} "
                "both have parent -1. A tree has one root; put a common parent above them."
            )
        # After log2(n) doublings every node has reached the root, or a cycle.
        reached = np.where(self.parent < 0, np.arange(len(self)), self.parent)
        for _ in range(len(self).bit_length()):
            reached = reached[reached]
        node = int(reached[self.parent[reached] >= 0].min())
        remedy = "Correct its parent." if len(roots) else "There is no root either: give the root parent -1."
        return (
            f"the parents form a cycle: {self.describe(node)}, with parent {self.parent[node]}, is its own "
            f"ancestor. {remedy}"
        )
