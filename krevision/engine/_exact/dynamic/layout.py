"""What the search branches on: the entries of a plan, the values worth trying, and in which steps."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import entry_rows, with_entries
from krevision.engine import _parameters as tuned
from krevision.engine._exact.dynamic.obstacles import ObstacleError, continuous_plan
from krevision.program._groups import Group
from krevision.program._problem import Problem
from krevision.tree._topology import Topology

# As in csrc/dp/parameters.h.
_MOST_STAGES = 400
_MOST_ACTIONS = 2**20


@dataclass(frozen=True, eq=False)
class Layout:
    """A slot is one component at one stage. They are numbered in the order of the stages."""

    tree: Topology  # the problem's, or one with a chain of steps for each of its nodes
    column_nodes: Ints
    planned: Ints  # the columns that the plan covers
    slot: Ints  # of each of those
    stage: Ints  # these are by slot
    lower: Floats
    upper: Floats
    given: Floats  # NaN where no plan is in force

    @property
    def actions(self) -> Floats:
        """The logarithm to base 2 of their number, by stage."""
        return np.asarray(np.bincount(self.stage, np.log2(np.maximum(self.upper - self.lower + 1, 1)), 1))


def layout_of(problem: Problem, groups: Sequence[Group], origin: Floats) -> Layout:
    """The problem counts its columns from `origin`, and the groups from 0."""
    tree = problem.tree
    table = np.column_stack([np.zeros((len(tree), 0), np.int64), *(group.columns for group in groups)])
    nodes, components = np.nonzero(table >= 0)
    planned = table[nodes, components]
    present = np.column_stack([np.zeros((tree.n_stages, 0), bool), *(group.present for group in groups)])
    slot = (np.cumsum(present).reshape(present.shape) - 1)[tree.stage[nodes], components]
    lower, upper = _useful_ranges(problem, planned, slot, int(present.sum()))
    plans = (np.full(group.present.shape, np.nan) if group.given is None else group.given for group in groups)
    given = np.column_stack([np.zeros((tree.n_stages, 0)), *plans])[present]
    given[slot] -= origin[planned]  # once for each slot, however often it is listed
    ranges = np.fmin(lower, given), np.fmax(upper, given), given
    layout = Layout(tree, problem.column_nodes, planned, slot, np.nonzero(present)[0], *ranges)
    if layout.actions.max() > np.log2(tuned.DP_FEW_ACTIONS):
        layout = _in_steps(layout, _independent_sets(problem, planned, components))
    if layout.actions.max() > np.log2(_MOST_ACTIONS):
        widest = np.where(layout.stage == layout.actions.argmax(), layout.upper - layout.lower, 0).argmax()
        raise _too_many_actions(problem, int(layout.planned[(layout.slot == widest).argmax()]))
    return layout


def require_plain(problem: Problem, groups: Sequence[Group]) -> None:
    if problem.joins:
        raise ObstacleError(f"{problem.joins[0]} joins scenarios")
    if problem.objective.cvar is not None:
        raise ObstacleError("the objective has CVaR, whose threshold joins all scenarios")
    if problem.tree.n_stages > _MOST_STAGES:
        raise ObstacleError(f"the tree has more than {_MOST_STAGES} stages", too_large=True)
    for group in groups:
        is_continuous = (
            group.slots[problem.tree.stage] & ~np.append(problem.base.integer, True)[group.columns]
        )
        if is_continuous.any():
            name = group.names[int(is_continuous.any(axis=0).argmax())]
            raise continuous_plan(name)
        _require_short_rows(problem, group)


def _require_short_rows(problem: Problem, group: Group) -> None:
    """A quick look at the group's longest row. Ranges may yet be narrowed, so they count as 4 values."""
    bits = np.log2(np.where(group.slots, np.minimum(group.upper - group.lower + 1, 4), 1))
    matrix = problem.base.matrix
    if bits.sum(axis=1).max() <= np.log2(_MOST_ACTIONS) or not matrix.nnz:
        return
    component = np.full(problem.base.n_columns + 1, -1)
    component[group.columns] = np.arange(bits.shape[1])
    row = int((with_entries(matrix, np.ones(matrix.nnz)) @ (component[:-1] >= 0)).argmax())
    bits *= np.isin(np.arange(bits.shape[1]), component[matrix[[row]].indices])
    stage = int(bits.sum(axis=1).argmax())
    if bits[stage].sum() > np.log2(_MOST_ACTIONS):
        node = (problem.tree.stage == stage).argmax()
        raise _too_many_actions(problem, int(group.columns[node, bits[stage].argmax()]))


def _too_many_actions(problem: Problem, column: int) -> ObstacleError:
    return ObstacleError(
        f"the strategic variables of stage {problem.tree.stage[problem.column_nodes[column]]}, such as "
        f"{problem.name_of(column)!r}, have more than {_MOST_ACTIONS:,} combinations of values",
        too_large=True,
    )


def _independent_sets(problem: Problem, planned: Ints, components: Ints) -> Ints:
    """Numbers the columns so that no row and no component of the plan has two numbers."""
    matrix, n = problem.base.matrix, problem.base.n_columns
    tails = np.concatenate([matrix.indices, planned])
    heads = np.concatenate([matrix.indices[matrix.indptr[entry_rows(matrix)]], n + components])
    size = n + int(components.max()) + 1
    graph = sparse.coo_array((np.ones(len(tails), bool), (tails, heads)), shape=(size, size))
    labels = sparse.csgraph.connected_components(graph, directed=False)[1]
    with_plan, number = np.unique(labels[planned]), np.zeros(size, np.int64)
    number[with_plan] = np.arange(len(with_plan))
    return np.asarray(number[labels[:n]])


def _in_steps(layout: Layout, independent: Ints) -> Layout:
    """A node becomes a chain with a step for each independent set, so actions add up and do not multiply."""
    tree, count = layout.tree, int(independent.max()) + 1
    steps = min(count, _MOST_STAGES // tree.n_stages)
    if steps == 1:
        return layout
    step = independent * steps // count
    parent = np.arange(len(tree) * steps) - 1
    parent[::steps] = tree.parent * np.int64(steps) + steps - 1
    parent[tree.root * steps] = -1
    stage = layout.stage * steps
    stage[layout.slot] += step[layout.planned]
    order = np.argsort(stage, kind="stable")
    slots = stage[order], layout.lower[order], layout.upper[order], layout.given[order]
    nodes = layout.column_nodes * steps + step
    return Layout(Topology(parent), nodes, layout.planned, np.argsort(order)[layout.slot], *slots)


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
    """By column, an integer past which more of `sign` times it neither pays nor is needed by any row."""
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
