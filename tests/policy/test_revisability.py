"""Separation against the enumeration of every embedded subtree."""

import itertools

import numpy as np
import oracles
import pytest

import krevision as kr

POINTS = pytest.mark.parametrize("binary", [False, True], ids=["fractional", "binary"])
WIDTHS = pytest.mark.parametrize("width", [None, 2], ids=["scalar", "vector"])


def instances(binary, width, count=25):
    random = np.random.default_rng(7)
    for i in range(count):
        if i % 5:
            tree = oracles.lopsided_tree(random, int(random.integers(6, 17)))
        else:  # tall enough for height 3, with a few extra leaves
            parents = kr.ScenarioTree.binary(4).parent.tolist() + random.integers(15, size=2).tolist()
            tree = oracles.shuffled(random, parents)
        # Most values are near 0 or 1, or nothing would be violated.
        x = random.beta(0.2, 0.2, len(tree) if width is None else (len(tree), width))
        if i % 5 == 0:
            rank = [list(tree.children(p)).index(v) if p >= 0 else 0 for v, p in enumerate(tree.parent)]
            x = abs(np.array(rank) % 2 - 0.15 * x.T).T
        yield tree, x.round() if binary else x, random.uniform(0, 0.6, len(tree))


def values(tree, x, height):
    """The join and the value of each subtree, in which every pair compares its most different component."""
    x = x.reshape(len(tree), -1)
    return [
        (join, sum(abs(x[p] - x[q]).max() for p, q in pairs))
        for join, pairs in oracles.embedded_subtrees(tree, height)
    ]


def checked_value(tree, x, subtree):
    """Check that the pairs form an embedded subtree, and add up their differences."""
    paths = [oracles.path_to(tree.parent.tolist(), v) for v in range(len(tree))]
    pairs = subtree.pairs.tolist()
    assert len(pairs) == 2**subtree.height - 1
    assert subtree.root == [v for v in paths[pairs[0][0]] if v in paths[pairs[0][1]]][-1]
    for i, (p, q) in enumerate(pairs):
        assert p != q and tree.stage[p] == tree.stage[q]
        if i:
            above = pairs[(i - 1) // 2][(i - 1) % 2]
            assert above in paths[p][:-1] and above in paths[q][:-1]
    x = x.reshape(len(tree), -1)
    return sum(x[p, j] - x[q, j] for (p, q), j in zip(pairs, subtree.components, strict=True))


@POINTS
@WIDTHS
def test_separate_finds_the_most_violated_subtree(binary, width):
    seen = set()
    for (tree, x, _), k in itertools.product(instances(binary, width), range(3)):
        best, limit = max((value for _, value in values(tree, x, k + 1)), default=0), 2 ** (k + 1) - 2
        found = kr.separate(tree, x, k)
        assert (found is not None) == (best > limit + 1e-6)
        seen.add((k, found is not None))
        if found:
            assert (found.height, found.limit) == (k + 1, limit)
            assert found.value == pytest.approx(best)
            assert checked_value(tree, x, found) == pytest.approx(best)
    assert seen >= {(0, True), (1, True), (1, False), (2, True), (2, False)}


@POINTS
@WIDTHS
def test_separate_facet_finds_the_most_violated_facet(binary, width):
    heights = set()
    for (tree, x, r), k in itertools.product(instances(binary, width), (1, 2, 3)):
        r = r.round() if binary else r
        spent = [r[oracles.path_to(tree.parent.tolist(), v)[1:]].sum() for v in range(len(tree))]
        excess = [
            spent[join] + value - (k - h + 2**h - 1)
            for h in range(1, k + 1)
            for join, value in values(tree, x, h)
        ]
        found = kr.separate_facet(tree, x, r, k)
        assert (found is not None) == (max(excess, default=0) > 1e-6)
        heights.add(found and found.height)
        if found:
            assert found.limit == k - found.height + 2**found.height - 1
            assert found.value - found.limit == pytest.approx(max(excess))
            assert checked_value(tree, x, found) + spent[found.root] == pytest.approx(found.value)
    assert heights >= {None, 1, 2}


def test_a_subtree_that_does_not_fit_is_never_returned_in_part():
    tree = kr.ScenarioTree([-1, 0, 0, 1, 1, 2])
    assert kr.separate(tree, [0, 1, 0, 1, 0, 1], 0).value == 1
    assert kr.separate(tree, [0, 1, 0, 1, 0, 1], 1) is None


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda tree: kr.separate(tree, [0, 2, 0], 1), "2 at node 1, outside"),
        (lambda tree: kr.separate(tree, [0, 1], 1), "3 nodes"),
        (lambda tree: kr.separate(tree, [0, 1, 0], -1), "negative"),
        (lambda tree: kr.separate_facet(tree, [0, 1, 0], np.zeros((3, 2)), 1), "one number per node"),
    ],
)
def test_bad_points_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(kr.ScenarioTree.binary(2))
