"""A model on a lookahead tree as flat arrays: its pattern, which seldom changes, and its numbers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.matrices import entry_rows
from krevision.model._draft import Draft
from krevision.model._freezing import _objective
from krevision.program._block import column_families


def _joined(parts: Sequence[Any], kind: type = np.float64) -> Any:
    return np.concatenate([np.zeros(0, dtype=kind), *parts])


def signature(draft: Draft) -> bytes:
    """Equal for two models on one tree only if they have the same `Pattern`."""
    parts: list[Any] = [*draft.integers.values(), *draft.notice.values(), *draft.leeway.values()]
    for block in draft.blocks.values():
        parts += [block.stages, block.nodes]
    for each in draft.constraints:
        parts += [each.rows.matrix.indptr, each.rows.matrix.indices, each.entries]
    sizes = [None if part is None else part.shape for part in parts]
    names = list(draft.blocks), draft.groups, list(draft.notice), list(draft.leeway)
    return b"".join([repr((names, sizes)).encode(), *(part.tobytes() for part in parts if part is not None)])


class Pattern:
    """Where each column, row and coefficient lies. A class is one variable or constraint at one stage."""

    def __init__(self, draft: Draft, stage: int) -> None:
        tree, blocks, constraints = draft.tree, draft.blocks, draft.constraints
        self.tree, self.stage, self.signature = tree, stage, signature(draft)
        self.columns = {name: block.columns.reshape(len(tree), -1) for name, block in blocks.items()}
        self.column_node: Ints = _joined([np.nonzero(each >= 0)[0] for each in self.columns.values()], int)
        self.column_stage, self.family = tree.stage[self.column_node], column_families(blocks.values())
        self.integer: Flags = _joined(list(draft.integers.values()), bool)

        places, firsts = (
            [each.places for each in constraints],
            np.cumsum([0, *(c.width for c in constraints)]),
        )
        self.row_node: Ints = _joined([nodes for nodes, _ in places], int)
        row_family = _joined([first + own for (_, own), first in zip(places, firsts, strict=False)], int)
        self.row_stage = tree.stage[self.row_node]
        self.lengths: Ints = _joined([np.diff(each.rows.matrix.indptr) for each in constraints], int)
        self.entry_row = np.repeat(np.arange(len(self.lengths), dtype=np.int32), self.lengths)
        self.entry_column: Ints = _joined([each.rows.matrix.indices for each in constraints], np.int32)

        # These three are by group, and then by component.
        rules: tuple[Mapping[str, Any], ...] = self.columns, draft.notice, draft.leeway
        self.decided, self.notice, self.leeway = (
            {
                group: np.hstack([rule.get(name, np.zeros(self.columns[name].shape[1], int)) for name in own])
                for group, own in draft.members.items()
            }
            for rule in rules
        )
        self.is_entry, has_leeway = np.zeros(draft.n_columns, bool), np.zeros(draft.n_columns, bool)
        for group, columns in self.decided.items():
            self.is_entry[columns[(columns >= 0) & (self.leeway[group] == 0)]] = True
            has_leeway[columns[(columns >= 0) & (self.leeway[group] > 0)]] = True
        self._compare_nodes(row_family, has_leeway)

    def _compare_nodes(self, row_family: Ints, has_leeway: Flags) -> None:
        """Find the parts of a stage that meet only the plan and the present, and look alike at each node."""
        stages, widths = self.tree.n_stages, np.bincount(self.tree.stage)
        self.column_class, self._column_twin, columns_each = _classes(
            self.family * stages + self.column_stage
        )
        self.row_class, self._row_twin, rows_each = _classes(row_family * stages + self.row_stage)
        row, column, starts = self.entry_row, self.entry_column, np.cumsum(self.lengths) - self.lengths
        is_as_long = self.lengths == self.lengths[self._row_twin]
        self._entry_twin = np.arange(len(row)) + ((starts[self._row_twin] - starts) * is_as_long)[row]

        is_own = (self.column_stage > self.stage) & ~self.is_entry
        n_classes, joins = int(self.column_class.max(initial=-1)) + 1, is_own[column]
        size = n_classes + int(self.row_class.max(initial=-1)) + 1
        ends = self.column_class[column[joins]], n_classes + self.row_class[row[joins]]
        count, part = connected_components(
            sparse.coo_array((np.ones(len(ends[0])), ends), shape=(size, size)), directed=False
        )
        self.column_part, self.row_part = part[self.column_class], part[n_classes + self.row_class]

        is_odd = (self.column_class[column] != self.column_class[column[self._entry_twin]]) | (
            joins & (self.column_stage[column] != self.row_stage[row])
        )
        self._is_regular = np.ones(count, dtype=bool)
        for parts, odd in (
            (self.column_part, ~is_own | has_leeway | (columns_each != widths[self.column_stage])),
            (self.column_part, self.integer != self.integer[self._column_twin]),
            (self.row_part, (self.row_stage <= self.stage) | (rows_each != widths[self.row_stage])),
            (self.row_part, ~is_as_long),
            (self.row_part[row], is_odd),
        ):
            self._is_regular[parts[odd]] = False

    def shared_parts(self, numbers: Numbers) -> Flags:
        """By part, whether its numbers are the same at every node too, so that one copy serves many."""
        shared = self._is_regular.copy()
        if shared.any():
            rows, columns = self._row_twin, self._column_twin
            cost = numbers.cost / self.tree.probability[self.column_node]
            for side in numbers.row_lower, numbers.row_upper:
                shared[self.row_part[side != side[rows]]] = False
            for side in numbers.lower, numbers.upper:
                shared[self.column_part[side != side[columns]]] = False
            shared[self.column_part[abs(cost - cost[columns]) > 1e-13 * abs(cost)]] = False
            differs = numbers.coefficients != numbers.coefficients[self._entry_twin]
            shared[self.row_part[self.entry_row[differs]]] = False
        return shared


def _classes(keys: Ints) -> tuple[Ints, Ints, Ints]:
    """For each key, the number of its class, the first member and the number of members."""
    _, first, which, counts = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    return which, first[which], counts[which]


class Numbers:
    """In the minimised form. Only the stages from `stage` to `last` cost anything."""

    def __init__(self, draft: Draft, stage: int, last: int) -> None:
        tree, goal, rows = draft.tree, _objective(draft), [each.rows for each in draft.constraints]
        self.goal = goal
        weights = (
            (-1 if goal.maximize else 1) * tree.probability * (tree.stage >= stage) * (tree.stage <= last)
        )
        self.cost = np.bincount(
            goal.matrix.indices, goal.matrix.data * weights[entry_rows(goal.matrix)], draft.n_columns
        ).astype(np.float64, copy=False)
        self.offset = float((weights * goal.constant).sum())
        bounds = [draft.tight_bounds(name) for name in draft.blocks]
        self.lower, self.upper = _joined([each[0] for each in bounds]), _joined([each[1] for each in bounds])
        self.coefficients: Floats = _joined([each.matrix.data for each in rows])
        self.row_lower, self.row_upper = _joined([r.lower for r in rows]), _joined([r.upper for r in rows])


def point_of_past(pattern: Pattern, past: Sequence[Mapping[str, Floats]]) -> Floats:
    """A value for each column: what was done, and 0 from the present on."""
    x = np.zeros(len(pattern.column_node) + 1)
    for name, columns in pattern.columns.items() if past else ():
        x[columns[: len(past)].ravel()] = np.array([stage[name] for stage in past]).ravel()
    return x[:-1]
