"""Lagrangian duality: splitting the cost of a linear program by prices on its rows.

For prices y of the right signs, the cost of any feasible point is a constant plus terms that are never
negative: y times a row's slack, and a reduced cost times a column's distance from its cheaper bound. That
holds however far from optimal a solver left y. So the constant is a bound, and any sum of the terms can be
bounded apart from the others.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Floats
from krevision.program._milp import Milp

# What arithmetic leaves of a reduced cost of 0, as a share of its terms and of a typical cost.
_ROUNDING = 1e-9


class Prices(NamedTuple):
    duals: Floats  # 0 where their sign asks for a side that the row lacks
    sides: Floats  # by row, the side that its price applies to, or 0
    reduced_costs: Floats
    cheapest: Floats  # by column, the bound that its reduced cost prefers, which may be infinite


def priced(program: Milp, duals: Floats) -> Prices:
    sides = np.where(duals > 0, program.row_lower, program.row_upper)
    is_finite = np.isfinite(sides)
    duals = duals * is_finite
    reduced = program.cost - program.rows.transposed @ duals
    cheapest = np.where(reduced > 0, program.lower, program.upper)
    return Prices(duals, np.where(is_finite, sides, 0), reduced, cheapest)


def dual_bound(
    program: Milp, duals: Floats, x: Floats, typical_cost: float, kept: int = 0
) -> tuple[float, Floats]:
    """A constant and slopes: every feasible point costs at least `constant + slopes @ point[:kept]`.

    The other columns go to their cheaper bound. If one has none the constant is -inf, unless its reduced
    cost is mere rounding: then the column stays as in `x`.
    """
    (duals, sides, reduced, cheapest), noise = priced(program, duals), _ROUNDING * typical_cost
    # A slope that is only rounding would ruin the scaling of a master problem.
    slopes = reduced[:kept] * (abs(reduced[:kept]) > noise)
    reduced[:kept] -= slopes
    endless = np.flatnonzero(np.isinf(cheapest))
    if (error := abs(reduced[endless])).max(initial=0) > noise:
        terms = (abs(duals) @ program.rows.magnitudes)[endless]
        if (error > noise + _ROUNDING * terms).any():
            return -math.inf, slopes
    cheapest[endless] = x[endless]
    return program.offset + float((duals * sides).sum() + (reduced * cheapest).sum()), slopes
