"""Making decisions equal by giving them one column."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from krevision._support.arguments import Ints
from krevision.program._milp import Milp, Rows


@dataclass(frozen=True, eq=False)
class Merged:
    """A point `z` of `program` is `z[target]` in the original, and `x` of the original is `x[kept]` here."""

    program: Milp
    target: Ints
    kept: Ints


def merge(program: Milp, columns: Ints, classes: Ints) -> Merged:
    """Make the given columns equal wherever their class is. Rows that become twins are kept once."""
    _, first, which = np.unique(classes, return_index=True, return_inverse=True)
    same_as = np.arange(program.n_columns)
    same_as[columns] = columns[first][which]
    is_kept = same_as == np.arange(program.n_columns)
    kept, target = np.flatnonzero(is_kept), (np.cumsum(is_kept, dtype=np.int32) - 1)[same_as]
    lower, upper = _tightest(target, len(kept), program.lower, program.upper)

    source = program.matrix
    entries = source.data.copy(), target[source.indices], source.indptr.copy()
    matrix = sparse.csr_array(entries, shape=(program.n_rows, len(kept)))
    matrix.sum_duplicates()
    _, first_twin, twin = np.unique(_row_hashes(matrix), return_index=True, return_inverse=True)
    order = np.argsort(first_twin)
    row_lower, row_upper = _tightest(twin, len(order), program.row_lower, program.row_upper)
    merged = replace(
        program,
        cost=np.bincount(target, program.cost, len(kept)).astype(np.float64),
        lower=lower,
        upper=upper,
        integer=program.integer[kept],
        rows=Rows(matrix[first_twin[order]], row_lower[order], row_upper[order]),
    )
    return Merged(merged, target, kept)


def _tightest(target: Ints, count: int, lower: Any, upper: Any) -> tuple[Any, Any]:
    highest, lowest = np.full(count, -np.inf), np.full(count, np.inf)
    np.maximum.at(highest, target, lower)
    np.minimum.at(lowest, target, upper)
    return highest, lowest


def _row_hashes(matrix: Any) -> NDArray[np.uint64]:
    """64 bits per row: among a million rows, a false match has a chance below 1e-7."""
    entries = _mixed(_mixed(matrix.indices.astype(np.uint64) + np.uint64(1)) + matrix.data.view(np.uint64))
    running = np.concatenate([np.zeros(1, dtype=np.uint64), np.cumsum(entries)])
    return np.asarray(np.diff(running[matrix.indptr]))


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))
