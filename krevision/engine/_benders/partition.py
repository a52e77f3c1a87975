"""A program taken apart into the master's part and one for each block."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import entry_rows, row_maxima
from krevision.program._milp import Milp, Rows

MASTER = -1


@dataclass(frozen=True, eq=False)
class Part:
    """A block's rows, over its linking variables, which cost nothing here, and then its own columns."""

    program: Milp
    linking: Ints  # as the master numbers them
    columns: Ints  # its own, as the whole program numbers them


@dataclass(frozen=True, eq=False)
class Partition:
    top: Milp  # the master's columns, and the rows that hold no others
    columns: Ints  # of `top`, as the whole program numbers them
    parts: list[Part]


def partition(program: Milp, block: Ints) -> Partition | None:
    """None if a row joins two blocks, or if there are not two."""
    matrix, shared = program.matrix, block == MASTER
    of_entry = block[matrix.indices]
    of_row = row_maxima(matrix, of_entry, MASTER).astype(np.int32)
    if ((of_entry != MASTER) & (of_entry != of_row[entry_rows(matrix)])).any():
        return None
    numbers = np.unique(block[~shared])
    if len(numbers) < 2:
        return None

    columns, place = np.flatnonzero(shared), np.zeros(program.n_columns, dtype=np.int32)

    def over(kept: Ints, rows: Rows, cost: Floats, offset: float) -> Milp:
        place[kept] = np.arange(len(kept))
        entries = rows.matrix.data, place[rows.matrix.indices], rows.matrix.indptr
        rows = Rows(sparse.csr_array(entries, shape=(len(rows.lower), len(kept))), rows.lower, rows.upper)
        return Milp(
            cost, offset, False, program.lower[kept], program.upper[kept], program.integer[kept], rows
        )

    parts = []
    for own, chosen in zip(_grouped(block, numbers), _grouped(of_row, numbers), strict=True):
        rows = program.rows.chosen(chosen)
        linking = np.unique(rows.matrix.indices[shared[rows.matrix.indices]])
        cost = np.r_[np.zeros(len(linking)), program.cost[own]]
        parts.append(Part(over(np.r_[linking, own], rows, cost, 0.0), np.searchsorted(columns, linking), own))
    top = over(columns, program.rows.chosen(of_row == MASTER), program.cost[columns], program.offset)
    return Partition(top, columns, parts)


def _grouped(labels: Ints, wanted: Ints) -> list[Ints]:
    order = np.argsort(labels, kind="stable")
    starts, ends = (np.searchsorted(labels[order], wanted, side) for side in ("left", "right"))
    return [order[start:end] for start, end in zip(starts, ends, strict=True)]
