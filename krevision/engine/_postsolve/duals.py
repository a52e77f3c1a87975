"""The duals of the LP that is left when a solution's integers and revision nodes are held."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.matrices import selection
from krevision._support.threads import Pool
from krevision._support.warning import warn
from krevision.engine._start import prepare
from krevision.engine._subproblems.revision_nodes import representatives
from krevision.engine._supervisor import supervise
from krevision.errors import ModelError, SolverError
from krevision.policy._plans import Plans
from krevision.policy._policy import plans_of
from krevision.program._groups import Group, Limit
from krevision.program._milp import Milp, Rows
from krevision.program._problem import Problem
from krevision.solution import Solution
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Outcome, Solver
from krevision.solvers._lps import new_lp

_SAME_OBJECTIVE = 1e-3


def row_duals(problem: Problem, solution: Solution, solver: str, clock: Clock) -> Floats:
    """For each of the model's rows, the change in the objective for a unit of its bound."""
    program, outcomes = _held(problem, solution), [Outcome("unfinished")]
    if not program.n_columns:
        return np.zeros(sum(len(each.rows.lower) for each in problem.constraints))

    def work() -> None:
        outcomes.append(
            new_lp(Solver(solver)).load(program, clock, cost_scale(program.cost)).solve(duals=True)
        )

    with Pool(1) as pool:
        supervise(work, pool, clock)
    if (outcome := outcomes[-1]).status == "unfinished":
        raise TimeoutError("the LP for the duals was not solved in time. Raise time_limit.")
    if outcome.x is None or outcome.duals is None:
        raise SolverError(
            f"the LP for the duals is {outcome.status}. Solve the model as it is now, or try another solver."
        )
    assert solution.objective is not None
    found = problem.signed(outcome.bound + solution.revision_cost)
    if abs(found - solution.objective) > _SAME_OBJECTIVE * abs(program.cost * outcome.x).sum() + 1e-9:
        warn(
            f"the duals belong to an objective of {found:.8g}, not to the solution's "
            f"{solution.objective:.8g}. The solution is not optimal for the model as it is now."
        )
    stated = Rows.stack([each.rows for each in problem.constraints], len(problem.units))
    count, scaled = len(stated.lower), problem.base.rows
    before = stated.largest(stated.magnitudes.data * problem.units[stated.matrix.indices])
    factors = np.divide(
        scaled.largest(scaled.magnitudes.data)[:count], before, out=np.zeros(count), where=before > 0
    )
    return np.asarray((-1 if program.maximize else 1) * outcome.duals[:count] * factors + 0.0)


def _held(problem: Problem, solution: Solution) -> Milp:
    point = prepare(problem, solution)[0]
    if point is None or not problem.base.admits(x := problem.completed(point), 1e-5):
        raise ModelError("the solution does not meet the model as it is now. Solve it again.")
    program, ties = problem.base.fixed(problem.base.integer, x[problem.base.integer]).relaxed(), []
    for group in problem.groups:
        if (allowed := _revision_nodes(group, plans_of(solution.policies[group.name]))) is not None:
            program = program.fixed(*group.held_to_given(allowed))
            first = group.columns[representatives(group, allowed)]
            is_free = np.append(program.lower < program.upper, False)
            apart = (group.columns != first) & (is_free[group.columns] | is_free[first])
            matrix = selection(group.columns[apart], program.n_columns) - selection(
                first[apart], program.n_columns
            )
            ties.append(Rows(matrix, np.zeros(apart.sum()), np.zeros(apart.sum())))
    return program.with_rows(ties)


def _revision_nodes(group: Group, plans: Plans) -> Flags | None:
    """Where nothing limited or charged them, there is nothing to hold."""
    is_limited = plans.budget is not None and Limit(group, plans.budget).binds
    return plans.revised if is_limited or plans.rules.revision_cost else plans.allowed
