"""Where a warm LP comes from."""

from __future__ import annotations

import threading
from typing import Any, cast

from krevision.solvers._conditioned import run
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._registry import HAVE_WARM_LPS, backend
from krevision.solvers._warm_lp import LpInArrays, WarmLp

_of_this_thread = threading.local()


class _Cold(LpInArrays):
    """Stands in where a solver has no warm LP. It starts from scratch each time, and gives no duals."""

    def _solve(self, cutoff: float, duals: bool) -> Outcome:
        return run(self.solver, Job(self._scaled, self.clock))


def new_lp(solver: Solver) -> WarmLp:
    if solver.name not in HAVE_WARM_LPS:
        return _Cold(solver)
    return cast(WarmLp, cast(Any, backend(solver.name)).Warm(solver))


def thread_lp(solver: Solver) -> WarmLp:
    """The one that this thread keeps, since a solver costs more to make than a small LP does to solve.

    Whoever loads it must be done with it before calling anything else that may.
    """
    if solver.name not in HAVE_WARM_LPS:
        return _Cold(solver)
    kept: dict[str, WarmLp] = vars(_of_this_thread)
    if solver.name not in kept:
        kept[solver.name] = new_lp(solver)
    return kept[solver.name]
