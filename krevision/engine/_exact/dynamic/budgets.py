"""Running the search within a budget of work, so that there is a policy and a bound to hand over."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from krevision import _core
from krevision._support.arguments import Floats
from krevision.engine import _parameters as tuned
from krevision.engine._exact.dynamic.arrays import Arrays, arrays_of
from krevision.engine._exact.dynamic.obstacles import UNFINISHED, ObstacleError, obstacle_of
from krevision.engine._search import Search
from krevision.program._groups import Group

# More revisions than any number of stages stand for a fresh plan at every node, for free.
_FREE_OF_RULES = 10_000

_Want = Literal["cost", "optimum", "heuristic policy"]


@dataclass(eq=False)
class _Tables:
    """All that is known of one problem, whatever the number of revisions."""

    arrays: Arrays
    core: _core.PlanSearch | None = None
    uses_monotonicity: bool = True
    obstacle: ObstacleError | None = None

    def start_over(self, halt: str, culprit: int) -> None:
        self.core = None
        if self.uses_monotonicity and halt in ("not monotone", "row tangles stock"):
            self.uses_monotonicity = False  # what is not monotone may still be a stock
            return
        numbers = self.arrays.row_numbers if halt.startswith("row") else self.arrays.columns
        blamed = int(numbers[culprit]) if 0 <= culprit < len(numbers) else None
        self.obstacle = obstacle_of(self.arrays.problem, halt, blamed)


@dataclass(eq=False)
class Run:
    """One attempt: the work that it has done, and why the core last returned."""

    search: Search
    work: int = 0
    halt: str = "out of time"

    @property
    def is_settled(self) -> bool:
        return self.search.is_proved or self.search.verdict is not None

    def settle(self, budget: float, should_pause: Callable[[], bool] = bool) -> None:
        """Raises ObstacleError unless the problem is settled, or the work or the time runs out."""
        search = self.search
        groups, revisions = _plan_and_revisions(search)
        key = f"dp {[group.name for group in groups]}"
        if key not in search.shared:
            search.shared[key] = _Tables(arrays_of(search.problem, groups))
        tables: _Tables = search.shared[key]
        if tables.arrays.is_infeasible:
            search.declare("infeasible")
            return
        if tables.arrays.least_work > budget:
            raise ObstacleError("the strategic variables have too many combinations for its budget of work")
        answer = self._ask(tables, revisions, "optimum", min(budget, tuned.DP_WORK_WITHOUT_POLICY))
        if not answer and self._prepare_to_hand_over(tables, revisions, budget, should_pause):
            answer = self._ask(tables, revisions, "optimum", budget)
        if answer:
            self.conclude(*answer)

    def _prepare_to_hand_over(
        self, tables: _Tables, revisions: int, budget: float, should_pause: Callable[[], bool]
    ) -> bool:
        """A bound and ever better policies, from values that the optimum needs anyway. Whether to go on."""
        search, tree = self.search, self.search.problem.tree
        unlimited = _FREE_OF_RULES if tables.arrays.rules else tree.most_forks
        usual = self.work + tuned.DP_UNLIMITED_WORK_PER_NODE * len(tree)
        answer = self._ask(tables, unlimited, "cost", min(budget, usual))
        if not answer and self.halt != "out of time" and self.work < budget and should_pause():
            raise ObstacleError("the model has many states, so it goes on only if the LP is weak")
        if not (answer := answer or self._ask(tables, unlimited, "cost", budget)):
            return False
        search.raise_bound(answer[0])
        for fewer in range(revisions + 1 if revisions < unlimited else 0):
            if search.is_proved or not (answer := self._ask(tables, fewer, "heuristic policy", budget)):
                return False
            if answer[0] < search.value:
                search.offer(answer[1])
        return not search.is_proved

    def _ask(self, tables: _Tables, revisions: int, want: _Want, most: float) -> tuple[float, Floats] | None:
        """The cost and the point. None if `work` reached `most`, or was sure to, or the time ran out."""
        arrays, clock = tables.arrays, self.search.clock
        while not tables.obstacle:
            tables.core = tables.core or _core.PlanSearch(
                *arrays.for_core(), tables.uses_monotonicity, tuned.DP_MOST_BYTES, arrays.rules
            )
            left = most - self.work
            limits = left, tuned.DP_PACE * left, clock.seconds_left, clock.stop
            self.halt, culprit, value, x, prefixes, work = tables.core.solve(
                revisions, want == "heuristic policy", want != "cost", *limits
            )
            self.search.state.nodes += prefixes
            self.work += work
            if self.halt in UNFINISHED:
                return None
            if self.halt == "finished":
                return value + arrays.problem.base.offset, arrays.point(x) if len(x) else x
            tables.start_over(self.halt, culprit)
        raise ObstacleError(str(tables.obstacle), too_large=tables.obstacle.too_large)

    def conclude(self, value: float, x: Floats) -> None:
        search, problem = self.search, self.search.problem
        if value == math.inf and not search.best:
            search.declare("infeasible")
            return
        search.offer(x)
        excess, terms = (
            search.value - value,
            abs(problem.base.cost) @ abs(search.best.x) if search.best else 0,
        )
        room = (search.gap + tuned.DP_SAME_COST) * abs(value) + tuned.DP_SAME_COST_OF_TERMS * terms
        if abs(excess) <= tuned.DP_CANCELLED * abs(problem.base.offset):
            search.raise_bound(search.value)  # a large constant has rounded two sums of one cost differently
        elif excess <= room or value < search.cutoff:
            search.raise_bound(value)  # but the allowance for a solver's noise must not hide a worse policy
        if search.is_proved:
            return
        wide = (
            problem.base.integer & ~problem.strategic_columns & (problem.base.upper - problem.base.lower > 1)
        )
        if wide.any():
            name = problem.name_of(int(wide.argmax()))
            raise ObstacleError(
                f"a stock's flows count as continuous, and the best do not fit the integer {name!r}"
            )
        raise ObstacleError("the model's numbers are too far apart for its answer to pass the final checks")


def _plan_and_revisions(search: Search) -> tuple[Sequence[Group], int]:
    problem, binding = search.problem, [limit for limit in search.limits if limit.binds]
    if not binding:
        integer = problem.base.integer
        listable = [group for group in problem.groups if integer[group.columns[group.columns >= 0]].all()]
        return listable, problem.tree.most_forks
    if len(binding) > 1 and any(limit.revisions for limit in binding):
        first, second = (limit.group.name for limit in binding[:2])
        raise ObstacleError(f"the groups {first!r} and {second!r} each have a budget of their own")
    return [limit.group for limit in binding], min(binding[0].revisions, binding[0].group.most_revisions)
