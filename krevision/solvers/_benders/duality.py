"""Bounds that hold for any prices on the rows, however far from optimal a solver left them."""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Floats
from krevision.program._milp import Milp

# What arithmetic leaves of a reduced cost of 0, as a share of its terms and of a typical cost.
_ROUNDING = 1e-9


class Pricing:
    def __init__(self, program: Milp, typical_cost: float) -> None:
        self._program, self._typical_cost, self._transposed = program, typical_cost, program.matrix.T
        self._open_ended = np.flatnonzero(np.isinf(program.lower) | np.isinf(program.upper))
        self._lower, self._upper = program.lower.copy(), program.upper.copy()
        self._lower[self._open_ended] = self._upper[self._open_ended] = 0

    def floor(self, duals: Floats, x: Floats, kept: int = 0) -> tuple[float, Floats]:
        """A constant and slopes: every feasible point costs at least `constant + slopes @ point[:kept]`.

        The other columns go to whichever bound is cheaper at these prices. If there is none the constant
        is -inf, unless the reduced cost is mere rounding: then the column stays as in `x`.
        """
        program, noise = self._program, _ROUNDING * self._typical_cost
        side = np.where(duals > 0, program.row_lower, program.row_upper)
        usable = np.isfinite(side)
        duals = duals * usable
        reduced = program.cost - self._transposed @ duals
        # A slope that is only rounding would ruin the scaling of the master.
        slopes = reduced[:kept] * (abs(reduced[:kept]) > noise)
        reduced[:kept] -= slopes

        columns = self._open_ended[reduced[self._open_ended] != 0]
        cheapest = np.where(reduced[columns] > 0, program.lower[columns], program.upper[columns])
        endless = np.isinf(cheapest)
        if (error := abs(reduced[columns[endless]])).max(initial=0) > noise:
            terms = (abs(duals) @ program.rows.magnitudes)[columns[endless]]
            if (error > noise + _ROUNDING * terms).any():
                return -math.inf, slopes
        constant = (
            (duals[usable] * side[usable]).sum()
            + np.minimum(reduced * self._lower, reduced * self._upper).sum()
            + (reduced[columns] * np.where(endless, x[columns], cheapest)).sum()
        )
        return program.offset + float(constant), slopes
