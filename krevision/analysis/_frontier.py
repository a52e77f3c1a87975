"""Solving one model for each revision limit, in turn or on an executor."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from krevision._support.arguments import as_amount, as_count
from krevision._support.progress_line import ProgressLine, progress_line
from krevision._support.tasks import Tasks, as_executor, is_cancelled, raise_if_cancelled
from krevision.analysis._points import (
    PRECISION,
    Frontier,
    FrontierInterrupted,
    FrontierPoint,
    cost,
    cost_bound,
)
from krevision.engine._requests import limited
from krevision.engine._settings import Settings, as_settings
from krevision.engine._solve import Groundwork, solve
from krevision.engine._watch import Watch
from krevision.errors import Interrupted, ModelError
from krevision.model import Model
from krevision.model._freezing import freeze
from krevision.model._model import draft_of
from krevision.model._rules import Plan, ReviewStages, RevisionCost
from krevision.program._problem import Problem
from krevision.solution import Progress, Solution, _numbers_of

_ROUNDING = 1e-9


class _Run(NamedTuple):
    revisions: int | None
    adaptive: bool = False

    @property
    def limit(self) -> float:
        return math.inf if self.revisions is None else self.revisions

    def __str__(self) -> str:
        name = "no limit" if self.revisions is None else f"K = {self.revisions}"
        return name + " adaptive" * self.adaptive


_UNLIMITED = _Run(None)


def frontier(
    model: Model,
    *,
    max_revisions: int | None = None,
    partially_adaptive: bool = True,
    review_stages: ReviewStages = None,
    revision_cost: RevisionCost = None,
    plan: Plan = None,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float = 1e-6,
    progress: bool | None = None,
    executor: Executor | None = None,
    solver_options: Mapping[str, Any] | None = None,
    threads: int | None = None,
    seed: int = 0,
) -> Frontier:
    """Solve with no limit, then for K = 0, 1, ... until the limit stops binding or K is `max_revisions`.

    The rules and options of `Model.solve` apply to each solve, and K to each group of strategic variables.
    `partially_adaptive` also finds the best K common stages, to compare with. An `executor` runs the solves
    side by side. Ctrl-C raises `FrontierInterrupted`, which holds the points found so far.
    """
    draft = draft_of(model)
    if not draft.groups:
        raise ModelError(
            "the model has no strategic variable, so it has no plan to revise. Pass strategic=True to "
            "add_variables, or call mark_strategic."
        )
    executor, problem = as_executor(executor), freeze(draft, review_stages, revision_cost, plan)
    most = max(group.most_revisions for group in problem.groups)
    if max_revisions is not None:
        most = min(most, as_count(max_revisions, "max_revisions"))
    seconds = None if time_limit is None else as_amount(time_limit, "time_limit")
    settings = partial(as_settings, solver, solver_options, gap, threads, seed)
    line = progress_line(progress, "the best policies", "frontier")
    sweep = _Sweep(settings().gap, partial(_solve_run, problem, settings, seconds), executor, line)
    try:
        sweep.climb(most, bool(partially_adaptive))
    except KeyboardInterrupt:
        sweep.found.setdefault(_UNLIMITED, _never_finished(model, solver))
        raise FrontierInterrupted(_assemble(sweep.found, gap)) from None
    return _assemble(sweep.found, gap)


def _solve_run(
    problem: Problem,
    settings: Callable[[], Settings],
    seconds: float | None,
    run: _Run,
    start: Solution | None,
    earlier: Groundwork,
    show: Callable[[Progress], object] = bool,
) -> Solution:
    def should_stop(now: Progress) -> bool:
        show(now)
        return is_cancelled()

    raise_if_cancelled()
    watch = Watch(seconds, False, should_stop)
    return solve(
        limited(problem, run.revisions, "auto", None, run.adaptive), settings(), watch, start, earlier
    )


class _Sweep:
    def __init__(
        self, gap: float, solve_run: partial[Solution], executor: Executor | None, line: ProgressLine | None
    ) -> None:
        self.found: dict[_Run, Solution] = {}
        self._gap, self._solve_run = gap, solve_run
        self._executor = executor
        self._line = line
        self._tasks: Tasks[_Run, Solution] = Tasks(solve_run, executor, line)
        self._shared: dict[str, Any] = {}

    def climb(self, most: int, adaptive: bool) -> None:
        try:
            with self._tasks:
                self._climb(most, adaptive)
        except KeyboardInterrupt:
            self.found = self._tasks.results | self.found
            raise

    def _climb(self, most: int, adaptive: bool) -> None:
        self._submit([_UNLIMITED, _Run(0)])
        free = self._finish(_UNLIMITED)
        needed = 0 if free.status == "infeasible" else _needed(free)
        steps = [[_Run(k, True), _Run(k)] if adaptive and k else [_Run(k)] for k in range(most + 1)]
        # A limit that the unlimited optimum already meets needs no solve.
        known = {_Run(int(needed)): replace(free, revisions=int(needed))} if free.status == "optimal" else {}
        previous = math.inf
        for k, step in enumerate(steps):
            ahead = steps[k : max(k, int(min(most, needed))) + 1] if k else []
            self._submit(run for later in ahead for run in later if run not in known)
            for run in step:
                self.found[run] = known[run] if run in known else self._finish(run)
            if adaptive and k == 0:
                self.found[_Run(0, True)] = replace(self.found[_Run(0)], adaptive_stages=())
            best = _pooled(_Run(k), self.found, self._gap)
            if best.status == "unbounded" or free.status == "infeasible":
                return
            if free.status == "optimal" and cost(best) <= cost(free) + PRECISION * abs(cost(free)):
                return
            # An unproved policy does not show how many revisions can matter, so go on while they help.
            if k >= needed and cost(best) >= previous - PRECISION * abs(cost(best)):
                return
            previous = cost(best)

    def _submit(self, runs: Iterable[_Run]) -> None:
        for run in runs:
            if self._executor is not None and run not in self._tasks:
                self._tasks.submit(run, run, *self._head_start(run, {}))

    def _finish(self, run: _Run) -> Solution:
        self._show(run, "solving")
        try:
            self.found[run] = self._wait_for(run) if run in self._tasks else self._solve_here(run)
        except Interrupted as stop:
            self.found[run] = stop.solution
            raise
        self._show(run, self.found[run].status.replace("_", " "))
        return self.found[run]

    def _wait_for(self, run: _Run) -> Solution:
        tasks = self._tasks
        return tasks.result(
            run, lambda: f"frontier, {run}: waiting, {tasks.n_ended} of {len(tasks)} solves done"
        )

    def _solve_here(self, run: _Run) -> Solution:
        start, earlier = self._head_start(run, self._shared)
        solution = self._solve_run(run, start, earlier, partial(self._show, run))
        self._shared = earlier.shared
        return solution

    def _head_start(self, run: _Run, shared: dict[str, Any]) -> tuple[Solution | None, Groundwork]:
        start = min(_admitted(run, self.found), key=cost, default=None)
        stages = (start.adaptive_stages or ()) if start is not None and run.adaptive else None
        if (tightest := _tightest(run, self.found)) is None:
            return start, Groundwork(shared, adaptive_stages=stages)
        return start, Groundwork(shared, cost_bound(tightest), (tightest.method, tightest.solver), stages)

    def _show(self, run: _Run, state: object) -> None:
        if self._line:
            self._line.show(f"frontier, {run}: {state}")


def _needed(solution: Solution) -> float:
    return max((policy.max_revisions for policy in solution.policies.values()), default=math.inf)


def _admitted(run: _Run, found: dict[_Run, Solution]) -> list[Solution]:
    """The solutions whose policy `run` could have returned."""
    if run.adaptive:
        return [each for other, each in found.items() if other.adaptive and other.limit <= run.limit]
    return [each for other, each in found.items() if min(other.limit, _needed(each)) <= run.limit]


def _tightest(run: _Run, found: dict[_Run, Solution]) -> Solution | None:
    """The solution with the best bound that holds for `run`."""
    looser = (
        each for other, each in found.items() if other.limit >= run.limit and other.adaptive <= run.adaptive
    )
    return max(looser, key=cost_bound, default=None)


def _pooled(run: _Run, found: dict[_Run, Solution], gap: float) -> Solution:
    """A run's solution, with the best policy and the best bound that any run offers it."""
    own = found[run]
    if own.status in ("infeasible", "unbounded"):
        return own
    best = min([own, *_admitted(run, found)], key=cost)
    tightest = _tightest(run, found) or own
    bound = min(cost_bound(tightest), cost(best))
    if own.status != "optimal" and cost_bound(tightest) > cost_bound(own):
        own = replace(own, method=own.method if run.adaptive else tightest.method, solver=tightest.solver)
    if best.objective is not None and cost(best) - bound <= gap * abs(cost(best)):
        own = replace(own, status="optimal", message="", failure=None)
    values, node_totals = _numbers_of(best)
    borrowed = "The run stopped early; this is the best policy that the frontier's other runs found."
    return replace(
        own,
        objective=best.objective,
        bound=(-bound if own.maximize else bound) + 0.0,
        message=own.message if best is found[run] or own.status == "optimal" else borrowed,
        adaptive_stages=best.adaptive_stages if run.adaptive else None,
        policies=best.policies,
        _values=values,
        _node_totals=node_totals,
    )


