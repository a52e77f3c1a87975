"""A node's one cost that is paid once for each component gets a warning, and keeps its value."""

import numpy as np
import pytest

import krevision as kr
from krevision.errors import DataWarning

pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")


def model_and(text):
    model = kr.Model(kr.ScenarioTree([-1, 0]))
    make, plant = (
        model.add_variables(name, size=size, lower=1, upper=1)
        for name, size in (("make", 3), ("plant", None))
    )
    return model, eval(text, {"make": make, "plant": plant, "np": np})


@pytest.mark.parametrize(
    ("text", "term", "at_a_node"),
    [
        ("2 * make + 100 * plant", "'plant'", 306),
        ("(100 * plant - make * [1, 2, 3]).sum()", "'plant'", 294),
        ("0.5 * (make + plant)", "'plant'", 3),
        ("(make + plant) @ np.ones(3)", "'plant'", 6),
        ("make + make.sum()", "'make'", 12),
        ("make + 7", "a constant", 24),
        ("make + np.array([7, 7])", "a constant", 24),
    ],
)
def test_a_repeated_cost_is_named(text, term, at_a_node):
    model, cost = model_and(text)
    with pytest.warns(DataWarning, match=f"{term} 3 times .* Sum the vector first") as caught:
        model.minimize(cost)
    assert caught[0].filename == __file__
    assert model.solve().objective == pytest.approx(2 * at_a_node)


@pytest.mark.parametrize(
    ("text", "at_a_node"),
    [
        ("(2 * make).sum() + 100 * plant", 106),
        ("make + plant * np.ones((1, 3))", 6),
        ("(make + plant) * [1, 2, 3]", 12),
        ("(make + plant) @ [1, 2, 3]", 12),
        ("4 * (make - 0.5)", 6),
        ("(make + plant)[:, 0]", 2),
        ("make + 0 * plant", 3),
        ("sum([make, make])", 6),
    ],
)
def test_a_cost_that_is_meant_for_each_component_is_not(text, at_a_node):
    model, cost = model_and(text)
    model.minimize(cost)
    assert model.solve().objective == pytest.approx(2 * at_a_node)


def test_a_constraint_is_warned_of_only_where_it_sums_the_repeats():
    model, spending = model_and("2 * make + 100 * plant")
    model.add_constraints(spending <= 200)
    with pytest.warns(DataWarning, match="constraint counts the term with 'plant' 3 times"):
        model.add_constraints(spending.sum() <= 200)
