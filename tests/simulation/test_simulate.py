"""Policies on many paths: those of the tree, and others."""

import itertools
from functools import partial

import numpy as np
import pytest
from errands import EXECUTORS, two_workers
from scipy import stats
from stocks import random_demand, scenarios, stock, strict, two_plants, walks

import krevision as kr
from krevision.errors import ArgumentTypeError, DataError, ModelError, OptionError, Unfinished

pytestmark = pytest.mark.filterwarnings("error")
both_ways = pytest.mark.parametrize("replan", [False, True])
TREE, DEMAND = kr.fit_tree(walks(0, 300, 4), [2, 2, 2])
PATHS = walks(1, 12, 4)


def on_its_scenarios(build, tree, values, revisions, replan, **rules):
    table = np.column_stack(list(values.values())) if isinstance(values, dict) else values
    chance = tree.probability[tree.leaves]
    paths = scenarios(tree, table)[0]
    return kr.simulate(build, tree, values, paths, revisions, replan, probabilities=chance, **rules)


def random_rules(seed, stages):
    random = np.random.default_rng(seed)
    plan = np.where(random.random(stages) < 0.7, random.integers(2, 8, stages), np.nan)
    own = {"notice": 1, "leeway": 1.0}
    given = {"review_stages": list(range(seed % 2, stages, 2)), "revision_cost": 0.7, "plan": plan}
    return ({name: rule for name, rule in each.items() if random.random() < 0.5} for each in (own, given))


