"""One block: its cost as a function of its linking variables, learnt a cut at a time."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats
from krevision._support.caching import cached_property
from krevision._support.matrices import selection
from krevision.engine._benders.partition import Part
from krevision.engine._duality import dual_bound
from krevision.errors import SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Solver
from krevision.solvers._lps import new_lp
from krevision.solvers._warm_lp import WarmLp

# Solvers' tolerances are absolute, so costs that are this much larger give duals that much more exact.
_SHARPER = 1024.0


@dataclass(frozen=True, eq=False)
class Answer:
    """The block costs at least `constant + slopes @ linking`. With no `x`, that must be at most 0 instead."""

    constant: float
    slopes: Floats
    value: float = math.inf
    x: Floats | None = None


class Block:
    """For one thread at a time. Its LPs are loaded when they are first needed."""

    def __init__(self, solver: Solver, clock: Clock, part: Part) -> None:
        self._solver, self._clock, self._part = solver, clock, part
        self._last: tuple[Floats, Answer] | None = None
        self._typical_cost: dict[WarmLp, float] = {}
        self._sharpened: set[WarmLp] = set()

    @property
    def pattern(self) -> tuple[int, bytes, bytes]:
        matrix = self._part.program.matrix
        return matrix.shape[1], matrix.indptr.tobytes(), matrix.indices.tobytes()

    def optimal_basis(self) -> object:
        return self._cost.basis() if self._last and self._last[1].x is not None else None

    def answer(self, proposal: Floats, like: Block | None = None) -> Answer:
        """A first answer starts from the basis of a block `like` this one, which has the same pattern."""
        values = proposal[self._part.linking]
        if self._last and np.array_equal(values, self._last[0]):
            return self._last[1]
        if not self._last and like and (basis := like.optimal_basis()) is not None:
            self._cost.start_from(basis)
        if (answer := self._cut(self._cost, values)) is None:
            least = self._cut(self._violation, values)
            if least is None or not least.constant + least.slopes @ values > 0:
                raise SolverError("a block has no optimum, and no cut says why.")
            answer = Answer(least.constant, least.slopes)
        self._last = values, answer
        return answer

    @cached_property
    def _cost(self) -> WarmLp:
        return self._loaded(self._part.program)

    @cached_property
    def _violation(self) -> WarmLp:
        return self._loaded(_elastic(self._part.program, len(self._part.linking)))

    def _loaded(self, program: Milp) -> WarmLp:
        lp = new_lp(self._solver).load(program, self._clock, scale := cost_scale(program.cost))
        self._typical_cost[lp] = 1 / scale
        return lp

    def _cut(self, lp: WarmLp, values: Floats) -> Answer | None:
        """None unless the LP has an optimum with its first columns at these values."""
        count, typical = len(values), self._typical_cost[lp]
        lp.set_bounds(np.arange(count), values, values)
        outcome = lp.solve(duals=True)
        if outcome.x is None or outcome.duals is None:
            return None
        constant, slopes = dual_bound(lp.program, outcome.duals, outcome.x, typical, count)
        if constant == -math.inf and lp not in self._sharpened:
            self._sharpened.add(lp)
            basis = lp.basis()
            lp.load(lp.program, self._clock, _SHARPER / typical).start_from(basis)
            return self._cut(lp, values)
        return Answer(constant, slopes, outcome.bound, outcome.x[count:])


def _elastic(program: Milp, linking: int) -> Milp:
    """The least total by which the rows that hold linking variables must be broken."""
    linked = program.rows.magnitudes @ (np.arange(program.n_columns) < linking) > 0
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
