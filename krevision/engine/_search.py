"""The incumbent and the bound of one solve, which all its phases and threads share."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, Literal, TypeVar

from krevision._support.arguments import Floats
from krevision._support.threads import Pool
from krevision.engine import _parameters as tuned
from krevision.engine._features import Features
from krevision.engine._settings import Settings
from krevision.engine._subproblems.integers import fractional
from krevision.engine._subproblems.layout import Layout
from krevision.engine._subproblems.restricted import solve_restricted
from krevision.engine._subproblems.revision_nodes import RevisionNodes, changes_only_at
from krevision.engine._trace import Recorder
from krevision.program._groups import Limit
from krevision.program._milp import Milp
from krevision.program._problem import Problem
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import cost_scale
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._lps import thread_lp
from krevision.solvers._registry import helper_of
from krevision.solvers._trickle_flow import allowance
from krevision.solvers._warm_lp import WarmLp

_Made = TypeVar("_Made")
Verdict = Literal["infeasible", "unbounded"]


@dataclass(frozen=True, eq=False)
class Incumbent:
    x: Floats
    value: float
    proved_by: float  # the lowest bound that makes it optimal
    refutes: float  # any bound above this, which rounding cannot explain
    allowed: RevisionNodes


@dataclass(eq=False)
class State:
    """All that changes during a solve. Values are in the minimised form."""

    clock: Clock  # of all the phases; a proof halts it
    source: tuple[str, str]  # the method and the solver that gave the bound or the verdict
    recorder: Recorder
    best: Incumbent | None = None
    bound: float = -math.inf
    verdict: Verdict | None = None
    nodes: int = 0
    root_lp: Outcome | None = None  # of the LP with no limit, once that phase has run
    dp_awaits_lp: bool = False  # it has paused, and is to go on only if that LP is weak
    message: str = ""  # for the user, in place of the usual one
    failure: str | None = None  # why no method could finish
    made: dict[object, Any] = field(default_factory=dict)
    lock: threading.RLock = field(default_factory=threading.RLock)
    making: threading.RLock = field(default_factory=threading.RLock)


@dataclass(frozen=True, eq=False)
class Search:
    """Each phase gets a copy with a clock, a method and a solver of its own. The `state` is the same."""

    problem: Problem
    limits: list[Limit]
    features: Features
    settings: Settings
    pool: Pool
    state: State
    clock: Clock
    method: str
    solver: Solver
    helper: Solver  # for the many small programs beside the main one
    time_limit: float = math.inf  # as the user stated it
    # What a method leaves, under a key of its own, for the solves of the same problem at other budgets.
    shared: dict[str, Any] = field(default_factory=dict)

    @staticmethod
    def start(problem: Problem, limits: list[Limit], settings: Settings, pool: Pool, clock: Clock) -> Search:
        solver, features = settings.solver, Features(problem, limits)
        state = State(clock.within(), ("auto", solver.name), Recorder(problem.signed))
        return Search(
            problem, limits, features, settings, pool, state, state.clock, "auto", solver, helper_of(solver)
        )

    def within(self, *, share: float = 1.0, work: float = math.inf) -> Search:
        return replace(self, clock=self.clock.within(share=share, work=work))

    def side_search(self, problem: Problem, limits: list[Limit], clock: Clock, **settings: Any) -> Search:
        """Of a related problem, on the helper. It has its own incumbent and bound, and leaves no trace."""
        changed = replace(self.settings, solver=helper_of(self.helper), spare_solvers=(), **settings)
        side = Search.start(problem, limits, changed, self.pool if changed.threads > 1 else Pool(1), clock)
        side.state.recorder.is_logged = False
        return side

    @property
    def best(self) -> Incumbent | None:
        return self.state.best

    @property
    def bound(self) -> float:
        return self.state.bound

    @property
    def verdict(self) -> Verdict | None:
        return self.state.verdict

    @property
    def gap(self) -> float:
        return self.settings.gap

    @property
    def value(self) -> float:
        return self.best.value if self.best else math.inf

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

    @property
    def has_tight_lp(self) -> bool:
        """Whether the root LP has left nearly all integer columns whole."""
        if not (lp := self.state.root_lp) or lp.x is None:
            return False
        fractions = fractional(lp.x[self.problem.base.integer])
        return bool(fractions.sum() <= tuned.MOST_FRACTIONAL_IN_A_TIGHT_LP * len(fractions))

    def once(self, make: Callable[[Search], _Made]) -> _Made:
        """What `make` gives, which is the same for all phases and threads."""
        made = self.state.made
        if make not in made:
            with self.state.making:
                if make not in made:
                    made[make] = make(self)
        return made[make]  # type: ignore[no-any-return]

    def load(self, program: Milp) -> WarmLp:
        """This thread's warm LP, with a program whose costs are about as large as the problem's."""
        return thread_lp(self.helper).load(program, self.clock, self.cost_scale)

    @property
    def cost_scale(self) -> float:
        return self.once(_cost_scale)

    def solve_at(self, allowed: RevisionNodes, job: Job) -> Outcome:
        return solve_restricted(self.solver, self.problem, allowed, job, self.pool)

    def reporting_job(self, program: Milp) -> Job:
        """A job whose points are offered, and whose bounds hold for the whole search."""
        state, before = self.state, self.state.nodes

        def progress(bound: float, nodes: int) -> None:
            state.nodes = max(state.nodes, before + nodes)
            self.raise_bound(bound)

        return Job(program, self.clock, self.gap, improved=self.offer, progress=progress)

    def conclude(self, job: Job, outcome: Outcome, allowed: RevisionNodes | None = None) -> None:
        """Take the outcome of a `reporting_job` that describes exactly the policies being searched."""
        self.offer(outcome.x, allowed)
        job.progress(outcome.bound, outcome.nodes)
        if outcome.status == "unbounded":
            self.declare("unbounded")
        elif outcome.bound == math.inf:
            self.declare("infeasible")
        if outcome.taken_over_by and self.state.source == (self.method, self.solver.name):
            self.state.source = self.method, f"{self.solver.name}+{outcome.taken_over_by}"

    def declare(self, verdict: Verdict) -> None:
        """A policy in hand refutes infeasibility."""
        if verdict == "unbounded" or not self.best:
            self.state.verdict, self.state.source = verdict, (self.method, self.solver.name)

    def raise_bound(self, bound: float) -> None:
        """Take a bound from work in progress. Not an infinite one, nor one that the best policy refutes."""
        state = self.state
        with state.lock:
            if state.bound < bound < math.inf and not (state.best and bound > state.best.refutes):
                state.bound, state.source = bound, (self.method, self.solver.name)
        if self.is_proved:
            state.clock.halt()

    def offer(self, point: Floats | None, allowed: RevisionNodes | None = None) -> bool:
        """Keep a point if it is better, meets the model's rows and passes a recount under the rules."""
        if point is None or not (found := self.checked(point, allowed or {}, self.value)):
            return False
        state = self.state
        with state.lock:
            if found.value < self.value:
                state.best = found
                if state.bound > found.refutes:
                    state.bound = -math.inf
        if self.is_proved:
            state.clock.halt()
        return True

    def checked(self, point: Floats, allowed: RevisionNodes, below: float = math.inf) -> Incumbent | None:
        """The point as a policy, if it is one and costs less than `below`."""
        base, x = self.problem.base, self.problem.completed(point)
        if not (base.value(x) < below and base.admits(x)):
            return None
        if charge := self._revision_cost(x, allowed):  # a copy would work out its origins again
            base = replace(base, offset=base.offset + charge)
        if not (value := base.value(x)) < below:
            return None
        noise = allowance(base, x, 0)
        return Incumbent(x, value, value - noise - self.gap * abs(value), value + 1e3 * noise, allowed)

    def _revision_cost(self, x: Floats, allowed: RevisionNodes) -> float:
        """The least that a point's revisions cost. Infinite if it breaks a limit or the revision rules."""
        for group in self.problem.groups:
            may = group.within_terms(allowed.get(group.name))
            if may is not None and not changes_only_at(may, group, x):
                return math.inf
        total = 0.0
        for limit in self.features.binding:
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


def layout_of(search: Search) -> Layout | None:
    """For `Search.once`. None if a row joins two subtrees."""
    return None if search.problem.joins else Layout(search.problem, search.features.binding)


def _cost_scale(search: Search) -> float:
    return cost_scale(search.problem.base.cost)
