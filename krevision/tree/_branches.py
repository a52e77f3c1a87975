"""The probabilities that the regular builders take: of branches, and of a chain's moves."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_floats
from krevision._support.labels import as_labelled, indexes_of, is_named
from krevision.errors import TreeError
from krevision.tree import _labelled
from krevision.tree._topology import PROBABILITY_TOLERANCE


def branch_probabilities(probabilities: Any, factors: Sequence[int]) -> Floats:
    """By node of the regular tree, from one list for all stages that branch, or a list or None for each."""
    probabilities = as_labelled(probabilities)
    if (indexes := indexes_of(probabilities)) and is_named(indexes[-1], "stage") and len(indexes) == 2:
        probabilities = probabilities.T
    if indexes and any(is_named(index, "stage") for index in indexes):
        probabilities = _labelled.by_stage(probabilities, "probabilities")
    given = (
        list(np.asarray(probabilities) if indexes_of(probabilities) else probabilities)
        if np.iterable(probabilities)
        else [probabilities]
    )
    if all(each is not None and np.ndim(each) == 0 for each in given):
        given = [given if count > 1 else None for count in factors]
    if len(given) != len(factors):
        raise TreeError(
            f"probabilities has {len(given)} lists, but there are {len(factors)} factors. Give one for each, "
            "with None for equally likely branches."
        )
    chance, width = [np.ones(1)], 1
    for stage, (own, count) in enumerate(zip(given, factors, strict=True)):
        name = f"probabilities[{stage}]"
        shares = np.full(count, 1 / count) if own is None else as_floats(own, name, TreeError)
        if shares.shape != (count,) or not _are_probabilities(shares):
            raise TreeError(
                f"the probabilities for stage {stage} are {shares.tolist()}, where each node has {count} "
                "children. Give one for each, with a sum of 1."
            )
        chance.append(np.tile(shares, width))
        width *= count
    return np.concatenate(chance)


def changes_by_stage(transition: Any) -> bool:
    if hasattr(transition, "ndim"):
        return bool(transition.ndim == 3)
    first = as_labelled(transition[0]) if isinstance(transition, list | tuple) and transition else None
    rows = first if isinstance(first, list | tuple) and first else ()
    return getattr(first, "ndim", 0) == 2 or any(map(np.iterable, rows))


def one_matrix(
    transition: Any, states: Sequence[Hashable] | None, name: str, *, square: bool
) -> tuple[Floats, Sequence[Hashable]]:
    """Checked, with the labels that it had."""
    indexes = indexes_of(transition) or []
    headings: Sequence[Hashable] = ()
    if square or (len(indexes) == 2 and set(indexes[0].labels) == set(indexes[1].labels)):
        transition, headings = _labelled.transitions(transition, states)
    matrix = as_floats(transition, name, TreeError)
    if matrix.ndim != 2 or not matrix.size or (square and len(matrix) != matrix.shape[1]):
        raise TreeError(f"{name} has shape {matrix.shape}. Give a {'square ' * square}matrix.")
    if (bad := ~_are_probabilities(matrix)).any():
        raise TreeError(
            f"row {bad.argmax()} of {name} is {matrix[bad.argmax()].tolist()}. Each row must hold "
            "probabilities that sum to 1."
        )
    return matrix, headings


def matrices_by_stage(
    transition: Any, stages: int, states: Sequence[Hashable] | None
) -> tuple[list[Floats], Sequence[Hashable]]:
    if len(transition) != stages - 1:
        raise TreeError(
            f"transition has {len(transition)} matrices, but {stages} stages need {stages - 1}: one for each "
            "step."
        )
    matrices: list[Floats] = []
    first: Sequence[Hashable] = ()
    columns = None
    for step, given in enumerate(map(as_labelled, transition)):
        name = f"transition[{step}]"
        # Without states, the first table's labels put the others in order.
        matrix, headings = one_matrix(given, states or first or None, name, square=states is not None)
        rows, own_columns = (
            (index.labels for index in indexes_of(given) or ()) if indexes_of(given) else (None, None)
        )
        rows, own_columns = (list(headings),) * 2 if headings else (rows, own_columns)
        if step and (len(matrix) != matrices[-1].shape[1] or (rows and columns and rows != columns)):
            raise TreeError(
                f"{name} has the rows {rows or len(matrix)}, but the matrix before it has the columns "
                f"{columns or matrices[-1].shape[1]}. Give it a row for each of those, in their order."
            )
        first, columns = first or headings, own_columns
        matrices.append(matrix)
    return matrices, first


def _are_probabilities(shares: Floats) -> Any:
    return (shares >= 0).all(axis=-1) & (abs(shares.sum(axis=-1) - 1) <= PROBABILITY_TOLERANCE)
