"""The frozen problem as the core reads it: columns in the tree's depth-first order, and no constants."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import selection
from krevision.engine import _parameters as tuned
from krevision.engine._exact.dynamic.definitions import Definitions, without_definitions
from krevision.engine._exact.dynamic.layout import Layout, layout_of, require_plain
from krevision.engine._exact.dynamic.origins import near_zero
from krevision.program._groups import Group
from krevision.program._milp import Rows
from krevision.program._problem import Problem


@dataclass(frozen=True, eq=False)
class Arrays:
    problem: Problem  # over (x - origin) / unit, and without the definitions
    origin: Floats
    unit: Floats
    definitions: list[Definitions]
    layout: Layout
    columns: Ints  # the problem's number for each of the core's
    row_numbers: Ints  # the same for rows, but for the last ones, which stand for bounds
    rows: Rows
    folded: Floats  # by row, the size of the terms that were moved into its sides
    is_infeasible: bool  # by a bound, or by a row with no column that can vary
    rules: tuple[Flags, Floats, Floats] | None  # the revision rules, as in csrc/core/terms.h

    def for_core(self) -> tuple[Any, Any, Any, Any, Any, Any]:
        """The first arguments of `PlanSearch`."""
        base, layout = self.problem.base, self.layout
        tree, order = layout.tree, self.columns
        return (
            tree.core,
            (_offsets(layout.stage, tree.n_stages), layout.lower, layout.upper),
            _offsets(tree.position[layout.column_nodes], len(tree)),
            (base.cost[order], base.lower[order], base.upper[order], base.integer[order]),
            self.rows.arrays,
            self.folded,
        )

    @property
    def least_work(self) -> float:
        """A low guess at the work to price every action at every node once."""
        layout = self.layout
        entries = np.bincount(layout.tree.stage[layout.column_nodes[self.columns]][self.rows.matrix.indices])
        stages = min(len(entries), len(layout.actions))
        return tuned.DP_WORK_PER_ENTRY * float(entries[:stages] @ 2 ** layout.actions[:stages])

    def point(self, values: Floats) -> Floats:
        x = np.empty(len(values))
        x[self.columns] = values
        for each in self.definitions:
            each.fill(x)
        return x * self.unit + self.origin


def arrays_of(problem: Problem, groups: Sequence[Group]) -> Arrays:
    """The plan covers these groups. Other strategic variables count as operational."""
    require_plain(problem, groups)
    stated = problem.base
    problem, origin, unit = near_zero(problem, groups)
    problem, definitions = without_definitions(problem)
    base, layout = problem.base, layout_of(problem, groups, origin)
    planned, slot = layout.planned, layout.slot
    rank = np.full(base.n_columns, len(layout.lower))
    rank[planned] = slot
    places = layout.tree.position[layout.column_nodes].astype(np.int64)
    columns = np.argsort(places * (len(layout.lower) + 1) + rank, kind="stable")
    is_constant = (base.lower == base.upper) & (rank == len(layout.lower))
    constants, position = np.where(is_constant, base.lower, 0), np.argsort(columns)
    matrix = (base.matrix @ selection(np.where(is_constant, -1, position), len(columns))).sorted_indices()
    taken = base.matrix @ constants
    rows = Rows(matrix, base.row_lower - taken, base.row_upper - taken)
    folded = stated.rows.magnitudes @ (abs(origin) + abs(constants * unit))
    for each in definitions:
        folded[each.rows] += each.folded
    is_empty = np.diff(rows.matrix.indptr) == 0
    kept = np.flatnonzero(~is_empty)
    is_infeasible = bool((stated.lower > stated.upper).any() or (stated.row_lower > stated.row_upper).any())
    if is_empty.any():
        room = tuned.DP_CANCELLED * folded
        loose = Rows(base.matrix, base.row_lower - room, base.row_upper + room)
        is_infeasible |= bool(loose.violated(constants, 1e-6)[is_empty].any())
        rows, folded = rows.chosen(kept), folded[kept]

    # Where a node has narrower bounds than its stage, all of the stage get them as rows, and stay alike.
    narrower = (base.lower[planned] > layout.lower[slot]) | (base.upper[planned] < layout.upper[slot])
    if narrower.any():
        bounded = planned[(np.bincount(slot, narrower) > 0)[slot]]
        matrix = selection(position[bounded], len(columns))
        rows = Rows.stack([rows, Rows(matrix, base.lower[bounded], base.upper[bounded])], len(columns))
        folded = np.pad(folded, (0, len(bounded)))
    rules = _rules(groups, layout)
    return Arrays(
        problem, origin, unit, definitions, layout, columns, kept, rows, folded, is_infeasible, rules
    )


def _rules(groups: Sequence[Group], layout: Layout) -> tuple[Flags, Floats, Floats] | None:
    """Of several groups, none revises. A node that is a chain of steps revises at the first."""
    if not any(group.terms for group in groups):
        return None
    group, tree = groups[0], layout.tree
    steps, eligible, charge = len(tree) // len(group.tree), np.zeros(len(tree), bool), np.zeros(len(tree))
    eligible[::steps], charge[::steps] = group.sites, group.price * group.tree.probability
    return eligible[tree.order], charge[tree.order], layout.given


def _offsets(labels: Ints, count: int) -> NDArray[np.int32]:
    """Where each label begins when they are sorted."""
    return np.concatenate([[0], np.cumsum(np.bincount(labels, minlength=count))]).astype(np.int32)
