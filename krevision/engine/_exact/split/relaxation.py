"""The LPs of the search: the model without integrality, with the decisions of a state merged."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from krevision._support.arguments import Floats
from krevision.engine._exact.split.forks import Forks, State
from krevision.engine._search import Search
from krevision.program._merging import Merged, merge
from krevision.program._milp import Rows


@dataclass(frozen=True, eq=False)
class Optimum:
    merged: Merged
    value: float
    x: Floats  # of the merged program
    duals: Floats
    decisions: Floats  # by entry


class Relaxation:
    """A column that is only a slack becomes a range of its row, which halves the simplex iterations."""

    def __init__(self, search: Search, forks: Forks) -> None:
        self._search, self._forks, problem = search, forks, search.problem
        base = self._base = problem.base
        by_column = base.matrix.tocsc()
        free_singleton = (np.diff(by_column.indptr) == 1) & (base.cost == 0) & ~base.integer
        slacks = np.flatnonzero(free_singleton & ~problem.strategic_columns)
        self._slack_rows, first = np.unique(by_column.indices[by_column.indptr[slacks]], return_index=True)
        self._slacks = slacks[first]
        self._slopes = by_column.data[by_column.indptr[self._slacks]]
        reach = self._slopes * [base.lower[self._slacks], base.upper[self._slacks]]
        lower, upper = base.row_lower.copy(), base.row_upper.copy()
        lower[self._slack_rows] -= reach.max(axis=0)
        upper[self._slack_rows] -= reach.min(axis=0)

        kept = self._kept = np.delete(np.arange(base.n_columns), self._slacks)
        matrix = base.matrix[:, kept]
        used = np.diff(matrix.indptr) > 0
        self._program = replace(
            base,
            cost=base.cost[kept],
            lower=base.lower[kept],
            upper=base.upper[kept],
            integer=np.zeros(len(kept), dtype=bool),
            rows=Rows(matrix[used], lower[used], upper[used]),
        )
        self.entry_column = np.searchsorted(kept, forks.column)
        self.column_node = forks.tree.position[problem.column_nodes[kept]]

    def optimum(self, state: State, cutoff: float) -> Optimum | None:
        """None if there is nothing below the cutoff."""
        classes = self._forks.classes(state, slice(None))
        merged = merge(self._program, self.entry_column, classes)
        outcome = self._search.load(merged.program).solve(cutoff, duals=True)
        if outcome.x is None or outcome.duals is None:
            return None
        return Optimum(
            merged, outcome.bound, outcome.x, outcome.duals, outcome.x[merged.target[self.entry_column]]
        )

    def point(self, optimum: Optimum) -> Floats:
        """Values for all the model's columns."""
        base, rows, slacks = self._base, self._slack_rows, self._slacks
        x = np.zeros(base.n_columns)
        x[self._kept] = optimum.x[optimum.merged.target]
        x[slacks] = np.clip(0, base.lower[slacks], base.upper[slacks])
        activity = (base.matrix @ x)[rows]
        x[slacks] += (np.clip(activity, base.row_lower[rows], base.row_upper[rows]) - activity) / self._slopes
        return x
