"""Partially adaptive policies: every scenario revises at the same stages."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from krevision._support.arguments import Floats
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import RevisionNodes, Search
from krevision.program._common_stages import at_common_stages
from krevision.program._groups import Group
from krevision.solvers import _leakproof
from krevision.solvers._job import Job
from krevision.tree._topology import Topology

# Up to this many choices of stages, a small program for each beats one large program for all.
_MOST_TO_ENUMERATE = 40


def at_stages(tree: Topology, groups: Iterable[str], stages: Iterable[int]) -> RevisionNodes:
    return dict.fromkeys(groups, np.isin(tree.stage, list(stages)))


def useful_stages(group: Group) -> list[int]:
    """Any other stage knows no more than the one before it, which is then the better place to revise."""
    return np.unique(group.tree.stage[group.sites]).tolist()  # type: ignore[no-any-return]


def with_best_stages(search: Search) -> None:
    tree, names = search.problem.tree, [limit.group.name for limit in search.limits]
    options = [(useful_stages(limit.group), limit.revisions) for limit in search.limits]
    options = [(stages, min(count, len(stages))) for stages, count in options]
    are_few = math.prod(math.comb(len(stages), count) for stages, count in options) <= _MOST_TO_ENUMERATE
    if are_few:
        choices = itertools.product(*itertools.starmap(itertools.combinations, options))
        _enumerate(
            search,
            [
                {name: np.isin(tree.stage, each) for name, each in zip(names, choice, strict=True)}
                for choice in choices
            ],
        )
    # At a price, a node of a chosen stage may do better not to revise.
    if not search.is_over and (not are_few or any(limit.group.price for limit in search.limits)):
        _choose_in_one_program(search)


def _enumerate(search: Search, choices: list[RevisionNodes]) -> None:
    problem = search.problem
    relaxed = Job(problem.base.relaxed(), search.clock, threads=search.threads)
    bounds = [solve_restricted(search.solver, problem, allowed, relaxed).bound for allowed in choices]
    for i in np.argsort(bounds, kind="stable"):
        search.raise_bound(min(bounds))
        if search.is_over or bounds[i] >= search.cutoff:
            break
        allowed = choices[i]
        job = Job(problem.base, search.clock, search.gap, cutoff=search.value, threads=search.threads)
        job = replace(job, improved=partial(search.offer, allowed=allowed))
        outcome = solve_restricted(search.solver, problem, allowed, job)
        search.nodes += outcome.nodes
        search.offer(outcome.x, allowed)
        bounds[i] = max(bounds[i], outcome.bound)
        if outcome.status == "unbounded":
            search.verdict = "unbounded"
    search.raise_bound(min(bounds))
    if min(bounds) == math.inf:
        search.verdict = "infeasible"


def _choose_in_one_program(search: Search) -> None:
    formulation = at_common_stages(search.problem.base, search.limits, search.clock.stop)

    def allowed(x: Floats) -> RevisionNodes:
        return {
            limit.group.name: (columns[:, 0] >= 0) & (x[columns[:, 0]] > 0.5)
            for limit, columns in formulation.counters
        }

    job = replace(
        search.reporting_job(), program=formulation.program, improved=lambda x: search.offer(x, allowed(x))
    )
    outcome = _leakproof.solve(search.solver, job)
    job.progress(outcome.bound, outcome.nodes)
    search.conclude(outcome, None if outcome.x is None else allowed(outcome.x))
