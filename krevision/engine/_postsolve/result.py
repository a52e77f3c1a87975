"""The state of a search, as a Solution."""

from __future__ import annotations

import math

import numpy as np

from krevision.engine._requests import Request
from krevision.engine._search import Incumbent, Search
from krevision.errors import SolverError
from krevision.policy._compliance import RULE_TOLERANCE, broken_rule
from krevision.policy._policy import Policy, plans_of, policy_of
from krevision.program._groups import DEFAULT_GROUP
from krevision.solution import Solution, Status


def result(request: Request, search: Search, seconds: float, *, was_stopped: bool) -> Solution:
    state = search.state
    # Read once: a solver that overran may still be writing.
    with state.lock:
        problem, verdict, bound, best, source = (
            request.problem,
            state.verdict,
            state.bound,
            state.best,
            state.source,
        )
    status: Status = verdict or ("optimal" if best and bound >= best.proved_by else "time_limit")
    failure = state.failure if status == "time_limit" else None
    status = "interrupted" if status == "time_limit" and (was_stopped or failure) else status
    if verdict:
        best, bound = None, math.inf if verdict == "infeasible" else -math.inf
    policies = _policies(request, best) if best else {}
    blocks = {name: problem.variables[name] for name in problem.declared} if best else {}
    value, totals = math.inf, None
    if best:
        plans = list(map(plans_of, policies.values()))
        value = problem.base.value(best.x) + sum(each.revision_cost for each in plans)
        charges = sum(
            (each.rules.revision_cost * each.revised for each in plans if each.rules.revision_cost), 0.0
        )
        totals = problem.objective.at_nodes(best.x) + (-charges if problem.base.maximize else charges)
    return Solution(
        tree=problem.scenario_tree,
        status=status,
        objective=problem.signed(value) if best else None,
        bound=problem.signed(min(bound, value)),
        maximize=problem.base.maximize,
        method=request.method if request.is_adaptive else source[0],
        solver=source[1],
        nodes=int(state.nodes),
        message=state.message or _explain(status, best, failure, bool(search.solver.options)),
        failure=failure,
        trace=state.recorder.trace(value, bound),
        revisions=request.revisions,
        adaptive_stages=_adaptive_stages(request, best),
        policies=policies,
        _values=problem.values(best.x) if best else {},
        _node_totals=totals,
        _axes={name: labels for name, block in blocks.items() if (labels := block.named_labels)} or None,
        _exists={
            name: each.exists.reshape(each.full_shape)
            for name, each in blocks.items()
            if not each.exists.all()
        }
        or None,
        seconds=seconds,
    )


def _explain(status: Status, best: Incumbent | None, failure: str | None, has_options: bool) -> str:
    if failure:
        return f"No method could finish, so this is the best policy found. The first to fail said: {failure}"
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
    problem = request.problem
    if not problem.groups:
        return {DEFAULT_GROUP: Policy(problem.scenario_tree, np.zeros((len(problem.tree), 0)))}
    policies = {}
    for group, plans in zip(problem.groups, request.plans(best), strict=True):
        if group.has_rules and (fault := broken_rule(plans, RULE_TOLERANCE * group.units)):
            raise SolverError(
                f"the answer failed the final check of the rules, so it is not returned: {fault}. Tighten "
                "any huge bound or big-M, or try another solver."
            )
        policies[group.name] = policy_of(problem.scenario_tree, plans)
    return policies


def _adaptive_stages(request: Request, best: Incumbent | None) -> tuple[int, ...] | None:
    if request.adaptive_stages is not None or not request.is_adaptive or not best:
        return request.adaptive_stages
    stages = {
        stage for allowed in best.allowed.values() for stage in request.problem.tree.stage[allowed].tolist()
    }
    return tuple(sorted(stages))
