"""The frozen problem as the core reads it: columns by node, and the values that a plan can take."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from krevision import _core
from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import entry_rows, selection
from krevision.engine._dynamic.obstacles import MOST_BYTES, ObstacleError
from krevision.program._milp import Rows
from krevision.program._problem import Group, Problem

# As in csrc/dp/model.h.
_MOST_STAGES = 400
_MOST_OPTIONS = 2**20


@dataclass(frozen=True, eq=False)
class Arrays:
    problem: Problem
    slots: tuple[Ints, Floats, Floats]
    columns: Ints  # the problem's number for each of the core's
    row_numbers: Ints  # the same for rows, but for the last ones, which stand for bounds
    rows: Rows
    is_infeasible: bool  # by a bound, or by a row with no column that can vary

    def new_search(self, *, least_values: bool) -> _core.PlanSearch:
        base, tree, matrix = self.problem.base, self.problem.tree, self.rows.matrix
        counts = np.bincount(tree.position[self.problem.column_nodes], minlength=len(tree))
        start, column = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
        order = self.columns
        return _core.PlanSearch(
            tree.core,
            (self.slots[0].astype(np.int32), *self.slots[1:]),
            _offsets(counts).astype(np.int32),
            (base.cost[order], base.lower[order], base.upper[order], base.integer[order]),
            (start, column, matrix.data, self.rows.lower, self.rows.upper),
            least_values,
            MOST_BYTES,
        )

    def point(self, values: Floats) -> Floats:
        x = np.empty(len(values))
        x[self.columns] = values
        return x


def arrays_of(problem: Problem, groups: Sequence[Group]) -> Arrays:
    """The plan covers these groups. Other strategic variables count as operational."""
    base, tree = problem.base, problem.tree
    _require_plain(problem, groups)
    table = np.column_stack([np.zeros((len(tree), 0), np.int64), *(group.columns for group in groups)])
    nodes, components = np.nonzero(table >= 0)
    planned = table[nodes, components]
    present = np.column_stack([np.zeros((tree.n_stages, 0), bool), *(group.present for group in groups)])
    slot = (np.cumsum(present).reshape(present.shape) - 1)[tree.stage[nodes], components]
    lower, upper = _useful_ranges(problem, planned, slot, int(present.sum()))
    _require_few_options(problem, np.nonzero(present)[0], upper - lower + 1, planned, slot)

    rank = np.full(base.n_columns, table.shape[1])
    rank[planned] = components
    columns = np.argsort(
        tree.position[problem.column_nodes] * np.int64(table.shape[1] + 1) + rank, kind="stable"
    )
    is_constant = (base.lower == base.upper) & (rank == table.shape[1])
    rows = _renumbered(base.rows, columns, np.where(is_constant, base.lower, np.nan))
    is_empty = np.diff(rows.matrix.indptr) == 0
    broken = is_empty & base.rows.violated(np.where(is_constant, base.lower, 0), 1e-9)
    row_numbers = np.flatnonzero(~is_empty)

    # Where a node has narrower bounds than its stage, all of the stage get them as rows, and stay alike.
    narrower = (base.lower[planned] > lower[slot]) | (base.upper[planned] < upper[slot])
    bounded = planned[(np.bincount(slot, narrower) > 0)[slot]]
    bounds = Rows(
        selection(np.argsort(columns)[bounded], len(columns)), base.lower[bounded], base.upper[bounded]
    )
    rows = Rows.stack([rows.chosen(row_numbers) if is_empty.any() else rows, bounds], len(columns))
    infeasible = broken.any() or (base.lower > base.upper).any() or (base.row_lower > base.row_upper).any()
    slots = _offsets(present.sum(axis=1)), lower, upper
    return Arrays(problem, slots, columns, row_numbers, rows, bool(infeasible))


def _offsets(counts: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)])


def _require_plain(problem: Problem, groups: Sequence[Group]) -> None:
    base = problem.base
    if problem.objective.cvar is not None:
        raise ObstacleError("the objective has CVaR, whose threshold joins all scenarios")
    if problem.tree.n_stages > _MOST_STAGES:
        raise ObstacleError(f"the tree has more than {_MOST_STAGES} stages", too_large=True)
    for group in groups:
        is_continuous = group.slots[problem.tree.stage] & ~base.integer[group.columns]
        if is_continuous.any():
            name = group.names[int(is_continuous.any(axis=0).argmax())]
            raise ObstacleError(f"the strategic variable {name!r} is continuous, so plans cannot be listed")


def _require_few_options(problem: Problem, stage: Ints, counts: Floats, planned: Ints, slot: Ints) -> None:
    digits = np.bincount(stage, np.log2(np.maximum(counts, 1)), 1)
    if digits.max() > np.log2(_MOST_OPTIONS):
        widest = np.where(stage == digits.argmax(), counts, 0).argmax()
        name = problem.name_of(int(planned[(slot == widest).argmax()]))
        raise ObstacleError(
            f"{name!r} and the other strategic variables of stage {digits.argmax()} have more than "
            f"{_MOST_OPTIONS:,} combinations of values",
            too_large=True,
        )


def _renumbered(rows: Rows, columns: Ints, constants: Floats) -> Rows:
    """With the columns in this order, and those that have a constant moved into the bounds."""
    position = np.empty(len(columns), np.int32)
    position[columns] = np.arange(len(columns))
    matrix, taken = rows.matrix, rows.matrix @ np.nan_to_num(constants)
    data = np.where(np.isnan(constants)[matrix.indices], matrix.data, 0)
    result = sparse.csr_array((data, position[matrix.indices], matrix.indptr.copy()), shape=matrix.shape)
    result.eliminate_zeros()
    result.sort_indices()
    return Rows(result, rows.lower - taken, rows.upper - taken)


def _useful_ranges(problem: Problem, planned: Ints, slot: Ints, count: int) -> tuple[Floats, Floats]:
    """By slot. Clipping every plan to a range adds no revision, so values that help at no node can go."""
    base = problem.base
    lower, upper = np.full(count, np.inf), np.full(count, -np.inf)
    np.minimum.at(lower, slot, base.lower[planned])
    np.maximum.at(upper, slot, base.upper[planned])
    most, least = lower.copy(), upper.copy()
    np.maximum.at(most, slot, _most_useful(problem, 1)[planned])
    np.minimum.at(least, slot, -_most_useful(problem, -1)[planned])
    upper = np.maximum(np.minimum(upper, most), lower)
    return np.minimum(np.maximum(lower, least), upper), upper


def _most_useful(problem: Problem, sign: int) -> Floats:
    """By column, a whole value past which more of `sign` times it neither pays nor is needed by any row."""
    base, matrix = problem.base, problem.base.matrix
    row, column = entry_rows(matrix), matrix.indices
    floor = (base.lower if sign > 0 else -base.upper) + 0.0
    useful = np.where(sign * base.cost < 0, np.inf, floor)
    for side, limit in ((1, base.row_lower), (-1, -base.row_upper)):
        weight = side * matrix.data
        helps = (sign * weight > 0) & (limit > -np.inf)[row] & problem.strategic_columns[column]
        if not helps.any():
            continue
        worst = np.bincount(row, weight * np.where(weight > 0, base.lower[column], base.upper[column]))
        missing = (limit[row[helps]] - worst[row[helps]]) / abs(weight[helps])
        np.maximum.at(useful, column[helps], floor[column[helps]] + np.ceil(missing))
    return useful
