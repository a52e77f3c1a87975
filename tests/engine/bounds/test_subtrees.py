"""The Lagrangian bounds of subtrees, and the bound that they add up to."""

import numpy as np
import pytest
from enumeration import partitions, revision_sets
from plants import HABITS, least, plant
from searches import new_search

from krevision.engine._bounds.subtrees.branching import Passes
from krevision.engine._bounds.subtrees.reduced_costs import ReducedCosts
from krevision.engine._search import layout_of
from krevision.study._field import field_model


def bounds_of(model, revisions, works, solver="highs"):
    search = new_search(model, revisions, solver)
    unlimited = search.load(search.once(layout_of).program).solve(duals=True)
    passes, bounds = Passes(search, ReducedCosts(search, 0, unlimited.duals)), [unlimited.bound]
    for work in works:
        passes.one_pass(work)
        bounds.append(search.bound)
    return bounds


def enumerated(model, revisions):
    tree = model.tree
    sets = {partitions(tree, [nodes])[0]: nodes for nodes in revision_sets(tree, revisions)}
    finest = (sets[alike] for alike in partitions(tree, sets.values()))
    return min(least(model.evaluate(revise_at=sorted(nodes), solver="glpk")) for nodes in finest)


@pytest.mark.parametrize("habit", ["plain", "cvar", "maximise"])
@pytest.mark.parametrize("seed", range(3))
def test_with_one_revision_the_bound_reaches_the_enumerated_optimum(seed, habit):
    model = plant(seed, habit, 22)
    bounds = bounds_of(model, 1, [1e3, 1e6], ["highs", "glpk"][seed % 2])
    assert bounds[0] < max(bounds) == pytest.approx(enumerated(model, 1), rel=1e-6)


def check_no_bound_passes_the_optimum(seed, habit):
    model, revisions = plant(seed, habit, 40, 7), 1 + seed % 2
    best = least(model.solve(revisions, method="counted", gap=1e-9))
    if least(model.solve()) < np.inf:
        bounds = bounds_of(model, revisions, [1e3, 1e4])
        assert len(bounds) > 1 and max(bounds) <= best + 1e-7 * abs(best)


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("seed", range(2))
def test_no_bound_passes_the_optimum(seed, habit):
    check_no_bound_passes_the_optimum(seed, habit)


@pytest.mark.slow
@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("seed", range(2, 30))
def test_no_bound_passes_the_optimum_in_a_long_campaign(seed, habit):
    check_no_bound_passes_the_optimum(seed, habit)


def test_subtrees_raise_the_bound_for_two_revisions():
    bounds = bounds_of(field_model("master_schedule", 121), 2, [2e4])
    assert bounds[0] + 1 < max(bounds) <= 3518.87
