"""A mixed-integer formulation of the revision limit, handed to a solver's branch and bound.

It takes any model. docs/mathematics.md defines the formulations, and program/_formulations.py builds them.
"""

from __future__ import annotations

import math
from dataclasses import replace

from krevision._support.arguments import Floats
from krevision.engine._phase import Phase
from krevision.engine._search import Search
from krevision.program._formulations import Formulation, formulate
from krevision.program._groups import Limit
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job
from krevision.solvers._trickle_flow import solve_checked


def by_name(method: str) -> Phase:
    """With the rows of every limit, even one that cannot bind."""
    return Phase(
        f"{method} formulation",
        lambda search: _solve(search, search.limits),
        method=method,
        solver="chosen",
        is_exact=True,
    )


def _solve(search: Search, limits: list[Limit]) -> None:
    formulation = formulate(search.problem.base, limits, search.method, search.clock.stop)
    starts = Starts(search, formulation)
    job = search.reporting_job(formulation.program)
    job = replace(job, start=starts.take(), improved=starts.note, suggest=starts.take)
    search.conclude(job, solve_checked(search.solver, job))


class Starts:
    """Hands a solver the policies that were found elsewhere, as points of its formulation."""

    def __init__(self, search: Search, formulation: Formulation) -> None:
        self._search, self._formulation, self._known = search, formulation, math.inf

    def note(self, x: Floats) -> None:
        if self._search.offer(x):
            self._known = self._search.value

    def take(self) -> Floats | None:
        search, best = self._search, self._search.best
        if best is None or best.value >= self._known:
            return None
        self._known = best.value
        return run(search.helper, Job(self._formulation.pinned_to(best.x), search.clock)).x


def is_layered(search: Search) -> bool:
    return search.features.has_choice and search.features.formulation == "layered"


COUNTED = replace(by_name("counted"), run=lambda search: _solve(search, search.features.binding))
LAYERED = replace(by_name("layered"), run=COUNTED.run, concerns=is_layered)
