"""A linear program that stays loaded, is changed, and is solved again from its last basis."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Any

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats, Ints
from krevision.errors import SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers._clock import Clock, work_of_a_call, work_of_an_iteration
from krevision.solvers._job import Outcome, Solver


class WarmLp(ABC):
    """For one thread at a time. Far cheaper than a `Job`, but nothing scales the rows or checks a point."""

    program: Milp  # as it was loaded, without the changes since

    def __init__(self, solver: Solver) -> None:
        self.solver, self.solves = solver, 0
        # What searches share out their effort by. Unlike a clock it counts all iterations alike, which
        # favours the large LPs, where most is gained.
        self.work = 0.0

    def load(self, program: Milp, clock: Clock, cost_scale: float) -> WarmLp:
        """Replace the program, whose integrality is ignored, and forget the basis.

        Costs are multiplied by `cost_scale` on the way in, and values and duals divided by it on the way out.
        """
        self.program, self.clock, self._scale = program, clock, cost_scale
        self._load(
            replace(
                program, cost=program.cost * cost_scale, offset=0.0, integer=np.zeros_like(program.integer)
            )
        )
        return self

    def solve(self, cutoff: float = math.inf, *, duals: bool = False) -> Outcome:
        """With nothing below the cutoff it counts as infeasible. "unbounded" may also mean infeasible.

        Raises `Stopped` if the clock expires.
        """
        program, scale = self.program, self._scale
        if self.clock.expired:
            raise _core.Stopped
        self.solves += 1
        found = self._solve((cutoff - program.offset) * scale, duals)
        self.work += (call := work_of_a_call(program)) + found.iterations
        self.clock.charge(call + found.iterations * work_of_an_iteration(program), self.solver.name)
        if found.status == "unfinished":
            self.clock.halt()
            raise _core.Stopped
        value = {"infeasible": cutoff, "solved": found.bound / scale + program.offset}.get(found.status)
        if value is None:
            return Outcome("unbounded", iterations=found.iterations)
        if value >= cutoff:
            return Outcome("infeasible", bound=value, iterations=found.iterations)
        prices = found.duals / scale if duals and found.duals is not None else None
        return Outcome("solved", found.x, value, duals=prices, iterations=found.iterations)

    def attempt(self, cutoff: float = math.inf, *, duals: bool = False) -> Outcome:
        """For a caller that can do without the answer: a solver that fails gives no point and no bound."""
        try:
            return self.solve(cutoff, duals=duals)
        except SolverError:
            return Outcome("unfinished")

    @abstractmethod
    def set_costs(self, columns: Ints, cost: Floats) -> None: ...

    @abstractmethod
    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    @abstractmethod
    def add_rows(self, rows: Rows) -> None: ...

    @abstractmethod
    def drop_rows(self, rows: Ints) -> None:
        """`rows` ascends. The basis survives if none of them binds."""

    @abstractmethod
    def basis(self) -> Any:
        """A copy of where the last solve ended, for `start_from`."""

    @abstractmethod
    def start_from(self, basis: Any) -> None:
        """Take the basis of a program of the same size, on the same solver."""

    @abstractmethod
    def _load(self, scaled: Milp) -> None: ...

    @abstractmethod
    def _solve(self, cutoff: float, duals: bool) -> Outcome:
        """The cutoff and the outcome are those of the scaled program."""


class LpInArrays(WarmLp):
    """For a solver that is handed the whole program at each solve. `_basis` is by column and then by row."""

    BASIC = 1

    def _load(self, scaled: Milp) -> None:
        self._scaled = scaled
        self._basis: Ints | None = None

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._scaled = replace(self._scaled, cost=_changed(self._scaled.cost, columns, cost * self._scale))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        old = self._scaled
        self._scaled = replace(
            old, lower=_changed(old.lower, columns, lower), upper=_changed(old.upper, columns, upper)
        )

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        old = self._scaled.rows
        new = Rows(old.matrix, _changed(old.lower, rows, lower), _changed(old.upper, rows, upper))
        self._scaled = replace(self._scaled, rows=new)

    def add_rows(self, rows: Rows) -> None:
        self._scaled = self._scaled.with_rows([rows])
        if self._basis is not None:
            self._basis = np.append(self._basis, np.full(len(rows.lower), self.BASIC, dtype=np.int32))

    def drop_rows(self, rows: Ints) -> None:
        old = self._scaled
        self._scaled = replace(old, rows=old.rows.chosen(np.delete(np.arange(old.n_rows), rows)))
        if self._basis is not None:
            places = old.n_columns + rows
            self._basis = (
                np.delete(self._basis, places) if (self._basis[places] == self.BASIC).all() else None
            )

    def basis(self) -> Any:
        return self._basis

    def start_from(self, basis: Any) -> None:
        self._basis = basis


def _changed(values: Floats, places: Ints, new: Floats) -> Floats:
    values = values.copy()
    values[places] = new
    return values
