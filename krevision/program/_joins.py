"""Which rows lie on one path from the root, and which join scenarios."""

from __future__ import annotations

from typing import Any

import numpy as np

from krevision._support.arguments import Flags, Ints
from krevision._support.matrices import entry_rows, row_maxima
from krevision.tree._topology import Topology


def row_nodes(matrix: Any, column_nodes: Ints, tree: Topology) -> tuple[Ints, Flags]:
    """The last node of each row's variables, and whether they lie on no one path, which makes it the root."""
    nodes = column_nodes[matrix.indices]
    last = row_maxima(matrix, tree.position[nodes].astype(np.float64)).astype(np.int64)
    ends = tree.position + tree.subtree_sum(np.ones(len(tree)))
    rows = entry_rows(matrix)
    joins = np.bincount(rows, last[rows] >= ends[nodes], matrix.shape[0]) > 0
    return np.where(joins, tree.root, tree.order[last]), joins
