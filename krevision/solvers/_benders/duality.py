"""Bounds that hold for any prices on the rows, however far from optimal a solver left them."""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Floats
from krevision.program._milp import Milp

# What arithmetic leaves of a reduced cost of 0, as a share of its terms and of a typical cost.
_ROUNDING = 1e-9


def priced_out(
    program: Milp, duals: Floats, x: Floats, typical_cost: float, kept: int = 0
) -> tuple[float, Floats]:
    """A constant and slopes: every feasible point costs at least `constant + slopes @ point[:kept]`.

    The other columns go to whichever bound is cheaper at these prices. If there is none the constant is
    -inf, unless the reduced cost is mere rounding: then the column stays as in `x`.
    """
    side = np.where(duals > 0, program.row_lower, program.row_upper)
    usable = np.isfinite(side)
    duals = np.where(usable, duals, 0.0)
    reduced = program.cost - duals @ program.matrix
    # A slope that is only rounding would ruin the scaling of the master.
    slopes = np.where(abs(reduced[:kept]) > _ROUNDING * typical_cost, reduced[:kept], 0.0)
    reduced[:kept] -= slopes
    cheapest = np.where(reduced > 0, program.lower, program.upper)
    open_ended = np.isinf(cheapest)
    if (doubtful := open_ended & (abs(reduced) > _ROUNDING * typical_cost)).any():
        terms = (abs(duals) @ program.rows.magnitudes)[doubtful]
        if (abs(reduced[doubtful]) > _ROUNDING * (typical_cost + terms)).any():
            return -math.inf, slopes
    np.copyto(cheapest, x, where=open_ended)
    return program.offset + float((duals[usable] * side[usable]).sum() + (reduced * cheapest).sum()), slopes
