"""Scenario trees: the builders, any order of nodes, and bad input."""

import numpy as np
import pytest
from oracles import lopsided_tree, path_to

import krevision as kr
from krevision.errors import ArgumentTypeError, OptionError, TooLargeError, TreeError
from krevision.tree import _shapes

Tree = kr.ScenarioTree
NAN = float("nan")


@pytest.mark.parametrize("seed", range(20))
def test_arrays_use_the_callers_numbers_in_any_order(seed):
    random = np.random.default_rng(seed)
    tree = lopsided_tree(random, 1 + 2 * seed, most_stages=7)
    parents, values = tree.parent.tolist(), random.normal(size=len(tree))
    paths = [path_to(parents, v) for v in range(len(tree))]
    assert tree.root == parents.index(-1)
    assert tree.n_stages == max(map(len, paths))
    assert tree.stage.tolist() == [len(path) - 1 for path in paths]
    assert tree.leaves.tolist() == [v for v in range(len(tree)) if v not in parents]
    assert tree.probability == pytest.approx([tree.conditional_probability[path].prod() for path in paths])
    assert tree.path_sum(values) == pytest.approx([values[path].sum() for path in paths])
    for v, path in enumerate(paths):
        assert tree.path(v).tolist() == path
        assert tree.children(v).tolist() == [u for u, parent in enumerate(parents) if parent == v]


def test_regular_trees_are_numbered_by_stage_with_equal_chances():
    assert Tree.binary(3).parent.tolist() == [-1, 0, 0, 1, 1, 2, 2]
    assert Tree.binary(1) == Tree.from_branching([]) == Tree([-1])
    tree = Tree.from_branching([3, 1, 2])
    assert np.bincount(tree.stage).tolist() == [1, 3, 3, 6]
    assert tree.probability[tree.leaves] == pytest.approx(np.full(6, 1 / 6))


def test_scenarios_merge_by_their_past_and_keep_their_probabilities():
    tree = Tree.from_scenarios(["sab", "saa", "sb", "sab", "scb"], [0.1, 0.2, 0.4, 0.3, 0])
    found = {"".join(tree.labels[v] for v in tree.path(leaf)): tree.probability[leaf] for leaf in tree.leaves}
    assert found == pytest.approx({"sab": 0.4, "saa": 0.2, "sb": 0.4, "scb": 0})
    assert len(tree) == 7


def test_a_markov_tree_has_the_chains_distribution_and_no_impossible_move():
    matrix = np.array([[0.5, 0.5, 0], [0.1, 0.6, 0.3], [0, 0, 1]])
    tree = Tree.from_markov_chain(matrix, 5, initial="b", states="abc")
    state = ["abc".index(tree.labels[leaf]) for leaf in tree.leaves]
    assert np.bincount(state, tree.probability[tree.leaves]) == pytest.approx(
        np.linalg.matrix_power(matrix, 4)[1]
    )
    assert tree.probability.min() > 0


@pytest.mark.parametrize("stages", [2, 3, 4, 9, 17, 60])
@pytest.mark.parametrize("extra", [0, 1, 7, 200, 3000])
def test_a_sparse_tree_always_comes_within_five_percent(stages, extra):
    tree = Tree.sparse(stages, stages + extra, seed=extra)
    assert abs(len(tree) - stages - extra) <= 0.05 * (stages + extra)
    assert set(tree.stage[tree.leaves]) == {stages - 1}


def test_a_sparse_tree_is_grown_evenly_when_no_draw_fits(monkeypatch):
    monkeypatch.setattr(_shapes, "_SPARSE_TOLERANCE", -1)
    for stages, nodes in [(2, 9), (5, 6), (7, 100), (30, 31), (30, 999), (25_000, 25_500)]:
        tree = Tree.sparse(stages, nodes)
        assert len(tree) == nodes
        assert set(tree.stage[tree.leaves]) == {stages - 1}


def test_a_sparse_tree_depends_only_on_its_seed():
    assert Tree.sparse(10, 300, seed=4) == Tree.sparse(10, 300, seed=4) != Tree.sparse(10, 300, seed=5)
    assert np.bincount(Tree.sparse(10, 300).parent[1:]).max() <= 3


@pytest.mark.parametrize(
    "build",
    [
        lambda: Tree.binary(60),
        lambda: Tree.binary(10**18),
        lambda: Tree.from_branching([1000] * 5),
        lambda: Tree.sparse(30, 10**12),
        lambda: Tree.from_markov_chain(np.full((2, 2), 0.5), 60),
        lambda: Tree(range(-1, 10**12)),
    ],
)
def test_a_huge_tree_is_refused_before_it_is_built(build):
    with pytest.raises(TooLargeError, match="20,000,000 nodes"):
        build()


def test_a_path_of_300000_nodes_needs_no_recursion():
    n = 300_000
    tree = Tree(np.append(np.arange(1, n), -1))
    assert (tree.n_stages, tree.root, tree.leaves.tolist(), len(tree.path(0))) == (n, n - 1, [0], n)
    policy = kr.Policy(tree, np.arange(n) % 2)
    assert policy.max_revisions == kr.min_revisions(tree, policy.x) == 0
    assert np.array_equal(policy.plan(), policy.x[::-1])
    assert len(tree._repr_html_()) < 2000
    with pytest.raises(TooLargeError, match=r"policy\.plan"):
        policy.follow(0)


def test_later_changes_to_the_input_do_not_reach_the_tree():
    parents, chance, labels = np.array([-1, 0, 0]), np.array([1, 0.25, 0.75]), ["now", "dry", "wet"]
    tree = Tree(parents, chance, labels)
    parents[2], chance[1], labels[0] = 1, 9, "then"
    assert tree == Tree([-1, 0, 0], [1, 0.25, 0.75], ["now", "dry", "wet"])
    tree.children(0)[:] = tree.leaves[:] = 0
    assert tree.children("now").tolist() == tree.leaves.tolist() == [1, 2]


