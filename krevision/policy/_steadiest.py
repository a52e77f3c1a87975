"""The plans with the fewest expected revisions for given decisions."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from krevision import _core
from krevision._support.arguments import Flags, Floats
from krevision.policy._decisions import comparable
from krevision.policy._published import Published, from_sources
from krevision.tree._topology import Topology

NO_LIMIT = -1


def steadiest(tree: Topology, x: Floats, tolerance: float, allowed: Flags | None, budget: int) -> Published:
    """Within `budget`, or the fewest revisions that the decisions need if that is more."""
    return from_sources(tree, x, *_core.steadiest_plans(*for_core(tree, x, tolerance, allowed), budget))


def steadiest_after(
    given: Floats, tree: Topology, x: Floats, tolerance: float, allowed: Flags, budget: int
) -> Published:
    """The same with a plan in force, which the root keeps or revises. The decisions must allow either."""
    departs = np.asarray((abs(x.reshape(len(tree), -1) - given[tree.stage]) > tolerance).any(axis=1))
    fits = (tree.path_sum(departs) == 0)[tree.order]
    revised, start, source = _core.steadiest_plans(*for_core(tree, x, tolerance, allowed), budget, fits)
    options = []
    if len(source):
        options.append(with_first_plan(tree, from_sources(tree, x, revised, start, source), given))
    if allowed[tree.root]:
        fresh = steadiest(tree, x, tolerance, allowed, budget - (budget > 0))
        options.append(replace(fresh, revised=fresh.revised | (tree.parent < 0)))

    def rank(plans: Published) -> tuple[float, float]:
        excess = 0 if budget == NO_LIMIT else max(tree.path_sum(plans.revised).max() - budget, 0)
        return excess, round(float(tree.probability @ plans.revised), 12)

    return min(options, key=rank)


def with_first_plan(tree: Topology, plans: Published, given: Floats) -> Published:
    """The root keeps what is given, and does not revise."""
    entries, first = plans.entries.copy(), plans.first_rows(tree)[tree.root]
    np.copyto(entries[first : first + len(given)], given, where=~np.isnan(given))
    return Published(plans.revised & (tree.parent >= 0), entries)


def for_core(
    tree: Topology, x: Floats, tolerance: float, allowed: Flags | None
) -> tuple[_core.Tree, Floats, Floats, Flags | None]:
    marks = None if allowed is None else allowed[tree.order]
    return tree.core, comparable(tree, x, tolerance), tree.probability[tree.order], marks
