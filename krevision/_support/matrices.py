"""Small operations on sparse matrices in compressed rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Ints


def widened(matrix: Any, columns: int) -> Any:
    """The same sparse rows over at least as many columns."""
    if matrix.shape[1] == columns:
        return matrix
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), shape=(matrix.shape[0], columns))


def selection(sources: Ints, count: int) -> Any:
    """The 0/1 matrix whose row i picks entry `sources[i]` out of `count`, or nothing where that is -1."""
    chosen = sources >= 0
    starts = np.zeros(len(sources) + 1, dtype=np.int32)
    np.cumsum(chosen, out=starts[1:])
    entries = np.ones(starts[-1]), sources[chosen].astype(np.int32), starts
    return sparse.csr_array(entries, shape=(len(sources), count))
