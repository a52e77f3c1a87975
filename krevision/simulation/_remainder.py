"""A model on a lookahead tree, cut down to what is still to be decided."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import with_entries
from krevision.errors import ModelError
from krevision.model._draft import Draft
from krevision.program._milp import Rows
from krevision.simulation._position import Guide
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of

# With none of the expectation in it, CVaR would not care what the better scenarios cost.
_MOST_CVAR_WEIGHT = 1 - 1e-4


def on_first_nodes(draft: Draft, tree: ScenarioTree) -> Draft:
    """A copy for a tree that has only the first nodes of the draft's."""
    count, shape = len(tree), topology_of(tree)
    part = Draft(tree, groups=dict(draft.groups), notice=dict(draft.notice), leeway=dict(draft.leeway))
    kept = [np.zeros(0, dtype=np.int64)]
    for name, block in draft.blocks.items():
        nodes = None if block.nodes is None else block.nodes[:count]
        own = replace(
            block, tree=shape, first=part.n_columns, stages=block.stages[: shape.n_stages], nodes=nodes
        )
        size, (lower, upper) = int(own.exists.sum()), draft.bounds[name]
        part.add_block(name, own, lower[:size], upper[:size], draft.integers[name][:size])
        kept.append(block.first + np.arange(size))
        if name in draft.supplied_bounds:
            part.supplied_bounds[name] = draft.supplied_bounds[name][:, :size]
    columns = np.concatenate(kept)

    def narrowed(matrix: Any, rows: Ints) -> Any:
        # A matrix is only as wide as the model was when it was stated.
        return matrix[rows][:, columns[columns < matrix.shape[1]]]

    for each in draft.constraints:
        rows = np.flatnonzero(each.places[0] < count)
        own_rows = Rows(narrowed(each.rows.matrix, rows), each.rows.lower[rows], each.rows.upper[rows])
        entries = None if each.entries is None else each.entries[rows]
        part.constraints.append(replace(each, rows=own_rows, entries=entries))
    if (goal := draft.objective) is not None:
        part.objective = replace(
            goal, matrix=narrowed(goal.matrix, np.arange(count)), constant=goal.constant[:count]
        )
    return part


def hold_past(draft: Draft, past: Sequence[Mapping[str, Floats]]) -> None:
    """Fix what was done, and drop the rows that it has met."""
    for name, block in draft.blocks.items() if past else ():
        exists = block.exists[: len(past)]
        if any(name not in stage or stage[name].shape != block.full_shape[1:] for stage in past):
            raise ModelError(
                f"at stage {len(past)}, build gives the variable {name!r}, which earlier stages did not have "
                "in that shape. It must declare the same variables on every tree."
            )
        done = np.array([stage[name] for stage in past]).reshape(exists.shape)[exists]
        lower, upper = (np.concatenate([done, side[len(done) :]]) for side in draft.bounds[name])
        draft.bounds[name] = lower, upper
    _keep_rows(draft, len(past), draft.tree.n_stages)
    draft.supplied_bounds, draft.dynamic_program = {}, None


def hold_plans(draft: Draft, guide: Guide, origin: Ints, stage: int) -> None:
    """From this stage on, keep the strategic variables within the leeway of the guide's plans."""
    places = guide.place(origin[stage:])
    for group in draft.members:
        entries = guide.entries(group, places)
        leeway = draft.by_member(group, np.broadcast_to(guide.plans[group].leeway, entries.shape))
        for name, own in draft.by_member(group, entries).items():
            exists, (lower, upper) = (
                draft.blocks[name].exists.reshape(len(draft.tree), -1)[stage:],
                draft.bounds[name],
            )
            planned, room = own[exists], leeway[name][exists]
            draft.bounds[name] = _within(
                lower, upper, len(lower) - len(planned), planned - room, planned + room
            )
    draft.groups, draft.notice, draft.leeway = {}, {}, {}


def _within(lower: Floats, upper: Floats, past: int, least: Floats, most: Floats) -> tuple[Floats, Floats]:
    lower, upper = lower.copy(), upper.copy()
    # An entry may miss a bound by the rounding of the solve that chose it.
    noise = 1e-9 * abs(most)
    least = np.where(least - noise <= upper[past:], np.minimum(least, upper[past:]), least)
    most = np.where(most + noise >= lower[past:], np.maximum(most, lower[past:]), most)
    lower[past:], upper[past:] = np.maximum(lower[past:], least), np.minimum(upper[past:], most)
    return lower, upper


def hold_threshold(draft: Draft, threshold: float | None) -> None:
    """CVaR splits by subtree only with its threshold held, at that of the first solve."""
    goal = draft.objective
    if goal is not None and goal.cvar is not None and threshold is not None:
        weight = min(goal.cvar_weight, _MOST_CVAR_WEIGHT)
        draft.objective = replace(goal, cvar_weight=weight, threshold=threshold)


def shortened(draft: Draft, last: int) -> Draft:
    """A copy that ignores the stages after this one."""
    draft, tree = draft.copy(), draft.tree
    _keep_rows(draft, 0, last)
    for name, block in draft.blocks.items():
        (lower, upper), is_late = draft.bounds[name], tree.stage[np.nonzero(block.exists)[0]] > last
        draft.bounds[name] = lower, np.where(is_late, np.maximum(upper, np.ceil(lower)), upper)
    if (goal := draft.objective) is not None:
        counts = np.repeat(tree.stage <= last, np.diff(goal.matrix.indptr))
        draft.objective = replace(goal, matrix=with_entries(goal.matrix, goal.matrix.data * counts))
    return draft


def keep_late_entries(draft: Draft, plans: Mapping[str, Floats], last: int) -> None:
    """Stages that are ignored give no reason for any entry, so they keep those of these plans."""
    stage = draft.tree.stage
    for group, plan in plans.items():
        for name, late in draft.by_member(
            group, np.where(stage[:, None] > last, plan[stage], np.nan)
        ).items():
            kept = draft.blocks[name].by_column(late)
            lower, upper = (np.where(np.isnan(kept), side, kept) for side in draft.bounds[name])
            draft.bounds[name] = lower, upper


def _keep_rows(draft: Draft, first: int, last: int) -> None:
    """Other rows lose their bounds, so that the program keeps its shape."""
    if first == 0 and last >= draft.tree.n_stages:
        return
    for i, block in enumerate(draft.constraints):
        stage = draft.tree.stage[block.places[0]]
        kept, rows = (first <= stage) & (stage <= last), block.rows
        sides = np.where(kept, rows.lower, -np.inf), np.where(kept, rows.upper, np.inf)
        draft.constraints[i] = replace(block, rows=Rows(rows.matrix, *sides))
