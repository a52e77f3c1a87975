"""Lining a user's data up with the nodes and components of an expression."""

from __future__ import annotations

from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_floats
from krevision._support.cubes import exact_order, is_stage
from krevision._support.labels import Axis, Index, aligned, indexes_of, refuse_missing
from krevision._support.warning import warn
from krevision.errors import ModelError
from krevision.program._block import Block
from krevision.tree._topology import Topology


def matched_data(
    data: object, tree: Topology, components: Axis | None, name: str, *, finite: bool = True
) -> Floats:
    """`per_node`, after matching any labels to the nodes and to these components."""
    shape: tuple[int, ...] = (len(tree),) if components is None else (len(tree), components.size)
    if type(data) in (int, float) and abs(data) < 1e300:  # type: ignore[arg-type]
        return np.full((1,) * len(shape), data, dtype=np.float64)
    if indexes := indexes_of(data):
        refuse_missing(data, name)
        data = _spread_over_nodes(data, indexes, tree, components, name)
        # A table gives a single value per node components of its own.
        widens = len(indexes) == 2 and (components is None or components.size == 1)
        axes = [tree.axis, None] if widens else [tree.axis, components][: len(shape)]
        data = aligned(data, axes, name, broadcast=widens or components is not None)
    return per_node(data, shape, name, finite=finite)


def _spread_over_nodes(
    data: Any, indexes: list[Index], tree: Topology, components: Axis | None, name: str
) -> Any:
    """Data with a dimension that is named "stage" gets an entry for each node."""
    for dimension, index in enumerate(indexes):
        count, others = len(index.labels), [len(each.labels) for each in indexes if each is not index]
        is_by_node = count == len(tree) and set(index.labels) != set(range(tree.n_stages))
        if not is_stage(index) or not 1 < len(set(index.labels)) == count or is_by_node:
            continue
        if (dimension and others == [len(tree)]) or others == [1] * dimension:
            if dimension:
                continue
            if components and components.size == count:
                warn(
                    f"{name} is indexed by stage, but has one entry for each component, and is read so. For "
                    "data by stage, give data[tree.stage]; for data by component, rename the index."
                )
                continue
        order = exact_order(index.labels, Axis("stage", tree.n_stages), name)[tree.stage]
        if hasattr(data, "iloc"):
            return data.take(order, axis=dimension).rename_axis("node", axis=dimension)
        return (
            data.assign_coords({index.name: index.labels})
            .isel({index.name: order})
            .rename({index.name: "node"})
        )
    return data


def per_node(data: object, shape: tuple[int, ...], name: str, *, finite: bool = True) -> Floats:
    """Data as an array of one or two dimensions that broadcasts against `shape`, nodes first."""
    values = as_floats(data, name, ModelError, finite=finite)
    nodes, vector = shape[0], len(shape) == 2
    if values.ndim == 0:
        return values.reshape((1,) * len(shape))
    if values.ndim == 1 and vector and len(values) == nodes == shape[1] > 1:
        raise ModelError(
            f"{name} has {nodes} entries, which could be one per node or one per component. Give it the "
            f"shape ({nodes}, 1) or (1, {nodes})."
        )
    if values.shape == (nodes,):
        return values[:, None] if vector else values
    if vector and values.shape == shape[1:]:
        return values[None, :]
    if (
        values.ndim == 2
        and len(values) in (1, nodes)
        and (shape[1:] in ((), (1,)) or values.shape[1] in (1, shape[1]))
    ):
        return values
    wanted = f"({nodes},), ({shape[1]},) or {shape}" if vector else f"({nodes},)"
    raise ModelError(
        f"{name} has shape {values.shape}, but the tree has {nodes} nodes. Give a number or the shape "
        f"{wanted}; for data by stage, use data[tree.stage], or name its index 'stage'."
    )


def components_of(variable: Block) -> Axis | None:
    labels = variable.labels
    if labels is None:
        return None
    return Axis("component", len(labels), None if isinstance(labels, range) else labels)
