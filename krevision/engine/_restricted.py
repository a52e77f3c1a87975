"""Solving with the revision nodes given, which leaves a smaller program and no revision rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision._support.arguments import Ints
from krevision.engine._blocks import blocks_of_columns, worth_splitting
from krevision.engine._search import RevisionNodes, Search, changes_only_at, representatives
from krevision.program._merging import Merged, merge
from krevision.program._problem import Problem
from krevision.solvers import _leakproof
from krevision.solvers._benders import rounds
from krevision.solvers._benders.partition import MASTER
from krevision.solvers._job import Job, Outcome, Solver


def solve_restricted(solver: Solver, problem: Problem, allowed: RevisionNodes, job: Job) -> Outcome:
    """Solve `job`, whose program is the problem's base or its relaxation, with the decisions merged."""
    block = blocks_of_columns(problem, allowed) if worth_splitting(solver, job.program) else None
    groups = [group for group in problem.groups if group.name in allowed]
    if not groups:
        return _solve(solver, job, block)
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
    outcome = _solve(solver, smaller, None if block is None else _merged_blocks(block, merged))
    return outcome if outcome.x is None else replace(outcome, x=outcome.x[merged.target])


def _solve(solver: Solver, job: Job, block: Ints | None) -> Outcome:
    return _leakproof.solve(solver, job) if block is None else rounds.solve(solver, job, block)


def _merged_blocks(block: Ints, merged: Merged) -> Ints:
    """A plan entry that several blocks share is the master's."""
    kept = block[merged.kept]
    kept[merged.target[kept[merged.target] != block]] = MASTER
    return kept


def with_revision_nodes(search: Search, allowed: RevisionNodes, *, shown: bool = True) -> None:
    """`shown` makes the policy's plans change only at these nodes.

    A group whose revisions have a price must have its plans fixed, or may revise nowhere.
    """
    kept = allowed if shown else None
    program = replace(
        search.problem.base, offset=search.problem.base.offset + _settled_charge(search, allowed)
    )
    job = replace(search.reporting_job(), program=program, improved=lambda x: search.offer(x, kept))
    start = search.best.x if search.best else None
    outcome = solve_restricted(search.solver, search.problem, allowed, replace(job, start=start))
    job.progress(outcome.bound, outcome.nodes)
    search.conclude(outcome, kept)


def _settled_charge(search: Search, allowed: RevisionNodes) -> float:
    fixed, total = search.problem.base.lower, 0.0
    for group in search.problem.groups:
        if group.price and group.name in allowed and changes_only_at(allowed[group.name], group, fixed):
            revised = group.steadiest(fixed, allowed[group.name]).revised
            total += group.price * float(group.tree.probability @ revised)
    return total
