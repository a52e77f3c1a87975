"""The builders' arguments, where they come as pandas or xarray data."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from krevision._support.date_labels import respelled
from krevision._support.labels import (
    Axis,
    Index,
    aligned,
    first_indexes,
    indexes_of,
    is_named,
    shared_axis,
    shown_labels,
)
from krevision._support.warning import warn
from krevision.errors import TreeError
from krevision.tree._shapes import listed_paths

_NO_STAGE = re.compile(r"prob(s|abilit.*)?|weights?|scenario(_?(id|name))?", re.IGNORECASE)


def node_columns(parents: Any, probabilities: Any, labels: Any) -> tuple[Any, Any, Any]:
    indexes = first_indexes(parents, probabilities, labels)
    if not indexes:
        return parents, probabilities, labels
    size = len(indexes[0].labels)
    if np.iterable(labels) and indexes_of(labels) is None:
        labels = list(labels)
    names = labels if isinstance(labels, list) and all(isinstance(n, Hashable) for n in labels) else None
    axis = shared_axis("node", size, indexes, names if names and len(names) == size else None)
    # The parents are node numbers, so an index that holds those says which node each row is.
    if axis.labels is not names and set(axis.names) == set(range(size)):
        axis = Axis("node", size)
    return (
        aligned(parents, [axis], "parents", TreeError),
        aligned(probabilities, [axis], "probabilities", TreeError),
        aligned(labels, [axis], "labels", TreeError),
    )


def refuse_if_by_stage(stages: int, **columns: Any) -> None:
    """A column by node may have the nodes' stages for its index, but no more stages than the tree has."""
    for name, column in columns.items():
        for index in first_indexes(column):
            if is_named(index, "stage") and (count := len(set(index.labels))) > stages:
                raise TreeError(
                    f"{name} is indexed by {count} stages, but the tree has {stages}. Give one entry for "
                    "each node, and name the index 'node'."
                )


def by_stage(data: Any, name: str) -> Any:
    """With its rows in the order of time. A rising index is in that order, whatever it holds."""
    indexes = indexes_of(data)
    if not indexes:
        return data
    index = indexes[0].labels
    if len(set(map(type, index))) == 1 and index == sorted(index):  # type: ignore[type-var]
        return np.asarray(data)
    return aligned(data, [Axis("stage", len(index)), None][: len(indexes)], name, TreeError)


def path_rows(paths: Any, probabilities: Any) -> tuple[Any, Any]:
    """A table has a row for each scenario, and a dict an entry."""
    indexes = indexes_of(paths)
    if isinstance(paths, Mapping):
        indexes, paths = [Index(list(paths))], list(paths.values())
    elif indexes:
        # Each column of a DataFrame keeps its own type.
        paths = np.asarray(paths.astype(object) if hasattr(paths, "iloc") else paths)
        if len(indexes) == 2 and (indexes[0].name == "stage" or indexes[1].name == "scenario"):
            indexes, paths = indexes[::-1], paths.T
        for heading in indexes[1].labels if len(indexes) == 2 else ():
            if _NO_STAGE.fullmatch(str(heading).strip()):
                raise TreeError(
                    f"paths has the column {heading!r}, but each of its columns is a stage. Leave it out and "
                    "give probabilities=, or read the table with kr.io.read_tree."
                )
    elif first_indexes(probabilities) and np.iterable(paths):
        paths = listed_paths(paths)
        return paths, aligned(probabilities, [Axis("scenario", len(paths))], "probabilities", TreeError)
    if indexes:
        axis = Axis("scenario", len(indexes[0].labels), indexes[0].labels)
        probabilities = aligned(probabilities, [axis], "probabilities", TreeError)
    return paths, probabilities


def transitions(transition: Any, states: Sequence[Hashable] | None) -> tuple[Any, Sequence[Hashable]]:
    """The matrix with rows and columns in one order, and the labels that it had for them."""
    indexes = indexes_of(transition)
    if not indexes or len(indexes) != 2:
        return transition, ()
    axis = shared_axis("state", len(indexes[0].labels if states is None else states), indexes, states)
    columns = respelled(indexes[1].labels, axis.names)
    if indexes[0].is_default and columns != axis.names and set(columns) == set(axis.names) and states:
        warn(
            f"the rows of transition have no labels, so they are read in the order of states, "
            f"{shown_labels(states)}, although its columns are {shown_labels(columns)}. Give states in the "
            "order of the columns, or label the rows."
        )
    return aligned(transition, [axis, axis], "transition", TreeError), axis.names
