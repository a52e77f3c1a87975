"""Numbers that solvers cannot be trusted with."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from krevision._support.warning import warn
from krevision.engine import _auto
from krevision.engine._requests import Request
from krevision.program._problem import Group

# Past these, solvers have been seen to prove a wrong optimum, which no check of the policy can reveal.
_WIDEST_RANGE = 1e8
_WIDEST_RANGE_IN_SCIP = 1e5
_LARGEST_BIG_M = 1e10


def reliable_solver(request: Request, name: str) -> str:
    """SCIP's tolerances are relative, so in a wide range it takes different decisions for equal."""
    problem, solver = request.problem, _auto.choose_solver(name)
    if solver != "scip" or not (cause := _too_wide(problem.groups, _WIDEST_RANGE_IN_SCIP)):
        return solver
    solver = _auto.choose_solver("auto")
    warn(
        f"{cause}, and scip is reliable up to {_WIDEST_RANGE_IN_SCIP:g}, so {solver} is used instead. "
        "To use scip, tighten its bounds or use larger units."
    )
    return solver


def warn_beyond_precision(request: Request) -> None:
    if doubt := _beyond_precision(request):
        warn(f"{doubt} Until then, the bound and the status may be wrong.")


def _too_wide(groups: Iterable[Group], widest: float) -> str | None:
    for group in groups:
        widths = np.where(group.slots, group.upper - group.lower, 0).max(axis=0)
        if widths.max() > widest:
            return f"the strategic variable {group.names[widths.argmax()]!r} has a range of {widths.max():g}"
    return None


def _beyond_precision(request: Request) -> str | None:
    if cause := _too_wide((limit.group for limit in request.limits if limit.binds), _WIDEST_RANGE):
        return (
            f"{cause}, and solvers are reliable up to {_WIDEST_RANGE:g}. Tighten its bounds, or use larger "
            "units."
        )
    base = request.problem.base
    sizes = abs(base.matrix.data) * base.integer[base.matrix.indices]
    if sizes.max(initial=0) > _LARGEST_BIG_M:
        column = base.matrix.indices[sizes.argmax()]
        name = next(name for name, each in request.problem.variables.items() if column in each.columns)
        return (
            f"the integer variable {name!r} has a coefficient of {sizes.max():g}, and solvers are reliable "
            f"up to {_LARGEST_BIG_M:g}. Use a smaller big-M, or larger units."
        )
    return None
