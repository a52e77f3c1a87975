"""Diving: good values for some integer columns of a loaded LP, by a short branch and bound and then 1-opt."""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.best_first import BestFirst
from krevision.engine import _parameters as tuned
from krevision.engine._subproblems.integers import Box, branches, fractional
from krevision.solvers._job import Outcome
from krevision.solvers._warm_lp import WarmLp

# A node of the search, with the LP's values of the columns there.
_Node = tuple[Box, Floats]


def is_weak(fractions: Flags) -> bool:
    """Whether an LP says little about its integers, as under a big-M."""
    return bool(fractions.sum() > max(tuned.FEW_FRACTIONS, len(fractions) / 2))


class Diving:
    """`z` is the best point found, and `value` its cost."""

    def __init__(self, lp: WarmLp, columns: Ints) -> None:
        self._lp, self._program, self._columns = lp, lp.program, columns
        self._lower, self._upper = lp.program.lower[columns], lp.program.upper[columns]
        self._unsettled = np.zeros(len(columns), dtype=bool)
        self._tried: set[bytes] = set()
        self.z: Floats | None = None
        self.value, self.is_exact = math.inf, False

    @property
    def _cutoff(self) -> float:
        return self.value - tuned.LEAST_GAIN * abs(self.value) if math.isfinite(self.value) else self.value

    def start_from(self, values: Floats) -> None:
        self._try(np.clip(np.round(values), self._lower, self._upper))

    def branch(self, effort: int) -> None:
        """Dive from the best open node, until the solves are spent. A weak LP gets fewer."""
        waiting = BestFirst(self._solved([(self._lower, self._upper)]))
        fractions, weak = int(self._unsettled.sum()), is_weak(self._unsettled)
        unit = tuned.SOLVES_PER_FRACTION * min(fractions, tuned.MOST_FRACTIONS_TO_BRANCH_ON) + 4
        first, self.is_exact = self._lp.solves, True
        while waiting.bound < self._cutoff:
            dives = effort - weak if self.z is not None else tuned.DIVES_FOR_A_FIRST_POINT * effort
            if self._lp.solves - first >= unit * dives:
                self.is_exact = False
                return
            node = waiting.pop().node
            while children := self._children(*node):
                node = children[0][1]
                waiting.extend(children[1:])

    def step(self, stage: Ints, component: Ints) -> None:
        """Change one column by one, or trade a unit with a neighbour in the plan, while that helps."""
        if self.z is None or self.is_exact:
            return
        chosen = np.argsort(~self._unsettled, kind="stable")[: tuned.MOST_COLUMNS_TO_STEP]
        neighbours = _Neighbours(stage[chosen], component[chosen])
        entries = self._program.matrix[:, self._columns[chosen]].T
        failures = np.zeros(len(neighbours.steps(np.zeros(len(chosen)))))
        while True:
            values = np.round(self.z[self._columns])
            self._lp.set_bounds(self._columns, values, values)
            duals = self._lp.attempt(duals=True).duals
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
        return self._keep(self._lp.attempt(self._cutoff))

    def _keep(self, outcome: Outcome) -> bool:
        if outcome.x is not None:
            self.z, self.value = outcome.x, outcome.bound
            self.z[self._columns] = np.round(self.z[self._columns])
        return outcome.x is not None

    def _solved(self, boxes: list[Box]) -> list[tuple[float, _Node]]:
        """Those that still need branching, best first. Of two as good, the later comes first."""
        found = []
        for box in boxes:
            self._lp.set_bounds(self._columns, *box)
            if (outcome := self._lp.attempt(self._cutoff)).x is None:
                continue
            values = outcome.x[self._columns]
            if (open_columns := fractional(values)).any():
                self._unsettled |= open_columns
                found.append((outcome.bound, (box, values)))
            elif abs(values - np.round(values)).max(initial=0) < 1e-12:
                self._keep(outcome)
            else:
                # Behind a big-M, even 1e-7 is real production.
                self._try(np.round(values))
        return sorted((each for each in reversed(found) if each[0] < self._cutoff), key=lambda each: each[0])

    def _children(self, box: Box, z: Floats) -> list[tuple[float, _Node]]:
        open_columns = np.flatnonzero(fractional(z))
        if len(open_columns) > tuned.MOST_FRACTIONS_TO_BRANCH_ON:
            batch, before = np.isin(np.arange(len(z)), open_columns[: len(open_columns) // 4]), self.value
            boxes = [
                (np.where(batch, to, box[0]), np.where(batch, to, box[1])) for to in (z.round(), np.ceil(z))
            ]
            if (found := self._solved(boxes)) or self.value < before:
                self.is_exact = False
                return found
        # In the order of time, since each stage's best choice depends most on those before it.
        return self._solved(branches(box, open_columns[0], z[open_columns[0]]))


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
