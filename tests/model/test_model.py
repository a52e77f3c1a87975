"""Stating a model: the general form, where things exist, bad input, and evaluating a given policy."""

import pickle
import re

import numpy as np
import pytest
from oracles import all_policies, fewest_revisions, lopsided_tree, lot_sizing_cost, path_to, shuffled
from scipy.optimize import linprog

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError, OptionError, TooLargeError
from krevision.model._model import draft_of

TREE = shuffled(np.random.default_rng(0), kr.ScenarioTree.binary(3).parent)


@pytest.mark.parametrize("seed", range(4))
def test_a_model_of_the_general_form_has_the_enumerated_optimum(seed):
    """Each node's rows use the decisions of all its ancestors, with coefficients of its own."""
    random = np.random.default_rng(seed)
    tree = shuffled(random, [-1, 0, 0, 1, 1, 2, 2]) if seed % 2 else lopsided_tree(random, 6, 4)
    n, sign = len(tree), (-1) ** (seed // 2)
    on_x, on_y = random.normal(size=(tree.n_stages, n, 2)), random.normal(size=(tree.n_stages, n, 2, 2))
    rhs, cost_x, cost_y = random.uniform(0, 2, (n, 2)), random.normal(size=n), random.normal(size=(n, 2))
    model = kr.Model(tree)
    x = model.add_variables("x", kind="binary", strategic=True)
    y = model.add_variables("y", size=2, lower=-1, upper=2)
    model.add_constraints(
        sum(on_x[lag] * x.parent(lag) + y.parent(lag) @ on_y[lag] for lag in range(len(on_x))) <= rhs
    )
    (model.minimize if sign > 0 else model.maximize)(cost_x * x + (cost_y * y).sum() + 5)

    dense_x, dense_y = np.zeros((n, 2, n)), np.zeros((n, 2, n, 2))
    for v in range(n):
        for lag, u in enumerate(reversed(path_to(tree.parent.tolist(), v))):
            dense_x[v, :, u], dense_y[v, :, u] = on_x[lag, v], on_y[lag, v].T
    chance, values = sign * tree.probability, []
    for policy in all_policies(tree):
        room = (rhs - dense_x @ policy).ravel()
        rest = linprog((chance[:, None] * cost_y).ravel(), dense_y.reshape(2 * n, -1), room, bounds=(-1, 2))
        if rest.success:
            values.append((rest.fun + chance @ (cost_x * policy + 5), fewest_revisions(tree, policy)))
    for revisions in range(3):
        best = min(value for value, need in values if need <= revisions)
        assert model.solve(revisions).objective == pytest.approx(sign * best)


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ({"nodes": [1, "c"]}, [[0, 0], [1, 1], [1, 1]]),
        ({"nodes": iter([1])}, [[0, 0], [1, 1], [0, 0]]),
        ({"nodes": {0}}, [[1, 1], [0, 0], [0, 0]]),
        ({"nodes": "b"}, [[0, 0], [1, 1], [0, 0]]),
        ({"nodes": []}, [[0, 0], [0, 0], [0, 0]]),
        ({"nodes": [True, False, True]}, [[1, 1], [0, 0], [1, 1]]),
        ({"nodes": np.eye(3, 2, dtype=bool)}, [[1, 0], [0, 1], [0, 0]]),
        ({"stages": 1}, [[0, 0], [1, 1], [1, 1]]),
        ({"stages": []}, [[0, 0], [0, 0], [0, 0]]),
        ({"stages": [True, False]}, [[1, 1], [0, 0], [0, 0]]),
        ({"stages": np.eye(2, dtype=bool), "nodes": np.array([0, 2])}, [[1, 0], [0, 0], [0, 1]]),
    ],
)
def test_nodes_and_stages_pick_the_same_places_for_variables_and_constraints(where, expected):
    model = kr.Model(kr.ScenarioTree([-1, 0, 0], labels="abc"))
    x = model.add_variables("x", size=2, upper=1, **pickle.loads(pickle.dumps(where)))
    y = model.add_variables("y", size=2)
    model.add_constraints(y >= 1, **where)
    model.maximize(x - y)
    solution = model.solve()
    assert solution["x"].tolist() == solution["y"].tolist() == expected
    assert model.n_variables - 6 == model.n_constraints == np.sum(expected)


