"""The method "dp": stochastic dynamic programming, with branch and bound over plans.

The least cost of a subtree depends only on the revisions left and on the state in which it is entered. So it
is found once for each, by branching on the plan one stage at a time, with the values of smaller subtrees as
bounds. This relies on integer strategic variables, on an expected cost, on rows that each lie on one path,
and on a small state with at most one continuous stock. docs/exact-search.md has the reasoning.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from krevision.engine._dynamic import parameters
from krevision.engine._dynamic.budgets import Run
from krevision.engine._dynamic.obstacles import UNFINISHED, ObstacleError, continuous_plan
from krevision.engine._search import Search


@dataclass(frozen=True)
class Attempt:
    settled: bool  # proved optimal or infeasible
    work: int  # in the units of parameters.py
    reason: str = ""  # why it is not settled, as a clause in a user's words


def attempt(
    search: Search, *, budgeted: bool, has_tight_lp: Callable[[], bool] = bool, time_limit: float = math.inf
) -> Attempt:
    """Try to settle the problem. `search` keeps any policy and bound that are found on the way.

    A `budgeted` attempt has other methods waiting, and gives up by counts of work alone. It also does so if
    it is slow even with no limit on revisions and `has_tight_lp` says yes. `time_limit` is the number that
    the user stated, never a reading of the clock; a short one lowers the budget.

    Without a budget the user has asked for "dp", so an obstacle raises `OptionError` or `TooLargeError`.
    """
    problem, run, budget = search.problem, Run(search), math.inf
    try:
        if budgeted:
            if not problem.strategic_columns.any():
                raise ObstacleError("the model has no strategic variable")
            if not problem.base.integer.any():
                raise continuous_plan(problem.name_of(int(problem.strategic_columns.argmax())))
            budget = parameters.DP_BASE_WORK + parameters.DP_WORK_PER_NODE * len(problem.tree)
            budget = min(budget, parameters.DP_WORK_PER_SECOND_OF_LIMIT * time_limit)
        _run(run, budget, has_tight_lp)
    except ObstacleError as obstacle:
        if not budgeted:
            raise obstacle.for_user() from None
        return Attempt(False, run.work, str(obstacle))
    return Attempt(run.is_settled, run.work, "" if run.is_settled else UNFINISHED[run.halt])


def by_name(search: Search) -> None:
    attempt(search, budgeted=False)


def _run(run: Run, budget: float, has_tight_lp: Callable[[], bool]) -> None:
    """A builder's model comes with a program that enumerates all plans, which suits few stages."""
    search, problem = run.search, run.search.problem
    program = problem.dynamic_program
    revisions = min([problem.tree.most_forks, *(limit.revisions for limit in search.limits)])
    memory, updates = program.size(revisions) if program else (math.inf, math.inf)
    needed = updates * parameters.DP_BUILDER_WORK_PER_UPDATE
    if not program or memory > parameters.DP_BUILDER_MOST_BYTES or needed >= budget:
        run.settle(budget, has_tight_lp)
        return
    if needed > parameters.DP_BUILDER_WORK_AT_ONCE:
        # The builder's program is sure to end, but the search is often much quicker.
        with suppress(ObstacleError):
            run.settle(min(needed / 2, budget - needed))
    if not run.is_settled:
        x = program.solve(revisions, search.clock.stop) / problem.units
        run.work += int(needed)
        run.conclude(problem.base.value(x), x)
