"""Solving so that the answer holds with its integers rounded.

A solver takes 1e-7 for 0, and a big-M row turns that into real production behind a closed setup. So each
answer is rounded and its continuous part solved again. If that costs more than the solver claimed, the search
goes on here, by branching on the column that leaked. Where no column did, the solver was lax about the rows
(SCIP's tolerance is relative, so at 1e7 it is whole units), and GLPK takes over that part of the search.
"""

from __future__ import annotations

import heapq
import itertools
import math
from dataclasses import replace

import numpy as np

from krevision._support.arguments import Floats
from krevision.errors import SolverError
from krevision.program._milp import Milp
from krevision.solvers._conditioned import cost_scale, run
from krevision.solvers._job import Clock, Job, Outcome, Solver

_LAST_POLISH_SECONDS = 0.6
_STRICT_SOLVER = Solver("glpk")
# HiGHS holds its rows to the same tolerance, and with less it cuts off optima through rounding alone.
_TIGHTEST_TOLERANCE = {"highs": 1e-7}


def allowance(program: Milp, x: Floats, gap: float) -> float:
    """How far a bound may lie below the value of `x` and still prove it: the gap, plus LP noise."""
    noise = 1e-8 * program.size_of_costs(x) + 1e-7 / cost_scale(program.cost)
    return gap * abs(program.value(x)) + noise


def solve(solver: Solver, job: Job) -> Outcome:
    """The returned point, if any, is rounded and meets every row."""
    whole = job.program
    best: Floats | None = None
    settled, nodes, tiebreak = math.inf, 0, itertools.count(1)
    parts: list[tuple[float, int, Solver, Job]] = [(-math.inf, 0, solver, job)]
    while parts:
        floor, _, part_solver, part = heapq.heappop(parts)
        if best is not None and floor >= whole.value(best) - allowance(whole, best, job.gap):
            settled = min(settled, floor)
            continue
        outcome = run(part_solver, replace(part, integer_tolerance=_integer_tolerance(part_solver, whole)))
        floor, nodes = max(floor, outcome.bound), nodes + outcome.nodes
        if outcome.status == "unbounded":
            return outcome
        x = None if outcome.x is None else polished(part_solver, whole, outcome.x, job.clock)
        if x is not None and (best is None or whole.value(x) < whole.value(best)):
            best = x
        proved = best is not None and floor >= whole.value(best) - allowance(whole, best, job.gap)
        if outcome.status == "infeasible" or proved or floor >= job.cutoff:
            settled = min(settled, floor)
        elif outcome.status == "unfinished" or job.clock.expired:
            return Outcome("unfinished", best, min([settled, floor, *(entry[0] for entry in parts)]), nodes)
        else:
            assert outcome.x is not None
            sides = _split(part.program, outcome.x)
            if not sides and part_solver.name == _STRICT_SOLVER.name:
                raise SolverError(
                    f"the answer from {solver.name} does not hold up when checked against the model's rows. "
                    "Rescale the data so that its numbers are nearer to 1, or try another solver."
                )
            for side in sides or [part.program]:
                quiet = Job(side, job.clock, job.gap, cutoff=job.cutoff, improved=job.improved)
                heapq.heappush(
                    parts, (floor, next(tiebreak), part_solver if sides else _STRICT_SOLVER, quiet)
                )
    return Outcome("infeasible" if best is None else "solved", best, settled, nodes)


def polished(solver: Solver, program: Milp, x: Floats, clock: Clock) -> Floats | None:
    rounded = program.rounded(x)
    if program.admits(rounded, 1e-9):
        return rounded
    if program.integer.any():
        grace = Clock().within(_LAST_POLISH_SECONDS) if clock.seconds_left < _LAST_POLISH_SECONDS else clock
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