def _assemble(found: dict[_Run, Solution], gap: float) -> Frontier:
    pooled = {run: _pooled(run, found, gap) for run in found}
    # Rounding leaves an objective that should be 0 a little off, in proportion to the terms it sums.
    terms = (
        abs(totals) @ each.tree.probability
        for each in found.values()
        if (totals := _numbers_of(each)[1]) is not None
    )
    noise = _ROUNDING * float(max(terms, default=0))

    def distance(base: Solution | None, other: Solution) -> float | None:
        if base is None or base.objective is None or other.objective is None or abs(base.objective) <= noise:
            return None
        return abs(other.objective - base.objective) / abs(base.objective)

    free = pooled[_UNLIMITED]
    points: list[FrontierPoint] = []
    while _Run(k := len(points)) in pooled:
        own, rival = pooled[_Run(k)], pooled.get(_Run(k, True))
        if k == 0 and rival is not None:
            rival = replace(own, adaptive_stages=())
        points.append(FrontierPoint(k, own, rival, distance(own, free), distance(rival, own)))
    return Frontier(tuple(points), free, float(gap), noise)


def _never_finished(model: Model, solver: str) -> Solution:
    objective = draft_of(model).objective
    maximize = objective is not None and objective.maximize
    return Solution(
        tree=model.tree,
        status="interrupted",
        objective=None,
        bound=math.inf if maximize else -math.inf,
        maximize=maximize,
        seconds=0.0,
        nodes=0,
        method="auto",
        solver=solver,
        message="The frontier was interrupted before this solve had ended.",
        revisions=None,
        adaptive_stages=None,
        policies={},
    )
