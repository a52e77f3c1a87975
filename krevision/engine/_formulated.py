"""The strategy that hands a formulation to a solver."""

from __future__ import annotations

import math
from dataclasses import replace

from krevision._support.arguments import Floats
from krevision._support.threads import on_new_thread
from krevision.engine._search import Search
from krevision.program._formulations import Formulation, formulate
from krevision.solvers import _leakproof
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job


def with_formulation(search: Search, method: str) -> None:
    formulation = formulate(search.problem.base, search.limits, method, search.clock.stop)
    hints = _Hints(search, formulation)
    job = replace(search.reporting_job(), program=formulation.program, start=hints.take())
    outcome = _leakproof.solve(search.solver, replace(job, improved=hints.note, suggest=hints.take))
    job.progress(outcome.bound, outcome.nodes)
    search.conclude(outcome)


class _Hints:
    """Hands a solver the policies that were found elsewhere, as points of its formulation."""

    def __init__(self, search: Search, formulation: Formulation) -> None:
        self._search, self._formulation = search, formulation
        self._known = math.inf

    def note(self, x: Floats) -> None:
        if self._search.offer(x):
            self._known = self._search.value

    def take(self) -> Floats | None:
        search, best = self._search, self._search.best
        if best is None or best.value >= self._known:
            return None
        self._known = best.value
        job = Job(self._formulation.pinned_to(best.x), search.clock)
        # The caller may be inside a solver's callback, where that solver cannot be entered again.
        return on_new_thread(lambda: run(search.helper, job).x)
