"""Giving the entries of a plan columns of their own, for a variable with notice or leeway."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import selection
from krevision.model._draft import Draft
from krevision.model._rules import Range
from krevision.program._block import Block, label_text
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import Rows, require_room


@dataclass(frozen=True, eq=False)
class Entries:
    """One variable's part of a `Promises`."""

    promised: Ints
    decided: Ints
    followed: Ints
    room: Floats
    notice: Ints


def range_of(draft: Draft, name: str) -> Range:
    """The loosest bounds among a stage's nodes."""
    block, tree = draft.blocks[name], draft.tree
    nodes, components = np.nonzero(block.exists.reshape(len(tree), -1))
    shape, places = (tree.n_stages, block.stages[0].size), (tree.stage[nodes], components)
    lower, upper, whole = np.full(shape, np.inf), np.full(shape, -np.inf), np.zeros(shape, dtype=bool)
    low, high = draft.tight_bounds(name)
    np.minimum.at(lower, places, low)
    np.maximum.at(upper, places, high)
    # An entry may be fractional if any node's decision may.
    whole[places] = True
    np.logical_and.at(whole, places, draft.integers[name])
    return Range(block, lower, upper, whole)


def add_entries(draft: Draft, name: str, plan: Floats | None) -> Entries:
    """Adds columns and rows to the draft, unless the decisions are the entries."""
    allowed, block, tree = range_of(draft, name), draft.blocks[name], draft.tree
    if plan is not None:
        allowed = replace(allowed, lower=np.fmin(allowed.lower, plan), upper=np.fmax(allowed.upper, plan))
    decided = block.columns.reshape(len(tree), -1)
    none = np.zeros(decided.shape[1], dtype=np.int64)
    notice = np.minimum(draft.notice.get(block.name, none), tree.n_stages)
    leeway = np.where(
        allowed.whole, np.floor(draft.leeway.get(block.name, none) + 1e-9), draft.leeway.get(block.name, none)
    )
    # No more than the range, so that a huge leeway is no huge number.
    room = np.minimum(leeway, np.maximum(allowed.upper - allowed.lower, 0))[tree.stage]
    if not (notice.any() or room.any()):
        return Entries(decided, decided, decided, room, notice)

    exists = block.stages.reshape(allowed.lower.shape)
    promised = _add_promises(draft, allowed, notice)
    is_first = exists & (np.arange(tree.n_stages)[:, None] < notice)
    followed = _add_first_entries(draft, allowed, is_first, plan)[tree.stage]
    for lag in np.unique(notice).tolist():
        above = tree.ancestors(lag)
        np.copyto(followed, promised[above], where=(above >= 0)[:, None] & (notice == lag))

    rows = np.flatnonzero(decided >= 0)
    matrix = selection(decided.ravel()[rows], draft.n_columns) - selection(
        followed.ravel()[rows], draft.n_columns
    )
    rules = " and ".join(rule for rule, values in (("notice", notice), ("leeway", room)) if values.any())
    sides = room.ravel()[rows]
    draft.add_rows(
        ConstraintBlock(
            f"the {rules} of {block.name!r}", Rows(matrix, -sides, sides), block.labels, rows, axes=block.axes
        )
    )
    return Entries(promised, decided, followed, room, notice)


def shifted(by_stage: Floats | Flags, notice: Ints, fill: float) -> Floats:
    """From the stage of a decision to the last stage at which its entry can change."""
    padded = np.vstack([by_stage, np.full(by_stage.shape, fill)])
    return np.take_along_axis(padded, np.arange(len(by_stage))[:, None] + notice, axis=0)


def _add_promises(draft: Draft, allowed: Range, notice: Ints) -> Ints:
    block, tree = allowed.block, draft.tree
    stages = shifted(block.stages.reshape(allowed.lower.shape), notice, 0) > 0
    lower, upper, whole = (
        shifted(each, notice, 0)[tree.stage][stages[tree.stage]]
        for each in (allowed.lower, allowed.upper, allowed.whole)
    )
    name = f"plan for {block.name}"
    promises = Block(
        name, tree, draft.n_columns, stages.reshape(block.stages.shape), None, block.labels, block.axes
    )
    _add(draft, promises, lower, upper, whole > 0)
    return promises.columns.reshape(len(tree), -1)


def _add_first_entries(draft: Draft, allowed: Range, is_first: Flags, plan: Floats | None) -> Ints:
    """Their columns by stage and component, or -1."""
    columns, tree, names = np.full(is_first.shape, -1), draft.tree, allowed.block.labels
    if not is_first.any():
        return columns
    require_room(len(tree) * int(is_first.sum()), f"the first plan for {allowed.block.name!r}")
    columns[is_first] = draft.n_columns + np.arange(is_first.sum())
    given = np.full(is_first.shape, np.nan) if plan is None else plan
    lower, upper = (
        np.where(np.isnan(given), side, given)[is_first] for side in (allowed.lower, allowed.upper)
    )
    labels = [
        f"stage {stage}" if names is None else f"{label_text(names[j], allowed.block.axes)}, stage {stage}"
        for stage, j in np.argwhere(is_first).tolist()
    ]
    at_root = np.zeros((tree.n_stages, len(labels)), dtype=bool)
    at_root[0] = True
    block = Block(f"first plan for {allowed.block.name}", tree, draft.n_columns, at_root, None, labels)
    _add(draft, block, lower, upper, allowed.whole[is_first])
    return columns


def _add(draft: Draft, block: Block, lower: Floats, upper: Floats, whole: Flags) -> None:
    require_room(draft.n_columns + len(lower), f"the model with the {block.name!r}")
    key = block.name
    while key in draft.blocks:
        key += "'"
    draft.add_block(key, block, lower, upper, whole)
