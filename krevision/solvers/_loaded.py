"""A linear program that stays loaded, is changed, and is solved again from its last basis."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from typing import Any

from krevision._support.arguments import Floats, Ints
from krevision.program._milp import Milp, Rows
from krevision.solvers._job import Clock, Outcome


class LoadedProgram(ABC):
    """For one thread at a time. Far cheaper than a `Job`, but nothing scales the rows or checks a point.

    Costs are multiplied by `cost_scale` on the way in, and values and duals divided by it on the way out.
    """

    def __init__(self, clock: Clock, cost_scale: float) -> None:
        self.clock = clock
        self._scale = cost_scale

    @abstractmethod
    def load(self, program: Milp) -> None:
        """Replace the program, whose integrality is ignored, and forget the basis."""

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

    def solve(self, cutoff: float = math.inf, *, duals: bool = False) -> Outcome:
        """With nothing below the cutoff it counts as infeasible. "unbounded" may also mean infeasible."""
        if self.clock.expired:
            return Outcome("unfinished")
        outcome = self._solve(cutoff, duals)
        if outcome.status == "unfinished":
            self.clock.ring()
        if outcome.status == "infeasible":
            return Outcome("infeasible", bound=cutoff, iterations=outcome.iterations)
        if outcome.status == "solved" and outcome.bound >= cutoff:
            return Outcome("infeasible", bound=outcome.bound, iterations=outcome.iterations)
        return outcome

    @abstractmethod
    def _solve(self, cutoff: float, duals: bool) -> Outcome: ...
