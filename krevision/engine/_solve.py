"""Carrying out a request under supervision."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from krevision import _core
from krevision._support.arguments import as_gap
from krevision.engine import _auto
from krevision.engine._precision import reliable_solver, warn_beyond_precision
from krevision.engine._report import failed_check, report
from krevision.engine._requests import Request
from krevision.engine._search import Search
from krevision.engine._start import complete, prepare
from krevision.engine._supervisor import supervise
from krevision.engine._watch import Watch
from krevision.errors import Interrupted, OptionError
from krevision.program._milp import Milp
from krevision.program._problem import Problem
from krevision.solution import Progress, Solution
from krevision.solvers import _leakproof
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job, Outcome


def solve(request: Request, solver: str, gap: float, watch: Watch, start: object = None) -> Solution:
    problem = request.problem
    search = Search(
        problem, request.limits, watch.clock, as_gap(gap), request.method, reliable_solver(request, solver)
    )
    if start is not None and request.is_adaptive:
        raise OptionError("start= does not apply to a partially adaptive model. Leave it out.")
    point, completion = prepare(problem, start)
    search.offer(point)

    def work() -> None:
        if completion and not search.best:
            complete(search, completion)
        request.strategy(search)
        if search.verdict == "infeasible" and not search.best:
            search.message = _why_infeasible(request, search)
        elif not search.is_over:
            raise failed_check(search)

    try:
        supervise(work, watch.clock, lambda: watch.look(search))
        solution = report(request, search, watch, "interrupted" if watch.asked_to_stop else "time_limit")
        watch.report(Progress(solution.seconds, solution.objective, solution.bound, solution.nodes))
    except KeyboardInterrupt:
        raise Interrupted(report(request, search, watch, "interrupted")) from None
    finally:
        if watch.line:
            watch.line.close()
    if search.method != "dp":
        warn_beyond_precision(request)
    return solution


def relaxation(problem: Problem, build: Callable[[_core.Stop], Milp], solver: str, watch: Watch) -> float:
    name, outcomes = _auto.choose_solver(solver), [Outcome("unfinished")]
    supervise(
        lambda: outcomes.append(run(name, Job(build(watch.clock.stop).relaxed(), watch.clock))), watch.clock
    )
    if outcomes[-1].status == "unfinished":
        raise TimeoutError(
            "the LP relaxation was not solved in time. Raise time_limit, or use a smaller method."
        )
    return problem.signed(outcomes[-1].bound)


def _why_infeasible(request: Request, search: Search) -> str:
    if request.restriction:
        base = request.unrestricted or request.problem.base
        alone = _leakproof.solve(search.solver, Job(replace(base, cost=0 * base.cost), search.clock))
        if alone.x is not None:
            return f"The model is infeasible only because of {request.restriction}; allow more revisions."
        if alone.status == "unfinished":
            return f"The model is infeasible under {request.restriction}; no time was left to find the cause."
    return "The model is infeasible even with no revision limit; check its constraints and bounds."
