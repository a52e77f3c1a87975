"""The lookahead tree of a node: what has been seen, and then what may still come."""

from __future__ import annotations

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, Ints
from krevision._support.text_tables import brief
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, KrevisionError, ModelError
from krevision.fitting._fit import as_scale
from krevision.model import Model
from krevision.model._draft import Draft
from krevision.model._model import draft_of
from krevision.simulation._containers import Container, bare, unpacked
from krevision.simulation._quantities import as_row
from krevision.simulation._remainder import on_first_nodes
from krevision.tree import ScenarioTree
from krevision.tree._clustering import usual_spread
from krevision.tree._scenario_tree import topology_of

Build: TypeAlias = Callable[[ScenarioTree, Any], Model]


def as_build(build: Build) -> Build:
    if not callable(build):
        raise ArgumentTypeError(
            f"build must be a function of (tree, values) that returns a Model, not {brief(build)}."
        )
    return build


def built(build: Build, tree: ScenarioTree, values: Any) -> Model:
    model = build(tree, values)
    if not isinstance(model, Model) or (model.tree is not tree and model.tree != tree):
        found = "a model on another tree" if isinstance(model, Model) else f"a {type(model).__name__}"
        raise ModelError(f"build returned {found}. It must return a Model on the tree that it is given.")
    return model


@dataclass(frozen=True, eq=False)
class Lookahead:
    """Its first nodes are a chain through the stages so far, so the present node's number is its stage."""

    tree: ScenarioTree
    origin: Ints  # for each node, the one of the whole tree that it stands for
    values: Floats  # (nodes, quantities), as the whole tree has them
    # What `build` gets in its place, if not the same: these nodes first, then some with no probability.
    padded: Lookahead | None = None


