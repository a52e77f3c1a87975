"""Plans and revisions against brute force."""

import numpy as np
import pytest
from oracles import all_policies, checked_plans, fewest_revisions, lopsided_tree, path_to

import krevision as kr
from krevision.errors import ArgumentTypeError, ModelError, OptionError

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


@pytest.mark.parametrize("kind", KINDS)
def test_a_published_plan_is_what_happens_in_some_scenario(kind):
    """If that scenario ends early, the rest of the plan is what happens in a longer one."""
    for policy in random_policies(kind, 30):
        tree = policy.tree
        paths = [path_to(tree.parent.tolist(), leaf) for leaf in tree.leaves]
        for v in [tree.root, *np.flatnonzero(policy.revised)]:
            plan, futures = policy.plan(v), [policy.x[path[tree.stage[v] :]] for path in paths if v in path]
            assert len(plan) == max(map(len, futures))
            assert any(np.array_equal(plan[: len(future)], future) for future in futures)
            for i, entry in enumerate(plan):
                assert any(np.array_equal(entry, future[i]) for future in futures if i < len(future))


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
