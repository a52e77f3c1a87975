"""Values by node and label as one long DataFrame."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.program._milp import require_room
from krevision.tree._topology import Topology


class Quantity(NamedTuple):
    values: Floats  # by node, and then by axis
    axes: Mapping[str, tuple[Hashable, ...]]  # empty for a scalar, and for a vector with no labels
    exists: Flags | None = None  # in the shape of the values; None for everywhere
    is_by_node: bool = True

    @property
    def labels(self) -> Mapping[str, tuple[Hashable, ...]]:
        return (
            self.axes
            if self.axes or self.values.ndim == 1
            else {"component": tuple(range(self.values.shape[1]))}
        )


def long_table(tree: Topology, quantities: Mapping[str, Quantity], by_scenario: bool) -> Any:
    """A row for each value that exists, and a column for each axis that any of them has."""
    import pandas  # slow to import

    nodes, leaves = _along_scenarios(tree) if by_scenario else (np.arange(len(tree)), None)
    require_room(len(nodes) * sum(each.values[0].size for each in quantities.values()), "this table")
    rows, values, entries = [np.zeros(0, dtype=np.int64)], [np.zeros(0)], []
    for each in quantities.values():
        shape = (len(tree), each.values[0].size)
        row, entry = np.nonzero(
            (np.ones(shape, bool) if each.exists is None else each.exists.reshape(shape))[nodes]
        )
        rows.append(row)
        entries.append(entry)
        values.append(each.values.reshape(shape)[nodes[row], entry])
    row = np.concatenate(rows)
    columns: dict[str, Any] = {} if leaves is None else {"scenario": leaves[row]}
    columns["node"] = nodes[row]
    if tree.labels is not None:
        columns["node_label"] = _as_column(pandas, tree.labels).take(nodes[row])
    columns["stage"] = tree.stage[nodes[row]]
    columns["probability"] = tree.probability[(nodes if leaves is None else leaves)[row]]
    columns["name"] = _as_column(pandas, tuple(quantities)).repeat(list(map(len, entries)))
    for axis in dict.fromkeys(axis for each in quantities.values() for axis in each.labels):
        columns[axis] = _axis_column(pandas, axis, list(zip(quantities.values(), entries, strict=True)))
    return pandas.DataFrame({**columns, "value": np.concatenate(values)})


def _along_scenarios(tree: Topology) -> tuple[Ints, Ints]:
    """The nodes of each scenario in turn, and its leaf beside each."""
    require_room(len(tree.leaves) * tree.n_stages, "this table")
    nodes = np.column_stack([tree.ancestors(lag)[tree.leaves] for lag in reversed(range(tree.n_stages))])
    return nodes[nodes >= 0], tree.leaves[np.nonzero(nodes >= 0)[0]]


def _axis_column(pandas: Any, axis: str, parts: list[tuple[Quantity, Ints]]) -> Any:
    """Missing for a quantity that lacks the axis."""
    known, codes = list[Hashable](), []
    for each, entries in parts:
        if axis not in each.labels:
            codes.append(np.full(len(entries), -1))
            continue
        later = each.values.shape[2 + list(each.labels).index(axis) :]
        codes.append(len(known) + entries // math.prod(later) % len(each.labels[axis]))
        known += each.labels[axis]
    code = np.concatenate(codes)
    if (code < 0).any():
        # As objects, so that whole numbers stay whole beside a gap.
        return np.fromiter([*known, None], dtype=object)[code]
    return _as_column(pandas, tuple(known)).take(code)


def _as_column(pandas: Any, labels: tuple[Hashable, ...]) -> Any:
    return pandas.Index(list(labels), tupleize_cols=False)
