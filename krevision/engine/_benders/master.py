"""The master problem: the shared columns, and an estimate of each block's cost that the cuts hold up."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision.engine import _parameters as tuned
from krevision.engine._benders.block import Answer
from krevision.engine._benders.partition import Partition
from krevision.engine._duality import dual_bound
from krevision.program._milp import Milp, Rows
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Solver
from krevision.solvers._lps import new_lp


@dataclass(frozen=True, eq=False)
class Proposal:
    x: Floats
    value: float  # what the cuts so far make of it
    bound: float  # on the whole program, outside the trust region too


class Master:
    def __init__(self, solver: Solver, clock: Clock, partition: Partition) -> None:
        top, self._parts, count = partition.top, partition.parts, len(partition.parts)
        self._lp, self._clock, self._width, self._own_rows = new_lp(solver), clock, top.n_columns, top.n_rows
        self.linking = np.unique(np.concatenate([part.linking for part in self._parts]))
        # An estimate is held at 0 until its first cut, which also settles its unit.
        self._program = Milp(
            cost=np.r_[top.cost, np.zeros(count)],
            offset=top.offset,
            maximize=False,
            lower=np.r_[top.lower, np.zeros(count)],
            upper=np.r_[top.upper, np.zeros(count)],
            integer=np.zeros(self._width + count, dtype=bool),
            rows=Rows.stack([top.rows], self._width + count),
        )
        self._idle = np.zeros(0, dtype=np.int64)
        self._x = np.zeros(self._width + count)
        self._confines = top.lower, top.upper
        self._load()

    @property
    def _units(self) -> Floats:
        return self._program.cost[self._width :]

    @property
    def program(self) -> Milp:
        """With the cuts so far. It is a relaxation once it `has_every_estimate`."""
        return self._program

    @property
    def has_every_estimate(self) -> bool:
        return bool(self._units.all())

    def confine(self, lower: Floats, upper: Floats) -> None:
        """Narrower bounds on the shared columns, for proposals only."""
        self._confines = lower, upper
        self._lp.set_bounds(np.arange(self._width), lower, upper)

    def lifted(self, x: Floats) -> Floats:
        """The shared columns, and then the lowest estimates that the cuts allow there."""
        point = np.r_[x, np.zeros(len(self._parts))]
        cuts = self._program.matrix[self._own_rows :]
        heights = self._program.row_lower[self._own_rows :] - cuts @ point
        rows, blocks = cuts[:, self._width :].nonzero()
        point[self._width :] = self._program.lower[self._width :]
        np.maximum.at(point, self._width + blocks, heights[rows])
        return np.asarray(point)

    def propose(self, lower: Floats, upper: Floats) -> Proposal | None:
        """The best point whose linking variables lie within these bounds. None unless there is one."""
        program = self._program
        self._lp.set_bounds(self.linking, lower, upper)
        outcome = self._lp.solve(duals=True)
        if outcome.x is None or outcome.duals is None:
            return None
        self._x = outcome.x
        self._idle = np.where(outcome.duals[self._own_rows :] == 0, self._idle + 1, 0)
        x = np.clip(outcome.x, program.lower, program.upper)[: self._width]
        if not self.has_every_estimate:
            return Proposal(x, -math.inf, -math.inf)
        bound, _ = dual_bound(program, outcome.duals, outcome.x, 1 / self._scale)
        return Proposal(x, outcome.bound, bound)

    def learn(self, answers: Sequence[Answer], point: Floats | None = None) -> bool:
        """Add the cuts that a `lifted` point breaks, or else the last proposal. False if there is none."""
        x = self._x if point is None else point
        sides, columns, factors, opened = [], [], [], []
        for number, (part, answer) in enumerate(zip(self._parts, answers, strict=True)):
            if answer.constant == -math.inf:
                continue
            estimate, steepest = self._width + number, float(abs(answer.slopes).max(initial=0))
            if answer.x is None:
                unit, weight = min(steepest, 1.0) or 1.0, 0.0
            else:
                if not self._units[number]:
                    opened.append(estimate)
                    size = max(steepest, 1e-5 * abs(answer.value))
                    self._open(estimate, part.program, size)
                unit, weight = self._units[number], 1.0
            height = (answer.constant + answer.slopes @ x[part.linking]) / unit
            if estimate in opened[-1:] or height > (x[estimate] if weight else 0) + 1e-9:
                sides.append(answer.constant / unit)
                columns.append(np.append(part.linking, estimate))
                factors.append(np.append(-answer.slopes / unit, weight))
        if not sides:
            return False
        entries = np.concatenate(factors), np.concatenate(columns), np.cumsum([0, *map(len, columns)])
        matrix = sparse.csr_array(entries, shape=(len(sides), self._program.n_columns))
        matrix.eliminate_zeros()
        cuts = Rows(matrix, np.array(sides), np.full(len(sides), np.inf))
        self._program = self._program.with_rows([cuts])
        self._idle = np.append(self._idle, np.zeros(len(sides), dtype=np.int64))
        if opened:
            self._load()
        else:
            self._lp.add_rows(cuts)
        return True

    def forget_idle_cuts(self) -> None:
        stale = self._idle > tuned.BENDERS_LONGEST_IDLE_CUT
        if 4 * stale.sum() > len(stale):
            self._lp.drop_rows(self._own_rows + np.flatnonzero(stale))
            kept = np.r_[np.ones(self._own_rows, dtype=bool), ~stale]
            self._program = replace(self._program, rows=self._program.rows.chosen(kept))
            self._idle = self._idle[~stale]

    def _open(self, estimate: int, block: Milp, size: float) -> None:
        """Let an estimate go, but no lower than the block would cost without its rows."""
        program, unit, paid = self._program, size or 1 / cost_scale(block.cost), block.cost != 0
        least = (block.cost[paid] * np.where(block.cost > 0, block.lower, block.upper)[paid]).sum()
        program.cost[estimate], program.lower[estimate], program.upper[estimate] = unit, least / unit, np.inf

    def _load(self) -> None:
        self._scale = cost_scale(self._program.cost)
        self._lp.load(self._program, self._clock, self._scale)
        self.confine(*self._confines)
