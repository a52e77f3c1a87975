"""HiGHS, through highspy."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

import highspy
import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.threads import on_new_thread
from krevision.errors import OptionError, SolverError
from krevision.program._milp import Milp, Rows
from krevision.solvers._clock import work_of_an_iteration
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._warm_lp import WarmLp

LAZY_ROWS = False
RESERVED = {
    "time_limit": "time_limit",
    "mip_rel_gap": "gap",
    "mip_abs_gap": "gap",
    "objective_bound": "start",
    "objective_target": "callback",  # the solver sees a scaled objective
}

_RESCALING = {"user_objective_scale", "user_bound_scale", "user_cost_scale"}

_DEVEX = 1
_SPARSIFY, _ENUMERATION = 1 << 14, 1 << 16  # rules of presolve
_Status = highspy.HighsModelStatus
_LIMITS = _Status.kTimeLimit, _Status.kInterrupt, _Status.kIterationLimit, _Status.kSolutionLimit
_CLEAR_ENDS = (_Status.kOptimal, _Status.kInfeasible, _Status.kObjectiveBound, *_LIMITS)
# The simplex callback comes at every iteration, which an LP with fewer rows than this would feel.
_LONG_LP_ROWS = 20_000
# The callback gives no iterations, but comes at the same points on any machine, about this many apart.
_ITERATIONS_PER_REPORT, _ITERATIONS_PER_ROOT_REPORT = 15, 400
_this_thread = threading.local()


def check(options: Mapping[str, Any]) -> None:
    if options.get("solve_relaxation"):
        raise OptionError("'solve_relaxation' in solver_options would give no policy. Use Model.relaxation.")
    for name in _RESCALING & options.keys():
        raise OptionError(
            f"{name!r} in solver_options would rescale the points and bounds that HiGHS reports on its way. "
            "Leave it out: each solve scales the model itself."
        )
    for name, value in options.items():
        try:
            refused = _quiet_highs().setOptionValue(name, value) == highspy.HighsStatus.kError
        except TypeError:
            refused = True
        if refused:
            raise OptionError(
                f"HiGHS refuses {name!r}: {value!r} in solver_options. See its list of options, or name the "
                "solver that this one is for, with solver=."
            )


def solve(job: Job) -> Outcome:
    # HiGHS fixes the number of threads at a thread's first solve, and fails later ones there that differ.
    count = job.solver.options.get("threads", 1)
    if count == getattr(_this_thread, "count", 1):
        return _solve_here(job)

    def elsewhere() -> Outcome:
        _this_thread.count = count
        return _solve_here(job)

    return on_new_thread(elsewhere)


def _solve_here(job: Job) -> Outcome:
    highs, mixed = _quiet_highs(), bool(job.program.integer.any())
    _configure(highs, job)
    _load(highs, job.program)
    if job.start is not None and mixed:
        highs.setSolution(len(job.start), np.arange(len(job.start), dtype=np.int32), job.start)
    failures: list[BaseException] = []
    _listen(highs, job, failures)
    highs.setOptionValue("time_limit", job.clock.seconds_left)
    try:
        highs.run()
        if failures:
            raise failures[0]
        return _outcome(highs, mixed=mixed)
    finally:
        # The callbacks refer to the solver, so without this only the cycle collector would free it.
        highs.clearCallbacks()
        highs.clear()


class Warm(WarmLp):
    def __init__(self, solver: Solver) -> None:
        super().__init__(solver)
        self._highs = _quiet_highs()
        # Presolve and exact edge weights cost more than they save.
        self._highs.setOptionValue("presolve", "off")
        self._highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX)

    def _load(self, scaled: Milp) -> None:
        _load(self._highs, scaled)

    def set_costs(self, columns: Ints, cost: Floats) -> None:
        _accepted(self._highs.changeColsCost(len(columns), columns.astype(np.int32), cost * self._scale))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _accepted(self._highs.changeColsBounds(len(columns), columns.astype(np.int32), lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _accepted(self._highs.changeRowsBounds(len(rows), rows.astype(np.int32), lower, upper))

    def add_rows(self, rows: Rows) -> None:
        matrix = rows.matrix
        entries = matrix.indptr[:-1].astype(np.int32), matrix.indices.astype(np.int32), matrix.data
        _accepted(self._highs.addRows(len(rows.lower), rows.lower, rows.upper, matrix.nnz, *entries))

    def drop_rows(self, rows: Ints) -> None:
        _accepted(self._highs.deleteRows(len(rows), rows.astype(np.int32)))

    def basis(self) -> Any:
        return self._highs.getBasis()

    def start_from(self, basis: Any) -> None:
        if basis.valid:
            _accepted(self._highs.setBasis(basis))

    def _solve(self, cutoff: float, duals: bool) -> Outcome:
        highs = self._highs
        highs.setOptionValue("objective_bound", cutoff)
        # HiGHS's clock runs on from one solve to the next.
        highs.setOptionValue("time_limit", highs.getRunTime() + self.clock.seconds_left)
        self._run(highs)
        iterations = max(0, highs.getInfoValue("simplex_iteration_count")[1])
        if highs.getModelStatus() == _Status.kModelEmpty and not self.program.n_rows:
            return Outcome("solved", np.zeros(0), 0.0, duals=np.zeros(0))
        if highs.getModelStatus() not in _CLEAR_ENDS:
            highs = _quiet_highs()
            highs.passModel(self._highs.getLp())
            highs.setOptionValue("time_limit", self.clock.seconds_left)
            self._run(highs)
        if highs.getModelStatus() != _Status.kOptimal:
            return Outcome(_outcome(highs, mixed=False).status, iterations=iterations)
        solution = highs.getSolution()
        return Outcome(
            "solved",
            np.fromiter(solution.col_value, np.float64),
            highs.getObjectiveValue(),
            duals=np.fromiter(solution.row_dual, np.float64) if duals else None,
            iterations=iterations,
        )

    def _run(self, highs: Any) -> None:
        if highs.getNumRow() <= _LONG_LP_ROWS:
            highs.run()
            return
        highs.cbSimplexInterrupt.subscribe(lambda event: event.interrupt(self.clock.expired))
        try:
            highs.run()
        finally:
            highs.clearCallbacks()


def _quiet_highs() -> Any:
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", 1)
    return highs


def _configure(highs: Any, job: Job) -> None:
    options: dict[str, object] = {
        "mip_rel_gap": job.gap,
        "mip_abs_gap": 0.0,
        "mip_feasibility_tolerance": job.integer_tolerance,
        "objective_bound": job.cutoff,
        "random_seed": job.solver.seed,
        # After a restart, HiGHS 1.16 can prove a wrong optimum on well-scaled data.
        "mip_allow_restart": False,
        # In 1.16.1 the first leaves coefficients of 1e-15, from which the second cuts off the optimum.
        "presolve_rule_off": _SPARSIFY | _ENUMERATION,
    }
    iterations = job.clock.work_left / work_of_an_iteration(job.program)
    if iterations < 2**31 - 2 and not job.program.integer.any():
        options["simplex_iteration_limit"] = 1 + max(0, int(iterations))
    for name, value in {**options, **job.solver.options}.items():
        highs.setOptionValue(name, value)


def _load(highs: Any, program: Milp) -> None:
    # SciPy transposes without the GIL, and HiGHS would not. On a small matrix the call costs more than that.
    is_large = program.matrix.nnz > 20_000
    matrix = program.matrix.tocsc() if is_large else program.matrix
    status = highs.passModel(
        program.n_columns,
        program.n_rows,
        matrix.nnz,
        int(highspy.MatrixFormat.kColwise if is_large else highspy.MatrixFormat.kRowwise),
        int(highspy.ObjSense.kMinimize),
        program.offset,
        program.cost,
        program.lower,
        program.upper,
        program.row_lower,
        program.row_upper,
        matrix.indptr.astype(np.int32),
        matrix.indices.astype(np.int32),
        matrix.data,
        program.integer.astype(np.int32),
    )
    _accepted(status)


def _accepted(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the program. Rescale the model's data so that it is nearer to 1.")


def _listen(highs: Any, job: Job, failures: list[BaseException]) -> None:
    def guarded(handler: Callable[[Any], object]) -> Callable[[Any], None]:
        """An exception must not unwind through HiGHS."""

        def call(event: Any) -> None:
            try:
                handler(event)
            except BaseException as error:
                failures.append(error)

        return call

    def stop_if_due(event: Any) -> None:
        if failures or job.clock.expired:
            event.interrupt()

    iterations = 0

    def report(event: Any) -> None:
        nonlocal iterations
        at_root = min(_ITERATIONS_PER_ROOT_REPORT, job.program.n_rows // 8)
        iterations += _ITERATIONS_PER_REPORT + (0 if event.data_out.mip_node_count else at_root)
        job.progress(event.data_out.mip_dual_bound, event.data_out.mip_node_count)
        job.iterated(iterations)
        stop_if_due(event)

    def suggest(event: Any) -> None:
        if (point := job.suggest()) is not None:
            event.data_in.setSolution(point)

    if job.program.integer.any():
        highs.cbMipInterrupt.subscribe(guarded(report))
        highs.cbMipImprovingSolution.subscribe(
            guarded(lambda event: job.improved(np.array(event.data_out.mip_solution)))
        )
        highs.cbMipUserSolution.subscribe(guarded(suggest))
    elif job.program.n_rows > _LONG_LP_ROWS:
        highs.cbSimplexInterrupt.subscribe(stop_if_due)


def _outcome(highs: Any, *, mixed: bool) -> Outcome:
    status, info = highs.getModelStatus(), highs.getInfo()
    nodes, iterations = max(0, info.mip_node_count) if mixed else 0, max(0, info.simplex_iteration_count)
    if status in (_Status.kInfeasible, _Status.kObjectiveBound):
        return Outcome("infeasible", nodes=nodes, iterations=iterations)
    if status in (_Status.kUnbounded, _Status.kUnboundedOrInfeasible):
        return Outcome("unbounded", nodes=nodes)
    if status == _Status.kMemoryLimit:
        raise MemoryError("HiGHS ran out of memory")
    if status not in (_Status.kOptimal, *_LIMITS):
        raise SolverError(
            f"HiGHS ended with '{highs.modelStatusToString(status)}'. Rescale the data, or change solver."
        )
    solved = status == _Status.kOptimal
    found = solved or info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    bound = info.mip_dual_bound if mixed else info.objective_function_value if solved else -math.inf
    if not solved and info.mip_node_count < 0:
        bound = -math.inf
    x = np.array(highs.getSolution().col_value) if found else None
    return Outcome("solved" if solved else "unfinished", x, bound, nodes, iterations=iterations)
