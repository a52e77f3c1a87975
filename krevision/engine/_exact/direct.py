"""The extensive form itself, for where the revision nodes are given or no limit binds.

Decisions that share a plan are merged into one column, so no revision rows are needed.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

from krevision.engine._phase import Phase
from krevision.engine._search import Search
from krevision.engine._subproblems.revision_nodes import RevisionNodes, changes_only_at


def at_nodes(allowed: RevisionNodes) -> Phase:
    """The policy's plans change only there. Where revisions have a price, the plans must be fixed."""
    return replace(
        WITH_NO_CHOICE, run=partial(_solve, allowed=allowed, shown=allowed), concerns=lambda _: True
    )


def _solve(search: Search, allowed: RevisionNodes, shown: RevisionNodes | None) -> None:
    base, best = search.problem.base, search.best
    job = search.reporting_job(replace(base, offset=base.offset + _settled_charge(search, allowed)))
    job = replace(job, start=best.x if best else None, improved=partial(search.offer, allowed=shown))
    search.conclude(job, search.solve_at(allowed, job), shown)


def _settled_charge(search: Search, allowed: RevisionNodes) -> float:
    fixed, total = search.problem.base.lower, 0.0
    for group in search.problem.groups:
        if group.price and group.name in allowed and changes_only_at(allowed[group.name], group, fixed):
            revised = group.steadiest(fixed, allowed[group.name]).revised
            total += group.price * float(group.tree.probability @ revised)
    return total


WITH_NO_CHOICE = Phase(
    "extensive form",
    lambda search: _solve(search, search.features.settled, None),
    concerns=lambda search: not search.features.has_choice,
    solver="chosen",
    is_exact=True,
)
