"""The pieces into which the duals of a search node's LP split it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision.engine._duality import priced
from krevision.engine._exact.split.forks import KEPT, Forks, State
from krevision.engine._exact.split.relaxation import Optimum, Relaxation
from krevision.program._milp import Milp, Rows


@dataclass(frozen=True, eq=False)
class Piece:
    """An open subtree with the nodes that keep the published plan. Its cost is 0 at the LP's optimum."""

    top: int
    program: Milp
    entries: Ints
    columns: Ints  # for each of the entries


class Splitter:
    """Splits the cost above an LP's optimum into the terms of engine/_duality.py.

    A term belongs to the subtree that holds its deepest variable. The pieces share the terms of the kept
    nodes, in shares that sum to 1, so their minima add up.
    """

    def __init__(self, forks: Forks, relaxation: Relaxation, state: State, optimum: Optimum) -> None:
        merged = optimum.merged
        self._forks, self._whole, self._x = forks, merged.program, optimum.x
        self._entry_column = merged.target[relaxation.entry_column]
        matrix = merged.program.matrix
        self._duals, _, self._reduced_cost, _ = priced(merged.program, optimum.duals)
        node = relaxation.column_node[merged.kept]
        self._column_owner = np.where(state[node] == KEPT, 0, node)
        owners = self._column_owner[matrix.indices]
        self._row_owner = np.maximum.reduceat(owners, matrix.indptr[:-1]) if owners.size else owners
        self._kept_entries = np.flatnonzero(state[forks.node] == KEPT)

    def piece(self, top: int, share: float) -> Piece:
        forks, whole = self._forks, self._whole

        def owned(owner: Ints) -> tuple[Ints, Floats]:
            chosen = np.flatnonzero((owner == 0) | ((owner >= top) & (owner < forks.end[top])))
            return chosen, np.where(owner[chosen] == 0, share, 1.0)

        (rows, row_share), (columns, column_share) = owned(self._row_owner), owned(self._column_owner)
        matrix = whole.matrix[rows][:, columns]
        cost = column_share * self._reduced_cost[columns] + matrix.T @ (row_share * self._duals[rows])
        program = replace(
            whole,
            cost=cost,
            offset=-float((cost * self._x[columns]).sum()),
            lower=whole.lower[columns],
            upper=whole.upper[columns],
            integer=whole.integer[columns],
            rows=Rows(matrix, whole.row_lower[rows], whole.row_upper[rows]),
        )
        entries = np.concatenate(
            [self._kept_entries, np.arange(forks.first_entry[top], forks.first_entry[forks.end[top]])]
        )
        return Piece(top, program, entries, np.searchsorted(columns, self._entry_column[entries]))
