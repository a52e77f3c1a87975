"""The floors of subtrees, and the bound that they add up to."""

import numpy as np
import pytest
from enumeration import partitions, revision_sets
from plants import HABITS, least, new_search, plant

from krevision.engine._subtrees.bounds import Bounding
from krevision.engine._subtrees.floors import Floors
from krevision.engine._subtrees.layout import Layout
from krevision.engine._subtrees.lp import Lp
from krevision.solvers._conditioned import cost_scale
from krevision.study._field import field_model


def bounds_of(model, revisions, works, solver="highs"):
    search = new_search(model, revisions, solver)
    layout = Layout(search.problem, search.limits)
    lp = Lp(solver, search.clock, cost_scale(layout.program.cost))
    lp.load(layout.program)
    unlimited = lp.solve(duals=True)
    bounds = [unlimited.bound]
    bounding = Bounding(Floors(layout, lp, 0, unlimited.duals), bounds.append)
    for work in works:
        bounding.one_pass(work)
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


def test_floors_raise_the_bound_for_two_revisions():
    bounds = bounds_of(field_model("master_schedule", 121), 2, [2e4])
    assert bounds[0] + 1 < max(bounds) <= 3518.87
