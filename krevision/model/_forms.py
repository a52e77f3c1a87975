"""Rows of linear terms. SciPy's checks cost more than the arithmetic, and a simulation builds many models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints
from krevision.program._milp import MAX_ENTRIES, require_room

# A sum with more terms is left to SciPy, which also adds up those of one column. So repeats stay few.
_MOST_LOOSE_TERMS = 20_000
_MOST_COUNTED_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Forms:
    """Compressed rows, in which a column may recur. Never changed in place."""

    starts: Ints
    columns: Ints
    values: Floats

    @staticmethod
    def of_matrix(matrix: Any) -> Forms:
        matrix = matrix.tocsr()
        return Forms(matrix.indptr, matrix.indices, matrix.data)

    @staticmethod
    def of_columns(columns: Ints) -> Forms:
        """One column in each row, or none for -1."""
        chosen = columns >= 0
        starts = _starts(chosen)
        return Forms(starts, columns[chosen].astype(np.int32, copy=False), np.ones(starts[-1]))

    @property
    def counts(self) -> Ints:
        return self.starts[1:] - self.starts[:-1]

    @property
    def n_columns(self) -> int:
        return int(self.columns.max(initial=-1)) + 1

    def matrix(self, columns: int) -> Any:
        """The caller's own, with no zero and no column twice in a row."""
        arrays = self.values.copy(), self.columns.copy(), self.starts.copy()
        matrix = sparse.csr_array(arrays, shape=(len(self.starts) - 1, columns))
        matrix.sum_duplicates()
        if not matrix.data.all():
            matrix.eliminate_zeros()
        return matrix

    def at(self, x: Floats) -> Floats:
        return np.asarray(self.view(len(x)) @ x)

    def plus(self, other: Forms) -> Forms:
        total = len(self.values) + len(other.values)
        if total > _MOST_LOOSE_TERMS:
            require_room(total, "this sum")
            width = max(self.n_columns, other.n_columns)
            return Forms.of_matrix(self.view(width) + other.view(width))
        columns, values = np.empty(total, dtype=np.int32), np.empty(total)
        for part, before in (self, other.starts[:-1]), (other, self.starts[1:]):
            places = np.arange(len(part.values)) + before.repeat(part.counts)
            columns[places], values[places] = part.columns, part.values
        return Forms(self.starts + other.starts, columns, values)

    def times(self, factor: float | Floats) -> Forms:
        """One factor, or one for each row."""
        by_term = factor.repeat(self.counts) if isinstance(factor, np.ndarray) else factor
        return Forms(self.starts, self.columns, product(self.values, by_term))

    def any_by_row(self, flags: Flags) -> Flags:
        """`flags` has one for each term."""
        return np.diff(np.concatenate([[0], np.cumsum(flags)])[self.starts]) > 0

    def merged(self, count: int) -> Forms:
        """Each so many neighbouring rows added up."""
        return Forms(self.starts[::count], self.columns, self.values)

    def picked(self, rows: Ints) -> Forms:
        """These rows, and an empty one for -1."""
        counts = self.counts[rows] * (rows >= 0)
        total = int(counts.sum())
        require_room(total, "this expression")
        starts = _starts(counts)
        terms = (self.starts[rows] - starts[:-1]).repeat(counts) + np.arange(total, dtype=np.int32)
        return Forms(starts, self.columns[terms], self.values[terms])

    def mapped(self, mapping: Any) -> Forms:
        return Forms.of_matrix(mapping @ self.view(self.n_columns))

    def through(self, width: int, weights: Any) -> Forms:
        """Map each node's `width` rows through sparse weights, which have a row for each of those, or of all.

        The terms are grouped by node and column. Each group then makes one row of a product, so its size can
        be counted piece by piece before it is kept.
        """
        terms, results = self.matrix(self.n_columns).tocoo(), weights.shape[1]
        nodes, span = (len(self.starts) - 1) // width, max(terms.shape[1], 1)
        pairs, pair = np.unique((terms.row // width).astype(np.int64) * span + terms.col, return_inverse=True)
        source = terms.row % weights.shape[0]
        grouped = sparse.csr_array((terms.data, (pair, source)), shape=(len(pairs), weights.shape[0]))
        if min(len(pairs) * results, np.diff(weights.indptr)[source].sum(dtype=np.int64)) > MAX_ENTRIES:
            total, step = 0, max(_MOST_COUNTED_AT_ONCE // results, 1)
            for first in range(0, len(pairs), step):
                total += (grouped[first : first + step] @ weights).nnz
                require_room(total, "part of this matrix product")
        found = (grouped @ weights).tocoo()
        node, column = (each.astype(np.int32)[found.row] for each in np.divmod(pairs, span))
        entries = found.data, (node * results + found.col.astype(np.int32), column)
        return Forms.of_matrix(sparse.csr_array(entries, shape=(nodes * results, span)))

    def view(self, columns: int) -> Any:
        """Only to be read."""
        return sparse.csr_array(
            (self.values, self.columns, self.starts), shape=(len(self.starts) - 1, columns)
        )


def product(first: Floats, second: float | Floats) -> Floats:
    """0 times NaN is 0: a gap in the data does not matter where a mask has removed the entry."""
    found = first * second
    return np.where((first == 0) | (second == 0), 0.0, found) if np.isnan(found).any() else found


def _starts(counts: Any) -> Ints:
    starts = np.zeros(len(counts) + 1, dtype=np.int32)
    counts.cumsum(out=starts[1:])
    return starts
