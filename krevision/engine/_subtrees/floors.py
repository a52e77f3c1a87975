"""What a subtree must cost above the LP with no limit, when it gets a fresh plan and k revisions.

With that LP's duals, any policy's cost above it is a sum of terms that are never negative: one for each row's
slack, and one for each column's distance from its bound. Each term belongs to a node. A subtree's loss is
the sum of its nodes' terms. It depends on the ancestors only through the few columns that enter its rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._subtrees.layout import Layout, Piece, Point
from krevision.engine._subtrees.lp import Lp
from krevision.program._milp import Milp, Rows

# A cut with more entering columns than this is too slow to matter.
_MOST_ENTERING = 64
_MOST_CUTS = 12
# Solvers' tolerances, as a share of the terms that make up a loss.
_NOISE = 1e-9


@dataclass(frozen=True, eq=False)
class Cuts:
    """loss >= constant + slope @ x[columns], by row."""

    columns: Ints
    slopes: Floats
    constant: Floats

    def at(self, x: Floats) -> float:
        return float((self.constant + self.slopes @ x[self.columns]).max(initial=0))


class Floors:
    """For one limit. The others are dropped, unless they allow no revision at all.

    `least[k, fork]` holds whatever enters the fork's subtree. Cuts depend on what enters it: those of a fork
    that is `spent` hold with no revision left, and the others with any number.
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
        self._cuts: dict[tuple[int, bool], Cuts] = {}

    def estimate(self, fork: int, left: int, x: Floats) -> float:
        """The most that is known of the loss, for what enters at `x`."""
        return max([self.least[left, fork], *(cuts.at(x) for cuts in self._cuts_for(fork, left))])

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
        columns = self.layout.entering(fork)
        if not 0 < len(columns) <= _MOST_ENTERING:
            return 0.0
        piece, constant = self._piece(fork, self.layout.subtree(fork), not spent)
        if piece is None:
            return 0.0
        program, own = piece.program, piece.columns_of(columns)
        free, values = own >= 0, x[columns]
        self.lp.load(program)
        self.lp.set_bounds(own[free], values[free], values[free])
        outcome = self.lp.solve(duals=True)
        if outcome.duals is None:
            return 0.0
        loss = outcome.bound - constant
        gain = loss - self.estimate(fork, 0 if spent else self.budget, x)
        if gain <= 1e-6 * abs(loss) + 1e-7 / self._scale:
            return 0.0
        slope = np.zeros(len(columns))
        slope[free] = (program.cost - outcome.duals @ program.matrix)[own[free]]
        old = self._cuts.get((fork, spent), Cuts(columns, np.zeros((0, len(columns))), np.zeros(0)))
        self._cuts[fork, spent] = Cuts(
            columns,
            np.vstack([old.slopes[1 - _MOST_CUTS :], slope]),
            np.append(old.constant[1 - _MOST_CUTS :], loss - slope @ values),
        )
        return gain

    def window(
        self, top: int, kept: Ints, revised: Flags, rim: list[tuple[int, int]]
    ) -> tuple[float, Floats | None]:
        """The least loss under `top` with these nodes in full, and only floors and cuts for the subtrees of
        the `rim`, each a fork with the revisions left to it. Also a point with it, if the LP gives one."""
        piece, constant = self._piece(top, kept, revised)
        least = np.array([self.least[left, fork] for fork, left in rim])
        if piece is None or np.isinf(least).any():
            return math.inf, None
        chosen = [(i, cuts) for i, (fork, left) in enumerate(rim) for cuts in self._cuts_for(fork, left)]
        program = self._with_cuts(piece, least, chosen)
        self.lp.load(program)
        outcome = self.lp.solve()
        if outcome.x is None:
            return outcome.bound, None
        return outcome.bound - constant, piece.written(outcome.x[: len(piece.source)], self._blank)

    def _cuts_for(self, fork: int, left: int) -> list[Cuts]:
        # With no revision left, the cuts for any number are too weak to be worth their rows.
        cuts = self._cuts.get((fork, left == 0))
        return [cuts] if cuts else []

    def _with_cuts(self, piece: Piece, least: Floats, chosen: list[tuple[int, Cuts]]) -> Milp:
        program, scale = piece.program, self._scale
        width = program.n_columns
        rows = [program.rows]
        if chosen:
            columns = np.concatenate([np.tile(cuts.columns, len(cuts.constant)) for _, cuts in chosen])
            slopes = np.concatenate([cuts.slopes.ravel() for _, cuts in chosen]) * scale
            counts = [len(cuts.constant) for _, cuts in chosen]
            row = np.repeat(np.arange(sum(counts)), np.repeat([len(c.columns) for _, c in chosen], counts))
            own, fixed = piece.columns_of(columns), piece.values_of(columns)
            lower = scale * np.concatenate([cuts.constant for _, cuts in chosen])
            lower += np.bincount(row, np.where(own < 0, slopes * fixed, 0), len(lower))
            used = (own >= 0) & (slopes != 0)
            matrix = sparse.csr_array(
                (
                    np.r_[-slopes[used], np.ones(len(lower))],
                    (
                        np.r_[row[used], np.arange(len(lower))],
                        np.r_[own[used], width + np.repeat([i for i, _ in chosen], counts)],
                    ),
                ),
                shape=(len(lower), width + len(least)),
            )
            rows.append(Rows(matrix, lower, np.full(len(lower), np.inf)))
        return Milp(
            np.append(program.cost, np.full(len(least), 1 / scale)),
            program.offset,
            False,
            np.append(program.lower, least * scale),
            np.append(program.upper, np.full(len(least), np.inf)),
            np.zeros(width + len(least), dtype=bool),
            Rows.stack(rows, width + len(least)),
        )

    def _piece(self, top: int, nodes: Ints, revised: Flags | bool) -> tuple[Piece | None, float]:
        """The nodes with the path to them, which costs nothing but keeps what enters within reach."""
        path = self.layout.path(top)
        marks = self._others.copy()
        marks[self._limit], marks[:, path] = revised, True
        weight = np.append(np.zeros(len(path) - 1), np.ones(len(nodes)))
        point = Point(marks, self._blank)
        piece = self.layout.piece(np.append(path[:-1], nodes), point, None, weight, self._costs)
        return piece, float((self._constant[nodes] + self._noise[nodes]).sum())


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
