"""Beginning from a known policy."""

import numpy as np
import pytest
from oracles import SOLVERS, all_policies, shuffled
from searches import new_search

import krevision as kr
from krevision.engine._exact.formulation import Starts
from krevision.program._formulations import formulate


@pytest.mark.parametrize("method", ["cp", "cp+", "cp++", "stdp-compact", "layered", "counted", "st"])
def test_any_revisable_policy_becomes_a_point_of_the_formulation(method):
    tree = shuffled(np.random.default_rng(1), [-1, 0, 0, 1, 3, 3, 2, 2, 7, 7])
    model = kr.problems.random_hypercube(tree)
    for x in all_policies(tree)[::37]:
        search = new_search(model, max(kr.min_revisions(tree, x), 1), "glpk")
        formulation = formulate(search.problem.base, search.limits, method, search.clock.stop)
        assert search.offer(x.astype(float))
        point = Starts(search, formulation).take()
        assert formulation.program.admits(point)
        assert np.array_equal(point[: len(tree)], x)


@pytest.mark.parametrize("solver", SOLVERS)
def test_a_start_is_kept_when_there_is_no_time_and_improved_when_there_is(solver):
    model = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(5))
    rigid, best = model.solve(0), model.solve(1)
    options = {"method": "cp+", "solver": solver}
    assert model.solve(1, start=rigid, time_limit=0, **options).objective == rigid.objective
    assert model.solve(1, start=rigid.policy, **options).objective == pytest.approx(best.objective)


def test_a_start_that_breaks_the_limit_is_not_taken():
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(6))
    solution = model.solve(1, start=model.solve(), method="layered")
    assert solution.objective == pytest.approx(model.solve(1).objective)
