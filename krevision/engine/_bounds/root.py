"""Bounds at the root, from dropping the revision limit: the LP, the LP under the revision rules, and cuts.

Any policy under a limit is a policy without one, so these hold for every model. If such a relaxation's point
happens to keep the limit, it is the optimum.
"""

from __future__ import annotations

from dataclasses import replace

from krevision.engine import _parameters as tuned
from krevision.engine._phase import Phase, has_choice, is_small
from krevision.engine._search import Search, layout_of
from krevision.solvers._conditioned import run
from krevision.solvers._job import Job

_CUTS_ALONE = {
    "mip_max_nodes": 1,
    "mip_heuristic_effort": 0.0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
}


def _solve_lp(search: Search) -> None:
    """Its duals, if any, are in the order of the layout, for the bounds by subtree."""
    features = search.features
    if features.suits_a_warm_lp and not features.is_small and (layout := search.once(layout_of)):
        outcome = search.load(layout.program).attempt(duals=True)
        outcome = outcome if outcome.x is None else replace(outcome, x=layout.unsorted(outcome.x))
    else:
        outcome = search.solve_at({}, Job(search.problem.base.relaxed(), search.clock, search.gap / 10))
    search.state.root_lp = outcome
    search.offer(outcome.x)
    search.raise_bound(outcome.bound)


def _has_forks_that_may_not_revise(search: Search) -> bool:
    forks = search.problem.tree.forks
    return has_choice(search) and any((forks & ~each.group.sites).any() for each in search.features.binding)


def _solve_lp_under_the_rules(search: Search) -> None:
    """The LP with no limit knows nothing of review stages, or of a plan that cannot be revised at once."""
    eligible = {each.group.name: each.group.sites for each in search.features.binding if each.group.terms}
    job = Job(search.problem.base.relaxed(), search.clock, search.gap / 10)
    search.raise_bound(search.solve_at(eligible, job).bound)


def _obstacle_to_cuts(search: Search) -> str | None:
    if search.problem.base.n_columns > tuned.MOST_COLUMNS_TO_CUT:
        return "the model is too large"
    if not search.state.root_lp or search.state.root_lp.x is None:
        return "the LP has no optimum"
    return "the LP is nearly integer" if search.has_tight_lp else None


def _cut(search: Search) -> None:
    """HiGHS's cuts close the gap of the model's own integers far sooner without the revision rows."""
    search = replace(search, solver=replace(search.solver, name="highs", options=_CUTS_ALONE))
    job = replace(search.reporting_job(search.problem.base), clock=search.clock.within())
    search.raise_bound(run(search.solver, job).bound)


LP = Phase("root LP", _solve_lp, concerns=lambda search: has_choice(search) or search.state.dp_awaits_lp)
LP_UNDER_THE_RULES = Phase(
    "root LP under the rules", _solve_lp_under_the_rules, concerns=_has_forks_that_may_not_revise
)
CUTS = Phase(
    "root cuts",
    _cut,
    concerns=lambda search: search.features.has_integers and search.features.formulation == "counted",
    obstacles=[is_small, _obstacle_to_cuts],
)
