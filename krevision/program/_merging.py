"""Making decisions equal by giving them one column."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Ints
from krevision._support.matrices import row_hashes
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
    _, first_twin, twin = np.unique(row_hashes(matrix), return_index=True, return_inverse=True)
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
