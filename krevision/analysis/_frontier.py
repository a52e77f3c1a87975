"""Solving one model for each revision limit, in turn or on an executor."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from concurrent.futures import Executor, Future
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from krevision._support.arguments import as_amount, as_count, as_gap
from krevision._support.progress_line import ProgressLine
from krevision.analysis._points import (
    PRECISION,
    Frontier,
    FrontierInterrupted,
    FrontierPoint,
    cost,
    cost_bound,
)
from krevision.errors import ArgumentTypeError, Interrupted, ModelError
from krevision.model import Model
from krevision.model._model import draft_of
from krevision.solution import Solution, _numbers_of
from krevision.solvers import _registry

_ROUNDING = 1e-9


class _Run(NamedTuple):
    revisions: int | None
    adaptive: bool = False

    @property
    def limit(self) -> float:
        return math.inf if self.revisions is None else self.revisions

    def __str__(self) -> str:
        name = "no limit" if self.revisions is None else f"K = {self.revisions}"
        return name + ", partially adaptive" * self.adaptive


_UNLIMITED = _Run(None)


def frontier(
    model: Model,
    *,
    max_revisions: int | None = None,
    partially_adaptive: bool = True,
    solver: str = "auto",
    time_limit: float | None = None,
    gap: float = 1e-6,
    progress: bool = False,
    executor: Executor | None = None,
    solver_options: Mapping[str, Any] | None = None,
    threads: int | None = None,
    seed: int = 0,
) -> Frontier:
    """Solve with no limit, then for K = 0, 1, ... until the limit stops binding or K is `max_revisions`.

    The options of `Model.solve` apply to each solve, and K to each group of strategic variables.
    `partially_adaptive` also finds the best K common stages, to compare with. An `executor` runs the solves
    side by side. Ctrl-C raises `FrontierInterrupted`, which holds the points found so far.
    """
    draft = draft_of(model)
    if not draft.groups:
        raise ModelError(
            "the model has no strategic variable, so it has no plan to revise. Pass strategic=True to "
            "add_variables, or call mark_strategic."
        )
    if executor is not None and not isinstance(executor, Executor):
        raise ArgumentTypeError(
            f"executor must be a concurrent.futures.Executor, not {executor!r:.60}. For a Dask client, give "
            "client.get_executor()."
        )
    most = draft.tree.most_forks
    if max_revisions is not None:
        most = min(most, as_count(max_revisions, "max_revisions"))
    seconds = None if time_limit is None else as_amount(time_limit, "time_limit")
    solve = partial(
        model.solve,
        solver=_registry.check(solver),
        time_limit=seconds,
        gap=as_gap(gap),
        solver_options=solver_options,
        threads=threads,
        seed=seed,
    )
    sweep = _Sweep(solve, executor, ProgressLine() if progress else None)
    try:
        sweep.climb(most, bool(partially_adaptive))
    except KeyboardInterrupt:
        sweep.keep_finished()
        sweep.found.setdefault(_UNLIMITED, _never_finished(model, solver))
        raise FrontierInterrupted(_assemble(sweep.found, gap)) from None
    finally:
        sweep.close()
    return _assemble(sweep.found, gap)


class _Sweep:
    def __init__(
        self, solve: partial[Solution], executor: Executor | None, line: ProgressLine | None
    ) -> None:
        self.found: dict[_Run, Solution] = {}
        self._solve = solve
        self._executor = executor
        self._line = line
        self._futures: dict[_Run, Future[Solution]] = {}

    def climb(self, most: int, adaptive: bool) -> None:
        self._submit([_UNLIMITED, _Run(0)])
        free = self._finish(_UNLIMITED)
        needed = 0 if free.status == "infeasible" else _needed(free)
        limits = range(int(min(most, needed)) + 1)
        # A limit that the unlimited optimum already meets needs no solve.
        known = {
            _Run(k): replace(free, revisions=k) for k in limits if k == needed and free.status == "optimal"
        }
        steps = [[_Run(k, True), _Run(k)] if adaptive and k else [_Run(k)] for k in limits]
        self._submit(run for step in steps for run in step if run not in known)
        for k, step in enumerate(steps):
            for run in step:
                self.found[run] = known[run] if run in known else self._finish(run)
            if adaptive and k == 0:
                self.found[_Run(0, True)] = replace(self.found[_Run(0)], adaptive_stages=())
            best = _pooled(_Run(k), self.found)
            matched = free.status == "optimal" and cost(best) - cost(free) <= PRECISION * abs(cost(free))
            if matched or best.status == "unbounded":
                return

    def keep_finished(self) -> None:
        for run, future in self._futures.items():
            if future.done() and not future.cancelled() and future.exception() is None:
                self.found.setdefault(run, future.result())

    def close(self) -> None:
        for future in self._futures.values():
            future.cancel()
        if self._line:
            self._line.close()

    def _submit(self, runs: Iterable[_Run]) -> None:
        for run in runs:
            if self._executor is not None and run not in self._futures:
                self._futures[run] = self._executor.submit(_call, self._solve, run.revisions, run.adaptive)

    def _finish(self, run: _Run) -> Solution:
        self._show(run, "solving")
        try:
            self.found[run] = self._futures[run].result() if run in self._futures else self._solve_here(run)
        except Interrupted as stop:
            self.found[run] = stop.solution
            raise
        self._show(run, self.found[run].status.replace("_", " "))
        return self.found[run]

    def _solve_here(self, run: _Run) -> Solution:
        return self._solve(
            run.revisions,
            partially_adaptive=run.adaptive,
            start=None if run.adaptive else min(_admitted(run, self.found), key=cost, default=None),
            callback=partial(self._show, run) if self._line else None,
        )

    def _show(self, run: _Run, state: object) -> None:
        if self._line:
            self._line.show(f"frontier, {run}: {state}")


def _call(solve: partial[Solution], revisions: int | None, adaptive: bool) -> Solution:
    return solve(revisions, partially_adaptive=adaptive)


def _needed(solution: Solution) -> float:
    return max((policy.max_revisions for policy in solution.policies.values()), default=math.inf)


def _admitted(run: _Run, found: dict[_Run, Solution]) -> list[Solution]:
    """The solutions whose policy `run` could have returned."""
    if run.adaptive:
        return [each for other, each in found.items() if other.adaptive and other.limit <= run.limit]
    return [each for other, each in found.items() if min(other.limit, _needed(each)) <= run.limit]


def _pooled(run: _Run, found: dict[_Run, Solution]) -> Solution:
    """A run's solution, with the best policy and the best bound that any run offers it."""
    own = found[run]
    if own.status in ("infeasible", "unbounded"):
        return own
    best = min([own, *_admitted(run, found)], key=cost)
    looser = (
        each for other, each in found.items() if other.limit >= run.limit and other.adaptive <= run.adaptive
    )
    bound = min(max(map(cost_bound, looser)), cost(best))
    values, node_totals = _numbers_of(best)
    borrowed = "The run stopped early; this is the best policy that the frontier's other runs found."
    return replace(
        own,
        objective=best.objective,
        bound=(-bound if own.maximize else bound) + 0.0,
        message=own.message if best is own or own.status == "optimal" else borrowed,
        adaptive_stages=best.adaptive_stages if run.adaptive else None,
        policies=best.policies,
        _values=values,
        _node_totals=node_totals,
    )


def _assemble(found: dict[_Run, Solution], gap: float) -> Frontier:
    pooled = {run: _pooled(run, found) for run in found}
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
