"""The dynamic programs that come with a builder's model. They list all plans, so they suit few stages."""

from __future__ import annotations

import math

from krevision.engine._search import Search

_MOST_BYTES = 2**30
_UPDATES_A_SECOND = 2e9


def seconds_needed(search: Search) -> float:
    """A rough guess. Infinite if there is no such program, or its tables would not fit."""
    program = search.problem.dynamic_program
    memory, updates = program.size(_budget(search)) if program else (math.inf, math.inf)
    return updates / _UPDATES_A_SECOND if memory <= _MOST_BYTES else math.inf


def solve(search: Search) -> None:
    problem = search.problem
    assert problem.dynamic_program
    x = problem.dynamic_program.solve(_budget(search), search.clock.stop) / problem.units
    search.offer(x)
    search.raise_bound(problem.base.value(x))


def _budget(search: Search) -> int:
    return min([search.problem.tree.most_forks, *(limit.revisions for limit in search.limits)])
