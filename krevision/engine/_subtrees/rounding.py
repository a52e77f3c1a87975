"""Good whole values for some columns of a loaded LP: a short branch and bound, then steps of one."""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine._subtrees.lp import Lp
from krevision.program._milp import Milp
from krevision.solvers._job import Outcome

_WHOLE = 1e-6
# With more fractional columns than this, a dive fixes a quarter of them at once.
_MOST_TO_BRANCH_ON = 24
_FEW_FRACTIONS = 3
_MOST_TO_STEP = 64
_SOLVES_PER_FRACTION = 3
LEAST_GAIN = 1e-7


def fractional(values: Floats) -> Flags:
    return np.asarray(abs(values - np.round(values)) > _WHOLE)


def is_weak(fractions: Flags) -> bool:
    """Whether an LP says little about its whole numbers, as under a big-M."""
    return bool(fractions.sum() > max(_FEW_FRACTIONS, len(fractions) / 2))


@dataclass(order=True)
class _Box:
    bound: float
    rank: int
    lower: Floats = field(compare=False)
    upper: Floats = field(compare=False)
    z: Floats = field(compare=False)


class Rounding:
    """`z` is the best point found below the cutoff. `lp` must hold `program`."""

    def __init__(self, lp: Lp, program: Milp, columns: Ints, cutoff: float) -> None:
        self._lp, self._program, self._columns = lp, program, columns
        self._lower, self._upper = program.lower[columns], program.upper[columns]
        self._ranks = itertools.count(0, -1)
        self._unsettled = np.zeros(len(columns), dtype=bool)
        self._tried: set[bytes] = set()
        self.z: Floats | None = None
        self.value = cutoff
        self.is_exact = False

    @property
    def _cutoff(self) -> float:
        return self.value - LEAST_GAIN * abs(self.value) if math.isfinite(self.value) else self.value

    def start_from(self, values: Floats) -> None:
        self._try(np.clip(np.round(values), self._lower, self._upper))

    def branch(self, effort: int) -> None:
        """Dive from the best open box, until the solves are spent. A weak LP gets fewer."""
        waiting = self._boxes([(self._lower, self._upper)])
        fractions = int(self._unsettled.sum())
        weak = is_weak(self._unsettled)
        unit = _SOLVES_PER_FRACTION * min(fractions, _MOST_TO_BRANCH_ON) + 4
        first, self.is_exact = self._lp.solves, True
        while waiting and waiting[0].bound < self._cutoff:
            if self._lp.solves - first >= unit * (effort - weak if self.z is not None else 20 * effort):
                self.is_exact = False
                return
            dive = [heapq.heappop(waiting)]
            while dive:
                dive = self._children(dive[0])
                for box in dive[1:]:
                    heapq.heappush(waiting, box)

    def step(self, stage: Ints, component: Ints) -> None:
        """Change one column by one, or trade a unit with a neighbour in the plan, while that helps."""
        if self.z is None or self.is_exact:
            return
        chosen = np.argsort(~self._unsettled, kind="stable")[:_MOST_TO_STEP]
        neighbours = _Neighbours(stage[chosen], component[chosen])
        entries = self._program.matrix[:, self._columns[chosen]].T
        failures = np.zeros(len(neighbours.steps(np.zeros(len(chosen)))))
        while True:
            values = np.round(self.z[self._columns])
            self._lp.set_bounds(self._columns, values, values)
            duals = self._lp.solve(duals=True).duals
            if duals is None:
                return
            steps = neighbours.steps(values[chosen])
            # The cost is convex in these columns, so no step gains more than its slope promises.
            promise = steps @ (self._program.cost[self._columns[chosen]] - entries @ duals)
            moved = values[chosen] + steps
            within = ((moved >= self._lower[chosen]) & (moved <= self._upper[chosen])).all(axis=1)
            hopeful = np.flatnonzero(within & (self.value + promise < self._cutoff) & (failures < 2))
            for i in hopeful[np.lexsort((promise[hopeful], failures[hopeful]))]:
                values[chosen] = moved[i]
                if self._try(values):
                    break
                failures[i] += 1
            else:
                return

    def _try(self, values: Floats) -> bool:
        key = (values + 0.0).tobytes()
        if key in self._tried:
            return False
        self._tried.add(key)
        self._lp.set_bounds(self._columns, values, values)
        return self._keep(self._lp.solve(self._cutoff))

    def _keep(self, outcome: Outcome) -> bool:
        if outcome.x is not None:
            self.z, self.value = outcome.x, outcome.bound
            self.z[self._columns] = np.round(self.z[self._columns])
        return outcome.x is not None

    def _boxes(self, sides: list[tuple[Floats, Floats]]) -> list[_Box]:
        """Those that still need branching, best first."""
        boxes = []
        for lower, upper in sides:
            self._lp.set_bounds(self._columns, lower, upper)
            outcome = self._lp.solve(self._cutoff)
            if outcome.x is None:
                continue
            values = outcome.x[self._columns]
            if (open_columns := fractional(values)).any():
                self._unsettled |= open_columns
                boxes.append(_Box(outcome.bound, next(self._ranks), lower, upper, values))
            elif abs(values - np.round(values)).max(initial=0) < 1e-12:
                self._keep(outcome)
            else:
                # Behind a big-M, even 1e-7 is real production.
                self._try(np.round(values))
        return sorted(box for box in boxes if box.bound < self._cutoff)

    def _children(self, box: _Box) -> list[_Box]:
        open_columns = np.flatnonzero(fractional(box.z))
        if len(open_columns) > _MOST_TO_BRANCH_ON:
            batch, before = open_columns[: len(open_columns) // 4], self.value
            sides = [(box.lower.copy(), box.upper.copy()) for _ in range(2)]
            for (lower, upper), whole in zip(sides, (np.round(box.z), np.ceil(box.z)), strict=True):
                lower[batch] = upper[batch] = whole[batch]
            if (boxes := self._boxes(sides)) or self.value < before:
                self.is_exact = False
                return boxes
        # In the order of time, since each stage's best choice depends most on those before it.
        column, below, above = open_columns[0], box.upper.copy(), box.lower.copy()
        below[column], above[column] = math.floor(box.z[column]), math.ceil(box.z[column])
        return self._boxes([(box.lower, below), (above, box.upper)])


class _Neighbours:
    """Small changes to a plan: to one entry, to two next to each other, or to the timing of a tail."""

    def __init__(self, stage: Ints, component: Ints) -> None:
        single = np.eye(len(stage))
        alike = component[:, None] == component
        in_turn = alike & (stage[:, None] + 1 == stage)
        first, second = np.nonzero(in_turn | np.triu(stage[:, None] == stage, 1))
        earlier, later = np.nonzero(in_turn)
        steps = np.vstack([single, single[first] - single[second], single[earlier] + single[later]])
        self._fixed = np.vstack([steps, -steps])
        self._tails = (alike & (stage[:, None] <= stage))[np.unique(earlier)]
        self._previous, self._next = np.arange(len(stage)), np.arange(len(stage))
        self._previous[later], self._next[earlier] = earlier, later

    def steps(self, values: Floats) -> Floats:
        shifts = (self._tails * (values[other] - values) for other in (self._previous, self._next))
        return np.vstack([self._fixed, *shifts])
