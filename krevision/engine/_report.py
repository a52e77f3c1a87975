"""The state of a search, as a Solution."""

from __future__ import annotations

import math

import numpy as np

from krevision.engine._requests import Request
from krevision.engine._search import Incumbent, Search
from krevision.engine._watch import Watch
from krevision.policy._policy import Policy, policy_of
from krevision.program._problem import DEFAULT_GROUP
from krevision.solution import Solution, Status


def report(request: Request, search: Search, watch: Watch, otherwise: Status) -> Solution:
    # Read once: a solver that overran may still be writing.
    problem, verdict, bound, best = request.problem, search.verdict, search.bound, search.best
    status: Status = verdict or ("optimal" if best and bound >= best.proved_by else otherwise)
    if verdict:
        best, bound = None, math.inf if verdict == "infeasible" else -math.inf
    return Solution(
        tree=problem.scenario_tree,
        status=status,
        objective=problem.signed(best.value) if best else None,
        bound=problem.signed(min(bound, best.value) if best else bound),
        maximize=problem.base.maximize,
        method=search.method,
        solver="none" if search.method == "dp" else search.solver.name,
        nodes=int(search.nodes),
        message=search.message or _explain(status, best, bool(search.solver.options)),
        revisions=request.revisions,
        adaptive_stages=_adaptive_stages(request, best),
        policies=_policies(request, best) if best else {},
        _values=problem.values(best.x) if best else {},
        _node_totals=problem.objective.at_nodes(best.x) if best else None,
        seconds=watch.seconds,
    )


def _explain(status: Status, best: Incumbent | None, has_options: bool) -> str:
    limit = "The time limit, or a limit in solver_options," if has_options else "The time limit"
    found = (
        "this is the best policy found"
        if best
        else "no policy had been found, which does not mean there is none"
    )
    return {
        "optimal": "",
        "time_limit": f"{limit} was reached; {found}.",
        "interrupted": f"The solve was interrupted; {found}.",
        "infeasible": "The model is infeasible.",
        "unbounded": "The objective is unbounded; look for a missing bound or constraint.",
    }[status]


def _policies(request: Request, best: Incumbent) -> dict[str, Policy]:
    problem, budgets = request.problem, {limit.group.name: limit.revisions for limit in request.limits}
    if not problem.groups:
        return {DEFAULT_GROUP: Policy(problem.scenario_tree, np.zeros((len(problem.tree), 0)))}
    return {
        group.name: policy_of(
            problem.scenario_tree, group.plans(best.x, best.allowed.get(group.name), budgets.get(group.name))
        )
        for group in problem.groups
    }


def _adaptive_stages(request: Request, best: Incumbent | None) -> tuple[int, ...] | None:
    if request.adaptive_stages is not None or not request.is_adaptive or not best:
        return request.adaptive_stages
    stages = {
        stage for allowed in best.allowed.values() for stage in request.problem.tree.stage[allowed].tolist()
    }
    return tuple(sorted(stages))
