"""Constraints across scenarios, as further variables and rows. docs/risk.md states them."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints, as_amount, as_level
from krevision._support.labels import Axis
from krevision._support.matrices import entry_rows
from krevision.errors import ModelError, OptionError
from krevision.model._affine import Affine
from krevision.model._comparisons import Statistic
from krevision.model._draft import Draft
from krevision.model._forms import Forms
from krevision.model._stating import add_at_nodes, labels_of
from krevision.program._block import Block, label_text, name_at_column
from krevision.program._constraints import ConstraintBlock
from krevision.program._milp import Rows, require_room

# So that probabilities which add up to just the allowance do not exceed it by rounding.
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class Across:
    """One call to `add_constraints`. It changes the draft step by step, so give it a copy."""

    draft: Draft
    title: str
    key: str | None
    affine: Affine
    chosen: Flags  # in the shape of the expression

    def bound(self, statistic: Statistic, lower: Floats, upper: Floats) -> None:
        """On an expectation or a CVaR. The bounds are by stage or for the total, and then by component."""
        level, tail, by_stage = statistic
        tree, values, counts = self.draft.tree, self.affine, self.chosen
        if not by_stage:
            values = values.times(counts.astype(np.float64))
            counts = np.broadcast_to((tree.height == 0) | (level == 0), counts.shape[::-1]).T
            values = values.along_paths(tree) if level else values
        entries, weights = self.weights(counts, by_stage)
        if level:
            values = self._tail(
                values, counts, entries, weights, by_stage, level, 1.0 if tail == "upper" else -1.0
            )
        mean = values.mapped(weights, (len(entries),))
        self.join(mean, entries, lower.ravel()[entries], upper.ravel()[entries], by_stage, self.key)

    def chance(
        self, sides: tuple[Floats, Floats], probability: float, jointly: bool, big_m: float | None
    ) -> None:
        """A binary lets a row fail, and the probability of those that are 1 is bounded."""
        tree, allowance = self.draft.tree, 1 - as_level(probability, "probability") + _ROUNDING
        if big_m is not None and not 0 < as_amount(big_m, "big_m") < 1e15:
            raise OptionError(f"big_m={big_m} is not allowed. Give the most by which a row may fail.")
        shortfall, excess = self._worst_failures(sides, big_m)
        if jointly:
            # Once a scenario has failed, it stays so.
            has_rows = np.asarray(self.chosen.reshape(len(tree), -1).any(axis=1))
            failed = self._variable("failed", tree.path_sum(has_rows) > 0, None, (), 0, 1, True)
            flags = failed.picked(np.broadcast_to(np.arange(len(tree)), self.chosen.shape[::-1]).T)
            growth = failed.plus(failed.earlier(tree.parent[:, None], np.zeros(1)).negated())
            at_least_0 = np.zeros(len(tree)), np.full(len(tree), np.inf)
            add_at_nodes(self.draft, self.title, None, growth, at_least_0, tree.path_sum(has_rows) > has_rows)
            counts = tree.height == 0
        else:
            flags = failed = self._variable(
                "failed", self.chosen, labels_of(self.affine), self.affine.axes, 0, 1, True
            )
            counts = self.chosen
        key, free = self.key, np.full(self.chosen.shape, np.inf)
        for room, own in (shortfall, (sides[0], free)), (-excess, (-free, sides[1])):
            if (rows := self.chosen & (np.isfinite(own[0]) | np.isfinite(own[1]))).any():
                relaxed = replace(self.affine, forms=self.affine.forms.plus(flags.times(room).forms))
                add_at_nodes(self.draft, self.title, key, relaxed, own, rows)
        counter = replace(self, affine=failed) if jointly else self
        entries, weights = counter.weights(counts, not jointly)
        most = np.full(len(entries), allowance)
        counter.join(failed.mapped(weights, (len(entries),)), entries, most - np.inf, most, not jointly, None)

    def weights(self, counts: Flags, by_stage: bool) -> tuple[Ints, Any]:
        """The (stage, component) entries that have a mean, and the matrix that takes those means."""
        tree, width = self.draft.tree, self.affine.width
        sources = np.flatnonzero(counts.reshape(len(tree), -1) & (tree.probability > 0)[:, None])
        node, component = np.divmod(sources, width)
        entries, row = np.unique(
            by_stage * tree.stage[node].astype(np.int64) * width + component, return_inverse=True
        )
        chance = tree.probability[node]
        chance = chance / np.bincount(row, chance)[row] if by_stage else chance
        return entries, sparse.csr_array((chance, (row, sources)), shape=(len(entries), len(tree) * width))

    def _tail(
        self,
        values: Affine,
        counts: Flags,
        entries: Ints,
        weights: Any,
        by_stage: bool,
        level: float,
        sign: float,
    ) -> Affine:
        """By node, values whose mean is the CVaR at best (Rockafellar and Uryasev)."""
        tree, labels, axes = self.draft.tree, labels_of(self.affine), self.affine.axes
        row = np.full(values.constant.size, -1)
        row[weights.indices] = entry_rows(weights)
        counts = (row >= 0).reshape(counts.shape)
        excess = self._variable("excess", counts, labels, axes, 0, np.inf, False)
        names = [
            ", ".join(
                ([] if labels is None else [label_text(labels[j], axes)]) + [f"stage {stage}"] * by_stage
            )
            for stage, j in np.column_stack(np.divmod(entries, values.width)).tolist()
        ]
        require_room(len(tree) * len(entries), f"the thresholds of {self.title}")
        at_root = np.outer(tree.parent < 0, np.ones(len(entries), dtype=bool))
        first = self.draft.n_columns
        self._variable(
            "threshold",
            at_root[:, 0] if names == [""] else at_root,
            None if names == [""] else names,
            (),
            -np.inf,
            np.inf,
            False,
        )
        threshold = Affine(Forms.of_columns(np.where(row >= 0, first + row, -1)), np.zeros(values.shape))
        beyond = values.forms.plus(threshold.negated().forms).times(-sign).plus(excess.forms)
        sides = sign * values.constant, np.full(values.shape, np.inf)
        add_at_nodes(self.draft, self.title, None, replace(self.affine, forms=beyond), sides, counts)
        return replace(threshold, forms=threshold.forms.plus(excess.forms.times(sign / (1 - level))))

    def _worst_failures(self, sides: tuple[Floats, Floats], big_m: float | None) -> list[Floats]:
        """How far each row can lie below its lower side, and above its upper one."""
        draft, found = self.draft, []
        matrix = self.affine.forms.matrix(draft.n_columns)
        lowest, highest = np.hstack([np.zeros((2, 0)), *(draft.tight_bounds(name) for name in draft.blocks)])
        for sign, side in (-1, sides[0]), (1, sides[1]):
            terms = sign * matrix.data
            reach = terms * np.where(terms > 0, highest[matrix.indices], lowest[matrix.indices])
            applies = (self.chosen & np.isfinite(side)).ravel()
            if big_m is None and (endless := np.isinf(reach) & applies[entry_rows(matrix)]).any():
                name = name_at_column(draft.blocks.values(), matrix.indices[endless.argmax()])
                raise ModelError(
                    f"{self.title} may fail by any amount, since {name!r} has no "
                    f"{'upper' if terms[endless.argmax()] > 0 else 'lower'} bound. Give it one, or give "
                    "big_m=, the most by which a row may fail."
                )
            most = np.bincount(entry_rows(matrix), reach, len(applies)) - sign * np.where(
                applies, side.ravel(), 0
            )
            found.append(np.where(applies, np.clip(most, 0, big_m or np.inf), 0).reshape(side.shape))
        return found

    def _variable(
        self,
        role: str,
        exists: Flags,
        labels: Sequence[Hashable] | None,
        axes: tuple[Axis, ...],
        lower: float,
        upper: float,
        is_whole: bool,
    ) -> Affine:
        draft, count = self.draft, int(exists.sum())
        name = f"{self.key or f'constraint {draft.n_calls + 1}'}: {role}"
        while name in draft.blocks:
            name += "'"
        require_room(draft.n_columns + count, f"the model with {self.title}")
        stages = np.ones((draft.tree.n_stages, *exists.shape[1:]), dtype=bool)
        block = Block(name, draft.tree, draft.n_columns, stages, exists, labels, axes)
        draft.add_block(
            name, block, np.full(count, lower, dtype=float), np.full(count, upper, dtype=float), is_whole
        )
        return Affine(Forms.of_columns(block.columns.ravel()), np.zeros(exists.shape))

    def join(
        self, mean: Affine, entries: Ints, lower: Floats, upper: Floats, by_stage: bool, key: str | None
    ) -> None:
        rows = Rows(mean.forms.matrix(self.draft.n_columns), lower - mean.constant, upper - mean.constant)
        labels, axes = labels_of(self.affine), self.affine.axes
        self.draft.add_rows(
            ConstraintBlock(
                self.title, rows, labels, entries, False, key, axes, "stage" if by_stage else "tree"
            )
        )
        self.draft.joins.append(self.title)
