"""What a subtree must cost above the LP with no limit, when it gets a fresh plan and k revisions.

With that LP's duals, any policy's cost above it is a sum of terms that are never negative: one for each row's
slack, and one for each column's distance from its bound. Each term belongs to a node. A subtree's loss is
the sum of its nodes' terms. It depends on the ancestors only through the few columns that enter its rows.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._subtrees.layout import Layout, Piece, Point
from krevision.engine._subtrees.lp import Lp
from krevision.program._milp import Milp

# A cut with more entering columns than this is too slow to matter.
_MOST_ENTERING = 64
_MOST_CUTS = 12
# Solvers' tolerances, as a share of the terms that make up a loss.
_NOISE = 1e-9

# Forks whose subtrees are left out, each with the revisions left to it.
Rim = list[tuple[int, int]]


@dataclass(frozen=True, eq=False)
class Cuts:
    """loss >= constant + slope @ x[columns], by row."""

    columns: Ints
    slopes: Floats
    constant: Floats

    @cached_property
    def repeated_columns(self) -> Ints:
        return np.tile(self.columns, len(self.constant))

    def at(self, x: Floats) -> float:
        return float((self.constant + self.slopes @ x[self.columns]).max(initial=0))


class Floors:
    """For one limit. The others are dropped, unless they allow no revision at all.

    `least[k, fork]` holds whatever enters the fork's subtree, and for k > 0 even without the terms of the
    fork's own chain. Cuts depend on what enters it: those of a fork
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
        cuts = self._cuts.get((fork, not left))
        return float(max(self.least[left, fork], cuts.at(x) if cuts else 0))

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
        self, top: int, kept: Ints, revised: Flags, rim: Rim, families: list[tuple[list[int], float]]
    ) -> tuple[float, Floats | None]:
        """The least loss below `top` with these nodes in full, and only floors and cuts for the rim.

        Each family is some places in the rim, with a floor on their sum. Also a point, if the LP gives one.
        """
        piece, constant = self._piece(top, kept, revised, counts_top=top == 0)
        least = np.array([self.least[left, fork] for fork, left in rim])
        if piece is None or np.isinf(least).any() or any(math.isinf(floor) for _, floor in families):
            return math.inf, None
        self.lp.load(self._with_rim(piece, rim, least, families))
        outcome = self.lp.solve()
        if outcome.x is None:
            return outcome.bound, None
        return outcome.bound - constant, piece.written(outcome.x[: len(piece.source)], self._blank)

    def _with_rim(
        self, piece: Piece, rim: Rim, least: Floats, families: list[tuple[list[int], float]]
    ) -> Milp:
        """A column for the loss of each fork of the rim, scaled like the costs."""
        scale, width = self._scale, len(piece.source)
        # With no revision left, the cuts for any number are too weak to be worth their rows.
        chosen = [
            (i, cuts) for i, (fork, left) in enumerate(rim) if (cuts := self._cuts.get((fork, not left)))
        ]
        lengths = [len(places) for places, _ in families]
        columns = [width + np.array([place for places, _ in families for place in places], dtype=np.int32)]
        entries, lower = [np.ones(sum(lengths))], [np.array([floor for _, floor in families])]
        if chosen:
            counts = [len(cuts.constant) for _, cuts in chosen]
            sizes = np.repeat([len(cuts.columns) for _, cuts in chosen], counts)
            ends, row = np.cumsum(sizes), np.repeat(np.arange(len(sizes)), sizes)
            members = np.concatenate([cuts.repeated_columns for _, cuts in chosen])
            slopes = np.concatenate([cuts.slopes.ravel() for _, cuts in chosen])
            own = piece.columns_of(members)
            fixed = np.bincount(row, np.where(own < 0, slopes * piece.values_of(members), 0))
            lower.append(np.concatenate([cuts.constant for _, cuts in chosen]) + fixed)
            used = (own >= 0) & (slopes != 0)
            ends = np.cumsum(used)[ends - 1]
            columns.append(np.insert(own[used], ends, width + np.repeat([i for i, _ in chosen], counts)))
            entries.append(np.insert(-scale * slopes[used], ends, 1.0))
            lengths += (np.diff(ends, prepend=0) + 1).tolist()
        return piece.extended(
            np.full(len(least), 1 / scale),
            least * scale,
            (lengths, np.concatenate(columns), np.concatenate(entries), scale * np.concatenate(lower)),
        )

    def _piece(
        self, top: int, nodes: Ints, revised: Flags | bool, counts_top: bool = True
    ) -> tuple[Piece | None, float]:
        """The nodes with the path to them, which costs nothing but keeps what enters within reach."""
        path = self.layout.path(top)
        marks = self._others.copy()
        marks[self._limit], marks[:, path] = revised, True
        counted = counts_top | (self.layout.anchor[nodes] != top)
        weight = np.append(np.zeros(len(path) - 1), counted)
        point = Point(marks, self._blank)
        piece = self.layout.piece(np.append(path[:-1], nodes), point, None, weight, self._costs)
        return piece, float((self._constant[nodes] + self._noise[nodes])[counted].sum())


def _finite(values: Floats) -> Floats:
    return np.where(np.isfinite(values), values, 0.0)
