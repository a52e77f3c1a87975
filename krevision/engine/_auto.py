"""What "auto" means, for the method and for the solver. docs/methods.md states the same rule."""

from __future__ import annotations

from collections.abc import Sequence

from krevision.engine import _across, _dynamic, _formulated, _projected, _restricted
from krevision.engine._fallback import first_that_works
from krevision.engine._search import Search
from krevision.engine._split.agenda import with_split_search
from krevision.engine._subtrees.rounding import fractional
from krevision.engine._subtrees.team import Team
from krevision.errors import OptionError
from krevision.program._formulations import is_binary
from krevision.program._groups import Limit
from krevision.program._problem import Problem
from krevision.solvers._conditioned import run
from krevision.solvers._job import Clock, Job, Outcome, Solver
from krevision.solvers._registry import KEEP_PROGRAMS_LOADED

# The split search solves many LPs, which merging must shrink, and leaves integrality to the end.
_LEAST_STRATEGIC = 0.1
_MOST_FRACTIONAL = 0.02
# With less time than this allows, a solver would not get past a formulation's first LP.
_COLUMNS_PER_SECOND = 2_000
_MOST_LAYERED_ENTRIES = 100_000
# On a larger model one round of HiGHS's cuts can take minutes, and nothing interrupts it.
_MOST_COLUMNS_TO_CUT = 50_000
_CUTS_ALONE = {
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
}


def choose_formulation(problem: Problem, limits: Sequence[Limit]) -> str:
    """The layered form is tighter on binaries, but that pays only where the model has few rows of its own."""
    light = problem.base.n_rows < len(problem.tree) and all(
        limit.group.terms is None and is_binary(limit.group, problem.base) for limit in limits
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
    if _projected.attempt(search):
        return
    with Team(search) as team:
        search.method = "dp"
        if _dynamic.attempt(
            search, budgeted=True, has_tight_lp=lambda: _is_nearly_whole(search, team.unlimited)
        ).settled:
            return
        search.limits = [limit for limit in search.limits if limit.binds]
        allowed = {
            limit.group.name: nodes for limit in search.limits if (nodes := limit.revising) is not None
        }
        has_choice = len(allowed) < len(search.limits)
        search.method = choose_formulation(search.problem, search.limits) if has_choice else "direct"
        team.start()
        if search.problem.joins and not team.is_small:
            _across.start(search, has_choice, solve_automatically)
        if has_choice:
            _prove(search, team)
        else:
            _restricted.with_revision_nodes(search, allowed, shown=False)


def _prove(search: Search, team: Team) -> None:
    relaxed = team.unlimited
    if search.method == "counted" and _suits_split_search(search, relaxed) and team.has_wide_links:
        search.method = "split"
        with_split_search(search, team)
        return
    team.wait_for_first_descent()
    _bound_by_sites(search)
    if search.method == "counted" and not search.is_over:
        team.raise_floors()
        _cut_without_limit(search, team, relaxed)
    if search.best and search.clock.seconds_left < search.problem.base.n_columns / _COLUMNS_PER_SECOND:
        team.join_in()
    if not search.is_over:
        _formulated.with_formulation(search, search.method)


def _bound_by_sites(search: Search) -> None:
    """The LP with no limit knows nothing of review stages, or of a plan that cannot be revised at once."""
    sites = {limit.group.name: limit.group.sites for limit in search.limits if limit.group.terms}
    if any((search.problem.tree.forks & ~each).any() for each in sites.values()) and not search.is_over:
        job = Job(search.problem.base.relaxed(), search.clock, search.gap / 10)
        search.raise_bound(_restricted.solve_restricted(search.helper, search.problem, sites, job).bound)


def _cut_without_limit(search: Search, team: Team, relaxed: Outcome) -> None:
    """HiGHS's cuts close the gap of the model's own integers far sooner without the revision rows."""
    suits = not team.is_small and search.problem.base.n_columns <= _MOST_COLUMNS_TO_CUT
    if suits and relaxed.x is not None and not _is_nearly_whole(search, relaxed):
        # The node limit rings the clock that it is given.
        clock = Clock(search.clock.deadline, search.clock.stop)
        job = Job(
            search.problem.base,
            clock,
            search.gap,
            improved=search.offer,
            progress=lambda bound, _: search.raise_bound(bound),
        )
        search.raise_bound(run(Solver("highs", _CUTS_ALONE), job).bound)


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
        with Team(search) as team:
            team.start()
            with_split_search(search, team)
    else:
        _formulated.with_formulation(search, "counted")


def _suits_split_search(search: Search, relaxed: Outcome) -> bool:
    if search.solver.name != "highs" or [limit.revisions for limit in search.limits] != [1]:
        return False
    if search.limits[0].group.terms:
        return False
    return search.problem.strategic_columns.mean() >= _LEAST_STRATEGIC and _is_nearly_whole(search, relaxed)


def _is_nearly_whole(search: Search, relaxed: Outcome) -> bool:
    if relaxed.x is None:
        return False
    fractions = fractional(relaxed.x[search.problem.base.integer])
    return bool(fractions.sum() <= _MOST_FRACTIONAL * len(fractions))
