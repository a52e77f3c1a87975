"""The program of a lookahead in which it is settled where each group revises.

Decisions that follow one entry of one plan become one column. So do the columns of each part that meets
only the plan and has the same numbers in every future. The past is moved to the right-hand side.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import TypeAlias

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints
from krevision.program._milp import Milp, Rows
from krevision.simulation._sampled.arrays import Numbers, Pattern
from krevision.tree._topology import Topology

# By group, the later stages at which every node of the lookahead tree gets a plan of its own. Where
# the futures do so at different stages, a set of those nodes.
Date: TypeAlias = tuple[int, ...] | frozenset[int]
Dates: TypeAlias = Mapping[str, Date]
# By group, entries by stage and component. In those to be held, NaN leaves an entry to be chosen.
Entries: TypeAlias = Mapping[str, Floats]

# An entry may miss a bound by the rounding of the solve that chose it.
_ROUNDING = 1e-9


def _revising(tree: Topology, dates: Iterable[Date]) -> Flags:
    marked = np.zeros(len(tree), dtype=bool)
    for own in dates:
        marked |= np.isin(np.arange(len(tree)) if isinstance(own, frozenset) else tree.stage, list(own))
    return marked


class Copies:
    """One group's entries, numbered from `first`: one for each copy of the plan, stage and component."""

    def __init__(self, pattern: Pattern, group: str, dates: Date, last: int, first: int) -> None:
        tree, columns, notice = pattern.tree, pattern.decided[group], pattern.notice[group]
        self.shape = tree.n_stages, columns.shape[1]
        is_open = (tree.stage >= pattern.stage) & (tree.stage <= last)
        node, component = np.nonzero((columns >= 0) & is_open[:, None])
        owner, copy = tree.nearest_marked(_revising(tree, [dates])), np.zeros(len(node), dtype=np.int64)
        for lag in np.unique(notice).tolist():
            above = tree.ancestors(min(lag, tree.n_stages))[node]
            np.copyto(copy, owner[above], where=(notice[component] == lag) & (above >= 0))
        size, slot = self.shape[0] * self.shape[1], tree.stage[node] * self.shape[1] + component
        keys, which = np.unique(copy * size + slot, return_inverse=True)

        # These are by decision.
        self.decided, self.followed, self.slot = columns[node, component], first + which, slot
        self.chance, self.leeway = tree.probability[node], pattern.leeway[group][component]
        # The entries of the plan that is in force now, which the root owns, come first.
        self.slots, self.first, self.n_current = keys % size, first, int((keys < size).sum())

    def current(self, x: Floats) -> Floats:
        """The entries that all futures share, and NaN for the rest."""
        plan = np.full(self.shape, np.nan)
        plan.ravel()[self.slots[: self.n_current]] = x[self.first :][: self.n_current]
        return plan

    def mean(self, x: Floats, integer: Flags) -> Floats:
        """The same, with the rest as their mean over the futures."""
        size, plan, whole = self.shape[0] * self.shape[1], self.current(x), np.zeros(self.shape, dtype=bool)
        chance = np.bincount(self.slot, self.chance, size)
        totals = np.bincount(self.slot, self.chance * x[self.followed], size)
        mean = (totals / np.where(chance > 0, chance, np.nan)).reshape(self.shape)
        whole.ravel()[self.slot] = integer[self.followed]
        return np.where(np.isnan(plan), np.where(whole, np.round(mean), mean), plan)


