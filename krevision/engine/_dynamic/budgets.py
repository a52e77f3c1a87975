"""Running the search budget by budget, so that there is a policy and a bound to hand over."""

from __future__ import annotations

import math
import time
from collections.abc import Sequence
from dataclasses import dataclass, field

from krevision import _core
from krevision._support.arguments import Floats
from krevision.engine._dynamic.arrays import Arrays, arrays_of
from krevision.engine._dynamic.obstacles import Halt, ObstacleError, obstacle_of
from krevision.engine._search import Search
from krevision.program._problem import Group
from krevision.solvers._job import Clock

# A quicker search is not worth delaying for the policies of the budgets on its way.
_SECONDS_WITHOUT_POLICY = 0.1
# Where another method is waiting, a subtree may take this many times its share of the time.
_PACE = 2


@dataclass(eq=False)
class _Optima:
    """All that is known of one problem, whatever the budget."""

    arrays: Arrays
    core: _core.PlanSearch | None = None
    least_values: bool = True
    obstacle: ObstacleError | None = None
    values: dict[int, float] = field(default_factory=dict)
    points: dict[int, Floats] = field(default_factory=dict)

    def find(self, search: Search, revisions: int, clock: Clock, *, wants_point: bool) -> bool:
        """False if time ran out, or was sure to."""
        pace = _PACE * clock.seconds_left if clock.deadline < search.clock.deadline else math.inf
        while revisions not in (self.points if wants_point else self.values):
            if self.obstacle:
                raise ObstacleError(str(self.obstacle), too_large=self.obstacle.too_large)
            self.core = self.core or self.arrays.new_search(least_values=self.least_values)
            halt, culprit, value, x, visited = self.core.solve(
                revisions, wants_point, clock.seconds_left, pace, clock.stop
            )
            search.nodes += visited
            if halt == Halt.OUT_OF_TIME:
                return False
            if halt != Halt.FINISHED:
                self._give_up(Halt(halt), culprit)
                continue
            self.values[revisions] = value + search.problem.base.offset
            if wants_point:
                self.points[revisions] = self.arrays.point(x)
        return True

    def _give_up(self, halt: Halt, culprit: int) -> None:
        self.core = None
        if self.least_values and halt in (Halt.NO_LEAST_VALUE, Halt.ROW_TANGLES_STOCK):
            self.least_values = False  # what has no best value may still be a stock
            return
        numbers = self.arrays.row_numbers if halt.blames_row else self.arrays.columns
        blamed = int(numbers[culprit]) if 0 <= culprit < len(numbers) else None
        self.obstacle = obstacle_of(self.arrays.problem, halt, blamed)


def settle(search: Search, seconds: float) -> None:
    """Raises ObstacleError unless the problem is settled or time runs out."""
    started, clock = time.monotonic(), search.clock.within(seconds)
    groups, budget = _plan_and_budget(search)
    key = f"dp {[group.name for group in groups]}"
    if key not in search.shared:
        search.shared[key] = _Optima(arrays_of(search.problem, groups))
    optima: _Optima = search.shared[key]
    unlimited = search.problem.tree.most_forks
    if optima.arrays.is_infeasible:
        search.verdict = "infeasible"
        return
    if not optima.find(search, unlimited, clock, wants_point=budget == unlimited):
        return
    search.raise_bound(optima.values[unlimited])
    for revisions in range(budget if budget < unlimited and optima.values[unlimited] < math.inf else 0):
        wants_point = revisions == 0 or time.monotonic() - started > _SECONDS_WITHOUT_POLICY
        if search.is_proved or not optima.find(search, revisions, clock, wants_point=wants_point):
            return
        if wants_point and optima.values[revisions] < search.value:
            search.offer(optima.points[revisions])
    if not search.is_proved and optima.find(search, budget, clock, wants_point=True):
        _conclude(search, optima.values[budget], optima.points[budget])


def _plan_and_budget(search: Search) -> tuple[Sequence[Group], int]:
    problem, binding = search.problem, [limit for limit in search.limits if limit.binds]
    if not binding:
        integer = problem.base.integer
        listable = [group for group in problem.groups if integer[group.columns[group.columns >= 0]].all()]
        return listable, problem.tree.most_forks
    if len(binding) > 1 and any(limit.revisions for limit in binding):
        first, second = (limit.group.name for limit in binding[:2])
        raise ObstacleError(f"the groups {first!r} and {second!r} each have a budget of their own")
    return [limit.group for limit in binding], binding[0].revisions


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
