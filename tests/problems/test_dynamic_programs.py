"""Both dynamic programs against enumeration, and when they may be used."""

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import all_policies, fewest_revisions, lopsided_tree, lot_sizing_cost, shuffled

import krevision as kr


def lot_sizing_data(random, tree):
    """With nodes of no demand, free holding and setups that pay."""
    n = len(tree)
    return {
        "demand": random.choice([0, 1, 2.5, 7], n),
        "setup_cost": random.uniform(-1, 12, n),
        "unit_cost": random.choice([0, 1, 3], n),
        "holding_cost": random.choice([0, 0.5, 2], n),
    }


@pytest.mark.parametrize("seed", range(6))
def test_lot_sizing_dp_finds_the_best_revisable_setups(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 8, 4) if seed % 2 else shuffled(random, [-1, 0, 0, 1, 1, 2, 2, 6])
    data = lot_sizing_data(random, tree)
    policies = all_policies(tree)
    costs = np.array([lot_sizing_cost(tree, setup, **data) for setup in policies])
    needs = np.array([fewest_revisions(tree, setup) for setup in policies])
    for revisions in range(3):
        solution = kr.problems.lot_sizing(tree, **data).solve(revisions, method="dp")
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(costs[needs <= revisions].min())
        assert fewest_revisions(tree, solution["setup"]) <= revisions


@pytest.mark.parametrize("seed", first_in_ci(5, range(12)))
def test_both_programs_agree_with_a_formulation_on_larger_trees(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 45, 11) if seed % 3 else kr.ScenarioTree.sparse(10, 40, seed)
    rewards = random.integers(-3, 4, (len(tree), 1 + seed % 2))
    for model in (
        kr.problems.hypercube(tree, rewards),
        kr.problems.lot_sizing(tree, **lot_sizing_data(random, tree)),
    ):
        for revisions in 0, 1, 2, 3, None:
            by_program = model.solve(revisions, method="dp").objective
            assert by_program == pytest.approx(model.solve(revisions, method="layered").objective, rel=2e-6)


CHANGES = {
    "a constraint": lambda model: model.add_constraints(model.variables["setup"] == 1, stages=2),
    "a variable": lambda model: model.add_variables("extra"),
    "the objective": lambda model: model.minimize(model.variables["make"]),
    "what is strategic": lambda model: model.mark_strategic("make", upper=5000),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_changed_model_is_solved_as_changed(change):
    model = kr.problems.random_lot_sizing(kr.ScenarioTree.binary(4))
    assert model.solve(1).method == "dp"
    CHANGES[change](model)
    assert model.solve(1).objective == pytest.approx(model.solve(1, method="counted").objective)


def test_changing_the_data_afterwards_changes_nothing():
    tree, demand = kr.ScenarioTree.binary(3), np.arange(7.0)
    model = kr.problems.lot_sizing(tree, demand, 5, 1, 1)
    before = model.solve(1).objective
    demand[:] = 100
    assert model.solve(1).objective == before


def test_costs_that_reward_overproduction_are_solved_too():
    model = kr.problems.lot_sizing(kr.ScenarioTree.binary(3), 1, 2, -3, 0.5)
    assert model.solve(1).objective == pytest.approx(model.solve(1, method="cp+").objective)


def test_a_tree_too_tall_to_list_its_plans_is_searched():
    model = kr.problems.random_hypercube(kr.ScenarioTree.from_branching([2, 2, *[1] * 45]))
    solution = model.solve(1)
    assert (solution.status, solution.method) == ("optimal", "dp")
    assert solution.objective == pytest.approx(model.solve(1, method="layered").objective)
