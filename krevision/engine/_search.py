"""The best verified policy and the best bound of one solve."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Literal

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.program._groups import Group, Limit
from krevision.program._problem import Problem
from krevision.solvers._job import Clock, Job, Outcome, Solver
from krevision.solvers._leakproof import allowance
from krevision.solvers._registry import helper_of

# For some groups, by name, the nodes at which their plan may change.
RevisionNodes = Mapping[str, Flags]


@dataclass(frozen=True, eq=False)
class Incumbent:
    x: Floats
    value: float
    proved_by: float  # the lowest bound that makes it optimal
    refutes: float  # any bound above this, which rounding cannot explain
    allowed: RevisionNodes


def representatives(group: Group, allowed: Flags) -> Ints:
    """Nodes of one stage with the same last chance to revise decide alike. Returns one of them for each."""
    tree = group.tree
    key = tree.nearest_marked(allowed).astype(np.int64) * tree.n_stages + tree.stage
    _, first, which = np.unique(key, return_index=True, return_inverse=True)
    return first[which]


@dataclass(eq=False)
class Search:
    """Shared by the threads of a solve. Everything here is in the minimised form."""

    problem: Problem
    limits: list[Limit]
    clock: Clock
    gap: float
    method: str
    solver: Solver
    spare_solvers: tuple[str, ...] = ()
    threads: int = 1
    seed: int = 0  # of every random choice
    # What a strategy leaves, under a key of its own, for the solves of the same problem at other budgets.
    shared: dict[str, Any] = field(default_factory=dict)
    best: Incumbent | None = None
    bound: float = -math.inf
    nodes: int = 0
    verdict: Literal["infeasible", "unbounded"] | None = None
    message: str = ""
    _lock: threading.Lock = field(default_factory=threading.Lock)

    @property
    def value(self) -> float:
        return self.best.value if self.best else math.inf

    @property
    def helper(self) -> Solver:
        return helper_of(self.solver)

    @property
    def cutoff(self) -> float:
        """Nothing at or above this value is worth finding."""
        return self.best.proved_by if self.best else math.inf

    @property
    def is_proved(self) -> bool:
        return self.best is not None and self.bound >= self.best.proved_by

    @property
    def is_over(self) -> bool:
        return self.is_proved or self.verdict is not None or self.clock.expired

    def reporting_job(self) -> Job:
        """A job on the base program whose bounds hold for the whole search."""
        before = self.nodes

        def progress(bound: float, nodes: int) -> None:
            self.nodes = max(self.nodes, before + nodes)
            self.raise_bound(bound)

        return Job(
            self.problem.base,
            self.clock,
            self.gap,
            improved=self.offer,
            progress=progress,
            threads=self.threads,
        )

    def offer(self, point: Floats | None, allowed: RevisionNodes | None = None) -> bool:
        """Keep a point if it is better, meets the model's rows and passes a recount under the rules."""
        if point is None:
            return False
        base = self.problem.base
        x = self.problem.completed(point)
        if not (base.value(x) < self.value and base.admits(x)):
            return False
        base = replace(base, offset=base.offset + self.charge(x, allowed or {}))
        if not (value := base.value(x)) < self.value:
            return False
        with self._lock:
            if value < self.value:
                noise = allowance(base, x, 0)
                self.best = Incumbent(
                    x, value, value - allowance(base, x, self.gap), value + 1e3 * noise, allowed or {}
                )
                if self.bound > self.best.refutes:
                    self.bound = -math.inf
        self._stop_if_proved()
        return True

    def raise_bound(self, bound: float) -> None:
        """Take a bound from work in progress. Not an infinite one, nor one that the best policy refutes."""
        with self._lock:
            if self.bound < bound < math.inf and not (self.best and bound > self.best.refutes):
                self.bound = bound
        self._stop_if_proved()

    def conclude(self, outcome: Outcome, allowed: RevisionNodes | None = None) -> None:
        """Take the outcome of a program that describes exactly the policies being searched."""
        self.offer(outcome.x, allowed)
        self.raise_bound(outcome.bound)
        if outcome.status == "unbounded":
            self.verdict = "unbounded"
        elif outcome.bound == math.inf and not self.best:
            self.verdict = "infeasible"

    def _stop_if_proved(self) -> None:
        if self.is_proved:
            self.clock.stop.set()

    def charge(self, x: Floats, allowed: RevisionNodes) -> float:
        """The least that a point's revisions cost. Infinite if it breaks a limit or the terms."""
        for group in self.problem.groups:
            may = group.within_terms(allowed.get(group.name))
            if may is not None and not changes_only_at(may, group, x):
                return math.inf
        total = 0.0
        for limit in (limit for limit in self.limits if limit.binds):
            group, tree = limit.group, self.problem.tree
            if group.terms is None:
                needed = group.revisions_needed(x)
            else:
                revised = group.steadiest(x, allowed.get(group.name), limit.budget).revised
                needed = int(tree.path_sum(revised).max())
                total += group.price * float(tree.probability @ revised)
            if limit.is_stated and needed > limit.revisions:
                return math.inf
        return total


def changes_only_at(allowed: Flags, group: Group, x: Floats) -> bool:
    decisions, (held, given) = group.decisions(x), group.held_to_given(allowed)
    apart = abs(decisions - decisions[representatives(group, allowed)]).max(initial=0)
    return bool(max(apart, abs(x[held] - given).max(initial=0)) <= group.tolerance)
