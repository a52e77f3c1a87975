"""The method "split": branch and bound on where a plan is revised, for one budget of K = 1.

A search node says of some forks that the published plan is kept there, and of others that it has been revised
by then. Decisions that must agree are merged, which leaves a small LP with no revision rows. Subtrees that
are still open hardly affect each other, so branching on them together would multiply their cases. Instead the
LP's duals split the cost among them (a Lagrangian decomposition), each is searched alone, and their gains add
up to a bound. It relies on rows that each lie on one path, and leaves the model's own integers to the end.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision._support.best_first import BestFirst, Open
from krevision.engine import _parameters as tuned
from krevision.engine._exact.split.explorer import Child, Explorer
from krevision.engine._exact.split.forks import State
from krevision.engine._phase import Phase, has_choice, joins_scenarios
from krevision.engine._search import Search, layout_of


def _branch_and_bound(search: Search) -> None:
    explorer = Explorer(search)
    states = BestFirst([(search.bound, explorer.forks.initial())])

    def is_done() -> bool:
        # Whatever was ruled out lies at or above the cutoff.
        search.raise_bound(min(states.bound, search.cutoff))
        return search.is_over or not states

    def children(parent: Open[State]) -> list[Child]:
        def report(bound: float) -> None:
            parent.bound = max(parent.bound, bound)
            is_done()

        search.state.nodes += 1
        return explorer.explore(parent.node, report) if parent.bound < search.cutoff else []

    with search.pool.wanting_help():
        search.pool.share(lambda: states.explore(children), is_done)
    if not states:
        search.raise_bound(search.cutoff)
        search.declare("infeasible")


def _obstacle(search: Search) -> str | None:
    if search.solver.name != "highs":
        return "the solver is not HiGHS"
    if search.features.binding[0].group.terms:
        return "it takes no revision rules"
    if search.problem.strategic_columns.mean() < tuned.LEAST_STRATEGIC_SHARE_TO_SPLIT:
        return "few variables are strategic, so merging them gains little"
    if not search.has_tight_lp:
        return "the LP leaves many integer variables fractional"
    layout = search.once(layout_of)
    assert layout
    forks = np.flatnonzero(layout.is_fork)
    if np.mean([len(layout.linking(fork)) for fork in forks[:: 1 + len(forks) // 9]]) <= tuned.FEW_LINKING:
        return "few variables link a subtree to its past, so Lagrangian bounds do better"
    return None


def _has_one_revision(search: Search) -> bool:
    features = search.features
    return (
        has_choice(search)
        and [each.revisions for each in features.binding] == [1]
        and features.formulation == "counted"
    )


def has_no_root(search: Search) -> bool:
    return not search.state.root_lp or search.state.root_lp.status != "solved"


WHERE_IT_PAYS = Phase(
    "split", _branch_and_bound, _has_one_revision, [joins_scenarios, _obstacle], method="split", is_exact=True
)
BY_NAME = replace(WHERE_IT_PAYS, concerns=lambda search: not has_no_root(search), obstacles=())