def test_constants_and_weights_in_the_objective():
    model = kr.Model(TREE)
    model.minimize(2)
    assert model.solve().objective == pytest.approx(6)
    x = model.add_variables("x", kind="integer", lower=-0.5, upper=2.5)
    model.add_constraints(x <= np.where(TREE.stage == 0, 1, np.inf))
    model.maximize(x + TREE.stage, weighted=False)
    assert model.solve().objective == pytest.approx(13 + 10)


def test_later_changes_to_the_data_do_not_reach_the_model():
    model, data = kr.Model(TREE), np.ones(len(TREE))
    x = model.add_variables("x", upper=data)
    model.add_constraints(data * x <= data)
    model.maximize(data * x)
    data[:] = 0
    assert model.solve().objective == pytest.approx(3)


def unmarked():
    model = kr.Model(TREE)
    reward = np.random.default_rng(1).normal(size=len(TREE))
    x = model.add_variables("X[1]", upper=1)
    y = model.add_variables("X2")
    model.add_variables("sparse", nodes=[0], upper=1)
    model.add_constraints(y <= 3)
    model.maximize(reward * (x + y))
    return model, kr.problems.hypercube(TREE, reward).solve(0).objective


@pytest.mark.parametrize("names", ["X*", ["X2", "X[1]"], re.compile(r"X.+")])
@pytest.mark.filterwarnings("ignore:.* ends at the upper bound")
def test_marking_fills_in_only_the_missing_bounds(names):
    model, unit = unmarked()
    assert model.mark_strategic(names, lower=-9, upper=2) == ["X[1]", "X2"]
    assert model.solve(0).objective == pytest.approx((1 + 2) * unit)


def test_marking_can_name_a_group():
    model, _ = unmarked()
    model.mark_strategic("X[1]", group="crew")
    model.mark_strategic("X2", group="fleet", upper=3)
    policies = model.solve({"crew": 0, "fleet": None}).policies
    assert policies["crew"].max_revisions == 0 < policies["fleet"].max_revisions


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("m.add_variables('X2')", ModelError, "'X2' is taken"),
        ("m.add_variables('')", ModelError, "empty"),
        ("m.add_variables(3)", ArgumentTypeError, "name must be a str"),
        ("m.add_variables('z', kind='binry')", OptionError, "Did you mean 'binary'"),
        ("m.add_variables('z', size=0)", OptionError, "size=0"),
        ("m.add_variables('z', size=10**8)", TooLargeError, "fewer components"),
        ("m.add_variables('z', size=3, labels=['a'])", ModelError, "1 labels for size 3"),
        ("m.add_variables('z', labels=[])", ModelError, "0 labels"),
        ("m.add_variables('z', labels='ab')", ArgumentTypeError, "one label per component"),
        ("m.add_variables('z', strategic=True)", ModelError, r"'z' has the bounds \[0, inf\].*unbounded"),
        ("m.add_variables('z', strategic=True, upper=1e20)", ModelError, "unbounded"),
        ("m.add_variables('z', strategic=1, upper=1)", ArgumentTypeError, "name of a group"),
        ("m.add_variables('z', strategic=True, upper=1, nodes=[1])", ModelError, "whole stages"),
        ("m.add_variables('z', upper=[1, 1, -1, 1, 1, 1, 1])", ModelError, r"\[0, -1\] at node 2"),
        ("m.add_variables('z', upper=np.nan)", ModelError, "upper bound of 'z' is NaN"),
        ("m.add_variables('z', lower=[1, 2])", ModelError, r"shape \(2,\)"),
        ("m.add_variables('z', upper=np.ones((7, 2)))", ModelError, r"shape \(7, 2\)"),
        ("m.add_variables('z', stages=[3])", OptionError, "from 0 to 2"),
        ("m.add_variables('z', stages=[[True], [True, False]])", ArgumentTypeError, "a stage in stages"),
        ("m.add_variables('z', stages=[True, False])", ModelError, r"mask of shape \(2,\)"),
        ("m.add_variables('z', size=2, nodes=np.ones((7, 2), int))", ModelError, "True and False"),
        ("m.add_constraints(True)", ArgumentTypeError, "comparison with variables"),
        ("m.add_constraints(x)", ArgumentTypeError, "comparison with variables"),
        ("m.add_constraints(x <= 1, nodes=[7])", ValueError, "no node 7"),
        ("m.add_constraints(x <= 1, nodes=True)", ArgumentTypeError, "list or a mask"),
        ("m.add_constraints(x <= 1, nodes=[True])", ModelError, r"Give \(7,\)"),
        ("m.add_constraints(1e16 * x <= 1)", ModelError, "coefficient is 1e"),
        ("m.add_constraints(x <= 1e16)", ModelError, "constant is 1e"),
        ("m.add_constraints(kr.Model(TREE).add_variables('x') <= 1)", ModelError, "another model"),
        ("m.minimize(kr.Model(TREE).add_variables('x'))", ModelError, "another model"),
        ("m.minimize(x <= 1)", ArgumentTypeError, "Constraint"),
        ("m.minimize([1, np.nan, 1, 1, 1, 1, 1])", ModelError, "NaN"),
        ("m.minimize(x, cvar=95)", OptionError, "such as 0.95"),
        ("m.minimize(x, cvar=1)", OptionError, "below 1"),
        ("m.minimize(x, cvar=0.5, weighted=False)", OptionError, "weighted=True"),
        ("m.minimize(x, cvar_weight=0.5)", OptionError, "Give a level"),
        ("m.mark_strategic('X*')", ModelError, "'X2'.*unbounded"),
        ("m.mark_strategic(['X[1]', 'Y*'])", ModelError, "no variable matches 'Y"),
        ("m.mark_strategic('sparse')", ModelError, "whole stages"),
        ("m.mark_strategic(x)", ArgumentTypeError, "not Variable"),
        ("m.mark_strategic('X[1]', group=False)", ArgumentTypeError, "group must be a str"),
        ("m.solve(1)", ModelError, "no strategic variable"),
        ("m.solve(-1)", OptionError, "negative"),
        ("m.solve(0.5)", OptionError, "fractional"),
        ("m.solve(method='cp+++')", OptionError, "unknown method"),
        ("kr.Model(TREE.parent)", ArgumentTypeError, "ScenarioTree"),
    ],
)
def test_a_bad_call_is_named_and_leaves_the_model_unchanged(text, error, message):
    model, _ = unmarked()
    before = pickle.dumps({**vars(model), "_variables": list(model.variables)})
    with pytest.raises(error, match=message):
        eval(text, globals(), {"m": model, "x": model.variables["X2"]})
    assert pickle.dumps({**vars(model), "_variables": list(model.variables)}) == before


