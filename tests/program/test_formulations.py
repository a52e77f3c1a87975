"""Each formulation describes exactly the K-revisable policies."""

import itertools
from functools import cache

import numpy as np
import pytest
from campaigns import first_in_ci
from oracles import METHODS, PLAN_METHODS, SOLVERS, all_policies, fewest_revisions, lopsided_tree, shuffled

import krevision as kr
from krevision.engine._postsolve import diagnosis
from krevision.errors import OptionError, TooLargeError

THREE_STAGES = [-1, 0, 0, 1, 1, 2, 2]
WITH_ONLY_CHILDREN = [-1, 0, 0, 1, 2, 2, 3, 3, 4, 4]


@cache
def case(name):
    """A tree, some policies on it, and the revisions that each needs."""
    random = np.random.default_rng(len(name))
    if name in ("deep", "deep vector"):
        tree = shuffled(random, [*kr.ScenarioTree.binary(5).parent, 30, 31, 29, 0, 34])
        shape = (len(tree),) if name == "deep" else (len(tree), 2)
        policies = np.array([random.random(shape) < p for p in np.geomspace(0.01, 0.5, 14)], dtype=int)
        # Siblings that always disagree need a revision at every fork.
        policies[-1].flat[:: policies[0][0].size] = [
            v == min(np.flatnonzero(tree.parent == p)) for v, p in enumerate(tree.parent)
        ]
    elif name == "lopsided":
        tree = shuffled(random, [-1, 0, 0, 1, 1, 2, 2, 0])
        policies = all_policies(tree)
        policies = policies[policies[:, tree.root] == 0]
    else:
        tree = shuffled(random, WITH_ONLY_CHILDREN)
        policies = (random.random((30, len(tree), 2)) < random.random((30, 1, 1))).astype(int)
    return tree, policies, [fewest_revisions(tree, x) for x in policies]


@pytest.fixture(autouse=True)
def no_hunt_for_conflicts(monkeypatch):
    """Thousands of these solves are infeasible, and only their status counts."""
    monkeypatch.setattr(diagnosis, "_why_infeasible", lambda *_: "")


def admits(tree, x, revisions, method, solver, **variable):
    """Fix x by rows, so that the formulation still sees the whole range."""
    model = kr.Model(tree)
    variable = variable or {"kind": "binary"}
    decisions = model.add_variables("x", strategic=True, size=x.shape[1] if x.ndim == 2 else None, **variable)
    model.add_constraints(decisions == x)
    status = model.solve(revisions, method=method, solver=solver).status
    assert status in ("optimal", "infeasible")
    return status == "optimal"


@pytest.mark.parametrize("name", ["lopsided", "vector", "deep", "deep vector"])
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("is_brief", first_in_ci(1, [True, False]))
def test_every_formulation_admits_exactly_the_revisable_policies(is_brief, method, solver, name):
    tree, policies, needs = case(name)
    # The rows are the same for all solvers, so those that are slow to start get a sample.
    step = {"glpk": 1, "highs": 3}.get(solver, 11) if is_brief else {"glpk": 1, "highs": 1}.get(solver, 7)
    for x, need in list(zip(policies, needs, strict=True))[::step]:
        # Monotone in K, so the two budgets around the need decide all others.
        for revisions in {max(need - 1, 0), min(need, 3)}:
            assert admits(tree, x, revisions, method, solver) == (need <= revisions)


def test_the_cases_reach_every_budget():
    assert set(case("deep")[2]) | set(case("deep vector")[2]) | set(case("lopsided")[2]) == {0, 1, 2, 3, 4}


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", [*METHODS, "auto", "dp"])
def test_every_method_finds_the_best_revisable_policy(method, solver):
    for seed in range(4):
        tree, policies, needs = enumerated(seed)
        rewards = np.random.default_rng(seed).normal(size=policies.shape[1:])
        values = (policies * rewards).reshape(len(policies), len(tree), -1).sum(axis=2) @ tree.probability
        for revisions in range(4):
            solution = kr.problems.hypercube(tree, rewards).solve(revisions, method=method, solver=solver)
            assert solution.status == "optimal"
            assert solution.objective == pytest.approx(values[needs <= revisions].max())
            assert solution.bound >= solution.objective


