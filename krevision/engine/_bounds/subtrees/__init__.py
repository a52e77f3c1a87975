"""Lagrangian bounds by subtree, for models whose formulations are no tighter than the LP with no limit.

That LP's duals split the cost of any policy among the nodes. What a subtree must add with k revisions left is
bounded from the leaves up, by `branching` on where its first plan is kept. It relies on rows that each lie on
one path, and it ignores integrality and all limits but the tightest. docs/subtree-search.md has more.
"""

from __future__ import annotations

import math
import time

from krevision.engine import _parameters as tuned
from krevision.engine._bounds.subtrees.branching import Passes
from krevision.engine._bounds.subtrees.reduced_costs import ReducedCosts
from krevision.engine._heuristics.neighbourhoods import NeighbourhoodSearch
from krevision.engine._heuristics.plans import has_weak_lp
from krevision.engine._phase import Phase, is_small, joins_scenarios
from krevision.engine._search import Search


def _tightest(search: Search) -> int:
    """The limit to bound by. One of 0 needs no branching, and is kept anyway."""
    budgets = [each.revisions or math.inf for each in search.features.binding]
    return budgets.index(min(budgets))


def _obstacle(search: Search) -> str | None:
    if not search.features.suits_a_warm_lp:
        return "the model is too large, or its costs span too wide a range"
    if not search.state.root_lp or search.state.root_lp.duals is None:
        return "the LP has no optimum"
    if search.features.binding[_tightest(search)].revisions >= search.problem.tree.most_forks:
        return "only the revision rules bind"
    return "the LP is weak, so the gap lies in the model's own integers" if search.once(has_weak_lp) else None


def _raise_bounds(search: Search) -> str | None:
    """In passes of growing work. Where each revises first is also tried as a policy."""
    assert search.state.root_lp
    assert search.state.root_lp.duals is not None
    limit, policies = _tightest(search), NeighbourhoodSearch(search)
    work, growth = tuned.FIRST_PASS_WORK_PER_COLUMN * search.problem.base.n_columns, tuned.PASS_GROWTH
    with search.pool.wanting_help():
        passes = Passes(search, ReducedCosts(search, limit, search.state.root_lp.duals))
        while not passes.is_done:
            started, before = time.monotonic(), search.bound
            policies.try_first_revisions(limit, passes.one_pass(work))
            if search.bound - before < tuned.LEAST_GAIN_OF_A_PASS * (search.value - before):
                return "the last pass closed little of the gap"
            # A pass that the time limit cuts short before it reaches the root would be lost.
            passes_left = search.clock.seconds_left / max(time.monotonic() - started, 1e-3)
            work *= 0.9 * passes_left if 1 < passes_left < growth * (1 + growth) else growth
    return None


LAGRANGIAN_BOUNDS = Phase(
    "Lagrangian bounds by subtree",
    _raise_bounds,
    concerns=lambda search: search.features.has_choice and search.features.formulation == "counted",
    obstacles=[joins_scenarios, is_small, _obstacle],
    method="lagrangian",
)
