"""Repair of trickle flow: solving so that the answer holds with its integers rounded.

A solver takes 1e-7 for 0, and a big-M row turns that into real production behind a closed setup. So each
answer is rounded and its continuous part solved again. If that costs more than the solver claimed, the search
goes on here, by branching on the column that leaked. Where no column did, the solver was lax about the rows
(SCIP's tolerance is relative, so at 1e7 it is whole units), and GLPK takes over that part of the search.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Literal

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.best_first import BestFirst
from krevision.errors import SolverError
from krevision.program._milp import Milp
from krevision.solvers._clock import Clock
from krevision.solvers._conditioned import cost_scale, run
from krevision.solvers._job import Job, Outcome, Solver

_LAST_POLISH_SECONDS = 0.6
_STRICT_SOLVER = Solver("glpk")
# HiGHS holds its rows to the same tolerance, and with less it cuts off optima through rounding alone.
_TIGHTEST_TOLERANCE = {"highs": 1e-7}


def allowance(program: Milp, x: Floats, gap: float) -> float:
    """How far a bound may lie below the value of `x` and still prove it: the gap, plus LP noise."""
    return gap * abs(program.value(x)) + 1e-8 * size_of_noise(program, x) + 1e-7 / cost_scale(program.cost)


def size_of_noise(program: Milp, x: Floats) -> float:
    """That of the costs, unless they are huge and cancel: then it would let any policy pass for optimal."""
    costs = program.size_of_costs(x)
    return min(costs, max(100 * abs(program.value(x)), 1e-6 * costs, 1e3 / cost_scale(program.cost)))


def solve_checked(solver: Solver, job: Job) -> Outcome:
    """The returned point, if any, is rounded and meets every row."""
    whole, parts = job.program, BestFirst([(-math.inf, (solver, job))])
    best: Floats | None = None
    settled, cutoff, nodes, other = math.inf, math.inf, 0, None
    while parts.bound < cutoff:
        first = parts.pop()
        part_solver, part = first.node
        outcome = run(part_solver, replace(part, integer_tolerance=_integer_tolerance(part_solver, whole)))
        bound, nodes = max(first.bound, outcome.bound), nodes + outcome.nodes
        if outcome.status == "unbounded":
            return outcome
        x = None if outcome.x is None else polished(part_solver, whole, outcome.x, job.clock)
        if x is not None and (best is None or whole.value(x) < whole.value(best)):
            best, cutoff = x, whole.value(x) - allowance(whole, x, job.gap)
        if outcome.status == "infeasible" or bound >= min(cutoff, job.cutoff):
            settled = min(settled, bound)
            continue
        if outcome.status == "unfinished" or job.clock.expired:
            return Outcome("unfinished", best, min(settled, bound, parts.bound), nodes, taken_over_by=other)
        assert outcome.x is not None
        if not (sides := _split(part.program, outcome.x)):
            if part_solver.name == _STRICT_SOLVER.name:
                raise SolverError(
                    f"the answer from {solver.name} does not hold up when checked against the model's rows. "
                    "Rescale the data so that its numbers are nearer to 1, or try another solver."
                )
            sides, part_solver, other = [part.program], _STRICT_SOLVER, _STRICT_SOLVER.name
        quiet = Job(whole, job.clock, job.gap, cutoff=job.cutoff, improved=job.improved)
        parts.extend((bound, (part_solver, replace(quiet, program=side))) for side in reversed(sides))
    status: Literal["infeasible", "solved"] = "infeasible" if best is None else "solved"
    return Outcome(status, best, min(settled, parts.bound), nodes, taken_over_by=other)


def polished(solver: Solver, program: Milp, x: Floats, clock: Clock) -> Floats | None:
    rounded = program.rounded(x)
    if program.admits(rounded, 1e-9):
        return rounded
    if program.integer.any():
        is_late = clock.seconds_left < _LAST_POLISH_SECONDS
        grace = Clock(time.monotonic() + _LAST_POLISH_SECONDS) if is_late else clock
        fixed = Job(program.fixed(program.integer, rounded[program.integer]), grace)
        repaired = run(solver, fixed)
        if (
            solver.name != _STRICT_SOLVER.name
            and repaired.x is not None
            and not program.admits(repaired.x, 1e-7)
        ):
            repaired = run(_STRICT_SOLVER, fixed)
        if repaired.status == "infeasible":
            return None
        rounded = rounded if repaired.x is None else program.rounded(repaired.x)
    return rounded if program.admits(rounded) else None


def _integer_tolerance(solver: Solver, program: Milp) -> float:
    """Tighter where an integer column has a large coefficient."""
    matrix = program.matrix
    largest = abs(matrix.data[program.integer[matrix.indices]]).max(initial=1)
    return float(np.clip(1e-2 / largest, _TIGHTEST_TOLERANCE.get(solver.name, 1e-9), 1e-6))


def _split(program: Milp, x: Floats) -> list[Milp]:
    """Below, at and above the value of the column that most likely leaked. A fixed column cannot leak."""
    rounded = program.rounded(x)
    free = program.integer & (program.lower < program.upper)
    magnitudes = program.rows.magnitudes
    drift = free * abs(x - rounded) * (abs(program.cost) + magnitudes.sum(axis=0))
    # GLPK rounds the integers that it reports, so there the leak shows only in the rows.
    blame = free * (magnitudes.T @ program.rows.violated(rounded, 1e-9).astype(float))
    suspicion = next((score for score in (drift * blame, blame) if score.any()), drift)
    if not suspicion.any():
        return []
    column = int(suspicion.argmax())
    value, low, high = rounded[column], program.lower[column], program.upper[column]
    sides = []
    for bounds in ((low, value - 1), (value, value), (value + 1, high)):
        if bounds[0] <= bounds[1]:
            lower, upper = program.lower.copy(), program.upper.copy()
            lower[column], upper[column] = bounds
            sides.append(replace(program, lower=lower, upper=upper))
    return sides
