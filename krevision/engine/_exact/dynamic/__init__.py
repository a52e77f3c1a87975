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
from dataclasses import dataclass, replace
from functools import partial

from krevision.engine import _parameters as tuned
from krevision.engine._exact.dynamic.budgets import Run
from krevision.engine._exact.dynamic.obstacles import UNFINISHED, ObstacleError, continuous_plan
from krevision.engine._phase import Phase
from krevision.engine._search import Search


@dataclass(frozen=True)
class Attempt:
    settled: bool  # proved optimal or infeasible
    work: int  # in the steps of csrc/dp/parameters.h
    reason: str = ""  # why it is not settled, as a clause in a user's words


def attempt(
    search: Search, *, budgeted: bool, should_pause: Callable[[], bool] = bool, time_limit: float = math.inf
) -> Attempt:
    """Try to settle the problem. `search` keeps any policy and bound that are found on the way.

    A `budgeted` attempt has other methods waiting, and gives up by counts of work alone. It also does so if
    it is slow even with no limit on revisions and `should_pause` says yes. `time_limit` is the number that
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
            budget = tuned.DP_BASE_WORK + tuned.DP_WORK_PER_NODE * len(problem.tree)
            budget = min(budget, tuned.DP_WORK_PER_SECOND_OF_LIMIT * time_limit)
        _run(run, budget, should_pause)
    except ObstacleError as obstacle:
        if not budgeted:
            raise obstacle.for_user() from None
        return Attempt(False, run.work, str(obstacle))
    return Attempt(run.is_settled, run.work, "" if run.is_settled else UNFINISHED[run.halt])


def _run(run: Run, budget: float, should_pause: Callable[[], bool]) -> None:
    """A builder's model comes with a program that enumerates all plans, which suits few stages."""
    search, problem = run.search, run.search.problem
    program = problem.dynamic_program
    revisions = min([problem.tree.most_forks, *(limit.revisions for limit in search.limits)])
    memory, updates = program.size(revisions) if program else (math.inf, math.inf)
    needed = updates * tuned.DP_BUILDER_WORK_PER_UPDATE
    if not program or memory > tuned.DP_BUILDER_MOST_BYTES or needed >= budget:
        run.settle(budget, should_pause)
        return
    if needed > tuned.DP_BUILDER_WORK_AT_ONCE:
        # The builder's program is sure to end, but the search is often much quicker.
        with suppress(ObstacleError):
            run.settle(min(needed / 2, budget - needed))
    if not run.is_settled:
        x = program.solve(revisions, search.clock.stop) / problem.units
        run.work += int(needed)
        run.conclude(problem.base.value(x), x)


def _as_phase(search: Search, *, budgeted: bool = True, pauses: bool = False) -> str:
    def pause() -> bool:
        search.state.dp_awaits_lp = pauses
        return pauses

    found = attempt(search, budgeted=budgeted, should_pause=pause, time_limit=search.time_limit)
    search.clock.charge(found.work / tuned.DP_STEPS_PER_WORK)
    return found.reason


FIRST_TRY = Phase("dynamic program", partial(_as_phase, pauses=True), method="dp", solver="none")
WHERE_THE_LP_IS_WEAK = replace(
    FIRST_TRY,
    name="dynamic program, resumed",
    run=_as_phase,
    concerns=lambda search: search.state.dp_awaits_lp,
    obstacles=[lambda search: "the LP is nearly integer" if search.has_tight_lp else None],
)
BY_NAME = replace(FIRST_TRY, run=partial(_as_phase, budgeted=False), is_exact=True)
