"""The best partially adaptive policy: every scenario revises at the same stages, which are to be chosen.

A few choices are enumerated in the order of their LP bounds. More are left to one program, with a binary
column for each stage.
"""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial

from krevision._support.arguments import Floats
from krevision.engine._heuristics.common_stages import by_lp_bound, every_choice, nodes_of
from krevision.engine._phase import Phase
from krevision.engine._search import Search
from krevision.engine._subproblems.revision_nodes import RevisionNodes
from krevision.program._common_stages import at_common_stages
from krevision.solvers._job import Job
from krevision.solvers._trickle_flow import solve_checked


def _with_best_stages(search: Search) -> None:
    if (choices := every_choice(search.limits)) is not None:
        _enumerate(search, [nodes_of(search.limits, stages) for stages in choices])
    # At a price, a node of a chosen stage may do better not to revise.
    if not search.is_over and (choices is None or any(limit.group.price for limit in search.limits)):
        _choose_in_one_program(search)


def _enumerate(search: Search, choices: list[RevisionNodes]) -> None:
    unsolved, least = by_lp_bound(search, choices), math.inf
    search.raise_bound(unsolved.bound)
    while not search.is_over and unsolved.bound < search.cutoff:
        first = unsolved.pop()
        offer = partial(search.offer, allowed=first.node)
        job = Job(search.problem.base, search.clock, search.gap, cutoff=search.value, improved=offer)
        outcome = search.solve_at(first.node, job)
        search.state.nodes += outcome.nodes
        offer(outcome.x)
        least = min(least, max(first.bound, outcome.bound))
        search.raise_bound(min(least, unsolved.bound))
        if outcome.status == "unbounded":
            search.declare("unbounded")
    if min(least, unsolved.bound) == math.inf:
        search.declare("infeasible")


def _choose_in_one_program(search: Search) -> None:
    formulation = at_common_stages(search.problem.base, search.limits, search.clock.stop)

    def allowed(x: Floats) -> RevisionNodes:
        return {
            limit.group.name: (columns[:, 0] >= 0) & (x[columns[:, 0]] > 0.5)
            for limit, columns in formulation.counters
        }

    job = replace(search.reporting_job(formulation.program), improved=lambda x: search.offer(x, allowed(x)))
    outcome = solve_checked(search.solver, job)
    search.conclude(job, outcome, None if outcome.x is None else allowed(outcome.x))


BEST_STAGES = Phase(
    "best common stages", _with_best_stages, method="partially-adaptive", solver="chosen", is_exact=True
)
