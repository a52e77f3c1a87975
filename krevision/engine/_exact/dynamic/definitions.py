"""Presolve of column singletons, such as a slack or a node's cost. They name a sum and hide the state."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import entry_rows, with_entries
from krevision.engine import _parameters as tuned
from krevision.program._block import column_families
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem


@dataclass(frozen=True, eq=False)
class Definitions:
    """Each of these columns was in one row, and `matrix @ x + weight * column = side` gives it back."""

    columns: Ints
    matrix: Any
    weight: Floats
    side: Floats
    rows: Ints
    folded: Floats  # by row, the size of the terms that cancel in its new sides

    def fill(self, x: Floats) -> None:
        x[self.columns] = 0
        x[self.columns] = (self.side - self.matrix @ x) / self.weight


def without_definitions(problem: Problem) -> tuple[Problem, list[Definitions]]:
    """Rows and columns keep their numbers. The definitions come in the order in which to fill them."""
    base, found = problem.base, list[Definitions]()
    # A running total is defined at the leaves first, and then a stage higher each time.
    while len(found) <= problem.tree.n_stages and (step := _take_out(problem, base)):
        base = step[0]
        found.insert(0, step[1])
    return replace(problem, base=base) if found else problem, found


def _take_out(problem: Problem, base: Milp) -> tuple[Milp, Definitions] | None:
    matrix = base.matrix
    is_single = np.bincount(matrix.indices, minlength=base.n_columns) == 1
    is_single &= ~base.integer & ~problem.strategic_columns & (base.lower < base.upper)
    entries = np.flatnonzero(is_single[matrix.indices])
    if not entries.size:
        return None
    row, column, weight = entry_rows(matrix)[entries], matrix.indices[entries], matrix.data[entries]
    price = base.cost[column] / weight
    side = np.where(price > 0, base.row_lower[row], base.row_upper[row])
    own = np.sort(weight * np.stack([base.lower[column], base.upper[column]]), axis=0)
    least, most = (_rest_of_row(base, entries, row, sign) for sign in (-1, 1))
    is_slack = (price == 0) & (base.row_lower[row] == base.row_upper[row])
    with np.errstate(invalid="ignore"):
        never_binds = (least >= side - own[1]) & (most <= side - own[0])
    chosen = np.flatnonzero(np.isfinite(side) & (is_slack | ((price != 0) & never_binds)))
    chosen = chosen[np.unique(row[chosen], return_index=True)[1]]
    if not chosen.size or not (chosen := chosen[_in_full_stages(problem, column[chosen])]).size:
        return None
    row, column, side, price = row[chosen], column[chosen], side[chosen], price[chosen]
    folded = np.minimum(abs(side), np.nan_to_num(abs(own[:, chosen]), posinf=0).max(axis=0))
    definitions = Definitions(column, matrix[row], weight[chosen], side, row, 2 * folded)

    cost = base.cost - definitions.matrix.T @ price
    cost[abs(cost) <= tuned.DP_CANCELLED * (abs(definitions.matrix.T) @ abs(price))] = 0
    lower, upper, row_lower, row_upper = map(
        np.copy, (base.lower, base.upper, base.row_lower, base.row_upper)
    )
    lower[column] = upper[column] = cost[column] = 0
    row_lower[row] = np.where(never_binds[chosen], -np.inf, side - own[1, chosen])
    row_upper[row] = np.where(never_binds[chosen], np.inf, side - own[0, chosen])
    is_kept = ((row_lower > -np.inf) | (row_upper < np.inf))[entry_rows(matrix)]
    is_kept[entries[chosen]] = False
    smaller = with_entries(matrix, matrix.data * is_kept).copy()
    smaller.eliminate_zeros()
    rows, offset = Rows(smaller, row_lower, row_upper), base.offset + float(price @ side)
    return replace(base, cost=cost, offset=offset, lower=lower, upper=upper, rows=rows), definitions


def _rest_of_row(base: Milp, entries: Ints, row: Ints, sign: int) -> Floats:
    """The most, or the least, that the other entries of each entry's row can add up to."""
    matrix, rows = base.matrix, entry_rows(base.matrix)
    terms = matrix.data * np.where(
        sign * matrix.data > 0, base.upper[matrix.indices], base.lower[matrix.indices]
    )
    is_endless = np.isinf(terms)
    terms[is_endless] = 0
    finite = np.bincount(rows, terms, base.n_rows)[row] - terms[entries]
    finite += sign * tuned.DP_CANCELLED * abs(terms[entries])  # what a large bound may have swallowed
    return np.where(
        np.bincount(rows, is_endless, base.n_rows)[row] > is_endless[entries], sign * np.inf, finite
    )


def _in_full_stages(problem: Problem, columns: Ints) -> Flags:
    """Whether a column's counterparts at all nodes of its stage are among these. Nodes must stay alike."""
    key = (
        column_families(problem.variables.values()) * problem.tree.n_stages
        + problem.tree.stage[problem.column_nodes]
    )
    return np.asarray(np.bincount(key[columns])[key[columns]] == np.bincount(key)[key[columns]])