class World:
    """A user's tree, its values and the function that makes a model of them."""

    container: Container | None = None

    def __init__(self, build: Build, tree: ScenarioTree, values: Any, scale: ArrayLike | None) -> None:
        self.build, self.scenario_tree, self.tree = as_build(build), tree, topology_of(tree)
        self.values, self.names, self.form, self.container = unpacked(values, self.tree)
        if scale is None:
            self.scale = usual_spread(self.values, self.tree.probability, self.tree.stage)
        else:
            count = self.values.shape[1]
            self.scale = as_scale(as_row(scale, self.names, count, "scale"), tuple(range(count)))
        self._awkward_sizes: set[int] = set()
        self._lookaheads: dict[tuple[int, str], Lookahead] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_lookaheads": {}}

    def model(self) -> Model:
        """On the user's own tree."""
        return self._model(self.scenario_tree, self.values, np.arange(len(self.tree)))

    def first_model(self) -> Model:
        """The same. A `build` that works only on bare floats gets those from now on."""
        try:
            return self.model()
        except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError):
            if self.container is not None:
                self.container = None
                with suppress(Exception):
                    return self.model()
            raise

    def _model(self, tree: ScenarioTree, values: Floats, origin: Ints) -> Model:
        container = self.container
        given = container.filled(values, origin) if container else bare(self.form, self.names, values)
        return built(self.build, tree, given)

    def draft(self, lookahead: Lookahead, seen: Floats) -> Draft:
        """The caller's own copy of the model, with the observations in place of the chain's values."""
        shown = lookahead.padded or lookahead
        values = shown.values.copy()
        values[: len(seen)] = seen
        try:
            draft = draft_of(self._model(shown.tree, values, shown.origin))
        except (KrevisionError, ValueError, IndexError) as error:
            error.add_note(
                f"This happened in build, at stage {len(seen) - 1}, on a tree of {len(values):,} nodes for "
                "the stages so far and those to come. build must take all data by node from its two "
                "arguments."
            )
            raise
        return on_first_nodes(draft, lookahead.tree) if lookahead.padded else draft.copy()

    def avoid_sizes_of(self, draft: Draft) -> None:
        """With as many nodes as a variable has components, a flat array could be meant for either."""
        self._awkward_sizes = {
            size for block in draft.blocks.values() for size in (*block.shape[1:], *block.full_shape[1:])
        }

    def nearest(self, node: int | None, observation: Floats) -> int:
        """The child of the node, or the root. Of those that are equally near, the likeliest."""
        if node is None:
            return self.tree.root
        children = self.tree.children(node)
        distance = (((self.values[children] - observation) / self.scale) ** 2).sum(axis=1)
        return int(children[np.lexsort((-self.tree.conditional[children], distance))[0]])

    def warn_of_twins(self) -> None:
        rows = np.column_stack([self.tree.parent, self.values + 0.0])
        _, first, which = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        original = first[which.ravel()]
        if len(twins := np.flatnonzero((original != np.arange(len(rows))) & (self.tree.height > 0))):
            warn(
                f"{self.tree.describe(int(twins[0]))} has the same values as its sibling, "
                f"{self.tree.describe(int(original[twins[0]]))}, so no observation tells them apart, and the "
                f"likelier is followed. This holds for {len(twins):,} of the nodes. Add the quantity in "
                "which they differ to values."
            )

    def lookahead(self, node: int, kind: str = "tree") -> Lookahead:
        """Below the node comes its subtree; or for "mean", one path with its mean at each stage."""
        if (node, kind) not in self._lookaheads:
            self._lookaheads[node, kind] = self._subtree(node) if kind == "tree" else self._mean_path(node)
        return self._lookaheads[node, kind]

    def scenario(self, leaf: int) -> Lookahead:
        path = self.tree.path(leaf)
        return self._lookahead(np.arange(-1, len(path) - 1), np.ones(len(path)), path, self.values[path])

    def _below(self, node: int) -> Ints:
        """Depth first, and without the node."""
        tree = self.tree
        later = tree.order[tree.position[node] + 1 :]
        is_outside = tree.stage[later] <= tree.stage[node]
        return later[: is_outside.argmax()] if is_outside.any() else later

    def _subtree(self, node: int) -> Lookahead:
        path = self.tree.path(node)
        origin = np.concatenate([path, self._below(node)])
        place = np.full(len(self.tree) + 1, -1)
        place[origin] = np.arange(len(origin))
        chance = self.tree.conditional[origin]
        chance[: len(path)] = 1
        return self._lookahead(place[self.tree.parent[origin]], chance, origin, self.values[origin])

    def _mean_path(self, node: int) -> Lookahead:
        whole = self.lookahead(node)
        stage, chance = whole.tree.stage, whole.tree.probability + 1e-300
        means = np.column_stack([np.bincount(stage, chance * each) for each in whole.values.T])
        by_chance = np.argsort(-chance, kind="stable")
        origin = whole.origin[by_chance[np.unique(stage[by_chance], return_index=True)[1]]]
        values = means / np.bincount(stage, chance)[:, None]
        return self._lookahead(np.arange(-1, len(origin) - 1), np.ones(len(origin)), origin, values)

    def _lookahead(self, parent: Ints, chance: Floats, origin: Ints, values: Floats) -> Lookahead:
        tree = self._tree_of(parent, chance, origin)
        return Lookahead(tree, origin, values, self._padded(tree, origin, values))

    def _tree_of(self, parent: Ints, chance: Floats, origin: Ints) -> ScenarioTree:
        labels = self.tree.labels and [self.tree.labels[node] for node in origin.tolist()]
        return ScenarioTree(parent, chance, labels)

    def _padded(self, own: ScenarioTree, origin: Ints, values: Floats) -> Lookahead | None:
        """With other nodes of the whole tree, where `build` would misread the lookahead tree as it is."""
        tree, parent, chance = self.tree, own.parent, own.conditional_probability
        place = np.full(len(tree) + 1, -1)
        place[origin] = np.arange(len(origin))
        nodes = origin
        if own.n_stages < tree.n_stages:
            # Below a branch that ends early, a longest path keeps the last stage where it is.
            longest = tree.path(int(tree.stage.argmax()))
            rest = longest[place[longest] < 0]
            parent = np.concatenate(
                [parent, place[tree.parent[rest[:1]]], len(origin) + np.arange(len(rest) - 1)]
            )
            chance, nodes = np.concatenate([chance, np.arange(len(rest)) > 0]), np.concatenate([origin, rest])
        while self._is_ambiguous(nodes):
            # Another child of one of its nodes, or failing that a twin of its last leaf.
            spare = np.setdiff1d(np.flatnonzero(place[tree.parent] >= 0), nodes)
            node, above = (
                (spare[0], place[tree.parent[spare[0]]]) if len(spare) else (origin[-1], own.parent[-1])
            )
            parent, chance, nodes = np.append(parent, above), np.append(chance, 0.0), np.append(nodes, node)
        if len(nodes) == len(origin):
            return None
        added = self.values[nodes[len(origin) :]]
        return Lookahead(self._tree_of(parent, chance, nodes), nodes, np.vstack([values, added]))

    def _is_ambiguous(self, nodes: Ints) -> bool:
        """Whether data for a tree of these nodes could be taken in two ways."""
        count, labels = len(nodes), self.tree.labels
        if count == 1:
            return False
        if count in self._awkward_sizes:
            return True
        # On a single path, an index with each stage's date cannot be told from foreign labels.
        if self.container and self.container.has_node_labels and count == self.tree.n_stages < len(self.tree):
            return True
        # Labels that are the nodes' numbers in another order could be what a default index means.
        own = [labels[node] for node in nodes.tolist()] if labels else []
        return set(own) == set(range(count)) and own != list(range(count))
