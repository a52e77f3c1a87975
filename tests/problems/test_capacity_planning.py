"""Capacity planning, against the paper's formulation written out row by row."""

import itertools

import numpy as np
import pytest
from oracles import fewest_revisions, shuffled
from scipy.optimize import LinearConstraint, milp

import krevision as kr
from krevision.errors import ModelError, TooLargeError
from krevision.problems._capacity_planning import _draw


def written_out(tree, data, capacity, limit, setups=None):
    """The optimum, with a variable for every route and a prohibitive time where a tool is not eligible."""
    time = data["processing_time"]
    nodes, tools, operations, products = map(range, time.shape)
    cost = {}
    for v, chance in enumerate(tree.probability):
        for i in tools:
            for letter, name in (("x", "setup_cost"), ("q", "unit_cost"), ("s", "holding_cost")):
                cost[letter, v, i] = chance * data[name][v, i]
        for p in products:
            cost["w", v, p], cost["u", v, p] = 0, chance * data["shortage_cost"]
    cost.update({("o", *route): 0 for route in np.ndindex(time.shape)})
    rows = []
    for v, i in itertools.product(nodes, tools):
        before = {("s", tree.parent[v], i): -1} if tree.parent[v] >= 0 else {}
        rows.append(({("s", v, i): 1, ("q", v, i): -1, **before}, 0, 0))
        rows.append(({("q", v, i): 1, ("x", v, i): -limit[v]}, -np.inf, 0))
        load = {("o", v, i, j, p): time[v, i, j, p] or 1e5 for j in operations for p in products}
        rows.append(({**load, ("s", v, i): -capacity}, -np.inf, 0))
        rows.append(({("x", v, i): 1}, *((0, 1) if setups is None else [setups[v, i]] * 2)))
    for v, p in itertools.product(nodes, products):
        rows.append(({("w", v, p): 1, ("u", v, p): 1}, data["demand"][v, p], np.inf))
        for j in operations:
            if time[v, :, j, p].any():
                rows.append(({("w", v, p): -1, **{("o", v, i, j, p): 1 for i in tools}}, 0, np.inf))
    matrix = [[terms.get(key, 0) for key in cost] for terms, _, _ in rows]
    constraint = LinearConstraint(matrix, [row[1] for row in rows], [row[2] for row in rows])
    integer = [key[0] == "x" for key in cost]
    return milp(
        list(cost.values()), constraints=constraint, integrality=integer, options={"mip_rel_gap": 0}
    ).fun


@pytest.mark.parametrize("seed", range(3))
def test_the_generated_model_is_the_papers(seed):
    tree = shuffled(np.random.default_rng(seed), kr.ScenarioTree.binary(3).parent)
    model = kr.problems.random_capacity_planning(
        tree, seed, tools=3, operations=4, products=2, tool_capacity=9000
    )
    data = _draw(tree, np.random.default_rng(seed), 3, 4, 2)
    solution = model.solve()
    assert solution.objective == pytest.approx(written_out(tree, data, 9000, 10 * (tree.stage > 0)), rel=1e-4)
    assert not solution["tools"][tree.root].any()
    assert not solution["route"].reshape(-1, 3, 4, 2)[data["processing_time"] == 0].any()


def test_a_limit_gives_the_best_revisable_purchases():
    tree = kr.ScenarioTree([-1, 0, 0])
    data = _draw(tree, np.random.default_rng(2), 2, 3, 2)
    data["demand"][1] = 0
    model = kr.problems.capacity_planning(tree, **data, tool_capacity=9000, purchase_limit=4)
    fixed = [np.reshape(x, (3, 2)) for x in itertools.product((0, 1), repeat=6)]
    best = min(written_out(tree, data, 9000, [4] * 3, x) for x in fixed if fewest_revisions(tree, x) == 0)
    assert model.solve(0).objective == pytest.approx(best, rel=1e-4)
    assert model.solve(0).objective > model.solve().objective + 1


