"""SCIP, through PySCIPOpt."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyscipopt
from pyscipopt import SCIP_EVENTTYPE, SCIP_HEURTIMING, SCIP_PARAMSETTING, SCIP_RESULT, SCIP_STAGE
from pyscipopt.scip import Expr, ExprCons, Term

from krevision._support.arguments import Floats
from krevision.errors import OptionError, SolverError
from krevision.program._milp import Rows
from krevision.solvers._job import Job, Outcome

LAZY_ROWS = True
RESERVED = {
    "limits/time": "time_limit",
    "limits/gap": "gap",
    "limits/absgap": "gap",
    **dict.fromkeys(["limits/primal", "limits/dual"], "callback"),  # the solver sees a scaled objective
}

# In numerical trouble SCIP divides its tolerance by 1,000, and below 1e-10 SoPlex complains on stderr.
_TOLERANCE = 2e-7
# After all of SCIP's linear handlers, so that a row which was added before is enforced and not added again.
_LAST = -5_000_000
_ROWS_PER_POLL = 4096


def check(options: Mapping[str, Any]) -> None:
    model = pyscipopt.Model()
    model.hideOutput()
    _set_options(model, options)


def _set_options(model: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        try:
            model.setParam(name, value)
        except (LookupError, TypeError, ValueError, OverflowError):
            raise OptionError(
                f"SCIP refuses {name!r}: {value!r} in solver_options. See its list of parameters."
            ) from None


def solve(job: Job) -> Outcome:
    run = _Run(job)
    try:
        run.configure()
        if not run.load():
            return Outcome("unfinished")
        run.optimize()
        return run.outcome()
    finally:
        # The plugins refer to the model, so without this only the cycle collector would free it.
        run.model.free()


class _Run:
    def __init__(self, job: Job) -> None:
        self.job = job
        self.is_mixed = bool(job.program.integer.any())
        self.model = pyscipopt.Model()
        self.columns: list[Any] = []
        self._terms: list[Any] = []
        self._failure: BaseException | None = None

    def configure(self) -> None:
        job, model = self.job, self.model
        model.hideOutput("display/verblevel" not in job.solver.options)
        if job.integer_tolerance < 1e-8:
            # Beside a big-M above 1e6, SCIP's relative tolerances would cut off optima.
            model.setPresolve(SCIP_PARAMSETTING.OFF)
            model.setSeparating(SCIP_PARAMSETTING.OFF)
        model.setParams(
            {
                "misc/catchctrlc": False,
                "lp/threads": 1,
                "randomization/randomseedshift": job.solver.seed,
                "limits/gap": job.gap,
                "numerics/feastol": _TOLERANCE,
                # These can cut off every optimum where a row holds only up to rounding, or is lazy.
                "misc/allowstrongdualreds": False,
            }
        )
        _set_options(model, job.solver.options)
        model.includeEventhdlr(_Events(self), "report", "reports progress and stops on request")
        timing = SCIP_HEURTIMING.BEFORENODE | SCIP_HEURTIMING.DURINGLPLOOP
        model.includeHeur(_Suggestions(self), "suggest", "takes the caller's points", "k", timingmask=timing)
        if job.program.lazy:
            # Symmetry and independence among the rows that SCIP sees do not hold for the others.
            model.setParams(
                {
                    "misc/usesymmetry": 0,
                    "constraints/components/maxprerounds": 0,
                    "constraints/components/propfreq": -1,
                }
            )
            model.includeConshdlr(
                _LazyRows(self), "lazy", "rows on demand", 0, _LAST, _LAST, sepafreq=1, needscons=False
            )

    def load(self) -> bool:
        """False if the clock expires first: PySCIPOpt takes rows and columns one at a time."""
        job, model, program = self.job, self.model, self.job.program
        kinds = np.where(
            program.integer, np.where((program.lower == 0) & (program.upper == 1), "B", "I"), "C"
        )
        lower, upper = (
            np.clip(side, -model.infinity(), model.infinity()) for side in (program.lower, program.upper)
        )
        for column in zip(kinds.tolist(), lower.tolist(), upper.tolist(), program.cost.tolist(), strict=True):
            if len(self.columns) % _ROWS_PER_POLL == 0 and job.clock.expired:
                return False
            self.columns.append(model.addVar("", *column))
        self._terms = [Term(column) for column in self.columns]
        for first in range(0, program.n_rows, _ROWS_PER_POLL):
            if job.clock.expired:
                return False
            part = slice(first, first + _ROWS_PER_POLL)
            self.add_rows(Rows(program.matrix[part], program.row_lower[part], program.row_upper[part]))
        model.addObjoffset(program.offset)
        if job.cutoff < model.infinity():
            model.setObjlimit(job.cutoff)
        if job.start is not None:
            model.addSol(self.solution(job.start))
        return True

    def add_rows(self, rows: Rows) -> None:
        starts, values = rows.matrix.indptr.tolist(), rows.matrix.data.tolist()
        terms = [self._terms[j] for j in rows.matrix.indices.tolist()]
        for i, sides in enumerate(zip(rows.lower.tolist(), rows.upper.tolist(), strict=True)):
            entries = slice(starts[i], starts[i + 1])
            total = Expr(dict(zip(terms[entries], values[entries], strict=True)))
            self.model.addCons(ExprCons(total, *(side if math.isfinite(side) else None for side in sides)))

    def optimize(self) -> None:
        self.model.setParam("limits/time", min(self.job.clock.seconds_left, self.model.infinity()))
        try:
            self.model.optimizeNogil()
        except MemoryError:
            raise
        except Exception as error:  # PySCIPOpt raises the base class
            if self._failure is None:
                raise SolverError(f"{error} Try another solver, or rescale the model's data.") from None
        if self._failure is not None:
            raise self._failure

    def outcome(self) -> Outcome:
        model = self.model
        status, nodes = model.getStatus(), model.getNTotalNodes() if self.is_mixed else 0
        if status == "infeasible":
            return Outcome("infeasible", nodes=nodes)
        if status in ("unbounded", "inforunbd"):
            return Outcome("unbounded", nodes=nodes)
        if status == "memlimit":
            raise MemoryError("SCIP ran out of memory")
        if status not in ("optimal", "userinterrupt") and not status.endswith("limit"):
            raise SolverError(f"SCIP ended with '{status}'. Try another solver, or rescale the data.")
        x = self.point(model.getBestSol()) if model.getNSols() else None
        is_solved = status in ("optimal", "gaplimit")
        iterations = model.getNLPIterations() if model.getStage() >= SCIP_STAGE.SOLVING else 0
        return Outcome("solved" if is_solved else "unfinished", x, self.bound(), nodes, iterations=iterations)

    def bound(self) -> float:
        bound: float = self.model.getDualbound()
        return math.copysign(math.inf, bound) if self.model.isInfinity(abs(bound)) else bound

    def point(self, solution: Any) -> Floats:
        """None stands for the solution at the current node."""
        return np.array([self.model.getSolVal(solution, column) for column in self.columns])

    def solution(self, x: Floats, heuristic: Any = None) -> Any:
        solution = self.model.createOrigSol(heuristic)
        for j in np.flatnonzero(x).tolist():
            solution[self.columns[j]] = x[j]
        return solution

    def guarded(self, work: Callable[[], Any], fallback: Any = None) -> dict[str, Any]:
        """A plugin's answer. An exception is kept for later, since PySCIPOpt would print it and go on."""
        result = fallback
        if self._failure is None:
            try:
                result = work()
            except BaseException as error:
                self._failure = error
        due = self._failure is not None or self.job.clock.expired
        if due and self.model.getStage() in (SCIP_STAGE.PRESOLVING, SCIP_STAGE.SOLVING):
            self.model.interruptSolve()
        return {"result": result}


