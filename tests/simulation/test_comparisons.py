"""The frontier out of sample, and the value of information."""

from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from stocks import random_demand, scenarios, stock, strict, walks

import krevision as kr

pytestmark = pytest.mark.filterwarnings("error")
TREE, DEMAND = kr.fit_tree(walks(0, 300, 4), [2, 2, 2])
PATHS = walks(1, 10, 4)


def newsvendor(tree, demand, sign=1):
    """Buy at 1 today, and sell at 3 tomorrow."""
    model = kr.Model(tree)
    bought = model.add_variables("bought", upper=20, strategic=True, stages=0)
    sold = model.add_variables("sold", upper=demand, stages=1)
    model.add_constraints(sold <= bought.parent())
    (model.maximize if sign > 0 else model.minimize)(sign * (3 * sold - bought))
    return model


@pytest.mark.parametrize("sign", [1, -1])
def test_the_newsvendors_figures_are_those_worked_out_on_paper(sign):
    tree = kr.ScenarioTree.from_branching([2])
    found = kr.value_of_information(partial(newsvendor, sign=sign), tree, [0, 2, 10])
    # Knowing demand earns 2 * 6. Buying 10 earns 18 - 10, and buying the mean earns 12 - 6.
    assert (found.wait_and_see, found.mean_forecast) == pytest.approx((12 * sign, 6 * sign))
    assert (found.evpi, found.vss) == pytest.approx((4, 2))


@pytest.mark.parametrize("seed", range(5))
def test_wait_and_see_and_the_mean_forecast_lie_either_side_of_the_optimum(seed):
    (tree, demand), build = random_demand(seed), partial(stock, notice=1, cvar=0.6 if seed == 4 else None)
    with ThreadPoolExecutor(2) as executor:
        found = kr.value_of_information(build, tree, demand, max_revisions=0, executor=executor)
    assert found.evpi > 0 and found.vss >= 0
    if seed < 4:
        paths, chance = scenarios(tree, demand)[0], tree.probability[tree.leaves]
        known = [path[~np.isnan(path)] for path in paths]
        alone = [build(kr.ScenarioTree(np.arange(len(each)) - 1), each).solve().objective for each in known]
        assert found.wait_and_see == pytest.approx(chance @ alone)
        rolling = kr.simulate(build, tree, demand, paths, None, "mean", probabilities=chance)
        assert found.mean_forecast == pytest.approx(rolling.mean)
        assert found.mean_forecast_revisions == pytest.approx(rolling.mean_revisions)


def test_a_mean_forecast_that_fails_is_infinitely_bad():
    tree = kr.ScenarioTree.from_branching([2])
    found = kr.value_of_information(strict, tree, [1, 2, 16])
    assert found.vss == np.inf and found.infeasible == 1 and "infeasible in 1 of" in repr(found)


def test_the_value_of_information_stands_beside_the_frontier():
    found = kr.value_of_information(partial(stock, notice=1), TREE, DEMAND)
    table = found.to_dataframe().set_index("policy")
    assert table.loc["no limit", "behind_wait_and_see"] == found.evpi
    assert table.loc["K = 0", "objective"] == found.frontier[0].objective
    heights = [line.get_ydata()[0] for line in found.plot().get_lines() if len(line.get_ydata())]
    assert {found.wait_and_see, found.mean_forecast} <= set(heights) and "EVPI" in found._repr_html_()


@pytest.mark.parametrize("replan", [False, True])
def test_each_point_out_of_sample_is_a_simulation(replan):
    found = kr.simulate_frontier(stock, TREE, DEMAND, PATHS[:5], max_revisions=1, replan=replan)
    table = found.to_dataframe().set_index("policy")
    assert list(table.index) == ["K = 0", "K = 1", "no limit", "mean forecast"]
    alone = kr.simulate(stock, TREE, DEMAND, PATHS[:5], 1, replan, solution=found.frontier[1].solution)
    assert table.loc["K = 1", "mean"] == alone.mean
    assert table.loc["K = 1", "difference_high"] == alone.minus(found[0]).high
    assert table.loc["K = 1", "on_the_tree"] == pytest.approx(stock(TREE, DEMAND).solve(1).objective)
    assert table.loc["mean forecast", "mean_revisions"] == 3


def test_the_plot_has_both_frontiers_the_baseline_and_the_failures():
    found = kr.simulate_frontier(strict, TREE, DEMAND, np.vstack([PATHS, [5, 50, 5, 5]]), max_revisions=1)
    ax = found.plot()
    lines = {line.get_label(): list(line.get_ydata()) for line in ax.get_lines()}
    assert lines["on the paths"] == [runs.mean for runs in found.runs.values()]
    assert lines["on the tree"][:2] == [point.objective for point in found.frontier]
    assert lines["mean forecast, 3 revisions on average"] == [found.baseline.mean]
    assert all("infeasible" in text.get_text() for text in ax.texts) and len(ax.texts) == 4
    assert "flatters" in repr(found) and "flatters" in found._repr_html_()


def test_revisions_for_which_the_tree_has_no_use_are_still_tried_on_the_paths():
    tree = kr.ScenarioTree.from_branching([1, 1])
    found = kr.simulate_frontier(stock, tree, [5, 5, 5], [[5, 8, 2]], max_revisions=2, replan=True)
    assert len(found.frontier.points) == 1 and found[0].mean > found[1].mean > found[2].mean
