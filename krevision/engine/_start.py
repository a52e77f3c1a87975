"""Beginning from a policy that the user already has."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats
from krevision.engine._search import Search
from krevision.errors import ArgumentTypeError, ModelError
from krevision.policy import Policy
from krevision.policy._policy import decisions_for
from krevision.program._milp import Milp
from krevision.program._problem import Group, Problem
from krevision.solution import Solution
from krevision.solvers import _leakproof
from krevision.solvers._job import Job


def keeping_to(problem: Problem, policy: Policy | Mapping[str, Policy] | ArrayLike) -> Milp:
    """The base program with the strategic variables fixed."""
    names = [group.name for group in problem.groups]
    given = policy if isinstance(policy, Mapping) else dict.fromkeys(names[:1], policy)
    if not names or set(given) != set(names):
        raise ModelError(
            f"the model's groups of strategic variables are {names}. Give one policy for each, in a dict "
            "by name if there are several."
        )
    program = problem.base
    for group in problem.groups:
        exists = group.columns >= 0
        program = program.fixed(group.columns[exists], _decisions(problem, group, given[group.name])[exists])
    return program


def _decisions(problem: Problem, group: Group, policy: Policy | ArrayLike) -> Floats:
    tree, base = problem.tree, problem.base
    if isinstance(policy, Policy) and not np.array_equal(policy.tree.parent, tree.parent):
        raise ModelError("the policy belongs to another tree. Give one for the model's own tree.")
    x = decisions_for(group.names, tree, policy).reshape(len(tree), -1)
    if x.shape != group.columns.shape:
        raise ModelError(f"the policy has {x.shape[1]} decisions per node. Give these: {group.names[:12]}.")
    exists = group.columns >= 0
    spread = np.zeros(base.n_columns)
    spread[group.columns[exists]] = (x / group.units)[exists]
    snapped = base.rounded(spread)[group.columns]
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
        return None, keeping_to(problem, start)
    if not isinstance(start, Solution):
        raise ArgumentTypeError(f"start must be a Solution or a Policy, not {type(start).__name__}.")
    completion = keeping_to(problem, start.policies) if problem.groups else None
    variables = problem.variables.items()
    if not all(name in start and start[name].shape == variable.shape for name, variable in variables):
        return None, completion
    x = np.concatenate([np.zeros(0), *(start[name][variable.exists] for name, variable in variables)])
    return x / problem.units, completion


def complete(search: Search, completion: Milp) -> None:
    """A start that breaks the rows or the limit is simply not taken."""
    job = Job(
        completion, search.clock.within(search.clock.seconds_left / 2), search.gap, improved=search.offer
    )
    search.offer(_leakproof.solve(search.solver, job).x)
