"""The many small LPs of the search."""

from __future__ import annotations

import math
import threading

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats, Ints
from krevision.errors import SolverError
from krevision.program._milp import Milp
from krevision.solvers._job import Clock, Outcome
from krevision.solvers._registry import loaded_program

_WORK_OF_A_CALL = 25


class Lp(threading.local):
    """Each thread has one of its own. It raises `Stopped` once the clock has expired."""

    def __init__(self, solver: str, clock: Clock, cost_scale: float) -> None:
        self._loaded = loaded_program(solver, clock, cost_scale)
        self.cost_scale, self.solves = cost_scale, 0
        self.work = 0.0  # in about the time of a simplex iteration, but the same in every run

    def load(self, program: Milp) -> None:
        self._program = program
        if program.n_rows:
            self._loaded.load(program)
        else:
            self._lower, self._upper = program.lower.copy(), program.upper.copy()

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        if self._program.n_rows:
            self._loaded.set_bounds(columns, lower, upper)
        else:
            self._lower[columns], self._upper[columns] = lower, upper

    def solve(self, cutoff: float = math.inf, *, duals: bool = False) -> Outcome:
        """An LP that fails, or is unbounded, gives no point and no bound."""
        if self._loaded.clock.expired:
            raise _core.Stopped
        self.solves += 1
        try:
            outcome = (
                self._loaded.solve(cutoff, duals=duals) if self._program.n_rows else self._by_bounds(cutoff)
            )
        except SolverError:
            return Outcome("unfinished")
        self.work += _WORK_OF_A_CALL + self._program.n_columns / 30 + outcome.iterations
        if outcome.status == "unfinished":
            raise _core.Stopped
        return outcome

    def _by_bounds(self, cutoff: float) -> Outcome:
        cost, lower, upper = self._program.cost, self._lower, self._upper
        x = np.select([cost > 0, cost < 0], [lower, upper], np.clip(0, lower, upper))
        if not np.isfinite(x).all():
            return Outcome("unbounded")
        value = self._program.value(x)
        return (
            Outcome("solved", x, value, duals=np.zeros(0))
            if value < cutoff
            else Outcome("infeasible", None, value)
        )