def test_equal_trees_hash_alike_and_any_difference_counts():
    assert len({Tree([-1, 0, 0]), Tree(np.array([-1.0, 0, 0]), [1, 0.5, 0.5])}) == 1
    assert Tree([-1, 0, 0], labels="abc") != Tree([-1, 0, 0]) != Tree([-1, 0, 0], [1, 0.4, 0.6])


@pytest.mark.parametrize(
    ("build", "error", "message"),
    [
        (lambda: Tree([]), TreeError, "one entry per node"),
        (lambda: Tree([[-1, 0]]), TreeError, r"shape \(1, 2\)"),
        (lambda: Tree(3), TreeError, "flat list"),
        (lambda: Tree(np.array(3)), TreeError, "flat list"),
        (lambda: Tree(None), ArgumentTypeError, "parents"),
        (lambda: Tree(["root", "a"]), ArgumentTypeError, "parents"),
        (lambda: Tree([-1, 0, -1]), TreeError, "2 roots: node 0 and node 2"),
        (lambda: Tree([1, 0]), TreeError, "cycle.*no root"),
        (lambda: Tree([-1, 2, 3, 2], labels="abcd"), TreeError, r"cycle: node 2 \('c'\)"),
        (lambda: Tree([-1, 1]), TreeError, "cycle: node 1"),
        (lambda: Tree([-1, 2]), TreeError, "parent of node 1 is 2"),
        (lambda: Tree([-1, -2]), TreeError, "parent of node 1 is -2"),
        (lambda: Tree([-1, 2**32]), TreeError, "parent of node 1 is 4294967296"),
        (lambda: Tree([-1, 0.5]), TreeError, "parent of node 1 is 0.5"),
        (lambda: Tree([NAN, 0]), TreeError, r"NaN at index \[0\]"),
        (lambda: Tree([-1, 0, 0], [1, 0.5, 0.4]), TreeError, "node 0 at stage 0.*sum to 0.9,"),
        (lambda: Tree([-1, 0, 0], [0.5, 0.5, 0.5]), TreeError, "root.*0.5"),
        (lambda: Tree([-1, 0, 0], [1, 1.5, -0.5]), TreeError, "node 2 is -0.5"),
        (lambda: Tree([-1, 0, 0], [1, NAN, 0.5]), TreeError, "NaN"),
        (lambda: Tree([-1, 0, 0], [1, np.inf, 0.5]), TreeError, "infinite"),
        (lambda: Tree([-1, 0, 0], [0.5, 0.5]), TreeError, r"one per node: \(3,\)"),
        (lambda: Tree([-1, 0], labels=["a"]), TreeError, "1 labels, but 2"),
        (lambda: Tree([-1], labels=[["a"]]), ArgumentTypeError, "hashable"),
        (lambda: Tree.binary(0), OptionError, "stages=0"),
        (lambda: Tree.binary(2.5), OptionError, "fractional"),
        (lambda: Tree.binary("3"), ArgumentTypeError, "whole number"),
        (lambda: Tree.from_branching(3), ArgumentTypeError, "list"),
        (lambda: Tree.from_branching([2, 0]), OptionError, r"factors\[1\]=0"),
        (lambda: Tree.sparse(5, 4), TreeError, "5 stages and 4 nodes"),
        (lambda: Tree.sparse(1, 4), TreeError, "1 stages and 4 nodes"),
        (lambda: Tree.sparse(3, 9, seed=-1), OptionError, "seed=-1"),
        (lambda: Tree.from_scenarios([]), TreeError, "at least one path"),
        (lambda: Tree.from_scenarios([1, 2]), ArgumentTypeError, "sequences"),
        (lambda: Tree.from_scenarios(["ab", "bb"]), TreeError, "two roots"),
        (lambda: Tree.from_scenarios(["ab", "abc"]), TreeError, "path 0 ends"),
        (lambda: Tree.from_scenarios([[0, NAN]]), TreeError, "NaN"),
        (lambda: Tree.from_scenarios(["ab", "ac"], [0.5, 0.6]), TreeError, "sum to 1.1"),
        (lambda: Tree.from_markov_chain([[1, 0]], 2), TreeError, "square"),
        (lambda: Tree.from_markov_chain([[1, 0], [0.5, 0.4]], 2), TreeError, "row 1"),
        (lambda: Tree.from_markov_chain([[1]], 2, initial="x"), TreeError, "'x' is not a state"),
        (lambda: Tree.binary(2).path(3), TreeError, "no node 3"),
        (lambda: Tree.binary(2).path(-1), TreeError, "no node -1"),
        (lambda: Tree.binary(2).path([1]), ArgumentTypeError, "number or a label"),
        (lambda: Tree.binary(2).children("wet"), TreeError, "no node has the label 'wet'"),
        (lambda: Tree([-1, 0], labels="aa").index("a"), TreeError, "2 nodes have"),
        (lambda: Tree.binary(2).index(["a"]), ArgumentTypeError, "label"),
        (lambda: Tree.binary(2).path_sum([1, 2]), TreeError, r"\(3,\)"),
    ],
)
def test_bad_input_is_named(build, error, message):
    with pytest.raises(error, match=message):
        build()


def test_an_endless_generator_of_paths_is_refused_as_it_comes(monkeypatch):
    monkeypatch.setattr("krevision.tree._shapes._MOST_LISTED_STATES", 1000)
    with pytest.raises(kr.errors.TooLargeError, match="more than 1,000 states"):
        kr.ScenarioTree.from_scenarios(("root", leaf) for leaf in range(10**12))
