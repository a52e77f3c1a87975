"""What a subtree must cost above the LP with no limit, when it gets a fresh plan and k revisions.

That LP's duals split any policy's cost into terms that are never negative, and each term belongs to a node.
The sum over a subtree is its reduced cost. It depends on the ancestors only through the linking variables:
those of their columns that enter the subtree's rows.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._bounds.subtrees.cuts import Cuts
from krevision.engine._duality import priced
from krevision.engine._search import Search, layout_of
from krevision.engine._subproblems.subprogram import NewRows, Point, Subprogram

# Solvers' tolerances, as a share of the terms that make up a reduced cost.
_NOISE = 1e-9


class Boundary(NamedTuple):
    """Forks whose subtrees are left out of an LP, and the revisions left to each."""

    forks: Ints
    left: Ints


class ReducedCosts:
    """For one limit. The others are dropped, unless they allow no revision at all.

    `least[k, fork]` holds whatever the linking variables are, and for k > 0 even without the terms of the
    fork's own chain. Cuts depend on the linking variables.
    """

    def __init__(self, search: Search, limit: int, duals: Floats) -> None:
        layout = search.once(layout_of)
        assert layout
        self._search, self.layout, self._limit, self._scale = search, layout, limit, search.cost_scale
        self.budget, count = layout.limits[limit].revisions, layout.n_nodes
        duals, sides, reduced, cheapest = priced(layout.program, duals)
        # Without a bound there, a column's reduced cost is only the solver's tolerance.
        reduced, cheapest = np.where(np.isfinite(cheapest), [reduced, cheapest], 0)
        self._costs = reduced, duals
        nodes, terms = (
            np.append(layout.row_node, layout.column_node),
            np.append(duals * sides, reduced * cheapest),
        )
        self._constant = np.bincount(nodes, terms + _NOISE * abs(terms), count)
        self.constant = float(terms.sum()) + layout.program.offset  # what the reduced costs are added to
        self.least = np.zeros((self.budget + 1, count))
        self._blank = layout.blank().x
        self._others = np.array([[each.revisions > 0] for each in layout.limits]) & np.ones(count, bool)
        self._cuts = Cuts(layout)

    def estimate(self, forks: Ints, left: int, x: Floats) -> Floats:
        """The most that is known of each reduced cost, with the linking variables as in `x`."""
        return np.asarray(np.maximum(self.least[left, forks], self._cuts.at(forks, not left, x)))

    def bound_with_no_revision(self, fork: int) -> None:
        part, constant = self._subprogram(fork, self.layout.subtree(fork), False)
        value = math.inf if part is None else self._search.load(part.program).attempt().bound
        self.least[0, fork] = max(0.0, value - constant)

    def add_cut(self, fork: int, exhausted: bool, x: Floats) -> float:
        """One that is tight at `x`. Returns how much that raises the estimate there."""
        if (columns := self._cuts.linking.get(fork)) is None:
            return 0.0
        part, constant = self._subprogram(fork, self.layout.subtree(fork), not exhausted)
        if part is None:
            return 0.0
        program, (own, _) = part.program, part.located(columns)
        free, values, lp = own >= 0, x[columns], self._search.load(program)
        lp.set_bounds(own[free], values[free], values[free])
        if (outcome := lp.attempt(duals=True)).duals is None:
            return 0.0
        value = outcome.bound - constant
        gain = value - float(self.estimate(np.array([fork]), 0 if exhausted else self.budget, x)[0])
        if gain <= 1e-6 * abs(value) + 1e-7 / self._scale:
            return 0.0
        slope = np.zeros(len(columns))
        slope[free] = (program.cost - outcome.duals @ program.matrix)[own[free]]
        self._cuts.add(fork, exhausted, slope, value - float(slope @ values))
        return gain

    def truncated_lp(
        self, top: int, left: int, kept: Ints, revised: Flags, boundary: Boundary
    ) -> tuple[float, Floats | None]:
        """The least reduced cost below `top`, with these nodes in full and only bounds for the boundary.

        Also a point, if the LP gives one.
        """
        layout = self.layout
        part, constant = self._subprogram(top, kept, revised, counts_top=top == 0)
        # Where all forks after a kept one are on the boundary, its bound holds for their sum.
        above = layout.anchor[layout.parent[boundary.forks]]
        has_all = np.bincount(above, minlength=layout.n_nodes) == layout.n_forks_after
        heads = np.flatnonzero(has_all & (layout.n_forks_after > 0) & (self.least[left] > 0))
        least, sums = self.least[boundary.left, boundary.forks], self.least[left, heads]
        if part is None or math.isinf(least.sum() + sums.sum()):
            return math.inf, None
        family, member = (heads[:, None] == above).nonzero()
        rows = np.bincount(family), len(part.source) + member, np.ones(len(member)), sums * self._scale
        # A column for the reduced cost of each fork of the boundary, scaled like the costs.
        cost, lower = np.full(len(least), 1 / self._scale), least * self._scale
        outcome = self._search.load(
            part.extended(cost, lower, [rows, self._cut_rows(part, boundary)])
        ).attempt()
        if outcome.x is None:
            return outcome.bound, None
        return outcome.bound - constant, part.written(outcome.x[: len(part.source)], self._blank)

    def _cut_rows(self, part: Subprogram, boundary: Boundary) -> NewRows:
        """With no revision left, the cuts for any number are too weak to be worth their rows."""
        owner, members, slopes, constant = self._cuts.listed(boundary.forks, boundary.left == 0)
        own, values = part.located(members)
        lower = constant + np.einsum("cw,cw->c", slopes, values)
        columns = np.column_stack([own, len(part.source) + owner])
        entries = np.column_stack([-self._scale * slopes, np.ones(len(owner))])
        used = (columns >= 0) & (entries != 0)
        return used.sum(axis=1), columns[used], entries[used], self._scale * lower

    def _subprogram(
        self, top: int, nodes: Ints, revised: Flags | bool, counts_top: bool = True
    ) -> tuple[Subprogram | None, float]:
        """The nodes with the path to them, which costs nothing but keeps the linking variables in reach."""
        path, indicators = self.layout.path(top), self._others.copy()
        indicators[self._limit], indicators[:, path] = revised, True
        counted = counts_top | (self.layout.anchor[nodes] != top)
        weight, point = np.concatenate([np.zeros(len(path) - 1), counted]), Point(indicators, self._blank)
        part = self.layout.subprogram(np.concatenate([path[:-1], nodes]), point, None, weight, self._costs)
        return part, float(self._constant[nodes][counted].sum())
