"""Infeasibility diagnosis: is it the model itself, a rule, the revision limit, or several together?

Each suspect is lifted in turn and the rest solved for feasibility alone. Then `iis` finds the rows to blame.
"""

from __future__ import annotations

from dataclasses import replace

from krevision.engine import _parameters as tuned
from krevision.engine._phase import Phase
from krevision.engine._postsolve import iis
from krevision.engine._postsolve.iis_text import described
from krevision.engine._requests import Request, limited
from krevision.engine._search import Search
from krevision.program._problem import Problem
from krevision.solvers._job import Job
from krevision.solvers._registry import helper_of
from krevision.solvers._trickle_flow import solve_checked


def phase(request: Request) -> Phase:
    def diagnose(search: Search) -> None:
        search = replace(search, solver=helper_of(search.solver))
        search.state.message = _why_infeasible(request, search, search.state.clock.work)

    return Phase("infeasibility diagnosis", diagnose, lambda search: search.verdict == "infeasible")


def _why_infeasible(request: Request, search: Search, work: float) -> str:
    """Each step gets the `work` of the solve. The cause is noted first, in case a solver then overruns."""
    state, budget = search.state, max(work, tuned.DIAGNOSIS_LEAST_WORK)
    if request.problem.clauses:
        state.message = f"The model is infeasible under {_joined(request)}."
        request, is_sure = _without_needless_rules(request, search.within(work=budget))
        if not is_sure:
            return f"The model is infeasible under {_joined(request)}; no time was left to find the cause."
    problem, restriction = request.problem, request.restriction
    base = request.unrestricted or problem.base
    if restriction and not problem.clauses:
        clock = search.clock.within(work=budget)
        alone = solve_checked(search.solver, Job(replace(base, cost=0 * base.cost), clock))
        if alone.x is None and alone.status == "unfinished":
            return f"The model is infeasible under {restriction}; no time was left to find the cause."
        restriction = None if alone.x is None else restriction
    if not (restriction or problem.clauses):
        state.message = "The model is infeasible even with no revision limit."
        conflict = iis.among_rows(search, problem, base, budget)
        opening = "Correct one of these, which cannot all hold"
    elif request.unrestricted and not problem.clauses:
        state.message = f"The model is infeasible only because of {restriction}."
        conflict = iis.among_rows(search, problem, problem.base, budget)
        opening = "These cannot all hold"
    else:
        several = len(problem.clauses) + bool(restriction) > 1
        remedy = "relax one of them" if several else "relax it" if problem.clauses else "allow more revisions"
        state.message = f"The model is infeasible only because of {_joined(request)}; {remedy}."
        if request.unrestricted:
            return state.message
        conflict = iis.under_restriction(search, request, max(work, tuned.DIAGNOSIS_LEAST_WORK_UNDER_A_LIMIT))
        opening = (
            f"Within the variables' bounds, {'they keep' if several else 'it keeps'} these from all holding"
        )
    return f"{state.message} {described(problem, conflict, base, opening)}"


def _without_needless_rules(request: Request, search: Search) -> tuple[Request, bool]:
    """A request that is still infeasible, and whether each rule left in it is known to be needed."""
    stated, lifted, answers = request.problem, list[str](), list[bool | None]()

    def is_infeasible(trial: Request) -> bool:
        base = trial.problem.base
        answers.append(iis.has_no_policy(search, trial, replace(base, cost=0 * base.cost), search.clock))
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
