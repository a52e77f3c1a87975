"""The strategy that runs a builder's dynamic program."""

from __future__ import annotations

from krevision.engine._search import Search
from krevision.program._problem import Limit, Problem

MOST_BYTES = 2**30


def with_dynamic_program(search: Search) -> None:
    problem = search.problem
    assert problem.dynamic_program
    x = problem.dynamic_program.solve(dynamic_budget(problem, search.limits), search.clock.stop)
    search.offer(x / problem.units)
    search.raise_bound(problem.base.value(x / problem.units))


def dynamic_budget(problem: Problem, limits: list[Limit]) -> int:
    return min([problem.tree.most_forks, *(limit.revisions for limit in limits)])
