"""Checking what a user asks of a model, and choosing the phases that answer it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from krevision import _core
from krevision._support.arguments import as_choice, as_count, as_stages
from krevision.engine import _start
from krevision.engine._exact import adaptive, direct
from krevision.engine._features import choose_formulation
from krevision.engine._heuristics.common_stages import at_stages
from krevision.engine._phase import Phase
from krevision.engine._schedule import phases_of
from krevision.engine._search import Incumbent
from krevision.engine._subproblems.revision_nodes import RevisionNodes
from krevision.errors import ModelError, OptionError
from krevision.policy._plans import Plans
from krevision.program._formulations import METHODS, formulate, require_method_takes
from krevision.program._groups import Limit
from krevision.program._milp import Milp
from krevision.program._problem import Problem

SOLVE_METHODS = ("auto", *METHODS, "dp", "split")

Revisions: TypeAlias = int | Mapping[str, int | None] | None


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    phases: list[Phase]
    method: str
    limits: list[Limit]
    # What is asked beyond the model's own rows, for the message when that makes it infeasible.
    restriction: str | None
    again: Callable[[Problem], Request]  # the same question about another problem
    revisions: int | dict[str, int | None] | None = None
    adaptive_stages: tuple[int, ...] | None = None
    unrestricted: Milp | None = None  # where `problem` itself was changed

    @property
    def is_adaptive(self) -> bool:
        return self.method == "partially-adaptive"

    @property
    def budgets(self) -> dict[str, int]:
        return {limit.group.name: limit.revisions for limit in self.limits if limit.is_stated}

    def plans(self, best: Incumbent) -> list[Plans]:
        """For each group."""
        groups, budgets = self.problem.groups, self.budgets
        return [each.plans(best.x, best.allowed.get(each.name), budgets.get(each.name)) for each in groups]


def limited(
    problem: Problem,
    revisions: Revisions,
    method: str,
    adaptive_stages: Iterable[int] | None,
    best_stages: bool,
) -> Request:
    as_choice(method, "method", SOLVE_METHODS)
    checked, limits = _as_limits(problem, revisions)
    restriction = (
        f"the revision limit (revisions={checked})" if any(each.is_stated for each in limits) else None
    )
    stages = (
        None
        if adaptive_stages is None
        else as_stages(adaptive_stages, problem.tree.n_stages, "adaptive_stages")
    )
    again = partial(
        limited, revisions=checked, method="auto", adaptive_stages=stages, best_stages=best_stages
    )
    request = Request(problem, phases_of(method), method, limits, restriction, again, checked)
    if stages is not None or best_stages:
        return _at_common_stages(request, stages, best_stages)
    _require_method_takes(problem, method)
    if method == "split":
        if problem.joins:
            raise OptionError(
                f"method 'split' does not apply: {problem.joins[0]} joins scenarios. Use 'auto'."
            )
        if [limit.revisions for limit in limits] != [1]:
            raise OptionError(
                f"method 'split' takes one budget of one revision, not revisions={checked}. Use 'auto'."
            )
    return request


def given(problem: Problem, policy: Any, revise_at: Any) -> Request:
    if (policy is None) == (revise_at is None):
        raise OptionError("evaluate needs either a policy or revise_at=, and not both.")
    _require_strategic(problem, "evaluate")
    if policy is not None:
        base, allowed = _start.keeping_to(problem, policy)
        again = partial(given, policy=policy, revise_at=None)
        groups = [each.keeping_entries() if each.name in allowed else each for each in problem.groups]
        request = _only_at(replace(problem, base=base, groups=groups), allowed, "the given policy", again)
        return replace(request, unrestricted=problem.base)
    by_group = (
        revise_at if isinstance(revise_at, Mapping) else {group.name: revise_at for group in problem.groups}
    )
    _require_groups(problem, by_group, "revise_at")
    allowed = {name: problem.tree.select(nodes) for name, nodes in by_group.items()}
    return _only_at(
        problem, allowed, "the given revision nodes", partial(given, policy=None, revise_at=allowed)
    )


def _only_at(
    problem: Problem, allowed: RevisionNodes, restriction: str, again: Callable[[Problem], Request]
) -> Request:
    """Where revisions have a price, it remains to choose among the nodes, unless the plans are fixed."""
    is_fixed = problem.base.lower == problem.base.upper
    has_choice = any(
        each.price and not is_fixed[each.columns[each.columns >= 0]].all() for each in problem.groups
    )
    groups = [
        each.only_at(allowed[each.name]) if each.name in allowed and (has_choice or each.terms) else each
        for each in problem.groups
    ]
    problem = replace(problem, groups=groups)
    allowed = {**allowed, **{each.name: each.terms.allowed for each in groups if each.terms}}
    phases = phases_of("auto") if has_choice else [direct.at_nodes(allowed)]
    return Request(problem, phases, "direct", _as_limits(problem, None)[1], restriction, again)


def formulation(problem: Problem, revisions: Revisions, method: str) -> Callable[[_core.Stop], Milp]:
    """Check the arguments now, and build later."""
    if method in ("dp", "split"):
        raise OptionError(
            f"method {method!r} is no formulation, so it has no program. Choose from {list(METHODS)}."
        )
    as_choice(method, "method", ("auto", *METHODS))
    _require_method_takes(problem, method)
    _, limits = _as_limits(problem, revisions)
    chosen = choose_formulation(problem, limits) if method == "auto" else method
    return lambda stop: formulate(problem.base, limits, chosen, stop).program


def _as_limits(
    problem: Problem, revisions: Revisions
) -> tuple[int | dict[str, int | None] | None, list[Limit]]:
    checked: int | dict[str, int | None] | None = None
    if isinstance(revisions, Mapping):
        _require_groups(problem, revisions, "revisions")
        checked = {
            name: None if k is None else as_count(k, f"revisions[{name!r}]") for name, k in revisions.items()
        }
    elif revisions is not None:
        checked = as_count(revisions, "revisions")
        _require_strategic(problem, f"revisions={checked}")
    limits = []
    for group in problem.groups:
        count = checked[group.name] if isinstance(checked, dict) else checked
        if count is not None or group.terms:
            limits.append(Limit(group, group.most_revisions if count is None else count, count is not None))
    return checked, limits


def _require_method_takes(problem: Problem, method: str) -> None:
    for group in problem.groups if method != "auto" else ():
        require_method_takes(group, method)


def _require_strategic(problem: Problem, what: str) -> None:
    if not problem.groups:
        raise ModelError(
            f"{what} has nothing to act on: the model has no strategic variable. Pass strategic=True to "
            "add_variables, or call mark_strategic."
        )


def _require_groups(problem: Problem, by_group: Mapping[str, Any], what: str) -> None:
    names = [group.name for group in problem.groups]
    if set(by_group) != set(names):
        raise OptionError(
            f"{what} names the groups {list(by_group)}, but the model has {names}. Give an entry for each; "
            "in revisions, None means no limit."
        )


def _at_common_stages(request: Request, stages: tuple[int, ...] | None, best_stages: bool) -> Request:
    problem = request.problem
    if request.method != "auto":
        raise OptionError(
            f"method={request.method!r} does not apply to a partially adaptive model. Leave it out."
        )
    if (request.revisions is None) == best_stages or (best_stages and stages is not None):
        raise OptionError(
            "give either adaptive_stages=[...] alone, or revisions=K with partially_adaptive=True."
        )
    request = replace(request, method="partially-adaptive")
    if stages is None:
        restriction = f"revising at common stages (revisions={request.revisions})"
        return replace(request, phases=[adaptive.BEST_STAGES], restriction=restriction)
    _require_strategic(problem, "adaptive_stages")
    allowed = at_stages(problem.groups, stages)
    confined = _only_at(problem, allowed, f"adaptive_stages={list(stages)}", request.again)
    return replace(confined, method=request.method, adaptive_stages=stages)
