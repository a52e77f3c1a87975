"""One block: its cost as a function of its links, learnt a cut at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision._support.matrices import selection
from krevision.program._milp import Milp, Rows
from krevision.solvers._benders.duality import priced_out
from krevision.solvers._benders.partition import Part
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Clock
from krevision.solvers._registry import loaded_program


@dataclass(frozen=True, eq=False)
class Answer:
    """The block costs at least `constant + slopes @ links`. With no `x`, that must be at most 0 instead."""

    constant: float
    slopes: Floats
    value: float = math.inf
    x: Floats | None = None


class _Parametric:
    """A warm LP whose first columns are set from outside."""

    def __init__(self, solver: str, clock: Clock, program: Milp, links: int) -> None:
        self._program, self._links, self._scale = program, np.arange(links), cost_scale(program.cost)
        self._loaded = loaded_program(solver, clock, self._scale)
        self._loaded.load(program)
        self.iterations = 0

    def at(self, values: Floats) -> Answer | None:
        """None unless it has an optimum."""
        self._loaded.set_bounds(self._links, values, values)
        outcome = self._loaded.solve(duals=True)
        self.iterations += outcome.iterations
        if outcome.x is None or outcome.duals is None:
            return None
        cut = priced_out(self._program, outcome.duals, outcome.x, 1 / self._scale, len(values))
        return Answer(*cut, outcome.bound, outcome.x[len(values) :])


class Block:
    """For one thread at a time. Its LPs are loaded when they are first needed."""

    def __init__(self, solver: str, clock: Clock, part: Part) -> None:
        self._solver, self._clock, self._part = solver, clock, part
        self._cost: _Parametric | None = None
        self._violation: _Parametric | None = None
        self._last: tuple[Floats, Answer] | None = None

    def answer(self, proposal: Floats) -> Answer | None:
        """None if time is up, or the block is unbounded, or no proposal makes it feasible."""
        program, values = self._part.program, proposal[self._part.links]
        if self._last and np.array_equal(values, self._last[0]):
            return self._last[1]
        if self._clock.expired:
            return None
        self._cost = self._cost or _Parametric(self._solver, self._clock, program, len(values))
        answer = self._cost.at(values) or self._why_infeasible(values)
        self._last = None if answer is None else (values, answer)
        return answer

    def _why_infeasible(self, values: Floats) -> Answer | None:
        if self._violation is None:
            elastic = _elastic(self._part.program, len(values))
            self._violation = _Parametric(self._solver, self._clock, elastic, len(values))
        least = self._violation.at(values)
        if least is None or not least.constant + least.slopes @ values > 0:
            return None
        return Answer(least.constant, least.slopes)


def _elastic(program: Milp, links: int) -> Milp:
    """The least total by which the rows that hold links must be broken."""
    linked = program.rows.magnitudes @ (np.arange(program.n_columns) < links) > 0
    short, over = (
        selection(np.flatnonzero(linked & np.isfinite(side)), program.n_rows).T
        for side in (program.row_lower, program.row_upper)
    )
    count = short.shape[1] + over.shape[1]
    return replace(
        program,
        cost=np.r_[np.zeros(program.n_columns), np.ones(count)],
        lower=np.r_[program.lower, np.zeros(count)],
        upper=np.r_[program.upper, np.full(count, np.inf)],
        integer=np.zeros(program.n_columns + count, dtype=bool),
        rows=Rows(
            sparse.hstack([program.matrix, short, -over], format="csr"), program.row_lower, program.row_upper
        ),
    )
