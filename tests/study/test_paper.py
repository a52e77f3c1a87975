"""The paper's facts, and the one conjecture of it that fails."""

import itertools

import numpy as np
import oracles
import pytest

import krevision as kr
from krevision import study

THREE_STAGES = kr.ScenarioTree.binary(3)


def random_models(count, nodes=20, most_stages=5):
    random = np.random.default_rng(3)
    for _ in range(count):
        tree = oracles.lopsided_tree(random, nodes, most_stages)
        # Siblings that want opposite decisions make the limit bind.
        rank = np.array([list(tree.children(p)).index(v) if p >= 0 else 0 for v, p in enumerate(tree.parent)])
        yield kr.problems.hypercube(tree, (-1.0) ** rank * random.uniform(-1, 6, nodes), weighted=False)


def subtree_rows(tree, k):
    """Every oriented subtree inequality, as rows that are at most 2^(k + 1) - 2."""
    unit = np.eye(len(tree))
    return np.array(
        [
            np.array(signs) @ [unit[p] - unit[q] for p, q in pairs]
            for _, pairs in oracles.embedded_subtrees(tree, k + 1)
            for signs in itertools.product((1, -1), repeat=len(pairs))
        ]
    )


def relaxation_contains(tree, x, k, method):
    model = kr.problems.hypercube(tree, np.ones(len(tree)))
    model.add_constraints(model.variables["x"] == np.array(x))
    return np.isfinite(model.relaxation(k, method=method))


@pytest.mark.parametrize(("x", "needed"), [([1, 0, 1, 0, 1, 0, 0], 1), ([1, 0, 1, 0, 1, 0, 1], 2)])
def test_example_1(x, needed):
    assert kr.min_revisions(THREE_STAGES, x) == needed
    assert oracles.checked_plans(kr.Policy(THREE_STAGES, x)) == needed
    assert kr.separate(THREE_STAGES, x, needed) is None
    assert kr.separate(THREE_STAGES, x, needed - 1).height == needed


def test_an_inconsistent_subtree_exists_exactly_when_a_policy_is_not_revisable():
    random, seen = np.random.default_rng(0), set()
    for tree in [THREE_STAGES, *(oracles.lopsided_tree(random, 9) for _ in range(5))]:
        subtrees = [oracles.embedded_subtrees(tree, k + 1) for k in range(3)]
        for x in oracles.all_policies(tree):
            needed = oracles.fewest_revisions(tree, x)
            seen.add(needed)
            for k in range(3):
                exists = any(all(x[p] != x[q] for p, q in pairs) for _, pairs in subtrees[k])
                assert exists == (needed > k) == (kr.separate(tree, x, k) is not None)
    assert seen == {0, 1, 2}


def test_st_and_stdp_have_one_lp_bound_which_is_that_of_all_subtree_rows():
    from scipy.optimize import linprog

    binding = 0
    for model in random_models(8, nodes=18):
        rows = subtree_rows(model.tree, 1).reshape(-1, len(model.tree))
        bound = -linprog(model.build().cost, rows, np.full(len(rows), 2), bounds=(0, 1)).fun
        for method in ("st", "stdp", "stdp-compact"):
            assert model.relaxation(1, method=method) == pytest.approx(bound)
        binding += bound < model.relaxation() - 1e-6
    assert binding >= 4


@pytest.mark.parametrize("factors", [[2, 2], [4, 3], [2, 2, 2], [3, 2, 3]])
def test_st_is_integral_with_two_stages_more_than_revisions(factors):
    tree, k, random = kr.ScenarioTree.from_branching(factors), len(factors) - 1, np.random.default_rng(0)
    binding = 0
    for _ in range(10):
        rewards = (-1.0) ** np.arange(len(tree)) * random.uniform(-0.1, 1, len(tree))
        model = kr.problems.hypercube(tree, rewards, weighted=False)
        optimum = model.solve(k).objective
        assert model.relaxation(k, method="st") == pytest.approx(optimum)
        binding += optimum < model.solve().objective - 1e-6
    assert binding


def test_the_relaxation_of_cp_contains_a_policy_that_needs_two_revisions():
    x = [1, 0, 1, 0, 1, 0, 1]
    assert relaxation_contains(THREE_STAGES, x, 1, "cp")
    assert not relaxation_contains(THREE_STAGES, x, 1, "st")
    assert not relaxation_contains(THREE_STAGES, x, 1, "cp++")
    assert kr.separate_facet(THREE_STAGES, x, np.full(7, 0.5), 1).value == 1.5


