"""Beginning from a policy that the user already has."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats
from krevision._support.cubes import flattened, follows_axes, on_axes
from krevision.engine._phase import Phase
from krevision.engine._search import Search
from krevision.engine._subproblems.revision_nodes import RevisionNodes
from krevision.errors import ArgumentTypeError, ModelError
from krevision.policy import Policy
from krevision.policy._compliance import RULE_TOLERANCE, broken_rule
from krevision.policy._plans import Plans
from krevision.policy._policy import decisions_for, plans_of
from krevision.program._block import point_of
from krevision.program._groups import Group
from krevision.program._milp import Milp
from krevision.program._problem import Problem
from krevision.solution import Solution
from krevision.solvers._job import Job
from krevision.solvers._trickle_flow import solve_checked


def keeping_to(
    problem: Problem, policy: Policy | Mapping[str, Policy] | ArrayLike
) -> tuple[Milp, RevisionNodes]:
    """The base program with the strategic variables fixed. Also where a policy's own plans are revised."""
    names = [group.name for group in problem.groups]
    given = policy if isinstance(policy, Mapping) else dict.fromkeys(names[:1], policy)
    if not names or set(given) != set(names):
        raise ModelError(
            f"the model's groups of strategic variables are {names}. Give one policy for each, in a dict "
            "by name if there are several."
        )
    program, allowed = problem.base, {}
    for group in problem.groups:
        x, known = np.zeros(program.n_columns), group.decided[group.decided >= 0]
        x[known] = _decisions(problem, group, given[group.name])[group.decided >= 0]
        if plans := _plans_that_comply(group, given[group.name], x):
            allowed[group.name] = plans.revised
        if group.promises:
            known = np.append(known, group.promises.fill(x, plans, group.units, group.tolerance))
        if group.has_rules:
            group.snap(x, problem.base)
        program = program.fixed(known, problem.base.rounded(x)[known])
    return program, allowed


def _plans_that_comply(group: Group, policy: Policy | ArrayLike, x: Floats) -> Plans | None:
    if not (group.has_rules and isinstance(policy, Policy)):
        return None
    plans, tolerance = plans_of(policy), RULE_TOLERANCE * group.units
    decisions = (group.decisions(x, group.decided) * group.units).reshape(len(group.tree), -1)
    if (abs(plans.x.reshape(decisions.shape) - decisions) > tolerance).any():
        return None  # its components are in another order
    known = replace(
        plans.published, revised=plans.revised & ((group.tree.parent >= 0) | (group.given is not None))
    )
    present = group.decided[group.tree.order[: group.tree.n_stages]] >= 0
    plans = replace(plans, present=present, allowed=None, budget=None, rules=group.rules, known=known)
    return None if broken_rule(plans, tolerance) else plans


def _decisions(problem: Problem, group: Group, policy: Policy | ArrayLike) -> Floats:
    tree, base = problem.tree, problem.base
    if isinstance(policy, Policy) and not np.array_equal(policy.tree.parent, tree.parent):
        raise ModelError("the policy belongs to another tree. Give one for the model's own tree.")
    blocks = problem.variables_of(group.decided[group.decided >= 0])
    if len(blocks) == 1 and (block := blocks[0]).axes and follows_axes(policy, group.names, block.axes):
        cube = on_axes(policy, tree.axis, block.axes, "the policy")[0]
        policy = np.broadcast_to(flattened(cube, block.axes), block.shape)
    x = decisions_for(group.names, tree, policy).reshape(len(tree), -1)
    if x.shape != group.columns.shape:
        raise ModelError(f"the policy has {x.shape[1]} decisions per node. Give these: {group.names[:12]}.")
    exists = group.decided >= 0
    spread = np.zeros(base.n_columns)
    spread[group.decided[exists]] = (x / group.units)[exists]
    snapped = group.decisions(base.rounded(spread), group.decided).reshape(x.shape)
    wrong = np.argwhere(exists & (abs(snapped - x / group.units) > 1e-6))
    if wrong.size:
        node, component = wrong[0]
        raise ModelError(
            f"the policy gives {group.names[component]!r} the value {x[node, component]:g} at "
            f"{tree.describe(node)}, which its kind or bounds rule out. The nearest is "
            f"{snapped[node, component] * group.units[component]:g}."
        )
    return snapped


def prepare(problem: Problem, start: object) -> tuple[Floats | None, Milp | None]:
    """A whole point if `start` has one for this model, and the program that completes its policy."""
    if start is None or (isinstance(start, Solution) and start.objective is None):
        return None, None
    if isinstance(start, Policy):
        return None, keeping_to(problem, start)[0]
    if not isinstance(start, Solution):
        raise ArgumentTypeError(f"start must be a Solution or a Policy, not {type(start).__name__}.")
    completion = keeping_to(problem, start.policies)[0] if problem.groups else None
    variables = [problem.variables[name] for name in problem.declared]
    if not all(each.name in start and start[each.name].shape == each.full_shape for each in variables):
        return None, completion
    x = point_of(variables, start)
    x = np.pad(x, (0, len(problem.units) - len(x))) / problem.units
    for group in problem.groups:
        if group.promises:
            group.promises.fill(x, plans_of(start.policies[group.name]), group.units, group.tolerance)
    return x, completion


def completing(completion: Milp) -> Phase:
    """A start that breaks the rows or the limit is simply not taken."""

    def complete(search: Search) -> None:
        job = Job(completion, search.clock.within(share=0.5), search.gap, improved=search.offer)
        search.offer(solve_checked(search.solver, job).x)

    return Phase("completing the start", complete, solver="chosen")
