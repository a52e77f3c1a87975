"""Numbers that solvers cannot be trusted with."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from krevision._support.matrices import entry_rows
from krevision._support.warning import warn
from krevision.engine._requests import Request
from krevision.engine._search import Search
from krevision.program._groups import Group
from krevision.program._problem import Problem
from krevision.solvers._conditioned import MOST_LIFT, SMALLEST_COEFFICIENT
from krevision.solvers._job import Solver

# Past these, solvers have been seen to prove a wrong optimum, which no check of the policy can reveal.
_WIDEST_RANGE = 1e8
_WIDEST_RANGE_IN_SCIP = 1e5
_LARGEST_BIG_M = 1e10
_LARGEST_CANCELLING_BIG_M = 1e7  # in GLPK and SCIP
_ROUNDING = 1e-15  # what arithmetic leaves of a coefficient that was meant to be 0


def reliable(solver: Solver, request: Request) -> Solver:
    """SCIP's tolerances are relative, so in a wide range it takes different decisions for equal."""
    if solver.name != "scip" or not (cause := _too_wide(request.problem.groups, _WIDEST_RANGE_IN_SCIP)):
        return solver
    warn(f"{cause}. That is too wide for scip, so highs is used instead. To use scip, tighten its bounds.")
    return Solver("highs", seed=solver.seed)


def warn_beyond_precision(request: Request, search: Search) -> None:
    """The dynamic program has no solver's tolerances."""
    method, solver = search.state.source
    if method != "dp" and (doubt := _beyond_precision(request) or _cancelling_big_m(search.problem, solver)):
        warn(f"{doubt} Until then, the bound and the status may be wrong.")


def _cancelling_big_m(tightened: Problem, solver: str) -> str | None:
    """A big-M that no bound could cut down, in a row where it cancels against the constant."""
    base, matrix = tightened.base, tightened.base.matrix
    if solver in ("highs", "gurobi") or abs(matrix.data).max(initial=0) <= _LARGEST_CANCELLING_BIG_M:
        return None
    sides = np.minimum(abs(base.row_lower), abs(base.row_upper))[entry_rows(matrix)]
    huge = base.integer[matrix.indices] & (np.minimum(abs(matrix.data), sides) > _LARGEST_CANCELLING_BIG_M)
    if not (columns := matrix.indices[huge & np.isfinite(sides)]).size:
        return None
    return (
        f"the big-M of {tightened.name_of(columns[0])!r} is too large for {solver}. Use a smaller big-M, "
        "bound the other variables in its row, or use solver='highs'."
    )


def _too_wide(groups: Iterable[Group], widest: float) -> str | None:
    for group in groups:
        widths = np.where(group.slots, group.upper - group.lower, 0).max(axis=0)
        if widths.max() > widest:
            j = int(widths.argmax())
            return (
                f"the strategic variable {group.names[j]!r} has a range of {widths[j] * group.units[j]:g}, "
                f"over {widest:g} times the amounts that matter in its rows"
            )
    return None


def _beyond_precision(request: Request) -> str | None:
    if cause := _too_wide((limit.group for limit in request.limits if limit.binds), _WIDEST_RANGE):
        return f"{cause}. No choice of units mends that: tighten its bounds."
    problem, base = request.problem, request.problem.base
    sizes, column = abs(base.matrix.data), base.matrix.indices
    if (huge := (sizes > _LARGEST_BIG_M) & base.integer[column]).any():
        return (
            f"the integer variable {problem.name_of(column[huge][0])!r} has a coefficient over "
            f"{_LARGEST_BIG_M:g} times the amounts that matter in its row. Use a smaller big-M."
        )
    faint = np.flatnonzero((sizes < SMALLEST_COEFFICIENT / MOST_LIFT) & (sizes > _ROUNDING))
    if (felt := faint[sizes[faint] * (base.upper - base.lower)[column[faint]] > 1e-7]).size:
        return (
            f"{problem.name_of(column[felt[0]])!r} has a coefficient that is too small for a solver to see "
            "beside the others in its row, in any units. Leave that term out, or give the variable bounds."
        )
    return None