class _Events(pyscipopt.Eventhdlr):  # type: ignore[misc]
    def __init__(self, run: _Run) -> None:
        self._run = run

    def eventinit(self) -> None:
        kinds = SCIP_EVENTTYPE
        for kind in (kinds.BESTSOLFOUND, kinds.PRESOLVEROUND, kinds.LPEVENT, kinds.NODESOLVED):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        self._run.guarded(partial(self._report, event.getType()))

    def _report(self, kind: int) -> None:
        run, model = self._run, self.model
        if kind == SCIP_EVENTTYPE.BESTSOLFOUND:
            run.job.improved(run.point(model.getBestSol()))
        elif model.getStage() == SCIP_STAGE.SOLVING:
            run.job.progress(run.bound(), model.getNTotalNodes() if run.is_mixed else 0)


class _Suggestions(pyscipopt.Heur):  # type: ignore[misc]
    def __init__(self, run: _Run) -> None:
        self._run = run

    def heurexec(self, *_: object) -> dict[str, Any]:
        return self._run.guarded(self._offer, SCIP_RESULT.DIDNOTRUN)

    def _offer(self) -> Any:
        point = self._run.job.suggest()
        taken = point is not None and self.model.trySol(self._run.solution(point, self), printreason=False)
        return SCIP_RESULT.FOUNDSOL if taken else SCIP_RESULT.DIDNOTFIND


class _LazyRows(pyscipopt.Conshdlr):  # type: ignore[misc]
    def __init__(self, run: _Run) -> None:
        assert run.job.program.lazy
        self._run, self._lazy = run, run.job.program.lazy

    def conslock(self, _: object, kind: int, positive: int, negative: int) -> None:
        """A row to come may hold any column back in either direction."""
        for column in self._run.columns:
            self.model.addVarLocksType(column, kind, positive + negative, positive + negative)

    def conscheck(self, _constraints: object, solution: Any, *_: object) -> dict[str, Any]:
        return self._run.guarded(partial(self._check, solution), SCIP_RESULT.INFEASIBLE)

    def conssepalp(self, *_: object) -> dict[str, Any]:
        return self._run.guarded(partial(self._cut_off, SCIP_RESULT.DIDNOTFIND), SCIP_RESULT.DIDNOTRUN)

    def consenfolp(self, _constraints: object, _useful: int, rejected: bool, *_: object) -> dict[str, Any]:
        work = partial(self._check, None) if rejected else partial(self._cut_off, SCIP_RESULT.FEASIBLE)
        return self._run.guarded(work, SCIP_RESULT.CUTOFF)

    consenfops = consenfolp

    def _check(self, solution: Any) -> Any:
        return (
            SCIP_RESULT.FEASIBLE if self._lazy(self._run.point(solution)) is None else SCIP_RESULT.INFEASIBLE
        )

    def _cut_off(self, otherwise: Any) -> Any:
        if (violated := self._lazy(self._run.point(None))) is None:
            return otherwise
        self._run.add_rows(violated)
        return SCIP_RESULT.CONSADDED