@both_ways
@pytest.mark.parametrize("seed", range(14))
def test_the_trees_own_scenarios_reproduce_its_optimum_under_any_rules(seed, replan):
    tree, demand = random_demand(seed)
    own, rules = random_rules(seed, tree.n_stages)
    kind, revisions = ["continuous", "integer"][seed % 3 == 0], [0, 1, 2, None][seed % 4]
    build = partial(stock, kind=kind, sign=(-1) ** (seed // 2), **own)
    runs = on_its_scenarios(build, tree, demand, revisions, replan, **rules)
    assert runs.mean == pytest.approx(build(tree, demand).solve(revisions, **rules).objective, rel=1e-5)
    assert revisions is None or runs.revisions.max() <= revisions
    for found, nodes in zip(runs.nodes, scenarios(tree, demand)[1], strict=True):
        assert found[found >= 0].tolist() == nodes


@both_ways
@pytest.mark.parametrize("seed", range(3))
def test_groups_vectors_and_whole_recourse_reproduce_the_optimum(seed, replan):
    tree, demand = random_demand(seed, 9)
    values, budgets = {"demand": demand + 3, "price": demand[::-1] + 2}, {"plants": 1, "staff": 0}
    runs = on_its_scenarios(two_plants, tree, values, budgets, replan)
    assert runs.mean == pytest.approx(two_plants(tree, values).solve(budgets).objective, rel=1e-5)
    assert runs["make"].shape == (len(tree.leaves), tree.n_stages, 2)


@both_ways
@pytest.mark.parametrize("seed", range(4))
def test_a_risk_averse_optimum_is_reproduced(seed, replan):
    (tree, demand), build = random_demand(seed), partial(stock, cvar=0.7, sign=(-1) ** seed)
    runs = on_its_scenarios(build, tree, demand, 1, replan)
    spread = kr.Distribution(tree.leaves, tree.probability[tree.leaves], runs.totals, bool(seed % 2))
    assert (spread.mean + spread.cvar(0.7)) / 2 == pytest.approx(runs.solution.objective, rel=1e-4)


@pytest.mark.parametrize("replan", [False, True, "mean"])
def test_no_decision_depends_on_a_later_observation(replan):
    runs = kr.simulate(stock, TREE, DEMAND, PATHS[:4], 1, replan)
    for stage in 1, 2, 3:
        changed = np.hstack([PATHS[:4, :stage], PATHS[4:8, stage:]])
        other = kr.simulate(stock, TREE, DEMAND, changed, 1, replan)
        for name in "order", "held", "late":
            assert np.array_equal(runs[name][:, :stage], other[name][:, :stage])
        assert not np.allclose(runs.costs[:, stage], other.costs[:, stage])


@pytest.mark.parametrize("replan", [False, True, "mean"])
def test_totals_follow_from_the_orders_and_what_was_really_seen(replan):
    runs = kr.simulate(stock, TREE, DEMAND, PATHS, 1, replan, revision_cost=0.25)
    net, stage = (runs["order"] - PATHS).cumsum(axis=1), np.arange(4)
    costs = (1 + 0.07 * stage) * runs["order"] + np.maximum((0.6 + 0.013 * stage) * net, -4.3 * net) + 1
    np.testing.assert_allclose(runs.totals, costs.sum(axis=1) + 0.25 * runs.revisions, rtol=1e-7)
    assert runs.revisions.max() == 1 and np.array_equal(runs.revisions, runs.revised.sum(axis=1))


def test_following_takes_the_orders_of_the_nearest_branch():
    runs = kr.simulate(stock, TREE, DEMAND, PATHS, 2)
    for path, orders in zip(PATHS, runs["order"], strict=True):
        node = TREE.root
        for stage in 1, 2, 3:
            node = min(np.flatnonzero(TREE.parent == node), key=lambda v: abs(DEMAND[v] - path[stage]))
            assert orders[stage] == pytest.approx(runs.solution["order"][node])


def test_a_path_gives_the_same_alone_and_in_company():
    together = kr.simulate(stock, TREE, DEMAND, PATHS, 1)
    alone = [kr.simulate(stock, TREE, DEMAND, [path], 1, solution=together.solution) for path in PATHS]
    assert [each.totals[0] for each in alone] == together.totals.tolist()


def test_the_mean_forecast_is_solved_again_at_every_stage_and_its_revisions_are_counted():
    runs = kr.simulate(stock, TREE, DEMAND, PATHS, None, "mean")
    np.testing.assert_allclose(runs["order"], PATHS, atol=1e-7)
    assert (runs.revisions == 3).all()


def test_intervals_are_students_and_differences_are_paired():
    fixed, free = (kr.simulate(stock, TREE, DEMAND, PATHS, k) for k in (0, 2))
    found = fixed.estimate(0.9)
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_1samp(fixed.totals, 0).confidence_interval(0.9)
    )
    found = free.minus(fixed)
    assert (found.low, found.high) == pytest.approx(
        stats.ttest_rel(free.totals, fixed.totals).confidence_interval()
    )
    with pytest.raises(OptionError, match="cannot be paired"):
        free.minus(kr.simulate(stock, TREE, DEMAND, PATHS[::-1], 0))


@both_ways
def test_infeasible_paths_are_counted_and_shown(replan):
    paths = np.array([[5, 2, 2, 2], [5, 2, 60, 3], [5, 1, 3, 1]])
    with pytest.warns(UserWarning, match=r"1 of 3 paths became infeasible.*\(1\) at stage 2"):
        runs = kr.simulate(strict, TREE, DEMAND, paths, 1, replan)
    assert runs.feasible.tolist() == [True, False, True] and np.isnan(runs.totals[1])
    assert np.isnan(runs["order"][1]).tolist() == [False, False, True, True]
    assert runs.mean == pytest.approx(runs.totals[[0, 2]].mean()) and runs.estimate().left_out == 1
    assert "infeasible 1 (†" in repr(runs) and "†" in runs._repr_html_()
    assert runs.to_dataframe()["infeasible_at"].fillna(-1).tolist() == [-1, 2, -1]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", EXECUTORS)
def test_any_executor_gives_the_same(kind, tmp_path):
    with two_workers(kind, tmp_path) as executor:
        for replan in False, True:
            alone = kr.simulate(stock, TREE, DEMAND, PATHS[:5], 1, replan)
            runs = kr.simulate(
                stock, TREE, DEMAND, PATHS[:5], 1, replan, solution=alone.solution, executor=executor
            )
            assert np.array_equal(runs.totals, alone.totals)


def test_progress_is_shown_only_if_wanted(capfd):
    kr.simulate(stock, TREE, DEMAND, PATHS, 1)
    assert capfd.readouterr() == ("", "")
    kr.simulate(stock, TREE, DEMAND, PATHS, 1, progress=True)
    assert "of 12 paths" in "".join(capfd.readouterr())


def test_an_interruption_keeps_the_paths_that_are_done():
    calls = itertools.count()

    def build(tree, demand):
        if next(calls) == 30:
            raise KeyboardInterrupt
        return stock(tree, demand)

    with pytest.raises(Unfinished) as caught:
        kr.simulate(build, TREE, DEMAND, PATHS, 1)
    part, whole = caught.value.result, kr.simulate(stock, TREE, DEMAND, PATHS, 1)
    assert 0 < len(part) < len(PATHS) and np.array_equal(part.totals, whole.totals[list(part.paths.paths)])


def test_quantities_are_matched_by_name():
    pandas = pytest.importorskip("pandas")
    values = pandas.DataFrame({"demand": DEMAND, "price": 12 - DEMAND})
    named = kr.simulate(two_plants, TREE, values, {"price": 12 - PATHS[:3], "demand": PATHS[:3]}, 0)
    plain = kr.simulate(two_plants, TREE, values, np.dstack([PATHS, 12 - PATHS])[:3], 0)
    assert np.array_equal(named.totals, plain.totals)


def test_branches_that_no_observation_tells_apart_are_named():
    with pytest.warns(UserWarning, match="same values as its sibling"):
        kr.simulate(stock, TREE, np.where(TREE.stage == 1, 5, DEMAND), PATHS[:1], 0)


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"paths": PATHS[:, 1:]}, DataError, r"shape \(12, 3\).*Give \(paths, 4\)"),
        ({"paths": [[5, 4, np.nan, 3]]}, DataError, "missing at stage 2 of path 0"),
        ({"values": DEMAND[1:]}, DataError, "the tree has 15 nodes"),
        ({"build": stock(TREE, DEMAND)}, ArgumentTypeError, "must be a function"),
        ({"build": lambda tree, values: None}, ModelError, "returned a NoneType"),
        ({"build": lambda tree, values: stock(TREE, DEMAND)}, ModelError, "another tree"),
        ({"build": lambda tree, values: stock(tree, DEMAND)}, ModelError, "from its two arguments"),
        ({"replan": "yes"}, OptionError, "False, True or 'mean'"),
        ({"timelimit": 3}, OptionError, "timelimit= is not an option"),
        ({"probabilities": [0.5, 0.5]}, DataError, "each of the 12 paths"),
        ({"solution": stock(TREE, DEMAND).solve(3)}, OptionError, "does not keep the limit"),
        ({"solution": strict(TREE, DEMAND).solve(1)}, ModelError, "other variables"),
    ],
)
def test_a_mistake_is_named(changes, error, message):
    given = {"build": stock, "tree": TREE, "values": DEMAND, "paths": PATHS, "revisions": 1, **changes}
    with pytest.raises(error, match=message):
        kr.simulate(**given)


