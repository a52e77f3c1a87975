"""One call of a back end, on a program that is reduced and scaled the way all of them like it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from krevision._support.arguments import Floats
from krevision._support.matrices import row_maxima
from krevision.program._milp import FAR_FROM_ZERO, Milp
from krevision.solvers._clock import work_of_a_call, work_of_an_iteration
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._lazy_rows import solve_in_rounds
from krevision.solvers._reduction import Reduction
from krevision.solvers._registry import backend

_SMALL_SCALED_COST, _LARGEST_SCALED_COST = 1e-2, 1e7
# GLPK ignores costs below about 1e-10 of the largest, and the other solvers follow not much later.
_WIDEST_COST_RATIO = 1e7
# GLPK takes a branch for infeasible if its column moves by under 1e-9 for a unit of any other.
_LARGEST_BIG_M = 1e7
_HUGE = 1e5
SMALLEST_COEFFICIENT, MOST_LIFT = 1e-8, 1e5
# Conditioning, a new solver and its presolve take about as long as this many calls of a warm LP.
_CALLS_PER_JOB = 8
# Each iteration there comes with cuts, propagation and heuristics, which GLPK leaves out.
_WORK_OF_BRANCH_AND_CUT = 4


def cost_scale(cost: Floats) -> float:
    """A power of two that lifts typical costs clear of the solvers' absolute tolerances."""
    sizes = abs(cost[cost != 0])
    if not sizes.size:
        return 1.0
    small, typical = np.quantile(sizes[:: 1 + len(sizes) // 10_000], [0.05, 0.5], method="lower")
    wanted = min(max(1 / typical, _SMALL_SCALED_COST / small), _LARGEST_SCALED_COST / sizes.max())
    return float(2.0 ** np.clip(np.round(np.log2(wanted)), -900, 900))


def run(solver: Solver, job: Job) -> Outcome:
    """Here "unbounded" is certain, and "infeasible" has the cutoff as its bound."""
    sizes = abs(job.program.cost[job.program.cost != 0])
    cap = _WIDEST_COST_RATIO * np.quantile(sizes[:: 1 + len(sizes) // 10_000], 0.25) if sizes.size else 0.0
    while cap < sizes.max(initial=0):
        if outcome := _run_with_penalties_capped(solver, job, cap / 10):
            return outcome
        cap *= 1e3
    return _run_reduced(solver, job)


def _run_with_penalties_capped(solver: Solver, job: Job, cap: float) -> Outcome | None:
    """Lower penalties make a relaxation, whose optimum stands if it pays none of them. Otherwise None."""
    program = job.program
    cheapest = np.where(program.cost > 0, program.lower, program.upper)
    capped = (abs(program.cost) > cap) & np.isfinite(cheapest)
    if not capped.any():
        return None
    cost, cheapest = np.where(capped, np.clip(program.cost, -cap, cap), program.cost), cheapest[capped]
    offset = program.offset + float((program.cost - cost)[capped] @ cheapest)
    milder = replace(program, cost=cost, offset=offset)
    # The LP shows most caps to be too low without the price of a search.
    trials = [Job(milder.relaxed(), job.clock)] if program.integer.any() else []
    for trial in [*trials, replace(job, program=milder)]:
        outcome = _run_reduced(solver, trial)
        pays = outcome.x is not None and abs(outcome.x[capped] - cheapest).max() > 1e-9
        if outcome.status == "unbounded" or (pays and outcome.status == "solved"):
            return None
    if outcome.x is not None and not pays:
        outcome.x[capped] = cheapest
    return outcome


def _run_reduced(solver: Solver, job: Job) -> Outcome:
    if job.clock.expired:
        return Outcome("unfinished")
    reduction = Reduction(job.program, _column_units(job.program), _origin_from_the_lp(solver, job))
    if reduction.is_infeasible:
        return Outcome("infeasible", bound=math.inf)
    if not reduction.program.n_columns:
        x = reduction.expand(np.zeros(0))
        admitted = job.program.admits(x)
        return (
            Outcome("solved", x, job.program.value(x)) if admitted else Outcome("infeasible", bound=math.inf)
        )

    scale = cost_scale(reduction.program.cost)
    inner = replace(
        job,
        program=scaled(reduction.program, scale),
        start=reduction.project(job.start),
        cutoff=job.cutoff * scale,
        improved=lambda x: job.improved(reduction.expand(x)),
        progress=lambda bound, nodes: job.progress(min(bound / scale, job.cutoff), nodes),
        suggest=lambda: reduction.project(job.suggest()),
    )
    outcome = _dispatch(solver, inner)
    if outcome.status == "unbounded":
        any_point = _dispatch(solver, Job(replace(inner.program, cost=0 * inner.program.cost), job.clock))
        if any_point.status != "infeasible":
            return Outcome("unbounded" if any_point.x is not None else "unfinished")
        return Outcome("infeasible", bound=math.inf)
    if outcome.status == "infeasible":
        return Outcome("infeasible", None, job.cutoff, outcome.nodes)
    point = None if outcome.x is None else reduction.expand(outcome.x)
    return Outcome(outcome.status, point, min(outcome.bound / scale, job.cutoff), outcome.nodes)


def _origin_from_the_lp(solver: Solver, job: Job) -> Floats | None:
    """Where huge costs cancel against the offset, branch and bound would prune by their size."""
    program, offset = job.program, abs(job.program.offset)
    if not (offset and program.integer.any()):
        return None
    sides = np.nan_to_num(abs(np.r_[program.row_lower, program.row_upper]), posinf=0)
    if min(offset * cost_scale(program.cost), sides.max(initial=0)) < _HUGE:
        return None
    x = _run_reduced(solver, Job(replace(program.relaxed(), lazy=None), job.clock)).x
    if x is None or 1e3 * abs(program.value(x)) > offset:
        return None
    return np.where(abs(x) > FAR_FROM_ZERO, np.round(x), 0.0)


def _column_units(program: Milp) -> Floats | None:
    """Larger units for the continuous columns under a huge big-M, and for all that share rows with them."""
    rows, sizes = program.rows, abs(program.matrix.data)
    if not program.integer.any() or sizes.max(initial=0) <= _LARGEST_BIG_M * sizes.min(initial=1):
        return None
    free = program.lower < program.upper
    continuous = free & ~program.integer
    big_m = row_maxima(rows.matrix, sizes * (free & program.integer)[rows.matrix.indices])
    beside = row_maxima(rows.matrix, sizes * continuous[rows.matrix.indices])
    excess = np.divide(big_m, _LARGEST_BIG_M * beside, out=np.zeros(len(big_m)), where=beside > 0)
    if excess.max(initial=0) <= 1:
        return None
    links = rows.magnitudes[:, continuous]
    count, family = connected_components(sparse.block_array([[None, links], [links.T, None]]), directed=False)
    needed, units = np.ones(count), np.ones(program.n_columns)
    np.maximum.at(needed, family[: program.n_rows], excess)
    units[continuous] = 2.0 ** np.ceil(np.log2(needed[family[program.n_rows :]]))
    return units


def _dispatch(solver: Solver, job: Job) -> Outcome:
    chosen, clock, counted = backend(solver.name), job.clock, 0
    has_extras = job.program.integer.any() and solver.name != "glpk"
    rate = work_of_an_iteration(job.program) * (_WORK_OF_BRANCH_AND_CUT if has_extras else 1)

    def iterated(count: int) -> None:
        nonlocal counted
        if count > counted:
            clock.charge((count - counted) * rate, solver.name)
            counted = count

    job = replace(job, solver=solver, iterated=iterated)
    outcome = solve_in_rounds(chosen, job) if job.program.lazy and not chosen.LAZY_ROWS else chosen.solve(job)
    iterated(outcome.iterations)
    job.clock.charge(_CALLS_PER_JOB * work_of_a_call(job.program), solver.name)
    if outcome.status == "unfinished":
        # The solver's own clock may be ahead of ours, or its options set a limit. Its word counts.
        job.clock.halt()
    return outcome


def scaled(program: Milp, scale: float) -> Milp:
    """Solvers drop coefficients below 1e-9, so a row that has one near that is multiplied up."""
    rows = program.rows
    smallest = -row_maxima(rows.matrix, -abs(rows.matrix.data), -1.0)
    lift = np.maximum(1 / rows.units, np.minimum(SMALLEST_COEFFICIENT / smallest, MOST_LIFT))
    if lift.max(initial=1) > 1:
        rows = rows.scaled(2.0 ** np.ceil(np.log2(lift)))
    return replace(program, cost=program.cost * scale, offset=program.offset * scale, rows=rows)
