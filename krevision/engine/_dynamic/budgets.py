"""Running the search budget by budget, so that there is a policy and a bound to hand over."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from krevision import _core
from krevision._support.arguments import Floats
from krevision.engine._dynamic.arrays import Arrays, arrays_of
from krevision.engine._dynamic.obstacles import MOST_BYTES, Halt, ObstacleError, obstacle_of
from krevision.engine._search import Search
from krevision.program._groups import Group
from krevision.solvers._job import Clock

# A quicker search is not worth delaying for rough policies.
_SECONDS_WITHOUT_POLICY = 0.1
# Where another method is waiting, a subtree may take this many times its share of the time.
_PACE = 2
# With no limit on revisions, the search seldom takes longer for each node where it suits the model.
_SECONDS_PER_NODE = 1e-3
# A budget above any number of stages stands for a fresh plan at every node, for free.
_FREE_OF_TERMS = 10_000

_Want = Literal["cost", "optimum", "rough policy"]


@dataclass(eq=False)
class _Optima:
    """All that is known of one problem, whatever the budget."""

    arrays: Arrays
    core: _core.PlanSearch | None = None
    least_values: bool = True
    obstacle: ObstacleError | None = None

    def ask(self, search: Search, clock: Clock, revisions: int, want: _Want) -> tuple[float, Floats] | None:
        """The cost and the point. None if time ran out, or was sure to."""
        while not self.obstacle:
            pace = _PACE * clock.seconds_left if clock.deadline < search.clock.deadline else math.inf
            self.core = self.core or _core.PlanSearch(
                *self.arrays.for_core(), self.least_values, MOST_BYTES, self.arrays.terms
            )
            halt, culprit, value, x, visited = self.core.solve(
                revisions, want == "rough policy", want != "cost", clock.seconds_left, pace, clock.stop
            )
            search.nodes += visited
            if halt == Halt.OUT_OF_TIME:
                return None
            if halt == Halt.FINISHED:
                return value + self.arrays.problem.base.offset, self.arrays.point(x) if len(x) else x
            self._give_up(Halt(halt), culprit)
        raise ObstacleError(str(self.obstacle), too_large=self.obstacle.too_large)

    def _give_up(self, halt: Halt, culprit: int) -> None:
        self.core = None
        if self.least_values and halt in (Halt.NO_LEAST_VALUE, Halt.ROW_TANGLES_STOCK):
            self.least_values = False  # what has no best value may still be a stock
            return
        numbers = self.arrays.row_numbers if halt.blames_row else self.arrays.columns
        blamed = int(numbers[culprit]) if 0 <= culprit < len(numbers) else None
        self.obstacle = obstacle_of(self.arrays.problem, halt, blamed)


def settle(search: Search, seconds: float, has_tight_lp: Callable[[], bool] = bool) -> None:
    """Raises ObstacleError unless the problem is settled or the time is too short."""
    clock = search.clock.within(seconds)
    groups, budget = _plan_and_budget(search)
    key = f"dp {[group.name for group in groups]}"
    if key not in search.shared:
        search.shared[key] = _Optima(arrays_of(search.problem, groups))
    optima: _Optima = search.shared[key]
    if optima.arrays.is_infeasible:
        search.verdict = "infeasible"
        return
    if optima.arrays.least_seconds > seconds:
        return
    answer = optima.ask(search, clock.within(_SECONDS_WITHOUT_POLICY), budget, "optimum")
    if not answer and _prepare_to_hand_over(search, optima, clock, budget, has_tight_lp):
        answer = optima.ask(search, clock, budget, "optimum")
    if answer:
        _conclude(search, *answer)


def _prepare_to_hand_over(
    search: Search, optima: _Optima, clock: Clock, budget: int, has_tight_lp: Callable[[], bool]
) -> bool:
    """A bound and ever better policies, from values that the optimum needs anyway. Whether to go on."""
    unlimited = _FREE_OF_TERMS if optima.arrays.terms else search.problem.tree.most_forks
    answer = optima.ask(search, clock.within(_SECONDS_PER_NODE * len(search.problem.tree)), unlimited, "cost")
    if not answer and not clock.expired and has_tight_lp():
        raise ObstacleError("an LP is the quicker way")
    if not (answer := answer or optima.ask(search, clock, unlimited, "cost")):
        return False
    search.raise_bound(answer[0])
    for revisions in range(budget + 1 if budget < unlimited else 0):
        if search.is_proved or not (answer := optima.ask(search, clock, revisions, "rough policy")):
            return False
        if answer[0] < search.value:
            search.offer(answer[1])
    return not search.is_proved


def _plan_and_budget(search: Search) -> tuple[Sequence[Group], int]:
    problem, binding = search.problem, [limit for limit in search.limits if limit.binds]
    if not binding:
        integer = problem.base.integer
        listable = [group for group in problem.groups if integer[group.columns[group.columns >= 0]].all()]
        return listable, problem.tree.most_forks
    if len(binding) > 1 and any(limit.revisions for limit in binding):
        first, second = (limit.group.name for limit in binding[:2])
        raise ObstacleError(f"the groups {first!r} and {second!r} each have a budget of their own")
    return [limit.group for limit in binding], min(binding[0].revisions, binding[0].group.most_revisions)


def _conclude(search: Search, value: float, x: Floats) -> None:
    if value == math.inf and not search.best:
        search.verdict = "infeasible"
        return
    search.offer(x)
    search.raise_bound(value)
    if not search.is_proved:
        raise ObstacleError(_why_unproved(search))


def _why_unproved(search: Search) -> str:
    problem = search.problem
    wide = problem.base.integer & ~problem.strategic_columns & (problem.base.upper - problem.base.lower > 1)
    if wide.any():
        name = problem.name_of(int(wide.argmax()))
        return f"a stock's flows must be able to take any value, and the best do not fit the integer {name!r}"
    return "the model's numbers are too far apart for its answer to pass the final checks"
