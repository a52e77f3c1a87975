"""The tree as it looks from one of its nodes: what has been seen, and then what may still come."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, Ints, as_floats
from krevision._support.labels import aligned, indexes_of
from krevision._support.text_tables import brief
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, DataError, KrevisionError, ModelError
from krevision.fitting._fit import as_scale
from krevision.model import Model
from krevision.model._draft import Draft
from krevision.model._model import draft_of
from krevision.tree import ScenarioTree
from krevision.tree._clustering import usual_spread
from krevision.tree._scenario_tree import topology_of

Build: TypeAlias = Callable[[ScenarioTree, Any], Model]


@dataclass(frozen=True, eq=False)
class Outlook:
    """Its first nodes are a chain through the stages so far, so the present node's number is its stage."""

    tree: ScenarioTree
    origin: Ints  # for each node, the one of the whole tree that it stands for
    values: Floats  # (nodes, quantities), as the whole tree has them


class World:
    """A user's tree, its values and the function that makes a model of them."""

    def __init__(self, build: Build, tree: ScenarioTree, values: Any, scale: ArrayLike | None) -> None:
        if not callable(build):
            raise ArgumentTypeError(
                f"build must be a function of (tree, values) that returns a Model, not {brief(build)}."
            )
        self.build, self.scenario_tree, self.tree = build, tree, topology_of(tree)
        self.form, self.names, self.values = _as_values(values, tree)
        quantities = self.names or tuple(range(self.values.shape[1]))
        spread = usual_spread(self.values, self.tree.probability, self.tree.stage)
        self.scale = spread if scale is None else as_scale(scale, quantities)
        self._awkward_sizes: set[int] = set()
        self._outlooks: dict[tuple[int, str], Outlook] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_outlooks": {}}

    def model(self, tree: ScenarioTree, values: Floats) -> Model:
        """`build` gets the values in the form in which they were given."""
        given: Any = values[:, 0].copy() if self.form == "flat" else values.copy()
        if self.form in ("dict", "table"):
            given = dict(zip(self.names, values.T.copy(), strict=True))
        if self.form == "table":
            import pandas

            given = pandas.DataFrame(given)
        model = self.build(tree, given)
        if not isinstance(model, Model) or (model.tree is not tree and model.tree != tree):
            found = "a model on another tree" if isinstance(model, Model) else f"a {type(model).__name__}"
            raise ModelError(f"build returned {found}. It must return a Model on the tree that it is given.")
        return model

    def draft(self, outlook: Outlook, seen: Floats) -> Draft:
        """The caller's own copy of the model, with the observations in place of the chain's values."""
        values = outlook.values.copy()
        values[: len(seen)] = seen
        values[outlook.origin == outlook.origin[len(seen) - 1]] = seen[-1]
        try:
            return draft_of(self.model(outlook.tree, values)).copy()
        except (KrevisionError, ValueError, IndexError) as error:
            error.add_note(
                f"This happened in build, at stage {len(seen) - 1}, on a tree of {len(values):,} nodes for "
                "the stages so far and those to come. build must take all data by node from its two "
                "arguments."
            )
            raise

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

    def outlook(self, node: int, kind: str = "tree") -> Outlook:
        """Below the node comes its subtree; or for "mean", one path with its mean at each stage."""
        if (node, kind) not in self._outlooks:
            self._outlooks[node, kind] = self._subtree(node) if kind == "tree" else self._mean_path(node)
        return self._outlooks[node, kind]

    def scenario(self, leaf: int) -> Outlook:
        path = self.tree.path(leaf)
        return self._outlook(np.arange(-1, len(path) - 1), np.ones(len(path)), path, self.values[path])

    def _below(self, node: int) -> Ints:
        """Depth first, and without the node."""
        tree = self.tree
        later = tree.order[tree.position[node] + 1 :]
        is_outside = tree.stage[later] <= tree.stage[node]
        return later[: is_outside.argmax()] if is_outside.any() else later

    def _subtree(self, node: int) -> Outlook:
        path = self.tree.path(node)
        origin = np.concatenate([path, self._below(node)])
        place = np.full(len(self.tree) + 1, -1)
        place[origin] = np.arange(len(origin))
        chance = self.tree.conditional[origin]
        chance[: len(path)] = 1
        return self._outlook(place[self.tree.parent[origin]], chance, origin, self.values[origin])

    def _mean_path(self, node: int) -> Outlook:
        whole = self.outlook(node)
        stage, chance = whole.tree.stage, whole.tree.probability + 1e-300
        means = np.column_stack([np.bincount(stage, chance * each) for each in whole.values.T])
        by_chance = np.argsort(-chance, kind="stable")
        origin = whole.origin[by_chance[np.unique(stage[by_chance], return_index=True)[1]]]
        values = means / np.bincount(stage, chance)[:, None]
        return self._outlook(np.arange(-1, len(origin) - 1), np.ones(len(origin)), origin, values)

    def _outlook(self, parent: Ints, chance: Floats, origin: Ints, values: Floats) -> Outlook:
        while len(origin) > 1 and len(origin) in self._awkward_sizes:
            # A twin of the last leaf, with no probability, changes no optimum.
            again = np.append(np.arange(len(origin)), -1)
            parent, origin, values, chance = (
                parent[again],
                origin[again],
                values[again],
                np.append(chance, 0.0),
            )
        labels = self.tree.labels and [self.tree.labels[node] for node in origin.tolist()]
        return Outlook(ScenarioTree(parent, chance, labels), origin, values)


def _as_values(values: Any, tree: ScenarioTree) -> tuple[str, tuple[Hashable, ...], Floats]:
    """Their form, the names of the quantities if they have any, and a row for each node."""
    axis, indexes = topology_of(tree).axis, indexes_of(values) or []
    form, names = "array", tuple[Hashable, ...]()
    if isinstance(values, Mapping):
        form, names = "dict", tuple(values)
        columns = [
            as_floats(aligned(values[name], [axis], f"values[{name!r}]"), f"values[{name!r}]", DataError)
            for name in names
        ]
        if not columns or any(each.shape != (len(tree),) for each in columns):
            raise DataError(f"each entry of values must have one number for each of the {len(tree):,} nodes.")
        values = np.column_stack(columns)
    elif len(indexes) == 2 and hasattr(values, "columns"):
        form, names = "table", tuple(indexes[1].labels)
    array = as_floats(aligned(values, [axis, None][: len(indexes)], "values"), "values", DataError)
    if array.ndim not in (1, 2) or len(array) != len(tree) or not array.size:
        raise DataError(
            f"values has shape {array.shape}, but the tree has {len(tree):,} nodes. Give ({len(tree)},) or "
            f"({len(tree)}, quantities)."
        )
    return "flat" if array.ndim == 1 else form, names, array.reshape(len(tree), -1)
