"""Lining a user's data up with the nodes and components of an expression."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from krevision._support.arguments import Flags, Floats, as_floats
from krevision._support.cubes import exact_order, is_stage
from krevision._support.labels import Axis, Index, aligned, as_labelled, indexes_of, refuse_missing
from krevision._support.text_tables import brief
from krevision._support.warning import warn
from krevision.errors import ModelError
from krevision.model._cubes import require_fits
from krevision.program._block import Block
from krevision.tree._topology import Topology

MASK_OR_FILL = "Give a number there, as with .fillna(0), or remove the entry with stages= or nodes=."


def matched_data(
    data: object,
    tree: Topology,
    components: Axis | None,
    name: str,
    *,
    finite: bool = True,
    gaps: bool = False,
) -> Floats:
    """`per_node`, after matching any labels to the nodes and to these components."""
    shape: tuple[int, ...] = (len(tree),) if components is None else (len(tree), components.size)
    if type(data) in (int, float) and abs(data) < 1e300:  # type: ignore[arg-type]
        return np.full((1,) * len(shape), data, dtype=np.float64)
    require_fits(data := as_labelled(data), tree.axis, name)
    if indexes := indexes_of(data):
        if not gaps:
            refuse_missing(data, name)
        data = _spread_over_nodes(data, indexes, tree, components, name)
        # A table gives a single value per node components of its own.
        widens = len(indexes) == 2 and (components is None or components.size == 1)
        if widens and (keys := [each for each in indexes[1].labels if each in ("node", "stage")]):
            warn(
                f"{name} has a column {keys[0]!r}, which is read as numbers for a component. To match the "
                f"rows by it, give a pandas table with .set_index({keys[0]!r})."
            )
        axes = [tree.axis, None] if widens else [tree.axis, components][: len(shape)]
        data = aligned(data, axes, name, broadcast=widens or components is not None)
    return per_node(data, shape, name, finite=finite, gaps=gaps)


def _spread_over_nodes(
    data: Any, indexes: list[Index], tree: Topology, components: Axis | None, name: str
) -> Any:
    """Data with a dimension that is named "stage" gets an entry for each node."""
    for dimension, index in enumerate(indexes):
        count, others = len(index.labels), [len(each.labels) for each in indexes if each is not index]
        if not is_stage(index) or not 1 < len(set(index.labels)) == count:
            continue
        if dimension and others in ([len(tree)], [1] * dimension):
            return _renamed(data, dimension, "component")
        if not others and components and components.size == count != len(tree):
            warn(
                f"{name} is indexed by stage, but has one entry for each component, and is read so. For "
                "data by stage, give data[tree.stage]; for data by component, rename the index."
            )
            return _renamed(data, dimension, "component")
        order = exact_order(index.labels, Axis("stage", tree.n_stages), name)[tree.stage]
        if hasattr(data, "iloc"):
            return _renamed(data.take(order, axis=dimension), dimension, "node")
        spread = data.assign_coords({index.name: index.labels}).isel({index.name: order})
        return _renamed(spread, dimension, "node")
    return data


def _renamed(data: Any, dimension: int, name: str) -> Any:
    if hasattr(data, "iloc"):
        return data.rename_axis(name, axis=dimension)
    return data if name in data.dims else data.rename({data.dims[dimension]: name})


def per_node(
    data: object, shape: tuple[int, ...], name: str, *, finite: bool = True, gaps: bool = False
) -> Floats:
    """Data as an array of one or two dimensions that broadcasts against `shape`, nodes first."""
    values = as_floats(data, name, ModelError, finite=finite, gaps=gaps)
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


def place_of(wrong: Flags, axes: Sequence[Axis | None]) -> str:
    """Such as " at node 'wet', shop 'ayr'", for the first entry, on the axes that the array has."""
    first = np.unravel_index(wrong.argmax(), wrong.shape)
    along = zip(axes, wrong.shape, first, strict=False)
    parts = [f"{axis.what} {brief(axis.names[i])}" for axis, size, i in along if axis and size == axis.size]
    return f" at {', '.join(parts)}" if parts else ""
