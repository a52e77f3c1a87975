"""The value of an expression in a solution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol

import numpy as np

from krevision._support.arguments import Floats
from krevision.errors import ModelError
from krevision.model._affine import Affine
from krevision.model._draft import Draft
from krevision.program._block import Block
from krevision.solution import Solution, _axes_of
from krevision.tree import ScenarioTree


class Owner(Protocol):
    """What an expression needs of its `Model`."""

    _draft: Draft

    @property
    def tree(self) -> ScenarioTree: ...

    @property
    def n_variables(self) -> int: ...


def blocks_of(owner: Owner) -> Mapping[str, Block]:
    return owner._draft.blocks


def values_at_nodes(owner: Owner, affine: Affine, solution: Solution) -> Floats:
    """Variables are found by name, so the solution may come from a file, or from a copy of the model."""
    blocks, x = list(blocks_of(owner).values()), np.zeros(owner.n_variables)
    used = np.searchsorted([block.first for block in blocks], affine.forms.columns, side="right") - 1
    require_same_tree(owner.tree, solution)
    for place in np.flatnonzero(np.bincount(used)).tolist():
        own = columns_in(solution, blocks[place])
        x[blocks[place].first :][: len(own)] = own
    return affine.forms.at(x).reshape(affine.full_shape) + affine.constant.reshape(affine.full_shape)


def require_same_tree(tree: ScenarioTree, solution: Solution) -> None:
    if solution.tree is not tree and not np.array_equal(solution.tree.parent, tree.parent):
        raise ModelError("the solution belongs to another tree. Give one of this model.")


def columns_in(solution: Solution, block: Block) -> Floats:
    if solution.objective is not None and block.name not in solution:
        raise ModelError(f"the solution has no variable {block.name!r}. Solve the model as it is now.")
    values, axes = solution[block.name], _axes_of(solution).get(block.name)
    if values.shape != block.full_shape or (axes and _as_text(axes) != _as_text(block.named_labels)):
        raise ModelError(
            f"in the solution, {block.name!r} has another shape or other labels. Give a solution of this "
            "model."
        )
    return block.by_column(values)


def _as_text(axes: Mapping[str, tuple[object, ...]]) -> list[list[str]]:
    return [[name, *map(str, labels)] for name, labels in axes.items()]
