"""Carrying out a request: its phases under supervision, the postsolve, and the result."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field, replace
from typing import Any

from krevision import _core
from krevision._support.threads import Pool, is_exiting
from krevision.engine._heuristics.common_stages import at_stages
from krevision.engine._phase import Phase, run_phase, run_phases
from krevision.engine._postsolve import diagnosis, ties
from krevision.engine._postsolve.result import result
from krevision.engine._postsolve.supplied_bounds import warn_at_supplied_bounds
from krevision.engine._precision import reliable, warn_beyond_precision
from krevision.engine._requests import Request
from krevision.engine._search import Search
from krevision.engine._settings import Settings
from krevision.engine._start import completing, prepare
from krevision.engine._subproblems.restricted import solve_restricted
from krevision.engine._supervisor import supervise
from krevision.engine._watch import Watch
from krevision.errors import Interrupted, OptionError, SolverError, TooLargeError
from krevision.program._formulations import METHODS
from krevision.program._milp import Milp
from krevision.program._problem import Problem
from krevision.solution import Progress, Solution
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._registry import HAVE_WARM_LPS


@dataclass(eq=False)
class Groundwork:
    """What earlier solves of the same problem leave to the next one, which must not run beside them."""

    shared: dict[str, Any] = field(default_factory=dict)
    bound: float = -math.inf  # in the minimised form, from a looser request
    source: tuple[str, str] | None = None  # the method and the solver that gave it
    adaptive_stages: tuple[int, ...] | None = None  # those of the start, for a partially adaptive request


def solve(
    request: Request,
    settings: Settings,
    watch: Watch,
    start: object = None,
    earlier: Groundwork | None = None,
    *,
    brief: bool = False,
) -> Solution:
    """A `brief` solve does not look for the cause of an infeasibility, or for a tie that revises less."""
    if request.method == "split" and (name := settings.solver.name) not in HAVE_WARM_LPS:
        raise OptionError(
            f"method 'split' needs HiGHS or GLPK, not {name}. Pass solver='highs', or use 'auto'."
        )
    earlier, settings = earlier or Groundwork(), replace(settings, solver=reliable(settings.solver, request))
    pool = Pool(settings.threads)
    search, first_phases = _begin(request, settings, pool, watch, start, earlier)
    has_searched = threading.Event()

    def work() -> None:
        with closing(settings.solver):
            _carry_out(request, first_phases, search)
            has_searched.set()
            for phase in () if brief else (diagnosis.phase(request), ties.phase(request)):
                if not watch.clock.expired:
                    run_phase(phase, replace(search, clock=watch.clock))

    def look() -> bool:
        """Also whether a solver is still at work though the search is over."""
        watch.look(search)
        return search.is_over and not has_searched.is_set()

    try:
        with pool:
            if not supervise(work, pool, watch.clock, look):
                earlier.shared = {}  # the work that overran still has the old one
        solution = result(request, search, watch.seconds, was_stopped=watch.asked_to_stop or is_exiting())
        watch.report(Progress(solution.seconds, solution.objective, solution.bound, solution.nodes))
    except KeyboardInterrupt:
        raise Interrupted(result(request, search, watch.seconds, was_stopped=True)) from None
    finally:
        if watch.line:
            watch.line.close()
    warn_beyond_precision(request, search)
    if search.best and not search.verdict and request.unrestricted is None:
        warn_at_supplied_bounds(request.problem, search.best.x)
    return solution


def _begin(
    request: Request, settings: Settings, pool: Pool, watch: Watch, start: object, earlier: Groundwork
) -> tuple[Search, list[Phase]]:
    """Also the phase that completes the start, in case its own values do not hold."""
    problem, solver = request.problem.with_big_m_tightened(), settings.solver
    search = Search.start(problem, request.limits, settings, pool, watch.clock)
    search = replace(search, shared=earlier.shared, time_limit=watch.time_limit)
    if request.method in METHODS and solver.name not in HAVE_WARM_LPS:
        # A formulation on a solver, both named, is how a user gets a second opinion.
        search = replace(search, helper=solver)
    point, completion = prepare(problem, start)
    if not request.is_adaptive:
        search.offer(point)
    elif earlier.adaptive_stages is not None:
        search.offer(point, at_stages(problem.groups, earlier.adaptive_stages))
    elif start is not None:
        raise OptionError("start= does not apply to a partially adaptive model. Leave it out.")
    search.raise_bound(earlier.bound)
    search.state.source = earlier.source or (request.method, solver.name)
    return search, [completing(completion)] if completion and not (request.is_adaptive or search.best) else []


def _carry_out(request: Request, first_phases: list[Phase], search: Search) -> None:
    """A user who named the method is told of its failure. Any other keeps the policy."""
    try:
        run_phases([*first_phases, *request.phases], search)
    except (SolverError, TooLargeError) as error:
        if not search.best or request.method not in ("auto", "direct", "partially-adaptive"):
            raise
        search.state.failure = str(error)


def relaxation(problem: Problem, build: Callable[[_core.Stop], Milp], solver: Solver, watch: Watch) -> float:
    outcomes = [Outcome("unfinished")]

    def work() -> None:
        with closing(solver):
            job = Job(build(watch.clock.stop).relaxed(), watch.clock)
            is_base = job.program.matrix.shape == problem.base.matrix.shape and not job.program.lazy
            outcomes.append(solve_restricted(solver, problem, {}, job, pool) if is_base else run(solver, job))

    with Pool(1) as pool:
        supervise(work, pool, watch.clock)
    if outcomes[-1].status == "unfinished":
        raise TimeoutError(
            "the LP relaxation was not solved in time. Raise time_limit, or use a smaller method."
        )
    return problem.signed(outcomes[-1].bound)
