"""Plans and revisions against brute force."""

from dataclasses import replace

import numpy as np
import pytest
from oracles import all_policies, checked_plans, fewest_expected, fewest_revisions, lopsided_tree, path_to

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError, OptionError
from krevision.policy._policy import plans_of, policy_of

KINDS = {
    "binary": lambda random, n: random.integers(0, 2, n),
    "vector": lambda random, n: (random.random((n, 2)) < 0.3).astype(int),
    "any numbers": lambda random, n: random.choice([-2.5, 0.1, 7], n),
}


def random_policies(kind, count=60):
    random = np.random.default_rng(len(kind))
    for _ in range(count):
        tree = lopsided_tree(random, int(random.integers(1, 24)))
        yield kr.Policy(tree, KINDS[kind](random, len(tree)))


@pytest.mark.parametrize("kind", KINDS)
def test_plans_need_exactly_the_fewest_revisions(kind):
    seen = set()
    for policy in random_policies(kind):
        fewest = fewest_revisions(policy.tree, policy.x)
        assert kr.min_revisions(policy.tree, policy.x) == policy.max_revisions == fewest
        assert checked_plans(policy) == fewest
        seen.add(fewest)
    assert seen >= {0, 1, 2}


def test_every_policy_of_a_small_tree():
    tree = kr.ScenarioTree([3, 3, 7, 7, 2, 2, 0, -1])
    for x in all_policies(tree):
        assert checked_plans(kr.Policy(tree, x)) == fewest_revisions(tree, x)


@pytest.mark.parametrize("kind", KINDS)
def test_a_plan_is_revised_only_where_the_decision_departs_from_it(kind):
    for policy in random_policies(kind, 30):
        tree, parents = policy.tree, policy.tree.parent.tolist()
        for v, parent in enumerate(parents):
            assert policy.revised[v] == (parent >= 0 and np.any(policy.plan(parent)[1] != policy.x[v]))
        counts = [policy.revised[path_to(parents, leaf)].sum() for leaf in tree.leaves]
        assert policy.expected_revisions == pytest.approx(tree.probability[tree.leaves] @ counts)


def assert_no_plan_is_spliced(policy):
    """Each plan is one whole scenario's decisions, and 0 for any stages after that scenario's end."""
    tree = policy.tree
    paths = [path_to(tree.parent.tolist(), leaf) for leaf in tree.leaves]
    for v in range(len(tree)):
        plan, futures = policy.plan(v), [policy.x[path[tree.stage[v] :]] for path in paths if v in path]
        assert len(plan) == max(map(len, futures))
        if v == tree.root or policy.revised[v]:
            assert any(
                np.array_equal(plan[: len(future)], future) and not plan[len(future) :].any()
                for future in futures
            )


@pytest.mark.parametrize("kind", KINDS)
def test_a_published_plan_is_what_happens_in_one_scenario(kind):
    for policy in random_policies(kind):
        assert_no_plan_is_spliced(policy)


def test_a_plan_for_a_scenario_that_ends_early_keeps_the_models_rows():
    model = kr.Model(kr.ScenarioTree([-1, 0, 0, 2], [1, 0.9, 0.1, 1]))
    build = model.add_variables("build", kind="binary", strategic=True)
    model.add_constraints(build.path_sum() <= 1)
    model.maximize([0, 5, 1, 5] * build)
    policy = model.solve(1).policy
    assert (policy.plan().tolist(), policy.plan(2).tolist()) == ([0, 1, 0], [0, 1])
    assert policy.expected_revisions == pytest.approx(0.1)
    assert str(policy.explain()).splitlines()[6].split() == ["2"]


def within(policy, **terms):
    return policy_of(policy.tree, replace(plans_of(policy), known=None, **terms))


@pytest.mark.parametrize("kind", KINDS)
def test_plans_have_the_fewest_expected_revisions_within_the_budget(kind):
    gains = 0
    for policy in random_policies(kind, 80):
        fewest, before = policy.max_revisions, policy
        assert policy.expected_revisions == pytest.approx(fewest_expected(policy.tree, policy.x, fewest))
        assert within(policy, budget=0).max_revisions == fewest
        for budget in (fewest + 1, fewest + 2, 10**12):
            roomier = within(policy, budget=budget)
            best = fewest_expected(policy.tree, policy.x, min(budget, 5))
            assert checked_plans(roomier) <= budget and roomier.expected_revisions == pytest.approx(best)
            assert_no_plan_is_spliced(roomier)
            gained = best < before.expected_revisions - 1e-9
            assert gained or roomier.max_revisions == before.max_revisions
            gains, before = gains + gained, roomier
    assert gains


