"""What "auto" means, for the method and for the solver. docs/methods.md states the same rule."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from krevision.engine import _dynamic, _formulated, _improvement, _restricted
from krevision.engine._fallback import first_that_works
from krevision.engine._search import Search
from krevision.engine._split.agenda import with_split_search
from krevision.engine._supervisor import stoppable
from krevision.errors import OptionError, SolverError
from krevision.program._formulations import is_binary
from krevision.program._problem import Limit, Problem
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job
from krevision.solvers._registry import KEEP_PROGRAMS_LOADED

# The split search solves many LPs, which merging must shrink, and leaves integrality to the end.
_LEAST_STRATEGIC = 0.1
_MOST_FRACTIONAL = 0.02
_MOST_LAYERED_ENTRIES = 100_000


def choose_formulation(problem: Problem, limits: Sequence[Limit]) -> str:
    """The layered form is tighter on binaries, but that pays only where the model has few rows of its own."""
    light = problem.base.n_rows < len(problem.tree) and all(
        is_binary(limit.group, problem.base) for limit in limits
    )
    entries = sum(
        limit.group.columns.size * (min(limit.revisions, problem.tree.most_forks) + 1) for limit in limits
    )
    return "layered" if light and entries <= _MOST_LAYERED_ENTRIES else "counted"


def solve_automatically(search: Search) -> None:
    first_that_works(search, [_by_the_rule, _plainly])


def _plainly(search: Search) -> None:
    search.method = "counted"
    _formulated.with_formulation(search, "counted")


def _by_the_rule(search: Search) -> None:
    problem = search.problem
    if _dynamic.attempt(search, _dynamic.share_of_time(search)):
        return
    search.limits = [limit for limit in search.limits if limit.binds]
    if not any(limit.revisions for limit in search.limits):
        search.method = "direct"
        nowhere = np.zeros(len(problem.tree), dtype=bool)
        _restricted.with_revision_nodes(
            search, {limit.group.name: nowhere for limit in search.limits}, shown=False
        )
        return
    search.method = choose_formulation(problem, search.limits)
    if search.method == "counted" and _suits_split_search(search):
        search.method = "split"
        with_split_search(search)
    else:
        _with_formulation_and_improvement(search)


def split_where_it_binds(search: Search) -> None:
    """The split search needs a bounded LP and a fork to branch on."""
    if search.solver.name not in KEEP_PROGRAMS_LOADED:
        raise OptionError(
            f"method 'split' needs HiGHS or GLPK, not {search.solver.name}. Pass solver='highs', "
            "or use method='auto'."
        )
    if not search.limits[0].binds:
        _restricted.with_revision_nodes(search, {})
    elif run(search.solver, Job(search.problem.base.relaxed(), search.clock)).status == "solved":
        with_split_search(search)
    else:
        _formulated.with_formulation(search, "counted")


def _suits_split_search(search: Search) -> bool:
    base = search.problem.base
    if search.solver.name != "highs" or [limit.revisions for limit in search.limits] != [1]:
        return False
    if search.problem.strategic_columns.mean() < _LEAST_STRATEGIC:
        return False
    outcome = run(search.solver, Job(base.relaxed(), search.clock))
    if outcome.status != "solved" or outcome.x is None:
        return False
    search.raise_bound(outcome.bound)
    search.offer(outcome.x)
    fractional = abs(outcome.x - np.round(outcome.x))[base.integer] > 1e-6
    return bool(fractional.sum() <= _MOST_FRACTIONAL * len(fractional))


def _with_formulation_and_improvement(search: Search) -> None:
    """Branch and bound on one thread, while another feeds it policies."""
    finished = threading.Event()

    def improve() -> None:
        if not finished.wait(_improvement.SECONDS_ALONE):
            with suppress(SolverError):
                _improvement.improve(search)

    improver = stoppable(improve)
    try:
        _formulated.with_formulation(search, search.method)
    finally:
        finished.set()
    improver.wait(0)