@pytest.mark.parametrize(
    "text", ["add_variables('z')", "add_constraints(x <= 1)", "minimize(x)", "mark_strategic('x')"]
)
def test_any_change_rules_out_the_builders_dynamic_program(text):
    model = kr.problems.random_hypercube(TREE)
    eval(f"model.{text}", {"model": model, **model.variables})
    assert draft_of(model).dynamic_program is None


DATA = np.random.default_rng(2).integers(1, [[9], [40], [4], [4]], (4, len(TREE)))


def test_a_given_policy_costs_what_its_best_quantities_cost():
    model = kr.problems.lot_sizing(TREE, *DATA)
    for setup in all_policies(TREE)[::9]:
        cost, solution = lot_sizing_cost(TREE, setup, *DATA), model.evaluate(kr.Policy(TREE, setup))
        if np.isfinite(cost):
            assert (solution.objective, solution.distribution.mean) == pytest.approx((cost, cost))
            assert solution["setup"].tolist() == setup.tolist()
        else:
            assert solution.status == "infeasible"
            assert "the given policy" in solution.message


@pytest.mark.parametrize("seed", range(6))
def test_given_revision_nodes_allow_changes_only_there(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 10)
    reward, allowed = random.normal(size=10), np.flatnonzero(random.random(10) < 0.3).tolist()
    totals = {}
    for v in range(10):
        path = path_to(tree.parent.tolist(), v)
        key = [path[0], *(u for u in path if u in allowed)][-1], len(path)
        totals[key] = totals.get(key, 0) + tree.probability[v] * reward[v]
    solution = kr.problems.hypercube(tree, reward).evaluate(revise_at=allowed)
    assert solution.objective == pytest.approx(sum(max(total, 0) for total in totals.values()))
    assert set(np.flatnonzero(solution.policy.revised)) <= set(allowed)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either a policy or revise_at"),
        ({"policy": np.ones(7), "revise_at": [1]}, "not both"),
        ({"policy": np.full(7, 0.5)}, "value 0.5 at node 0"),
        ({"policy": np.ones((7, 2))}, "2 decisions per node"),
        ({"policy": kr.Policy(kr.ScenarioTree.binary(3), np.ones(7))}, "another tree"),
        ({"revise_at": [9]}, "no node 9"),
    ],
)
def test_a_bad_evaluation_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        kr.problems.lot_sizing(TREE, *DATA).evaluate(**arguments)