class Assembly:
    """The maps from a pattern to the program. They serve every model that has this pattern."""

    def __init__(self, pattern: Pattern, shared: Flags, dates: Dates, last: int) -> None:
        tree, self._pattern, self.n_entries = pattern.tree, pattern, 0
        self.copies: dict[str, Copies] = {}
        for group in pattern.decided:
            self.copies[group] = Copies(pattern, group, dates[group], last, self.n_entries)
            self.n_entries += len(self.copies[group].slots)
        # Nodes of one stage that have the same of these follow the same plans.
        cell = tree.nearest_marked(_revising(tree, dates.values()))

        def distinct(chosen: Ints, kind: Ints, node: Ints, part: Ints) -> tuple[Ints, Ints]:
            place = np.where(shared[part[chosen]], cell[node[chosen]], node[chosen])
            keys = place.astype(np.int64) * (len(kind) + 1) + kind[chosen]
            _, first, which = np.unique(keys, return_index=True, return_inverse=True)
            return chosen[first], which

        is_open = (pattern.column_stage >= pattern.stage) & (pattern.column_stage <= last)
        own = np.flatnonzero(is_open & ~pattern.is_entry)
        self._own, which = distinct(own, pattern.column_class, pattern.column_node, pattern.column_part)
        self.n_columns = self.n_entries + len(self._own)
        # For each of the model's columns, the program's. One past the last stands for none.
        self.place = np.full(len(is_open), self.n_columns, dtype=np.int32)
        self.place[own] = self.n_entries + which
        decided, followed, leeway = (
            np.concatenate([np.zeros(0, dtype=int), *(getattr(each, name) for each in self.copies.values())])
            for name in ("decided", "followed", "leeway")
        )
        self._decided, self._followed, self._is_loose = decided, followed, leeway > 0
        self.place[decided[leeway == 0]] = followed[leeway == 0]
        self.integer = np.append(np.zeros(self.n_entries, dtype=bool), pattern.integer[self._own])
        self.integer[followed[pattern.integer[decided]]] = True
        self.family = np.append(np.zeros(self.n_entries, dtype=int), pattern.family[self._own])
        self.family[followed] = pattern.family[decided]
        self._room = np.where(self.integer[followed], np.floor(leeway + 1e-9), leeway)[self._is_loose]

        rows = np.flatnonzero((pattern.row_stage >= pattern.stage) & (pattern.row_stage <= last))
        self._rows = np.sort(distinct(rows, pattern.row_class, pattern.row_node, pattern.row_part)[0])
        self._lay_out_matrix()

    def _lay_out_matrix(self) -> None:
        pattern, loose = self._pattern, self._is_loose
        row = np.full(len(pattern.row_node), -1)
        row[self._rows] = np.arange(len(self._rows))
        row, column = row[pattern.entry_row], self.place[pattern.entry_column]
        self._kept = np.flatnonzero((row >= 0) & (column < self.n_columns))
        self._past = np.flatnonzero((row >= 0) & (column == self.n_columns))
        self._past_rows = row[self._past]
        # Each decision with leeway has a row that keeps it near its entry.
        bands = np.column_stack([self.place[self._decided[loose]], self._followed[loose]])
        lengths = np.append(np.bincount(row[self._kept], minlength=len(self._rows)), np.full(len(bands), 2))
        self._indices = np.append(column[self._kept], bands).astype(np.int32)
        self._starts = np.append(0, np.cumsum(lengths)).astype(np.int32)
        self._band_coefficients = np.tile([1.0, -1.0], len(bands))

    def program(self, numbers: Numbers, past: Floats, held: Entries) -> Milp:
        done = numbers.coefficients[self._past] * past[self._pattern.entry_column[self._past]]
        shift = np.bincount(self._past_rows, done, len(self._rows))
        coefficients = np.append(numbers.coefficients[self._kept], self._band_coefficients)
        rows = Rows(
            sparse.csr_array(
                (coefficients, self._indices, self._starts), shape=(len(self._starts) - 1, self.n_columns)
            ),
            np.append(numbers.row_lower[self._rows] - shift, -self._room),
            np.append(numbers.row_upper[self._rows] - shift, self._room),
        )
        cost = np.bincount(self.place, numbers.cost, self.n_columns + 1)[:-1].astype(np.float64, copy=False)
        offset = numbers.offset + float((numbers.cost * past).sum())
        return Milp(cost, offset, False, *self._bounds(numbers, held), self.integer, rows)

    def _bounds(self, numbers: Numbers, held: Entries) -> tuple[Floats, Floats]:
        lower = np.append(np.full(self.n_entries, -np.inf), numbers.lower[self._own])
        upper = np.append(np.full(self.n_entries, np.inf), numbers.upper[self._own])
        decided, followed, loose = self._decided, self._followed, self._is_loose
        least, most = numbers.lower[decided], numbers.upper[decided]
        if loose.any():
            # With leeway, an entry has the loosest bounds among its stage's nodes.
            kind = self._pattern.column_class[decided]
            low, high = np.full(kind.max() + 1, np.inf), np.full(kind.max() + 1, -np.inf)
            np.minimum.at(low, kind, least)
            np.maximum.at(high, kind, most)
            least, most = np.where(loose, low[kind], least), np.where(loose, high[kind], most)
        np.maximum.at(lower, followed, least)
        np.minimum.at(upper, followed, most)

        is_loose = np.zeros(self.n_entries, dtype=bool)
        is_loose[followed[loose]] = True
        for group, copies in self.copies.items():
            entries = held[group].ravel()[copies.slots[: copies.n_current]]
            columns, entries = copies.first + np.flatnonzero(~np.isnan(entries)), entries[~np.isnan(entries)]
            low, high = lower[columns], upper[columns]
            inside = np.where(is_loose[columns], entries, np.clip(entries, low, high))
            fits = (abs(inside - entries) <= _ROUNDING * abs(entries)) & (low <= high)
            lower[columns], upper[columns] = np.where(fits, inside, np.inf), inside
        return lower, upper

    def centred(self, x: Floats, program: Milp) -> Floats:
        """With each free entry that has leeway midway between the extreme decisions that follow it."""
        if not self._is_loose.any():
            return x
        entry, decisions = self._followed[self._is_loose], x[self.place[self._decided[self._is_loose]]]
        least, most, x = np.full(self.n_entries, np.inf), np.full(self.n_entries, -np.inf), x.copy()
        np.minimum.at(least, entry, decisions)
        np.maximum.at(most, entry, decisions)
        total = least[entry] + most[entry]
        x[entry] = np.where(self.integer[entry], np.round(total) // 2, total / 2)
        return program.rounded(x)
