"""From a user's arguments to a stepper: checking them, and the first solve."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from krevision._support.arguments import as_instance
from krevision._support.quantiles import quantile
from krevision._support.text_tables import brief
from krevision.engine._requests import Revisions, limited
from krevision.engine._settings import as_settings
from krevision.engine._watch import Watch
from krevision.errors import ModelError, NoPolicyError, OptionError
from krevision.model import Model
from krevision.model._draft import Draft
from krevision.model._freezing import agreement_of, frozen_under
from krevision.model._model import draft_of
from krevision.policy._compliance import RULE_TOLERANCE, broken_rule
from krevision.policy._policy import plans_of
from krevision.program._block import point_of
from krevision.program._problem import Problem
from krevision.simulation._lookahead import World
from krevision.simulation._position import Guide
from krevision.simulation._stepper import Options, Replan, Stepper
from krevision.solution import Solution

RULES = ("review_stages", "revision_cost", "plan")


def as_replan(replan: Any) -> Replan:
    if isinstance(replan, bool | np.bool_):
        return bool(replan)
    if not (isinstance(replan, str) and replan == "mean"):
        raise OptionError(f"replan={brief(replan)} is not known. Give False, True or 'mean'.")
    return "mean"


def as_options(given: Mapping[str, Any]) -> tuple[dict[str, Any], Options]:
    """The rules, and the options of the solves."""
    known = [*RULES, *asdict(Options())]
    if unknown := [name for name in given if name not in known]:
        raise OptionError(f"{unknown[0]}= is not an option here. These are: {', '.join(known)}.")
    options = Options(**{name: value for name, value in given.items() if name not in RULES})
    as_settings(options.solver, options.solver_options, options.gap, options.threads, options.seed)
    Watch(options.time_limit, False, None)
    return {name: given.get(name) for name in RULES}, options


def whole_model(world: World) -> Model:
    model = world.first_model()
    require_costs_by_path(draft_of(model))
    world.avoid_sizes_of(draft_of(model))
    return model


def require_costs_by_path(draft: Draft) -> None:
    goal = draft.objective
    if goal is not None and not goal.weighted:
        raise ModelError(
            "the objective has weighted=False, so it gives no cost along one path. State each node's own "
            "cost, without its probability."
        )
    if joins := draft.joins:
        raise ModelError(
            f"{joins[0]} holds across scenarios, so it says nothing of what to do on one path. In build, put "
            "a price on each node's shortfall instead."
        )


def outline_of(draft: Draft) -> tuple[dict[str, tuple[int, ...]], dict[str, list[str]]]:
    return {name: block.full_shape[1:] for name, block in draft.blocks.items()}, draft.members


def new_stepper(
    world: World,
    revisions: Revisions,
    replan: Replan,
    solution: Solution | None,
    progress: bool | None,
    given: Mapping[str, Any],
) -> Stepper:
    (rules, options), model = as_options(given), whole_model(world)
    draft = draft_of(model)
    agreement = agreement_of(draft, **rules)
    request = limited(frozen_under(draft, agreement), revisions, "auto", None, False)
    budgets = {group: request.budgets.get(group) for group in draft.members}
    if replan == "mean":
        if solution is not None:
            raise OptionError("replan='mean' follows no policy of the tree's. Leave solution= out.")
        return Stepper(world, *outline_of(draft), budgets, agreement, options, None, None)
    if solution is None:
        checked = {
            "review_stages": agreement.review_stages,
            "revision_cost": agreement.revision_cost,
            "plan": agreement.plan,
        }
        rules = {name: rule or None for name, rule in checked.items()}
        solution = model.solve(revisions, progress=progress, **rules, **asdict(options))
    if as_instance(solution, "solution", Solution).objective is None:
        raise NoPolicyError(
            f"there is no policy to follow: the status is '{solution.status}'. {solution.message}"
        )
    require_fit(solution, request.problem, budgets)
    goal, threshold = draft.objective, None
    if goal is not None and goal.cvar is not None:
        x = point_of(draft.blocks.values(), solution)
        sign, tree = -1 if goal.maximize else 1, world.tree
        totals = tree.path_sum(sign * goal.at_nodes(x))[tree.leaves]
        threshold = sign * quantile(totals, tree.probability[tree.leaves], goal.cvar)
    return Stepper(
        world,
        *outline_of(draft),
        budgets,
        agreement,
        options,
        Guide(solution, np.arange(len(world.tree))),
        threshold,
    )


def require_fit(solution: Solution, problem: Problem, budgets: Mapping[str, int | None]) -> None:
    """A solution that was given must be for this model, and keep this budget and these rules."""
    shapes = {name: problem.variables[name].full_shape for name in problem.declared}
    groups = [group.name for group in problem.groups]
    is_same = solution.tree == problem.scenario_tree and shapes == {
        name: solution[name].shape for name in solution.names
    }
    if not is_same or (groups and groups != list(solution.policies)):
        raise ModelError(
            "the solution has another tree or other variables than build gives. Solve that model."
        )
    for group in problem.groups:
        plans = plans_of(solution.policies[group.name])
        plans = replace(plans, known=plans.published, rules=group.rules, budget=budgets[group.name])
        if fault := broken_rule(plans, RULE_TOLERANCE * group.units):
            raise OptionError(
                f"the solution does not keep the limit and the rules that are given here: {fault}. Give the "
                "same as to its solve."
            )
