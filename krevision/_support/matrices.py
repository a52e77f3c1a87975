"""Small operations on sparse matrices in compressed rows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from krevision._support.arguments import Floats, Ints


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


def row_hashes(matrix: Any) -> NDArray[np.uint64]:
    """64 bits per row: among a million rows, a false match has a chance below 1e-7."""
    entries = _mixed(_mixed(matrix.indices.astype(np.uint64) + np.uint64(1)) + matrix.data.view(np.uint64))
    running = np.concatenate([np.zeros(1, dtype=np.uint64), np.cumsum(entries)])
    return np.asarray(np.diff(running[matrix.indptr]))


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """The finaliser of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits ^ (bits >> np.uint64(31))


def entry_rows(matrix: Any) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def row_maxima(matrix: Any, values: Floats, empty: float = 0.0) -> Floats:
    """By row, the largest of `values`, which has a number for each stored entry."""
    found, filled = np.full(matrix.shape[0], empty), np.flatnonzero(np.diff(matrix.indptr))
    if filled.size:
        found[filled] = np.maximum.reduceat(values[: matrix.indptr[-1]], matrix.indptr[filled])
    return found


def with_entries(matrix: Any, values: Floats) -> Any:
    """The same pattern with other numbers."""
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)
