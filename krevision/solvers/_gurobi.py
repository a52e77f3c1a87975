"""Gurobi, through gurobipy.

gurobipy takes over SIGINT only on the main thread, where no back end runs.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import gurobipy
import numpy as np
from gurobipy import GRB

from krevision._support.arguments import Floats
from krevision.errors import OptionError, SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._lazy_rows import solve_in_rounds
from krevision.solvers._registry import backend

LAZY_ROWS = True
RESERVED = {
    "timelimit": "time_limit",
    "mipgap": "gap",
    "mipgapabs": "gap",
    "cutoff": "start",
    **dict.fromkeys(["bestobjstop", "bestbdstop"], "callback"),  # the solver sees a scaled objective
}

_SLICE = 20_000
_LIMITS = (
    GRB.TIME_LIMIT,
    GRB.INTERRUPTED,
    GRB.NODE_LIMIT,
    GRB.SOLUTION_LIMIT,
    GRB.ITERATION_LIMIT,
    GRB.WORK_LIMIT,
)


def check(options: Mapping[str, Any]) -> None:
    """An empty environment takes no licence."""
    with gurobipy.Env(empty=True) as environment:
        environment.setParam("OutputFlag", 0)
        for name, value in options.items():
            try:
                if name.lower() not in ("outputflag", "logfile"):
                    environment.setParam(name, value)
            except (gurobipy.GurobiError, TypeError, ValueError) as error:
                raise OptionError(f"Gurobi refuses {name!r}: {value!r} in solver_options: {error}") from None


def solve(job: Job) -> Outcome:
    if job.program.lazy and not job.program.integer.any():
        # Gurobi asks for lazy rows only during branch and bound.
        return solve_in_rounds(backend("gurobi"), job)
    try:
        with gurobipy.Model(env=_environment(job.solver)) as model:
            for name, value in _parameters(job).items():
                model.setParam(name, value)
            columns = _load(model, job)
            if columns is None:
                return Outcome("unfinished")
            listener = _Listener(job, columns)
            model.Params.TimeLimit = min(job.clock.seconds_left, GRB.INFINITY)
            model.optimize(listener)
            if listener.failure is None:
                return _outcome(model, columns, job)
    except gurobipy.GurobiError as error:
        raise _translated(error, job.program) from None
    raise listener.failure


def _environment(solver: Solver) -> Any:
    """Each takes a licence, so a solve has one. It prints a banner unless it starts out quiet."""
    if solver.session is None:
        try:
            solver.session = gurobipy.Env(params={"OutputFlag": 0, "Threads": 1, **solver.options})
        except gurobipy.GurobiError as error:
            if error.errno in (GRB.Error.UNKNOWN_PARAMETER, GRB.Error.VALUE_OUT_OF_RANGE):
                raise OptionError(f"Gurobi refuses solver_options={dict(solver.options)}: {error}") from None
            raise
    return solver.session


def _parameters(job: Job) -> dict[str, Any]:
    parameters: dict[str, Any] = {
        "MIPGap": job.gap,
        "MIPGapAbs": 0.0,
        "IntFeasTol": job.integer_tolerance,
        "FeasibilityTol": min(job.integer_tolerance, 1e-7),
        "OptimalityTol": 1e-7,
        "Seed": job.solver.seed,
        "Cutoff": min(job.cutoff, GRB.INFINITY),
    }
    chosen = {name.lower() for name in job.solver.options}
    parameters = {name: value for name, value in parameters.items() if name.lower() not in chosen}
    if job.program.lazy:
        # Dominance and symmetry among the rows that Gurobi sees do not hold for those that it does not.
        parameters.update(LazyConstraints=1, DualReductions=0, Symmetry=0)
    return parameters


def _load(model: Any, job: Job) -> list[Any] | None:
    """In slices, because gurobipy holds the GIL meanwhile. None if the clock expires."""
    program = job.program
    kinds = np.where(program.integer, GRB.INTEGER, GRB.CONTINUOUS)
    columns: list[Any] = []
    for first in range(0, program.n_columns, _SLICE):
        part = slice(first, first + _SLICE)
        data = program.lower[part], program.upper[part], program.cost[part], kinds[part]
        columns += model.addMVar(len(kinds[part]), *data).tolist()
        if job.clock.expired:
            return None
    model.ObjCon = program.offset
    model.update()
    for sense, chosen, side in _senses(program.rows):
        for first in range(0, len(chosen), _SLICE):
            rows = chosen[first : first + _SLICE]
            model.addMConstr(program.matrix[rows], None, sense, side[rows])
            if job.clock.expired:
                return None
    if job.start is not None and program.integer.any():
        model.setAttr("Start", columns, job.start.tolist())
    return columns


def _senses(rows: Rows) -> list[tuple[str, Any, Floats]]:
    """For each sense, its row numbers and the side that it takes. A range is two rows."""
    equal = rows.lower == rows.upper
    return [
        (GRB.EQUAL, np.flatnonzero(equal), rows.lower),
        (GRB.GREATER_EQUAL, np.flatnonzero(~equal & np.isfinite(rows.lower)), rows.lower),
        (GRB.LESS_EQUAL, np.flatnonzero(~equal & np.isfinite(rows.upper)), rows.upper),
    ]


class _Listener:
    """The callback. It keeps an exception for later, since gurobipy would print it."""

    def __init__(self, job: Job, columns: list[Any]) -> None:
        self.failure: BaseException | None = None
        self._job, self._columns = job, columns
        self._best = math.inf

    def __call__(self, model: Any, where: int) -> None:
        if self.failure is None:
            try:
                self._handle(model, where)
            except BaseException as error:
                self.failure = error
        if self.failure is not None or self._job.clock.expired:
            model.terminate()

    def _handle(self, model: Any, where: int) -> None:
        job, at = self._job, GRB.Callback
        if where == at.MIP:
            job.progress(_bound(model.cbGet(at.MIP_OBJBND)), int(model.cbGet(at.MIP_NODCNT)))
        elif where == at.MIPSOL:
            x = np.array(model.cbGetSolution(self._columns))
            if not self._cut_off(model, x) and (value := job.program.value(x)) < self._best:
                self._best = value
                job.improved(x)
        elif where == at.MIPNODE:
            if job.program.lazy and model.cbGet(at.MIPNODE_STATUS) == GRB.OPTIMAL:
                self._cut_off(model, np.array(model.cbGetNodeRel(self._columns)))
            if (point := job.suggest()) is not None:
                model.cbSetSolution(self._columns, point.tolist())

    def _cut_off(self, model: Any, x: Floats) -> bool:
        lazy = self._job.program.lazy
        if lazy is None or (rows := lazy(x)) is None:
            return False
        matrix = rows.matrix
        for sense, chosen, side in _senses(rows):
            for i in chosen:
                entries = slice(matrix.indptr[i], matrix.indptr[i + 1])
                columns = [self._columns[j] for j in matrix.indices[entries]]
                model.cbLazy(gurobipy.LinExpr(matrix.data[entries].tolist(), columns), sense, side[i])
        return True


def _bound(value: float) -> float:
    return value if abs(value) < GRB.INFINITY else math.copysign(math.inf, value)


def _outcome(model: Any, columns: Any, job: Job) -> Outcome:
    status, mixed = model.Status, bool(job.program.integer.any())
    nodes = int(model.NodeCount) if mixed else 0
    if status in (GRB.INFEASIBLE, GRB.CUTOFF):
        return Outcome("infeasible", nodes=nodes)
    if status in (GRB.UNBOUNDED, GRB.INF_OR_UNBD):
        return Outcome("unbounded", nodes=nodes)
    if status == GRB.MEM_LIMIT:
        raise MemoryError("Gurobi ran out of memory")
    if status not in (GRB.OPTIMAL, *_LIMITS):
        raise SolverError(f"Gurobi ended with status {status}. Try another solver, or rescale the data.")
    solved = status == GRB.OPTIMAL
    x = np.array(model.getAttr("X", columns)) if model.SolCount else None
    iterations = int(model.IterCount)
    if not mixed:
        return Outcome("solved", x, model.ObjVal, iterations=iterations) if solved else Outcome("unfinished")
    # A solve that is stopped early enough has no bound at all.
    bound = _bound(getattr(model, "ObjBound", -math.inf))
    return Outcome("solved" if solved else "unfinished", x, bound, nodes, iterations=iterations)


def _translated(error: Any, program: Milp) -> Exception:
    if error.errno == GRB.Error.OUT_OF_MEMORY:
        return MemoryError("Gurobi ran out of memory")
    if error.errno == GRB.Error.SIZE_LIMIT_EXCEEDED:
        return SolverError(
            f"this program, with {program.n_rows:,} rows and {program.n_columns:,} columns, is too large "
            "for the size-limited licence that comes with gurobipy. Install a full Gurobi licence, or use "
            "solver='highs', 'scip' or 'glpk'."
        )
    return SolverError(f"Gurobi failed: {error}. Check its licence and installation, or use another solver.")
