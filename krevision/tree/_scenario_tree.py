"""The public tree: its builders, and the checks of what users pass in."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, Ints, as_count, as_floats, as_instance, length_of
from krevision._support.cards import card, listed
from krevision._support.date_labels import plain_label, respelled
from krevision._support.labels import aligned, as_labelled
from krevision._support.text_tables import percent
from krevision.errors import ArgumentTypeError, TreeError
from krevision.tree import _branches, _labelled, _shapes
from krevision.tree._fans import warn_if_fan
from krevision.tree._topology import PROBABILITY_TOLERANCE, Topology


class ScenarioTree:
    """An immutable rooted tree. Stages count from 0, and arrays use the caller's node numbers.

    `parents[v]` is the parent of node v, and -1 at the root. `probabilities` are conditional on the parent,
    and equal among siblings by default. A leaf before the last stage simply has no later decisions.
    """

    def __init__(
        self,
        parents: ArrayLike,
        probabilities: ArrayLike | None = None,
        labels: Iterable[Hashable] | None = None,
    ) -> None:
        given = parents, probabilities, labels
        _shapes.require_size(max(map(length_of, given)), "this tree")
        parents, probabilities, labels = _labelled.node_columns(*map(as_labelled, given))
        numbers = _as_parents(parents)
        names = None if labels is None else _as_labels(labels, len(numbers))
        chance = None if probabilities is None else _as_probabilities(probabilities, len(numbers), "node")
        self._topology = Topology(numbers, chance, names)
        _labelled.refuse_if_by_stage(self._topology.n_stages, probabilities=given[1], labels=given[2])

    @classmethod
    def binary(cls, stages: int) -> ScenarioTree:
        """The complete binary tree with this many stages."""
        stages = as_count(stages, "stages", least=1)
        _shapes.require_size(2 ** min(stages, 64) - 1, f"a binary tree of {stages} stages")
        return cls.from_branching([2] * (stages - 1))

    @classmethod
    def from_branching(cls, factors: Iterable[int], probabilities: Any = None) -> ScenarioTree:
        """Every node of stage t has `factors[t]` children, which are equally likely by default.

        `probabilities` is one list for the branches of every stage, or a list or None for each stage.
        """
        if not isinstance(factors, Iterable):
            raise ArgumentTypeError(f"factors must be a list with one number per stage, not {factors!r}.")
        _shapes.require_size(length_of(factors), "a tree with this many stages")
        counts = _shapes.checked_factors(_labelled.by_stage(as_labelled(factors), "factors"))
        parents = _shapes.branching(counts)
        return cls(
            parents, None if probabilities is None else _branches.branch_probabilities(probabilities, counts)
        )

    @classmethod
    def sparse(cls, stages: int, nodes: int, seed: int = 0) -> ScenarioTree:
        """The paper's random tree, within 5 % of `nodes`, with every leaf in the last stage.

        A node has max(Binomial(3, p), 1) children; the 3 is raised where it cannot reach `nodes`. If no draw
        lands within 5 %, the tree is grown evenly to exactly `nodes`.
        """
        sizes = as_count(stages, "stages", least=1), as_count(nodes, "nodes", least=1)
        return cls(_shapes.sparse(*sizes, as_count(seed, "seed")))

    @classmethod
    def from_scenarios(
        cls, paths: Iterable[Sequence[Hashable]], probabilities: ArrayLike | None = None
    ) -> ScenarioTree:
        """Merge paths of states that start at one root. Each node's label is its state.

        `probabilities` are those of whole scenarios, equal by default. A table has a row for each path.
        """
        paths, probabilities = _labelled.path_rows(as_labelled(paths), probabilities)
        parents, states, ends = _shapes.scenarios(paths)
        shape = Topology(_as_parents(parents), labels=_as_labels(states, len(states)))
        early = np.flatnonzero(shape.height[ends] > 0)
        if early.size:
            raise TreeError(
                f"path {early[0]} ends at {shape.describe(ends[early[0]])}, where another path goes on. "
                "Give it a last state of its own."
            )
        chance = np.full(len(ends), 1 / len(ends)) if probabilities is None else probabilities
        chance = _as_probabilities(chance, len(ends), "path")
        if abs(chance.sum() - 1) > PROBABILITY_TOLERANCE:
            raise TreeError(f"the scenario probabilities sum to {chance.sum():.9g}, not 1. Rescale them.")
        warn_if_fan(shape)
        weights = np.bincount(ends, chance, len(shape)).astype(np.float64)
        return ScenarioTree(parents, shape.conditional_given(weights), states)

    @classmethod
    def from_markov_chain(
        cls,
        transition: ArrayLike,
        stages: int,
        *,
        initial: Hashable = 0,
        states: Sequence[Hashable] | None = None,
    ) -> ScenarioTree:
        """Unroll a chain from `initial`, a name in `states` or a row number. Labels are the states.

        A chain that changes has a list of matrices, one for each step. Without `states`, their sizes may
        differ.
        """
        transition = as_labelled(transition)
        if states is not None:
            _shapes.require_size(length_of(states), "a chain with this many states")
            states = _as_hashables(states)
        stages = as_count(stages, "stages", least=1)
        _shapes.require_size(stages, "this Markov tree")
        matrices: list[Floats] | Floats
        if _branches.changes_by_stage(transition):
            matrices, headings = _branches.matrices_by_stage(transition, stages, states)
            matrix = matrices[0]
        else:
            matrix, headings = _branches.one_matrix(transition, states, "transition", square=True)
            matrices = np.broadcast_to(matrix, (stages - 1, *matrix.shape))
        names = tuple(range(len(matrix))) if states is None else _as_labels(states, len(matrix))
        [initial] = respelled([initial], names)
        if isinstance(initial, str) and initial not in names and initial in headings:
            initial = names[headings.index(initial)]
        if initial not in names and initial not in range(len(matrix)):
            raise TreeError(f"initial={initial!r} is not a state. Choose from {names}.")
        first = names.index(initial) if initial in names else as_count(initial, "initial")
        parents, chance, by_stage = _shapes.markov_chain(matrices, first)
        labels = np.concatenate(by_stage).tolist()
        return cls(parents, chance, labels if states is None else map(names.__getitem__, labels))

    def __len__(self) -> int:
        return len(self._topology.parent)

    @property
    def n_stages(self) -> int:
        return self._topology.n_stages

    @property
    def root(self) -> int:
        return self._topology.handed_out(self._topology.root)

    @property
    def parent(self) -> Ints:
        return self._topology.parent

    @property
    def stage(self) -> Ints:
        return self._topology.stage

    @property
    def probability(self) -> Floats:
        """The unconditional probability of reaching each node."""
        return self._topology.probability

    @property
    def conditional_probability(self) -> Floats:
        return self._topology.conditional

    @property
    def labels(self) -> tuple[Hashable, ...] | None:
        return self._topology.labels

    @property
    def leaves(self) -> Ints:
        """The last node of each scenario, in rising order."""
        return self._topology.leaves

    def index(self, label: Hashable) -> int:
        """The number of the one node with this label."""
        return self._topology.handed_out(self._topology.index(label))

    def children(self, node: Hashable) -> Ints:
        """Here and elsewhere a node is its number, or a label that is not an integer."""
        return self._topology.children(self._topology.node(node))

    def path(self, node: Hashable) -> Ints:
        """The nodes from the root to this one."""
        return self._topology.path(self._topology.node(node))

    def path_sum(self, values: ArrayLike) -> Floats:
        """For each node, the sum of per-node `values` from the root to it."""
        summands = as_floats(aligned(values, [self._topology.axis], "values", TreeError), "values", TreeError)
        if summands.shape != (len(self),):
            raise TreeError(f"values has shape {summands.shape}. Give one number per node: ({len(self)},).")
        return self._topology.path_sum(summands)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, ScenarioTree)
            and np.array_equal(self.parent, other.parent)
            and np.array_equal(self.conditional_probability, other.conditional_probability)
            and self.labels == other.labels
        )

    def __hash__(self) -> int:
        return hash(self._topology.parent.tobytes())

    def __reduce__(self) -> tuple[Any, ...]:
        return ScenarioTree, (self.parent, self.conditional_probability, self.labels)

    def __repr__(self) -> str:
        return (
            f"<ScenarioTree: {len(self):,} nodes, {self.n_stages:,} stages, {len(self.leaves):,} scenarios>"
        )

    def _repr_html_(self) -> str:
        chance = self.probability[self.leaves]
        least, most = percent(chance.min()), percent(chance.max())
        facts = {
            "size": self._topology.summary,
            "nodes by stage": listed(np.bincount(self.stage).tolist()),
            "scenario probability": least if least == most else f"{least} to {most}",
            "labels": listed(dict.fromkeys(self.labels or ())),
        }
        return card("ScenarioTree", facts)


def topology_of(tree: ScenarioTree) -> Topology:
    """The way in, for a function that a user hands a tree."""
    return as_instance(tree, "tree", ScenarioTree)._topology


def _as_parents(parents: ArrayLike) -> Ints:
    values = as_floats(parents, "parents", TreeError)
    if values.ndim != 1 or not values.size:
        raise TreeError(f"parents has shape {values.shape}. Give a flat list with one entry per node.")
    bad = np.flatnonzero((values != np.round(values)) | (values < -1) | (values >= len(values)))
    if bad.size:
        raise TreeError(
            f"the parent of node {bad[0]} is {values[bad[0]]:.15g}, which is not a node. Give a number "
            f"from 0 to {len(values) - 1}, or -1 for the root."
        )
    return values.astype(np.int64)


def _as_probabilities(probabilities: ArrayLike, count: int, per: str) -> Floats:
    chance = as_floats(probabilities, "probabilities", TreeError)
    if chance.shape != (count,):
        raise TreeError(f"probabilities has shape {chance.shape}. Give one per {per}: ({count},).")
    if (chance < 0).any():
        raise TreeError(
            f"the probability of {per} {chance.argmin()} is {chance.min():g}. It cannot be negative."
        )
    return chance


def _as_hashables(labels: Iterable[Hashable]) -> tuple[Hashable, ...]:
    try:
        listed = tuple(map(plain_label, labels))
        hash(listed)
    except TypeError:
        raise ArgumentTypeError("labels must be a list of hashable values, such as strings.") from None
    return listed


def _as_labels(labels: Iterable[Hashable], count: int) -> tuple[Hashable, ...]:
    listed = _as_hashables(labels)
    if len(listed) != count:
        raise TreeError(f"there are {len(listed)} labels, but {count} are needed: one each.")
    return listed
