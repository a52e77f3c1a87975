"""Rows of linear terms. SciPy's checks cost more than the arithmetic, and a simulation builds many models."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision.program._milp import require_room

# A sum with more terms is left to SciPy, which also adds up those of one column. So repeats stay few.
_MOST_LOOSE_TERMS = 20_000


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
        return Forms(self.starts, self.columns, self.values * by_term)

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

    def view(self, columns: int) -> Any:
        """Only to be read."""
        return sparse.csr_array(
            (self.values, self.columns, self.starts), shape=(len(self.starts) - 1, columns)
        )


def _starts(counts: Any) -> Ints:
    starts = np.zeros(len(counts) + 1, dtype=np.int32)
    counts.cumsum(out=starts[1:])
    return starts
