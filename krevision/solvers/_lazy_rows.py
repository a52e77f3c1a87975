"""Lazy rows for a solver without them: solve, add what is violated, and solve again."""

from __future__ import annotations

import math
from dataclasses import replace

from krevision._support.arguments import Floats
from krevision.program._milp import Rows
from krevision.solvers._job import Backend, Job, Outcome


def solve_in_rounds(backend: Backend, job: Job) -> Outcome:
    lazy = job.program.lazy
    assert lazy
    program = replace(job.program, lazy=None)
    best, bound, nodes = job.start, -math.inf, 0
    found: list[Rows] = []

    def screen(x: Floats) -> None:
        nonlocal best
        if (violated := lazy(x)) is not None:
            found.append(violated)
        elif best is None or program.value(x) < program.value(best):
            best = x
            job.improved(x)

    def progress(round_bound: float, round_nodes: int) -> None:
        job.progress(max(bound, round_bound), nodes + round_nodes)

    # Rounds on the LP are cheap, and find most of the rows that the integer rounds would need.
    for relaxed in (True, False) if program.integer.any() else (False,):
        while True:
            if relaxed:
                outcome = backend.solve(Job(program.relaxed(), job.clock, solver=job.solver))
            else:
                outcome = backend.solve(
                    replace(job, program=program, start=best, improved=screen, progress=progress)
                )
            bound, nodes = max(bound, outcome.bound), nodes + outcome.nodes
            job.progress(bound, nodes)
            if outcome.status != "solved" or outcome.x is None:
                return Outcome(outcome.status, best, bound, nodes)
            violated = lazy(outcome.x)
            if violated is None and not relaxed:
                return Outcome("solved", outcome.x, bound, nodes)
            if violated is None:
                break
            if job.clock.expired:
                return Outcome("unfinished", best, bound, nodes)
            program = program.with_rows([violated, *found])
            found.clear()
    raise AssertionError("the last phase always returns")
