"""Checking what a user asks of a model, and choosing the strategy that answers it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

from krevision import _core
from krevision._support.arguments import as_choice, as_count, as_stages
from krevision.engine import _adaptive, _auto, _dynamic, _formulated, _restricted, _start
from krevision.engine._fallback import Strategy, first_that_works
from krevision.engine._search import Search
from krevision.errors import ModelError, OptionError
from krevision.program._formulations import METHODS, formulate
from krevision.program._milp import Milp
from krevision.program._problem import Limit, Problem

SOLVE_METHODS = ("auto", *METHODS, "dp", "split")

Revisions: TypeAlias = int | Mapping[str, int | None] | None


@dataclass(frozen=True, eq=False)
class Request:
    problem: Problem
    strategy: Callable[[Search], None]
    method: str
    limits: list[Limit]
    # What is asked beyond the model's own rows, for the message when that makes it infeasible.
    restriction: str | None
    revisions: int | dict[str, int | None] | None = None
    adaptive_stages: tuple[int, ...] | None = None
    unrestricted: Milp | None = None  # where `problem` itself was changed

    @property
    def is_adaptive(self) -> bool:
        return self.method == "partially-adaptive"


def limited(
    problem: Problem,
    revisions: Revisions,
    method: str,
    adaptive_stages: Iterable[int] | None,
    best_stages: bool,
) -> Request:
    as_choice(method, "method", SOLVE_METHODS)
    checked, limits = _as_limits(problem, revisions)
    restriction = f"the revision limit (revisions={checked})" if limits else None
    request = Request(problem, _auto.solve_automatically, method, limits, restriction, checked)
    if adaptive_stages is not None or best_stages:
        return _at_common_stages(request, adaptive_stages, best_stages)
    if method == "split":
        if [limit.revisions for limit in limits] != [1]:
            raise OptionError(
                f"method 'split' takes one budget of one revision, not revisions={checked}. Use 'auto'."
            )
        return replace(request, strategy=_on_any_solver(_auto.split_where_it_binds))
    if method == "dp":
        return replace(request, strategy=_on_any_solver(_dynamic.by_name))
    return (
        request
        if method == "auto"
        else replace(request, strategy=_on_any_solver(_formulated.with_formulation, method=method))
    )


def given(problem: Problem, policy: Any, revise_at: Any) -> Request:
    if (policy is None) == (revise_at is None):
        raise OptionError("evaluate needs either a policy or revise_at=, and not both.")
    _require_strategic(problem, "evaluate")
    if policy is not None:
        fixed = replace(problem, base=_start.keeping_to(problem, policy))
        strategy = _on_any_solver(_restricted.with_revision_nodes, allowed={})
        return Request(fixed, strategy, "direct", [], "the given policy", unrestricted=problem.base)
    by_group = (
        revise_at if isinstance(revise_at, Mapping) else {group.name: revise_at for group in problem.groups}
    )
    _require_groups(problem, by_group, "revise_at")
    allowed = {name: problem.tree.select(nodes) for name, nodes in by_group.items()}
    strategy = _on_any_solver(_restricted.with_revision_nodes, allowed=allowed)
    return Request(problem, strategy, "direct", [], "the given revision nodes")


def formulation(problem: Problem, revisions: Revisions, method: str) -> Callable[[_core.Stop], Milp]:
    """Check the arguments now, and build later."""
    if method in ("dp", "split"):
        raise OptionError(
            f"method {method!r} is no formulation, so it has no program. Choose from {list(METHODS)}."
        )
    as_choice(method, "method", ("auto", *METHODS))
    _, limits = _as_limits(problem, revisions)
    chosen = _auto.choose_formulation(problem, limits) if method == "auto" else method
    return lambda stop: formulate(problem.base, limits, chosen, stop).program


def _on_any_solver(strategy: Callable[..., None], **arguments: Any) -> Strategy:
    return partial(first_that_works, strategies=[partial(strategy, **arguments)])


def _as_limits(
    problem: Problem, revisions: Revisions
) -> tuple[int | dict[str, int | None] | None, list[Limit]]:
    if revisions is None:
        return None, []
    if not isinstance(revisions, Mapping):
        count = as_count(revisions, "revisions")
        _require_strategic(problem, f"revisions={count}")
        return count, [Limit(group, count) for group in problem.groups]
    _require_groups(problem, revisions, "revisions")
    counts = {
        name: None if k is None else as_count(k, f"revisions[{name!r}]") for name, k in revisions.items()
    }
    return counts, [Limit(group, k) for group in problem.groups if (k := counts[group.name]) is not None]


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


def _at_common_stages(request: Request, stages: Iterable[int] | None, best_stages: bool) -> Request:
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
        return replace(request, strategy=_on_any_solver(_adaptive.with_best_stages), restriction=restriction)
    _require_strategic(problem, "adaptive_stages")
    listed = as_stages(stages, problem.tree.n_stages, "adaptive_stages")
    allowed = _adaptive.at_stages(problem.tree, (group.name for group in problem.groups), listed)
    strategy = _on_any_solver(_restricted.with_revision_nodes, allowed=allowed)
    return replace(
        request, strategy=strategy, restriction=f"adaptive_stages={list(listed)}", adaptive_stages=listed
    )
