"""GLPK, through the C driver."""

from __future__ import annotations

import numbers
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from typing import Any, Literal

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats, Ints, as_choice
from krevision._support.threads import on_new_thread
from krevision.errors import OptionError, SolverError
from krevision.solvers._job import Job, Outcome
from krevision.solvers._warm_lp import LpInArrays

LAZY_ROWS = True
RESERVED = {"tm_lim": "time_limit", "mip_gap": "gap"}

# The default and the allowed values of each option, in the order of `kr_glpk_tuning`.
_OPTIONS = {
    "msg_lev": (0, range(4)),
    "meth": (2, range(1, 4)),
    "br_tech": (4, range(1, 5)),  # not 5: pseudocosts ignore the time limit for minutes
    "bt_tech": (3, range(1, 5)),
    "pp_tech": (2, range(3)),
    **dict.fromkeys(["mir_cuts", "gmi_cuts", "cov_cuts", "clq_cuts"], (0, range(2))),
    "sr_heur": (1, range(2)),
    "fp_heur": (0, range(2)),
}

_STATUSES: tuple[Literal["solved", "infeasible", "unbounded", "unfinished"], ...]
_STATUSES = ("solved", "infeasible", "unbounded", "unfinished")
_TURN = nullcontext() if _core.GLPK_IS_REENTRANT else threading.Lock()
_this_thread = threading.local()
# Its callback gives no iterations, so a node is taken for this many.
_ITERATIONS_PER_NODE = 5


def check(options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        allowed = _OPTIONS[as_choice(name, "option of GLPK in solver_options:", _OPTIONS)][1]
        if not isinstance(value, numbers.Integral) or value not in allowed:
            raise OptionError(
                f"GLPK cannot take {name!r}: {value!r} in solver_options. Give a whole number from "
                f"{allowed[0]} to {allowed[-1]}."
            )


def _tuning(options: Mapping[str, Any]) -> list[Ints]:
    values = [options.get(name, default) for name, (default, _) in _OPTIONS.items()]
    return [np.array(values, dtype=np.int32)] if options else []


def solve(job: Job) -> Outcome:
    return _solve_from(None, job)[0]


class Warm(LpInArrays):
    """A GLPK problem must live within one C call, so what stays here is its arrays and its basis."""

    def _solve(self, cutoff: float, duals: bool) -> Outcome:
        outcome, basis = _solve_from(self._basis, Job(self._scaled, self.clock))
        if basis.all():
            self._basis = basis
        return outcome


def _solve_from(basis: Ints | None, job: Job) -> tuple[Outcome, Ints]:
    """GLPK has one problem for each thread, so a solve from within a callback needs another thread."""
    if getattr(_this_thread, "is_solving", False):
        return on_new_thread(lambda: _solve_from(basis, job))
    _this_thread.is_solving = True
    try:
        return _solve_here(basis, job)
    finally:
        _this_thread.is_solving = False


def _solve_here(basis: Ints | None, job: Job) -> tuple[Outcome, Ints]:
    program = job.program
    starts = [] if job.start is None else [job.start]

    def lazy(x: Floats) -> Any:
        violated = program.lazy(x) if program.lazy else None
        return None if violated is None else violated.arrays

    def progress(bound: float, nodes: int) -> Floats | None:
        job.progress(bound, nodes)
        job.iterated(_ITERATIONS_PER_NODE * nodes)
        return starts.pop() if starts else job.suggest()

    try:
        with _TURN:
            status, x, bound, nodes, duals, last, iterations = _core.glpk_solve(
                program.cost,
                program.lower,
                program.upper,
                program.integer,
                program.rows.arrays,
                program.offset,
                job.clock.seconds_left,
                job.gap,
                job.integer_tolerance,
                basis,
                job.clock.stop,
                lazy if program.lazy else None,
                job.improved,
                progress,
                *_tuning(job.solver.options),
            )
    except _core.GlpkError as error:
        raise SolverError(f"GLPK failed: {error}. Try solver='highs', or rescale the model's data.") from None
    return Outcome(_STATUSES[status], x, bound, nodes, duals, iterations), last
