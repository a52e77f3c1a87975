"""What a subtree must cost above the LP with no limit, when it gets a fresh plan and k revisions.

With that LP's duals, any policy's cost above it is a sum of terms that are never negative: one for each row's
slack, and one for each column's distance from its bound. Each term belongs to a node. A subtree's loss is
the sum of its nodes' terms. It depends on the ancestors only through the few columns that enter its rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._subtrees.cuts import Cuts
from krevision.engine._subtrees.layout import Layout
from krevision.engine._subtrees.lp import Lp
from krevision.engine._subtrees.pieces import NewRows, Piece, Point

# Solvers' tolerances, as a share of the terms that make up a loss.
_NOISE = 1e-9


class Rim(NamedTuple):
    """Forks whose subtrees are left out, and the revisions left to each."""

    forks: Ints
    left: Ints


class Floors:
    """For one limit. The others are dropped, unless they allow no revision at all.

    `least[k, fork]` holds whatever enters the fork's subtree, and for k > 0 even without the terms of the
    fork's own chain. Cuts depend on what enters it.
    """

    def __init__(self, layout: Layout, lp: Lp, limit: int, duals: Floats) -> None:
        program, count = layout.program, layout.n_nodes
        self.layout, self.lp, self._limit, self._scale = layout, lp, limit, lp.cost_scale
        self.budget = layout.limits[limit].revisions
        duals = np.where(np.isfinite(np.where(duals > 0, program.row_lower, program.row_upper)), duals, 0)
        reduced = program.cost - program.matrix.T @ duals
        sides = _finite(np.where(duals > 0, program.row_lower, program.row_upper))
        bounds = np.where(reduced > 0, program.lower, program.upper)
        # Without a bound there, a column's reduced cost is only the solver's tolerance.
        self._costs = np.where(np.isfinite(bounds), reduced, 0), duals
        nodes = np.append(layout.row_node, layout.column_node)
        terms = np.append(duals * sides, reduced * _finite(bounds))
        self._constant = np.bincount(nodes, terms, count)
        self._noise = _NOISE * np.bincount(nodes, abs(terms), count)
        self.base = float(self._constant.sum()) + program.offset
        self.least = np.zeros((self.budget + 1, count))
        self._blank = layout.blank().x
        self._others = np.array([[each.revisions > 0] for each in layout.limits]) & np.ones(count, bool)
        self._cuts = Cuts(layout)

    def estimate(self, forks: Ints, left: int, x: Floats) -> Floats:
        """The most that is known of each loss, for what enters at `x`."""
        return np.asarray(np.maximum(self.least[left, forks], self._cuts.at(forks, not left, x)))

    def measure(self, fork: int) -> None:
        """The least loss with no revision left is one LP."""
        piece, constant = self._piece(fork, self.layout.subtree(fork), False)
        if piece is None:
            self.least[0, fork] = math.inf
            return
        self.lp.load(piece.program)
        self.least[0, fork] = max(0.0, self.lp.solve().bound - constant)

    def sharpen(self, fork: int, spent: bool, x: Floats) -> float:
        """Add a cut that is tight at `x`. Returns how much that raises the loss known there."""
        if (columns := self._cuts.entering.get(fork)) is None:
            return 0.0
        piece, constant = self._piece(fork, self.layout.subtree(fork), not spent)
        if piece is None:
            return 0.0
        program, (own, _) = piece.program, piece.located(columns)
        free, values = own >= 0, x[columns]
        self.lp.load(program)
        self.lp.set_bounds(own[free], values[free], values[free])
        outcome = self.lp.solve(duals=True)
        if outcome.duals is None:
            return 0.0
        loss = outcome.bound - constant
        gain = loss - float(self.estimate(np.array([fork]), 0 if spent else self.budget, x)[0])
        if gain <= 1e-6 * abs(loss) + 1e-7 / self._scale:
            return 0.0
        slope = np.zeros(len(columns))
        slope[free] = (program.cost - outcome.duals @ program.matrix)[own[free]]
        self._cuts.add(fork, spent, slope, loss - float(slope @ values))
        return gain

    def window(
        self, top: int, left: int, kept: Ints, revised: Flags, rim: Rim
    ) -> tuple[float, Floats | None]:
        """The least loss below `top`, with these nodes in full and only floors and cuts for the rim.

        Also a point, if the LP gives one.
        """
        layout = self.layout
        piece, constant = self._piece(top, kept, revised, counts_top=top == 0)
        # Where all forks after a kept one are in the rim, its floor holds for their sum.
        above = layout.anchor[layout.parent[rim.forks]]
        is_whole = np.bincount(above, minlength=layout.n_nodes) == layout.n_forks_after
        heads = np.flatnonzero(is_whole & (layout.n_forks_after > 0) & (self.least[left] > 0))
        least, sums = self.least[rim.left, rim.forks], self.least[left, heads]
        if piece is None or math.isinf(least.sum() + sums.sum()):
            return math.inf, None
        family, member = (heads[:, None] == above).nonzero()
        rows = np.bincount(family), len(piece.source) + member, np.ones(len(member)), sums * self._scale
        # A column for the loss of each fork of the rim, scaled like the costs.
        cost, lower = np.full(len(least), 1 / self._scale), least * self._scale
        self.lp.load(piece.extended(cost, lower, [rows, self._cut_rows(piece, rim)]))
        outcome = self.lp.solve()
        if outcome.x is None:
            return outcome.bound, None
        return outcome.bound - constant, piece.written(outcome.x[: len(piece.source)], self._blank)

    def _cut_rows(self, piece: Piece, rim: Rim) -> NewRows:
        """With no revision left, the cuts for any number are too weak to be worth their rows."""
        owner, members, slopes, constant = self._cuts.listed(rim.forks, rim.left == 0)
        own, values = piece.located(members)
        lower = constant + np.einsum("cw,cw->c", slopes, values)
        columns = np.column_stack([own, len(piece.source) + owner])
        entries = np.column_stack([-self._scale * slopes, np.ones(len(owner))])
        used = (columns >= 0) & (entries != 0)
        return used.sum(axis=1), columns[used], entries[used], self._scale * lower

    def _piece(
        self, top: int, nodes: Ints, revised: Flags | bool, counts_top: bool = True
    ) -> tuple[Piece | None, float]:
        """The nodes with the path to them, which costs nothing but keeps what enters within reach."""
        path = self.layout.path(top)
        marks = self._others.copy()
        marks[self._limit], marks[:, path] = revised, True
        counted = counts_top | (self.layout.anchor[nodes] != top)
        weight = np.concatenate([np.zeros(len(path) - 1), counted])
        point = Point(marks, self._blank)
        piece = self.layout.piece(np.concatenate([path[:-1], nodes]), point, None, weight, self._costs)
        return piece, float((self._constant[nodes] + self._noise[nodes])[counted].sum())


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
