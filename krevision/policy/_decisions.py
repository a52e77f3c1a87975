"""Decisions by node: checking their shape, and which of them count as equal."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from krevision import _core
from krevision._support.arguments import Floats, as_amount, as_floats
from krevision._support.labels import Axis, aligned, indexes_of
from krevision.errors import ModelError
from krevision.tree._topology import Topology

TOLERANCE = 1e-6


def as_decisions(tree: Topology, x: ArrayLike, name: str = "x", names: Sequence[str] | None = None) -> Floats:
    """The columns of a table are matched to `names`, where those are given."""
    nodes = len(tree)
    if indexes := indexes_of(x):
        headings = headings_of(x)
        columns = named_columns(names, headings) if names and headings else None
        x = aligned(x, [tree.axis, columns][: len(indexes)], name)
    values = as_floats(x, name, ModelError)
    if values.ndim not in (1, 2) or len(values) != nodes:
        raise ModelError(
            f"{name} has shape {values.shape}, but the tree has {nodes} nodes. Give ({nodes},) or "
            f"({nodes}, d)."
        )
    return values


def headings_of(x: object) -> tuple[Hashable, ...] | None:
    """Of a table with several columns."""
    indexes = indexes_of(x) or []
    return tuple(indexes[1].labels) if len(indexes) == 2 and len(indexes[1].labels) > 1 else None


def in_order_of(names: Sequence[str], x: Floats, headings: Sequence[Hashable]) -> Floats:
    """A policy's columns by name, if it has the same names in another order."""
    wanted, given = list(map(str, named_columns(names, headings).names)), list(map(str, headings))
    if len(set(given)) < len(given) or sorted(given) != sorted(wanted) or x.ndim == 1:
        return x
    place = {heading: j for j, heading in enumerate(given)}
    return x[:, [place[name] for name in wanted]]


def named_columns(names: Sequence[str], headings: Sequence[Hashable]) -> Axis:
    """The column for "order[air]" may be headed "air"."""
    short = [name.partition("[")[2].removesuffix("]") or name for name in names]
    given = set(map(str, headings))
    labels = short if len(given & set(short)) > len(given & set(names)) else names
    return Axis("decision", len(names), labels, "data")


def comparable(tree: Topology, x: Floats, tolerance: float = TOLERANCE) -> Floats:
    """Flat values in the core's order that are equal exactly where decisions count as equal."""
    tolerance = as_amount(tolerance, "tolerance")
    ordered = np.take(x, tree.order, axis=0)
    if tolerance == 0 or (tolerance < 1 and np.array_equal(ordered, np.round(ordered))):
        return ordered.ravel()
    # Closeness is not transitive, so each stage's values are grouped once, wherever no gap separates them.
    ordered = ordered.reshape(len(tree), -1)
    stage = np.broadcast_to(tree.stage[tree.order, None], ordered.shape)
    rank = np.lexsort((ordered, stage), axis=0)
    gaps = np.diff(np.take_along_axis(ordered, rank, axis=0), axis=0, prepend=-np.inf)
    np.put_along_axis(ordered, rank, np.cumsum(gaps > tolerance, axis=0), axis=0)
    return ordered.ravel()


def revisions_needed(tree: Topology, x: Floats, tolerance: float) -> int:
    return _core.min_revisions(tree.core, comparable(tree, x, tolerance))