def test_the_generator_draws_from_the_papers_ranges():
    tree = kr.ScenarioTree.binary(6)
    data = _draw(tree, np.random.default_rng(0), 10, 50, 10)
    time = data["processing_time"]
    assert set(time.any(axis=1).sum(axis=1).flat) == set(range(25, 51))
    assert set((time > 0).sum(axis=1).flat) == set(range(11))
    assert 1 <= time[time > 0].min() < time.max() <= 10
    for name, unit in (("setup_cost", 60), ("unit_cost", 6), ("holding_cost", 1)):
        assert set((data[name] / unit).flat) == {1, 2, 3, 4, 5}
    last = np.log(data["demand"][tree.stage == 5] / 1000)
    assert (last.mean(), last.std()) == pytest.approx((3.5, 1.0), abs=0.15)
    model = kr.problems.random_capacity_planning(tree)
    assert model.n_variables == np.count_nonzero(time) + 50 * len(tree)
    assert model.n_constraints == time.any(axis=1).sum() + 40 * len(tree)


def test_the_defaults_buy_at_several_nodes_and_leave_some_shortage():
    tree = kr.ScenarioTree.binary(3)
    solution = kr.problems.random_capacity_planning(tree).solve(gap=0.02, solver="highs")
    short, made = (tree.probability[1:] @ solution[name][1:].sum(axis=1) for name in ("shortage", "make"))
    assert (solution["buy"].sum(axis=1) > 1e-6).sum() >= 4
    assert 0.01 < short / (short + made) < 0.5


def test_a_limit_costs_visibly_where_some_setups_are_dear():
    small = {"tools": 4, "operations": 10, "products": 4, "tool_capacity": 12_000}
    tree, dear = kr.ScenarioTree.binary(4), (60, 120, 180, 240, 100_000)
    model = kr.problems.random_capacity_planning(tree, setup_costs=dear, **small)
    assert model.solve(1, gap=0.005).bound > 1.01 * model.solve(gap=0.005).objective


@pytest.mark.parametrize("costs", [5, [], [[1, 2]], [1, -2], [np.nan]])
def test_bad_setup_costs_are_named(costs):
    with pytest.raises(ModelError, match="setup_costs"):
        kr.problems.random_capacity_planning(kr.ScenarioTree.binary(2), setup_costs=costs)


DATA = {
    "demand": 6,
    "processing_time": [[[2], [np.inf]], [[0], [1]]],
    "setup_cost": 5,
    "unit_cost": [1, 2],
    "holding_cost": 0,
    "shortage_cost": 100,
    "tool_capacity": 3,
    "purchase_limit": 9,
}


def test_times_that_all_nodes_share_and_infinite_times():
    solution = kr.problems.capacity_planning(kr.ScenarioTree.binary(2), **DATA).solve(0)
    assert solution["tools"] == pytest.approx(np.tile([4, 2], (3, 1)))
    assert solution.objective == pytest.approx(2 * 5 + 4 * 1 + 2 * 2)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"processing_time": np.ones((2, 2))}, r"shape \(2, 2\)"),
        ({"processing_time": np.ones((4, 2, 2, 1))}, r"\(3, tools"),
        ({"processing_time": -np.ones((2, 2, 1))}, "processing_time is -1"),
        ({"processing_time": np.zeros((2, 2, 1))}, "product 0 has no eligible tool"),
        ({"demand": [1, np.nan, 1]}, "demand is NaN"),
        ({"demand": np.ones((3, 2))}, "demand has shape"),
        ({"unit_cost": [1, -2]}, "unit_cost is -2"),
        ({"purchase_limit": np.inf}, "purchase_limit is infinite"),
    ],
)
def test_bad_data_is_named(change, message):
    with pytest.raises(ModelError, match=message):
        kr.problems.capacity_planning(kr.ScenarioTree.binary(2), **{**DATA, **change})


def test_too_many_routes_are_refused_before_they_are_drawn():
    with pytest.raises(TooLargeError, match="routes"):
        kr.problems.random_capacity_planning(kr.ScenarioTree.binary(15))