@cache
def enumerated(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 11, 4) if seed else shuffled(random, [-1, 0, 0, 1, 1, 2])
    policies = all_policies(tree, width=None if seed else 2)
    return tree, policies, np.array([fewest_revisions(tree, x) for x in policies])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("method", [*PLAN_METHODS, "auto"])
@pytest.mark.parametrize("kind", ["integer", "continuous"])
def test_plans_take_bounded_numbers(kind, method, solver):
    random = np.random.default_rng(3)
    tree = shuffled(random, WITH_ONLY_CHILDREN)
    for _ in range(8):
        x = random.choice([-3, 7, 2 if kind == "integer" else 2.25], len(tree))
        need = fewest_revisions(tree, x)
        for revisions in range(3):
            assert admits(tree, x, revisions, method, solver, kind=kind, lower=-3, upper=7) == (
                need <= revisions
            )


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_groups_have_separate_budgets_and_stages(method):
    tree = kr.ScenarioTree.binary(4)
    random = np.random.default_rng(5)
    crew_reward, fleet_reward = random.normal(size=(2, len(tree)))
    model = kr.Model(tree)
    crew = model.add_variables("crew", kind="binary", strategic="crew", stages=[1, 3])
    fleet = model.add_variables("fleet", kind="binary", strategic="fleet")
    model.maximize(crew_reward * crew + fleet_reward * fleet)
    for crew_budget, fleet_budget in itertools.product([0, 1, None], [1, 2]):
        solution = model.solve({"crew": crew_budget, "fleet": fleet_budget}, method=method)
        parts = (crew_reward * (tree.stage % 2), crew_budget), (fleet_reward, fleet_budget)
        apart = sum(
            kr.problems.hypercube(tree, reward).solve(k, method="dp").objective for reward, k in parts
        )
        assert solution.objective == pytest.approx(apart)
        assert solution.policies["fleet"].max_revisions <= fleet_budget


@pytest.mark.parametrize("revisions", [0, 1, 2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_compact_forms_have_the_bounds_of_the_papers(seed, revisions):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 60, 7) if seed % 2 else shuffled(random, kr.ScenarioTree.binary(6).parent)
    model = kr.problems.hypercube(tree, random.normal(size=(len(tree), 1 + (seed == 3))))
    bound = {method: model.relaxation(revisions, method=method) for method in METHODS}
    assert bound["st"] == pytest.approx(bound["stdp"], rel=1e-5)
    assert bound["stdp-compact"] == pytest.approx(bound["stdp"])
    assert bound["cp++-compact"] == pytest.approx(bound["cp++"])
    assert bound["cp++"] <= min(bound["cp+"], bound["stdp"]) + 1e-7
    assert min(bound.values()) >= model.solve(revisions, method="dp").objective - 1e-7


@pytest.mark.parametrize("method", ["cp+", "stdp-compact", "cp++-compact", "layered", "counted"])
def test_rows_are_linear_in_the_nodes(method):
    def rows_per_node(stages):
        tree = kr.ScenarioTree.binary(stages)
        return kr.problems.random_hypercube(tree).build(2, method=method).n_rows / len(tree)

    assert rows_per_node(14) < 1.1 * rows_per_node(10)


def test_layered_has_under_a_tenth_of_the_rows_of_cp_plus_plus():
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(9))
    assert 10 * model.build(1, method="layered").n_rows < model.build(1, method="cp++").n_rows


def test_the_subtree_family_refuses_other_numbers():
    model = kr.Model(kr.ScenarioTree(THREE_STAGES))
    model.add_variables("crew", kind="integer", upper=4, strategic=True)
    with pytest.raises(OptionError, match=r"'crew' at stage 0 is not binary.*'counted'"):
        model.solve(1, method="stdp")


def test_a_quadratic_formulation_is_refused_on_a_large_tree():
    model = kr.problems.random_hypercube(kr.ScenarioTree.binary(17))
    with pytest.raises(TooLargeError, match="stdp-compact"):
        model.solve(1, method="stdp")
