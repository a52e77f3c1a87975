"""The split search."""

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import checked_plans, lopsided_tree, shuffled

import krevision as kr
from krevision.errors import OptionError


def inventory(random, tree, kind):
    """Two products share a crew, and what is ordered arrives up to two stages later."""
    n = len(tree)
    model = kr.Model(tree)
    order = model.add_variables(
        "order", kind=kind, size=2, upper=random.integers(2, 6, (n, 2)), strategic=True
    )
    stock, short = model.add_variables("stock", size=2), model.add_variables("short", size=2)
    idle = model.add_variables("idle", upper=6)
    demand = random.integers(0, 9, (n, 2)) / 2
    model.add_constraints(stock == stock.parent() + order.parent([0, 1 + n % 2]) + short - demand)
    model.add_constraints(order @ [1, 1.5] + idle == 6)
    model.minimize((random.uniform(0.5, 2, (n, 2)) * order + stock + 7 * short).sum() - 6)
    return model


@pytest.mark.parametrize("seed", first_in_ci(10, range(24)))
def test_the_split_search_agrees_with_a_formulation(seed):
    random = np.random.default_rng(seed)
    tree = (
        lopsided_tree(random, 22, 6)
        if seed % 3
        else shuffled(random, kr.ScenarioTree.sparse(6, 26, seed).parent)
    )
    model = inventory(random, tree, "continuous" if seed % 4 else "integer")
    expected = model.solve(1, method="counted").objective
    for solver in ["highs", "glpk"][: 1 + (seed < 10)]:
        solution = model.solve(1, method="split", solver=solver)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(expected, rel=3e-6)
        assert checked_plans(solution.policy) <= 1


@pytest.mark.parametrize("seed", range(12))
def test_the_split_search_agrees_with_the_dynamic_programs(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 40, 7)
    for model in (
        kr.problems.random_hypercube(tree, seed),
        kr.problems.random_lot_sizing(lopsided_tree(random, 14), seed),
    ):
        assert model.solve(1, method="split").objective == pytest.approx(model.solve(1).objective, rel=2e-6)


def test_the_split_search_knows_what_only_the_limit_rules_out():
    model = kr.Model(kr.ScenarioTree.binary(3))
    model.add_constraints(model.add_variables("x", kind="binary", strategic=True) == [1, 0, 1, 0, 1, 0, 1])
    assert "only because of the revision limit" in model.solve(1, method="split").message


@pytest.mark.parametrize(
    ("options", "message"),
    [({"revisions": 2}, "one revision"), ({"revisions": 1, "solver": "scip"}, "HiGHS or GLPK")],
)
def test_the_split_search_says_what_it_takes(options, message):
    with pytest.raises(OptionError, match=message):
        kr.problems.random_hypercube(kr.ScenarioTree.binary(4)).solve(method="split", **options)
