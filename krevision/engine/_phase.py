"""What a phase is, and how a list of them is run."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

from krevision import _core
from krevision._support.threads import Task
from krevision.engine import _parameters as tuned
from krevision.engine._search import Search
from krevision.errors import SolverError, TooLargeError
from krevision.solution._trace import PhaseStatus
from krevision.solvers._job import Solver
from krevision.solvers._registry import helper_of

# Gives the reason for a phase to stand aside, in a user's words, if there is one.
Obstacle = Callable[[Search], str | None]
_FAILURES = SolverError, TooLargeError


@dataclass(frozen=True, eq=False)
class Phase:
    """`run` offers policies and raises the bound. If it gives up, it returns why."""

    name: str
    run: Callable[[Search], str | None]
    # Where this says no, no user would look for the phase, so the trace leaves it out.
    concerns: Callable[[Search], object] = lambda _: True
    obstacles: Sequence[Obstacle] = ()
    method: str = "direct"  # what `Solution.method` says if the bound is this phase's
    solver: Literal["chosen", "helper", "none"] = "helper"
    is_exact: bool = False  # it ends the search, unless it fails
    # Runs on a spare thread beside the later phases, as soon as this one has had its turn.
    in_background_after: Phase | None = None


def has_choice(search: Search) -> bool:
    """Whether it remains to choose where to revise."""
    return search.features.has_choice


def is_small(search: Search) -> str | None:
    return "the model is small" if search.features.is_small else None


def joins_scenarios(search: Search) -> str | None:
    return f"{search.problem.joins[0]} joins scenarios" if search.problem.joins else None


def run_phases(phases: Sequence[Phase], search: Search) -> None:
    """Until the search is over. After a failure the next phase goes on, and in the end each spare solver.

    If none of them ends the search, the first failure is raised.
    """
    failures: list[tuple[Phase, Exception]] = []
    past, background, tasks = set[Phase](), search.within(), list[Task]()

    def attempt(phase: Phase, search: Search) -> None:
        if not search.is_over and (error := run_phase(phase, search)):
            failures.append((phase, error))
        past.add(phase)

    try:
        for phase in phases:
            if not phase.in_background_after:
                attempt(phase, search)
            elif not search.is_over and phase.concerns(search):
                tasks.append(search.pool.submit(partial(_in_background, phase, background, past)))
        for phase in [phase for phase, _ in failures if phase.is_exact and phase.solver == "chosen"][-1:]:
            for name in search.settings.spare_solvers:
                spare = Solver(name, seed=search.solver.seed)
                attempt(phase, replace(search, solver=spare, helper=helper_of(spare)))
    finally:
        background.clock.halt()
    for task in tasks:
        task.wait()
    if not search.is_over:
        raise failures[0][1]


def run_phase(phase: Phase, search: Search) -> Exception | None:
    """Run it unless it stands aside, and record that. Returns the error if it failed."""
    if not phase.concerns(search):
        return None
    state, solver = search.state, {"chosen": search.solver, "helper": search.helper}.get(phase.solver)
    own = replace(search, clock=search.clock.within(), method=phase.method, solver=solver or Solver("none"))
    state.recorder.begin(phase.name, own.clock)
    status: PhaseStatus = "stopped"
    note, error = None, None
    try:
        if note := next(filter(None, (obstacle(search) for obstacle in phase.obstacles)), None):
            status = "stood aside"
        else:
            note = _run(phase, own)
            status = "ran" if not note else "gave up" if own.clock.work else "stood aside"
    except _FAILURES as failure:
        status, note, error = "failed", str(failure), failure
    finally:
        if status == "ran" and own.clock.expired and not search.is_proved:
            status = "stopped"
        state.recorder.end(own.clock, status, note or "", search.value, search.bound)
    return error


def _run(phase: Phase, search: Search) -> str | None:
    if phase.is_exact and search.bound == -math.inf:
        search.state.source = search.method, search.solver.name
    try:
        note = phase.run(search)
    except _core.Stopped:
        note = None
    if phase.is_exact and search.clock.expired:
        search.state.clock.halt()
    elif phase.is_exact and not search.is_over:
        raise SolverError(
            f"the answer from {search.solver.name} with method {search.method!r} failed the final checks, so "
            "it is not returned. Tighten any huge bound or big-M, or try another solver."
        )
    return note


def _in_background(phase: Phase, search: Search, past: set[Phase]) -> None:
    """It holds back for a moment, so that an easy model gives the same policy every time."""
    due, is_hard = time.monotonic() + tuned.SECONDS_ALONE, not search.features.is_small
    search.pool.help(
        lambda: search.is_over or time.monotonic() >= due or (is_hard and phase.in_background_after in past)
    )
    if not search.is_over:
        run_phase(phase, search)
