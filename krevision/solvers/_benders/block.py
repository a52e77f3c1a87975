"""One block: its cost as a function of its links, learnt a cut at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision._support.matrices import selection
from krevision.program._milp import Milp, Rows
from krevision.solvers._benders.duality import Pricing
from krevision.solvers._benders.partition import Part
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Clock
from krevision.solvers._registry import loaded_program

# Solvers' tolerances are absolute, so costs that are this much larger give duals that much more exact.
_SHARPER = 1024.0


@dataclass(frozen=True, eq=False)
class Answer:
    """The block costs at least `constant + slopes @ links`. With no `x`, that must be at most 0 instead."""

    constant: float
    slopes: Floats
    value: float = math.inf
    x: Floats | None = None


class _Parametric:
    """A warm LP whose first columns are set from outside."""

    def __init__(self, solver: str, clock: Clock, program: Milp, links: int, basis: object = None) -> None:
        self._solver, self._clock, self._program, self._links = solver, clock, program, np.arange(links)
        scale = cost_scale(program.cost)
        self._pricing, self._sharper = Pricing(program, 1 / scale), [_SHARPER * scale]
        self._load(scale, basis)
        self.iterations = 0

    def at(self, values: Floats) -> Answer | None:
        """None unless it has an optimum."""
        self.loaded.set_bounds(self._links, values, values)
        outcome = self.loaded.solve(duals=True)
        self.iterations += outcome.iterations
        if outcome.x is None or outcome.duals is None:
            return None
        constant, slopes = self._pricing.floor(outcome.duals, outcome.x, len(values))
        if constant == -math.inf and self._sharper:
            self._load(self._sharper.pop(), self.loaded.basis())
            return self.at(values)
        return Answer(constant, slopes, outcome.bound, outcome.x[len(values) :])

    def _load(self, scale: float, basis: object) -> None:
        self.loaded = loaded_program(self._solver, self._clock, scale)
        self.loaded.load(self._program)
        if basis is not None:
            self.loaded.start_from(basis)


class Block:
    """For one thread at a time. Its LPs are loaded when they are first needed."""

    def __init__(self, solver: str, clock: Clock, part: Part) -> None:
        self._solver, self._clock, self._part = solver, clock, part
        self._cost: _Parametric | None = None
        self._violation: _Parametric | None = None
        self._last: tuple[Floats, Answer] | None = None
        self.first_basis: object = None

    @property
    def pattern(self) -> tuple[int, bytes, bytes]:
        matrix = self._part.program.matrix
        return matrix.shape[1], matrix.indptr.tobytes(), matrix.indices.tobytes()

    def basis(self) -> object:
        """That of its last answer, if it was optimal: a `first_basis` for any block of its pattern."""
        is_optimal = self._last is not None and self._last[1].x is not None
        return self._cost.loaded.basis() if self._cost and is_optimal else None

    def answer(self, proposal: Floats) -> Answer | None:
        """None if time is up, or the block is unbounded, or no proposal makes it feasible."""
        program, values = self._part.program, proposal[self._part.links]
        if self._last and np.array_equal(values, self._last[0]):
            return self._last[1]
        if self._clock.expired:
            return None
        if self._cost is None:
            self._cost = _Parametric(self._solver, self._clock, program, len(values), self.first_basis)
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
