"""Carrying out a request under supervision."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from krevision import _core
from krevision.engine._adaptive import at_stages
from krevision.engine._blame import why_infeasible
from krevision.engine._precision import reliable, warn_beyond_precision
from krevision.engine._report import report
from krevision.engine._requests import Request
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import Search
from krevision.engine._settings import Settings
from krevision.engine._start import complete, prepare
from krevision.engine._steadier import revise_less, seconds_to_spend
from krevision.engine._supervisor import supervise
from krevision.engine._supplied_bounds import warn_at_supplied_bounds
from krevision.engine._watch import Watch
from krevision.errors import Interrupted, OptionError, SolverError, TooLargeError
from krevision.program._milp import Milp
from krevision.program._problem import Problem
from krevision.solution import Progress, Solution
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job, Outcome, Solver


@dataclass(eq=False)
class Groundwork:
    """What earlier solves of the same problem leave to the next one, which must not run beside them."""

    shared: dict[str, Any] = field(default_factory=dict)
    bound: float = -math.inf  # in the minimised form, from a looser request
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
    earlier = earlier or Groundwork()
    problem, solver = request.problem, reliable(settings.solver, request)
    search = Search(
        problem.with_big_m_tightened(),
        request.limits,
        watch.clock,
        settings.gap,
        request.method,
        solver,
        settings.spare_solvers,
        threads=settings.threads,
        seed=settings.seed,
        shared=earlier.shared,
    )
    completion = _begin(search, request, start, earlier)

    def work() -> None:
        with closing(solver):
            if completion and not search.best:
                complete(search, completion)
            _carry_out(request, search)
        if search.verdict == "infeasible" and not brief:
            search.message = why_infeasible(request, search, watch.seconds)

    try:
        if not supervise(work, watch.clock, lambda: watch.look(search)):
            earlier.shared = {}  # the work that overran still has the old one
        if not (watch.asked_to_stop or brief):
            _break_ties(request, search, watch)
        stopped = watch.asked_to_stop or bool(search.message)
        solution = report(request, search, watch, "interrupted" if stopped else "time_limit")
        watch.report(Progress(solution.seconds, solution.objective, solution.bound, solution.nodes))
    except KeyboardInterrupt:
        raise Interrupted(report(request, search, watch, "interrupted")) from None
    finally:
        if watch.line:
            watch.line.close()
    if search.method != "dp":
        warn_beyond_precision(request)
    if search.best and not search.verdict and request.unrestricted is None:
        warn_at_supplied_bounds(problem, search.best.x)
    return solution


def _carry_out(request: Request, search: Search) -> None:
    """A user who named the method is told of its failure. Any other keeps the policy."""
    try:
        request.strategy(search)
    except (SolverError, TooLargeError) as error:
        if not search.best or request.method not in ("auto", "direct", "partially-adaptive"):
            raise
        search.message = (
            f"No method could finish, so this is the best policy found. The first to fail said: {error}"
        )


def _break_ties(request: Request, search: Search, watch: Watch) -> None:
    if (seconds := seconds_to_spend(request, search, watch.seconds)) and not (
        clock := watch.restart(seconds)
    ).expired:
        work = partial(revise_less, request, search, clock, counted=seconds == math.inf)
        supervise(work, clock, lambda: watch.look(search))


def _begin(search: Search, request: Request, start: object, earlier: Groundwork) -> Milp | None:
    """Returns the program that completes the start, in case its own values do not hold."""
    problem = search.problem
    point, completion = prepare(problem, start)
    if not request.is_adaptive:
        search.offer(point)
    elif earlier.adaptive_stages is not None:
        names = (group.name for group in problem.groups)
        search.offer(point, at_stages(problem.tree, names, earlier.adaptive_stages))
    elif start is not None:
        raise OptionError("start= does not apply to a partially adaptive model. Leave it out.")
    search.raise_bound(earlier.bound)
    return None if request.is_adaptive else completion


def relaxation(problem: Problem, build: Callable[[_core.Stop], Milp], solver: Solver, watch: Watch) -> float:
    outcomes = [Outcome("unfinished")]

    def work() -> None:
        with closing(solver):
            job = Job(build(watch.clock.stop).relaxed(), watch.clock)
            is_base = job.program.matrix.shape == problem.base.matrix.shape and not job.program.lazy
            outcomes.append(solve_restricted(solver, problem, {}, job) if is_base else run(solver, job))

    supervise(work, watch.clock)
    if outcomes[-1].status == "unfinished":
        raise TimeoutError(
            "the LP relaxation was not solved in time. Raise time_limit, or use a smaller method."
        )
    return problem.signed(outcomes[-1].bound)
