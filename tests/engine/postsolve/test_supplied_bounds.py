"""A bound from mark_strategic that may have cut off the optimum is reported."""

import pytest

import krevision as kr
from krevision.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")
TREE = kr.ScenarioTree([2, 2, -1], labels=["wet", "dry", "now"])


def sales(demand, bound, kind="continuous"):
    model = kr.Model(TREE)
    sell, spare = model.add_variables("sell", kind=kind), model.add_variables("spare")
    model.add_constraints(sell + spare == demand)
    model.mark_strategic("sell", upper=bound)
    model.maximize(sell)
    return model


@pytest.mark.parametrize(("unit", "kind"), [(1, "integer"), (1e-6, "continuous"), (1e7, "continuous")])
def test_a_policy_that_ends_at_a_supplied_bound_is_reported(unit, kind):
    model = sales([3 * unit, 9 * unit, 2 * unit], 5 * unit, kind)
    with pytest.warns(DataWarning, match=r"'sell' ends at the upper bound .* node 1 \('dry'\)") as caught:
        assert model.solve(1).objective == pytest.approx(6 * unit)
    assert f", {5 * unit:.8g}, " in str(caught[0].message) and caught[0].filename == __file__
    assert model.solve(0).objective == pytest.approx(5 * unit)


def test_a_supplied_lower_bound_is_reported_after_a_change_of_group():
    model = kr.Model(TREE)
    model.minimize(
        model.add_variables("a", lower=None, upper=1) + model.add_variables("b", lower=None, upper=1)
    )
    model.mark_strategic("*", lower=-4)
    model.mark_strategic("a", group="own")
    with pytest.warns(DataWarning, match=r"lower bound .*, -4, .* 'a', 'b'"):
        model.solve(1)


@pytest.mark.parametrize(("demand", "kind"), [(5, "continuous"), (5.5, "integer")])
def test_a_bound_that_a_row_implies_is_not_reported(demand, kind):
    assert sales(demand, 5, kind).solve(1).objective == pytest.approx(10)


def test_the_models_own_bound_and_a_given_policy_are_not_reported():
    model = kr.Model(TREE)
    model.maximize(model.add_variables("x", upper=2))
    model.mark_strategic("x", upper=2)
    assert model.solve(0).objective == pytest.approx(4)
    assert sales(9, 5).evaluate([5, 5, 5]).objective == pytest.approx(10)


def test_a_supplied_bound_in_a_conflict_is_marked():
    model = sales(9, 5)
    model.add_constraints(model.variables["spare"] <= 1, nodes="wet")
    assert "sell is at most 5 (from mark_strategic) at node 0 ('wet')" in model.solve(1).message
