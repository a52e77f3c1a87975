"""Why a request is infeasible: the model itself, a rule, the revision limit, or several together."""

from __future__ import annotations

import time
from dataclasses import replace

from krevision.engine import _conflict
from krevision.engine._conflict_text import described
from krevision.engine._requests import Request, limited
from krevision.engine._search import Search
from krevision.program._problem import Problem
from krevision.solvers import _leakproof
from krevision.solvers._job import Clock, Job


def why_infeasible(request: Request, search: Search, seconds: float) -> str:
    """The cause is left in `search.message` first, in case a solver overruns in the hunt for the conflict."""
    if request.problem.clauses:
        search.message = f"The model is infeasible under {_joined(request)}."
        request, is_sure = _without_needless_rules(request, search, seconds)
        if not is_sure:
            return f"The model is infeasible under {_joined(request)}; no time was left to find the cause."
    problem, restriction = request.problem, request.restriction
    base = request.unrestricted or problem.base
    if restriction and not problem.clauses:
        clock = search.clock.within(max(seconds, _conflict.LEAST_SECONDS))
        alone = _leakproof.solve(search.helper, Job(replace(base, cost=0 * base.cost), clock))
        if alone.x is None and alone.status == "unfinished":
            return f"The model is infeasible under {restriction}; no time was left to find the cause."
        restriction = None if alone.x is None else restriction
    if not (restriction or problem.clauses):
        search.message = "The model is infeasible even with no revision limit."
        conflict = _conflict.among_rows(search, problem, base, seconds)
        opening = "Correct one of these, which cannot all hold"
    elif request.unrestricted and not problem.clauses:
        search.message = f"The model is infeasible only because of {restriction}."
        conflict = _conflict.among_rows(search, problem, problem.base, seconds)
        opening = "These cannot all hold"
    else:
        several = len(problem.clauses) + bool(restriction) > 1
        remedy = "relax one of them" if several else "relax it" if problem.clauses else "allow more revisions"
        search.message = f"The model is infeasible only because of {_joined(request)}; {remedy}."
        if request.unrestricted:
            return search.message
        conflict = _conflict.under_restriction(search, request, seconds)
        opening = (
            f"Within the variables' bounds, {'they keep' if several else 'it keeps'} these from all holding"
        )
    return f"{search.message} {described(problem, conflict, base, opening)}"


def _without_needless_rules(request: Request, search: Search, seconds: float) -> tuple[Request, bool]:
    """A request that is still infeasible, and whether each rule left in it is known to be needed."""
    deadline = min(search.clock.deadline, time.monotonic() + max(seconds, _conflict.LEAST_SECONDS))
    stated, lifted, answers = request.problem, list[str](), list[bool | None]()

    def is_infeasible(trial: Request) -> bool:
        base = trial.problem.base
        answers.append(
            _conflict.has_no_policy(search, trial, replace(base, cost=0 * base.cost), Clock(deadline))
        )
        return bool(answers[-1])

    request = request.again(_free_of_charge(stated.without(())))
    for clause in stated.clauses:
        trial = request.again(_free_of_charge(stated.without([*lifted, clause])))
        if is_infeasible(trial):
            request, lifted = trial, [*lifted, clause]
    if request.problem.clauses and request.restriction:
        trial = limited(_free_of_charge(stated.without(lifted)), None, "auto", None, False)
        request = trial if is_infeasible(trial) else request
    return request, None not in answers


def _free_of_charge(problem: Problem) -> Problem:
    groups = [replace(each, terms=each.terms and replace(each.terms, price=0.0)) for each in problem.groups]
    return replace(problem, groups=groups)


def _joined(request: Request) -> str:
    first, *others = [*request.problem.clauses, *filter(None, [request.restriction])]
    return f"{first} together with {' and '.join(others)}" if others else first
