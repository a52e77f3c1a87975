"""The restriction to given revision nodes: decisions that must agree are merged into one column."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision._support.arguments import Ints
from krevision._support.threads import Pool
from krevision.engine._benders.continuous import solve_by_blocks
from krevision.engine._benders.partition import MASTER
from krevision.engine._subproblems.blocks import blocks_of_columns, worth_splitting
from krevision.engine._subproblems.revision_nodes import RevisionNodes, representatives
from krevision.program._merging import Merged, merge
from krevision.program._problem import Problem
from krevision.solvers._job import Job, Outcome, Solver
from krevision.solvers._trickle_flow import solve_checked


def solve_restricted(
    solver: Solver, problem: Problem, allowed: RevisionNodes, job: Job, pool: Pool
) -> Outcome:
    """Solve `job`, whose program is the problem's base with perhaps other bounds, or its relaxation."""

    def solve(job: Job, block: Ints | None) -> Outcome:
        return solve_checked(solver, job) if block is None else solve_by_blocks(solver, job, block, pool)

    block = blocks_of_columns(problem, allowed) if worth_splitting(solver, job.program) else None
    if not (groups := [group for group in problem.groups if group.name in allowed]):
        return solve(job, block)
    columns = np.concatenate([group.columns.ravel() for group in groups])
    classes = np.concatenate(
        [group.columns[representatives(group, allowed[group.name])].ravel() for group in groups]
    )
    program = job.program
    for group in groups:
        if group.given is not None:
            program = program.fixed(*group.held_to_given(allowed[group.name]))
    merged = merge(program, columns[columns >= 0], classes[columns >= 0])
    smaller = replace(
        job,
        program=merged.program,
        start=None if job.start is None else job.start[merged.kept],
        improved=lambda x: job.improved(x[merged.target]),
    )
    outcome = solve(smaller, None if block is None else _merged_blocks(block, merged))
    return outcome if outcome.x is None else replace(outcome, x=outcome.x[merged.target])


def _merged_blocks(block: Ints, merged: Merged) -> Ints:
    """A plan entry that several blocks share is the master's."""
    kept = block[merged.kept]
    kept[merged.target[kept[merged.target] != block]] = MASTER
    return kept
