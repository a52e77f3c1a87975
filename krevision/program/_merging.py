"""Making decisions equal by giving them one column."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import row_hashes
from krevision.program._milp import Milp, Rows

# Far below what the check of an answer allows, and far above what arithmetic on the data leaves.
_ROUNDING = 1e-9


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
    lower, upper = _tightest(target, program.lower, program.upper, np.ones(len(kept)))

    source = program.matrix
    entries = source.data.copy(), target[source.indices], source.indptr.copy()
    matrix = sparse.csr_array(entries, shape=(program.n_rows, len(kept)))
    matrix.sum_duplicates()
    _, first_twin, twin = np.unique(row_hashes(matrix), return_index=True, return_inverse=True)
    order = np.argsort(first_twin)
    row_lower, row_upper = _tightest(
        twin, program.row_lower, program.row_upper, program.rows.units[first_twin]
    )
    merged = replace(
        program,
        cost=np.bincount(target, program.cost, len(kept)).astype(np.float64),
        lower=lower,
        upper=upper,
        integer=program.integer[kept],
        rows=Rows(matrix[first_twin[order]], row_lower[order], row_upper[order]),
    )
    return Merged(merged, target, kept)


def _tightest(target: Ints, lower: Floats, upper: Floats, units: Floats) -> tuple[Floats, Floats]:
    """Bounds that cross only by rounding, as 0.1 + 0.2 does 0.3, meet."""
    highest, lowest = np.full(len(units), -np.inf), np.full(len(units), np.inf)
    np.maximum.at(highest, target, lower)
    np.minimum.at(lowest, target, upper)
    crossed = np.flatnonzero(highest > lowest)
    room = _ROUNDING * (units[crossed] + 1e-5 * abs(lowest[crossed]))
    meeting = crossed[highest[crossed] - lowest[crossed] < room]
    highest[meeting] = lowest[meeting]
    return highest, lowest