@pytest.mark.parametrize("replan", [False, True, "mean"])
def test_named_axes_and_flat_data_by_component_work_on_every_part_of_the_tree(replan):
    def build(tree, demand):
        model = kr.Model(tree)
        order = model.add_variables("order", axes={"plant": 2, "day": 2}, upper=2, strategic=True)
        spot = model.add_variables("spot", size=4, upper=[2, 1, 1, 99])
        model.add_constraints(order.sum() + spot.sum() >= demand)
        model.minimize((order * [[1, 1.1], [1.2, 1.3]]).sum() + (spot * [2, 3, 4, 5]).sum())
        return model

    runs = on_its_scenarios(build, TREE, DEMAND, 1, replan)
    best = build(TREE, DEMAND).solve(1).objective
    assert runs["order"].shape == (8, 4, 2, 2)
    assert runs.mean > best if replan == "mean" else runs.mean == pytest.approx(best)


@both_ways
@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_units_do_not_matter(unit, replan):
    def build(tree, demand):
        model = kr.Model(tree)
        order, short = (
            model.add_variables("order", upper=12 * unit, strategic=True),
            model.add_variables("short"),
        )
        model.add_constraints(order + short >= demand)
        model.minimize((order + 2.7 * short) / unit)
        return model

    runs = kr.simulate(build, TREE, DEMAND * unit, PATHS[:4] * unit, 0, replan)
    orders = runs.solution.policy.plan() / unit
    np.testing.assert_allclose(runs.costs, orders + 2.7 * np.maximum(PATHS[:4] - orders, 0), rtol=1e-6)
