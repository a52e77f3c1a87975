"""Among equally good policies, one that is revised less."""

import functools
import itertools
import math

import numpy as np
import pytest
from oracles import all_policies, checked_plans, lopsided_tree

import krevision as kr
from krevision.engine import _parameters as tuned
from krevision.engine._postsolve import ties
from krevision.errors import SolverError


def fewest_expected(tree, x, budget):
    """Over every set of revising nodes under which nodes with the same stage and plan decide alike."""
    return min(
        (
            chance
            for chance, most, classes in revision_sets(tree)
            if most <= budget and (x == x[classes]).all()
        ),
        default=math.inf,
    )


@functools.cache
def revision_sets(tree):
    found, others = [], [v for v in range(len(tree)) if v != tree.root]
    paths = [tree.path(v).tolist() for v in range(len(tree))]
    for marks in itertools.product([False, True], repeat=len(others)):
        chosen = set(itertools.compress(others, marks))
        keys = [(len(path), tuple(v for v in path if v in chosen)) for path in paths]
        most = max(len(key[1]) for key in keys)
        found.append(
            (tree.probability[list(chosen)].sum(), most, np.array([keys.index(key) for key in keys]))
        )
    return found


def indifferent(seed):
    """A tree and rewards of which many are 0."""
    random = np.random.default_rng(seed)
    return lopsided_tree(random, 8, most_stages=4), random.choice([-1, 0, 0, 1], 8)


def booking():
    tree = kr.ScenarioTree.binary(6)
    room, model = np.eye(2)[(np.arange(len(tree)) + 1) % 2], kr.Model(tree)
    yes = model.add_variables("accept", kind="binary", stages=range(1, 6), strategic=True)
    model.add_constraints((yes * room).path_sum() <= 1, nodes=tree.leaves)
    model.maximize(yes * room * (np.arange(2) + tree.stage[:, None]))
    return model


@pytest.fixture
def plainly(monkeypatch):
    def solve(call):
        with monkeypatch.context() as patch:
            patch.setattr(ties, "_may_have_ties", lambda *_: False)
            return call()

    return solve


@pytest.mark.parametrize("seed", range(12))
def test_small_models_get_the_fewest_expected_revisions_of_all_optima(seed):
    tree, rewards = indifferent(seed)
    model = kr.problems.hypercube(tree, rewards)
    policies = [
        (tree.probability @ (rewards * x), fewest_expected(tree, np.array(x), 1)) for x in all_policies(tree)
    ]
    best = max(value for value, expected in policies if expected < math.inf)
    fewest = min(expected for value, expected in policies if value > best - 1e-12)
    for options in {"method": "dp"}, {"method": "counted"}, {"method": "st", "solver": "glpk"}:
        solution = model.solve(1, **options)
        assert (solution.status, solution.objective) == ("optimal", pytest.approx(best, abs=1e-12))
        assert solution.policy.expected_revisions == pytest.approx(fewest), options
        assert checked_plans(solution.policy) <= 1


@pytest.mark.parametrize("seed", range(12))
def test_lot_sizing_by_dp_is_revised_no_more_than_any_other_optimum(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 20, most_stages=5)
    model = kr.problems.lot_sizing(tree, random.integers(0, 3, 20), random.integers(0, 3, 20), 1, 1)
    exact, other = model.solve(1, method="dp"), model.solve(1, method="counted")
    assert exact.objective == pytest.approx(other.objective)
    assert exact.policy.expected_revisions <= other.policy.expected_revisions + 1e-9


def test_a_huge_reward_does_not_make_a_dynamic_program_give_up_a_small_one():
    model = kr.problems.hypercube(kr.ScenarioTree.binary(3), [1e12, 1e-3, -1e-3, 1, 1, 1, 1])
    assert model.solve(1, method="dp")["x"][1:3].tolist() == [1, 0]


@pytest.mark.parametrize("revisions", [2, 3, None])
def test_a_larger_budget_that_buys_nothing_is_not_spent(revisions):
    solution = booking().solve(revisions)
    assert (solution.status, solution.objective, solution.policy.expected_revisions) == ("optimal", 7.25, 0.5)


@pytest.mark.parametrize("counted", [True, False], ids=["small", "large"])
def test_flights_are_not_replanned_for_nothing(monkeypatch, plainly, counted):
    model = kr.problems.ground_holding(kr.problems.synthetic_flights(700, 2), "08:00", "10:30", "VIV")
    if not counted:
        monkeypatch.setattr(tuned, "TIES_SMALL", 0)
        monkeypatch.setattr(tuned, "TIES_SHARE_OF_WORK", 1e6)
    before, after = plainly(lambda: model.solve(2, method="counted")), model.solve(2, method="counted")
    assert after.status == "optimal" and after.objective == pytest.approx(before.objective, rel=1e-9)
    assert after.policy.expected_revisions == 0.1875 < before.policy.expected_revisions


@pytest.mark.parametrize("seed", range(8))
def test_groups_risk_and_given_nodes_keep_their_cost_and_their_rules(plainly, seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 16, most_stages=5)
    model = kr.Model(tree)
    order = model.add_variables("order", upper=6e5, size=2, strategic="orders")
    crew = model.add_variables("crew", kind="integer", upper=2, strategic="crews")
    short = model.add_variables("short")
    model.add_constraints(order.sum() + 1e5 * crew + short >= 1e5 * random.integers(0, 9, 16))
    cost = (order * random.integers(0, 2, (16, 2))).sum() + 1e5 * crew + 3 * short
    model.minimize(cost, cvar=0.6 if seed % 2 else None)
    nodes = [node for node in range(16) if random.random() < 0.6]
    for call in (
        lambda: model.solve({"orders": 1, "crews": None}, method="counted", threads=1),
        lambda: model.solve(adaptive_stages=[1, 3]),
        lambda: model.evaluate(revise_at=nodes),
    ):
        before, after = plainly(call), call()
        assert after.status == "optimal" and after.objective == pytest.approx(before.objective, rel=1e-6)
        totals = [sum(each.expected_revisions for each in run.policies.values()) for run in (before, after)]
        assert totals[1] <= totals[0] + 1e-12
        if after.revisions:
            assert checked_plans(after.policies["orders"]) <= 1
            continue
        allowed = np.isin(tree.stage, [1, 3]) if after.adaptive_stages else np.isin(range(16), nodes)
        assert not any((each.revised & ~allowed).any() for each in after.policies.values())


def test_given_nodes_that_buy_nothing_are_not_used():
    model = booking()
    assert model.evaluate(revise_at=np.ones(63, dtype=bool)).policy.expected_revisions == 0.5


def test_a_failure_or_a_lack_of_time_leaves_the_solution_as_it_was(monkeypatch, plainly):
    def fail(*_):
        calls.append(1)
        raise SolverError("out of order")

    model, calls = booking(), []
    before = plainly(lambda: model.solve(2, method="counted"))
    monkeypatch.setattr(ties, "thread_lp", fail)
    assert model.solve(2, method="counted", start=before, time_limit=0).objective == 7.25 and not calls
    after = model.solve(2, method="counted")
    assert calls and after.status == "optimal" and (after.policy.x == before.policy.x).all()


def test_a_fast_solve_of_a_large_model_loads_no_program(monkeypatch):
    monkeypatch.setattr(ties, "thread_lp", None)
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(9))
    assert [model.solve(k).status for k in (0, 1, None)] == ["optimal"] * 3
