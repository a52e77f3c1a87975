"""Below a branch that ends early, the last stage is still that of the whole tree."""

from functools import partial

import numpy as np
import pytest
from stocks import random_demand, scenarios

import krevision as kr

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = [seed for seed in range(40) if np.ptp((tree := random_demand(seed)[0]).stage[tree.leaves]) >= 2][:5]


def with_an_ending(tree, demand, *, stages, **rules):
    """A closing stock, a fee and a late plan at the last stage, and a salvage value at every leaf."""
    assert tree.n_stages == stages
    model, last = kr.Model(tree), tree.n_stages - 1
    order = model.add_variables("order", upper=12, strategic=True, **rules)
    late = model.add_variables("late", size=2, upper=1, strategic="late", stages=[last])
    spot, held = model.add_variables("spot"), model.add_variables("held", upper=30)
    model.add_constraints(held == held.parent() + order + late.sum() + spot - demand)
    model.add_constraints(held >= 7, stages=[last])
    salvage = 0.9 * np.isin(np.arange(len(tree)), tree.leaves)
    model.minimize(
        2 * order + 5 * spot + (1 - salvage) * held + late @ np.array([1, 3]) + 11 * (tree.stage == last)
    )
    return model


@pytest.mark.parametrize("replan", [False, True])
@pytest.mark.parametrize("seed", SEEDS)
def test_the_trees_own_scenarios_reproduce_its_optimum(seed, replan):
    tree, demand = random_demand(seed)
    build = partial(with_an_ending, stages=tree.n_stages, notice=seed % 2, leeway=seed % 3 / 2)
    chance = tree.probability[tree.leaves]
    runs = kr.simulate(build, tree, demand, scenarios(tree, demand)[0], 1, replan, probabilities=chance)
    assert runs.mean == pytest.approx(build(tree, demand).solve(1).objective, rel=1e-5)


@pytest.mark.parametrize("seed", SEEDS[:3])
def test_wait_and_see_asks_for_a_closing_stock_only_where_the_last_stage_is_reached(seed):
    tree, demand = random_demand(seed)
    build = partial(with_an_ending, stages=tree.n_stages)
    found = kr.value_of_information(build, tree, demand, max_revisions=0)
    # Each demand is ordered as it comes. The last stage adds 7 to it and gets one unit at half price.
    reaches = tree.stage[tree.leaves] == tree.n_stages - 1
    totals = 2 * tree.path_sum(demand)[tree.leaves] + reaches * (2 * 7 + 0.1 * 7 - 1 + 11)
    # Beyond the 12 that can be ordered and that unit, one more costs 3, as do those ordered a stage before.
    totals += reaches * np.maximum(demand[tree.leaves] + 7 - 13, 0)
    assert found.wait_and_see == pytest.approx(tree.probability[tree.leaves] @ totals)
    assert found.mean_forecast >= found.frontier.unlimited.objective - 1e-6
