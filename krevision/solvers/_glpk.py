"""GLPK, through the C driver."""

from __future__ import annotations

import numbers
import threading
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any, Literal

import numpy as np

from krevision import _core
from krevision._support.arguments import Floats, Ints, as_choice
from krevision.errors import OptionError, SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers._job import Job, Outcome
from krevision.solvers._loaded import LoadedProgram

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
_BASIC = 1  # GLP_BS


def _arrays(rows: Rows) -> Any:
    matrix = rows.matrix
    return (
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        rows.lower,
        rows.upper,
    )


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


class Loaded(LoadedProgram):
    """A GLPK problem must live within one C call, so what stays here is its arrays and its basis."""

    def load(self, program: Milp) -> None:
        self._program = replace(program.relaxed(), cost=program.cost * self._scale, offset=0.0)
        self._offset = program.offset
        self._basis: Ints | None = None

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        self._program = replace(self._program, cost=_changed(self._program.cost, columns, cost * self._scale))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        old = self._program
        self._program = replace(
            old, lower=_changed(old.lower, columns, lower), upper=_changed(old.upper, columns, upper)
        )

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        old = self._program.rows
        new = Rows(old.matrix, _changed(old.lower, rows, lower), _changed(old.upper, rows, upper))
        self._program = replace(self._program, rows=new)

    def add_rows(self, rows: Rows) -> None:
        self._program = self._program.with_rows([rows])
        if self._basis is not None:
            self._basis = np.append(self._basis, np.full(len(rows.lower), _BASIC, dtype=np.int32))

    def drop_rows(self, rows: Ints) -> None:
        old = self._program
        self._program = replace(old, rows=old.rows.chosen(np.delete(np.arange(old.n_rows), rows)))
        if self._basis is not None:
            places = old.n_columns + rows
            self._basis = np.delete(self._basis, places) if (self._basis[places] == _BASIC).all() else None

    def basis(self) -> Any:
        return self._basis

    def start_from(self, basis: Any) -> None:
        self._basis = basis

    def _solve(self, cutoff: float, duals: bool) -> Outcome:
        outcome, basis = _solve_from(self._basis, Job(self._program, self.clock))
        if basis.all():
            self._basis = basis
        if outcome.status != "solved":
            return Outcome(outcome.status, iterations=outcome.iterations)
        assert outcome.duals is not None
        value = outcome.bound / self._scale + self._offset
        return replace(outcome, bound=value, duals=outcome.duals / self._scale if duals else None)


def _changed(values: Floats, places: Ints, new: Floats) -> Floats:
    values = values.copy()
    values[places] = new
    return values


def _solve_from(basis: Ints | None, job: Job) -> tuple[Outcome, Ints]:
    program = job.program
    starts = [] if job.start is None else [job.start]

    def lazy(x: Floats) -> Any:
        violated = program.lazy(x) if program.lazy else None
        return None if violated is None else _arrays(violated)

    def progress(bound: float, nodes: int) -> Floats | None:
        job.progress(bound, nodes)
        return starts.pop() if starts else job.suggest()

    try:
        with _TURN:
            status, x, bound, nodes, duals, last, iterations = _core.glpk_solve(
                program.cost,
                program.lower,
                program.upper,
                program.integer,
                _arrays(program.rows),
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