def test_st_has_a_fractional_vertex_with_four_stages():
    tree = kr.ScenarioTree.from_branching([3, 1, 2])
    x = np.array([0, 0, 1, 0.5, 1, 1, 0.5, 0, 0.5, 0, 0.5, 0, 1])
    rows = subtree_rows(tree, 1)
    assert (rows @ x).max() == 2
    tight = np.vstack([rows[rows @ x == 2], np.eye(len(x))[x % 1 == 0]])
    assert np.linalg.matrix_rank(tight) == len(x)
    assert relaxation_contains(tree, x, 1, "st") and relaxation_contains(tree, x, 1, "stdp")


@pytest.mark.parametrize("stages", range(3, 8))
def test_the_bound_of_st_outgrows_the_optimum_on_the_tall_tree(stages):
    model = study.tall_tree(stages)
    assert model.solve(1).objective == 2 ** (stages - 1) - 1
    assert kr.separate(model.tree, 2 / 3 * (np.arange(len(model.tree)) % 2), 1) is None
    assert model.relaxation(1, method="stdp-compact") >= 2 / 3 * (stages - 1) * 2 ** (stages - 2) - 1e-6


@pytest.mark.parametrize(("stages", "nodes"), [(2, 3), (6, 6), (6, 63), (8, 60), (20, 90)])
def test_cp_plus_has_at_most_2n_less_t_plan_variables(stages, nodes):
    for seed in range(3):
        tree = kr.ScenarioTree.sparse(stages, nodes, seed)
        program = kr.problems.random_hypercube(tree).build(1, method="cp+")
        assert 0 < (~program.integer).sum() <= 2 * len(tree) - stages


def test_the_optimum_is_monotone_and_reaches_the_unlimited_one():
    for model in random_models(6, nodes=25):
        optima = [model.solve(k, method="cp+").objective for k in range(model.tree.n_stages)]
        assert (np.diff(optima) >= -1e-6).all() and optima[0] < optima[-1]
        assert optima[-1] == pytest.approx(model.solve().objective)


@pytest.mark.parametrize("method", ["dp", "cp+", "stdp"])
def test_the_max_dicut_reduction_gives_the_arcs_plus_the_best_cut(method):
    random = np.random.default_rng(1)
    for count in (1, 4, 6, 9):
        arcs = random.permutation(list(itertools.permutations(range(4), 2)))[:count].tolist()
        sides = itertools.product((0, 1), repeat=4)
        cut = max(sum(side[i] > side[j] for i, j in arcs) for side in sides)
        assert study.max_dicut(arcs).solve(1, method=method).objective == pytest.approx(count + cut)


@pytest.mark.parametrize("scale", [10, 100, 1000, 10_000])
def test_the_loss_of_one_revision_grows_without_bound(scale):
    model = study.large_loss(scale)
    assert model.solve().objective == pytest.approx(1)
    assert model.solve(1).objective >= scale / 4


@pytest.mark.parametrize("scale", [10, 100, 1000, 10_000])
def test_the_value_of_one_revision_grows_without_bound(scale):
    model = study.large_value(scale)
    assert model.solve(1).objective <= 8
    assert model.solve(1, partially_adaptive=True).objective >= scale / 4


def test_conjecture_1_fails_on_17_nodes():
    model = study.sign_patterns(2)
    tree, rewards = model.tree, -model.build().cost
    wanted = (rewards > 0).astype(int)
    # Each reward is +-1, so a policy's value is 8 less the number of nodes at which it departs from `wanted`.
    for changes in range(3):
        for nodes in itertools.combinations(range(1, len(tree)), changes):
            assert oracles.fewest_revisions(tree, wanted ^ np.isin(np.arange(len(tree)), nodes)) > 1
    assert (len(tree), rewards @ wanted, model.solve(1).objective) == (17, 8, 5)
    assert model.relaxation(1, method="cp") == pytest.approx(8)


def test_the_search_reaches_the_conjectured_ratio_on_three_stages_and_no_more():
    ratio, rewards = study.search_conjecture(THREE_STAGES, 1, trials=100)
    model = kr.problems.hypercube(THREE_STAGES, rewards, weighted=False)
    assert ratio == pytest.approx(1.5) == model.relaxation(1, method="cp") / model.solve(1).objective