@pytest.mark.parametrize("seed", range(4))
def test_plans_that_change_only_at_allowed_nodes_have_the_fewest_expected_revisions(seed):
    random = np.random.default_rng(seed)
    for _ in range(60):
        tree = lopsided_tree(random, int(random.integers(1, 30)), most_stages=6)
        allowed, parents = random.random(len(tree)) < random.uniform(0.3, 0.9), tree.parent.tolist()
        owner = [
            [u for u in path_to(parents, v) if allowed[u] or u == tree.root][-1] for v in range(len(tree))
        ]
        x = (random.random((len(tree), tree.n_stages)) < 0.3)[owner, tree.stage]
        fewest = next(k for k in range(6) if fewest_expected(tree, x, k, allowed) < np.inf)
        for budget in (None, fewest, fewest + 1):
            policy = within(kr.Policy(tree, x), allowed=allowed, budget=budget)
            most = 5 if budget is None else budget
            assert checked_plans(policy) <= most and not policy.revised[~allowed].any()
            assert policy.expected_revisions == pytest.approx(fewest_expected(tree, x, most, allowed))
            assert_no_plan_is_spliced(policy)


def test_a_solve_spends_its_budget_where_that_saves_expected_revisions():
    tree = kr.ScenarioTree([-1, 0, 0, 1, 1, 2], [1, 0.1, 0.9, 0.5, 0.5, 1])
    model = kr.problems.hypercube(tree, [1, 1, -1, 1, -1, 1])
    policies = [model.solve(k).policy for k in (1, 2, None)]
    assert [each.max_revisions for each in policies] == [1, 2, 1]
    assert [each.expected_revisions for each in policies] == pytest.approx([0.95, 0.15, 0.95])


def test_a_comb_of_many_stages_has_its_plans():
    spine = 100_000
    tree = kr.ScenarioTree(
        np.r_[-1, np.arange(spine - 1), np.arange(spine - 1)],
        np.r_[1, np.full(spine - 1, 1 - 1e-5), np.full(spine - 1, 1e-5)],
    )
    policy = kr.Policy(tree, np.arange(len(tree)) >= spine)
    assert np.array_equal(policy.revised, policy.x == 1) and not policy.plan().any()


def test_a_free_plan_follows_the_likeliest_scenario():
    assert kr.Policy(kr.ScenarioTree([-1, 0, 0], [1, 0.1, 0.9]), [5, 6, 7]).plan().tolist() == [5, 7]


def test_solver_noise_is_no_revision():
    tree, x = kr.ScenarioTree.binary(2), [0, 0.9999999, 1]
    assert kr.min_revisions(tree, x) == kr.Policy(tree, x).max_revisions == 0
    assert kr.min_revisions(tree, x, tolerance=0) == kr.Policy(tree, x, tolerance=0).max_revisions == 1
    assert kr.Policy(tree, [0, 0.9999, 1]).max_revisions == 1
    assert kr.Policy(tree, [0, -0.0, 0.0], tolerance=0).max_revisions == 0


def test_a_branch_of_probability_zero_counts():
    policy = kr.Policy(kr.ScenarioTree([-1, 0, 0], [1, 1, 0]), [0, 0, 1])
    assert (policy.max_revisions, policy.expected_revisions) == (1, 0)


def test_later_changes_to_arrays_do_not_reach_the_policy():
    x = np.array([0.0, 1, 1])
    policy = kr.Policy(kr.ScenarioTree.binary(2), x)
    x[2] = policy.plan()[1] = 0
    assert (policy.max_revisions, policy.plan().tolist()) == (0, [0, 1])


@pytest.mark.parametrize(
    ("x", "options", "error", "message"),
    [
        ([0, 1], {}, ModelError, "3 nodes"),
        (np.zeros((3, 1, 1)), {}, ModelError, "shape"),
        ([0, np.nan, 1], {}, ModelError, r"NaN at index \[1\]"),
        (["a", "b", "c"], {}, ArgumentTypeError, "real numbers"),
        ([0, 0, 1], {"names": ["a", "b"]}, ModelError, "2 names for 1"),
        ([0, 0, 1], {"names": 5}, ArgumentTypeError, "names"),
        ([0, 0, 1], {"tolerance": -1}, OptionError, "tolerance=-1"),
    ],
)
def test_bad_input_is_named(x, options, error, message):
    with pytest.raises(error, match=message):
        kr.Policy(kr.ScenarioTree.binary(2), x, **options)
