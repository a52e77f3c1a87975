"""An integer is a node's number, and gets a warning where it is also another node's name."""

import io

import numpy as np
import pytest

import krevision as kr
from krevision.errors import DataWarning, TreeError

pytestmark = pytest.mark.filterwarnings("error::krevision.errors.DataWarning")
PARENTS = [-1, 0, 0, 1, 1, 2, 2]


def named(labels=range(1, 8)):
    return kr.ScenarioTree(PARENTS, labels=labels)


def constrained(tree, nodes):
    model = kr.Model(tree)
    x = model.add_variables("x", upper=1)
    model.add_constraints(x == 0, nodes=nodes)
    model.maximize(x)
    return np.flatnonzero(model.solve()["x"] == 0).tolist()


@pytest.mark.parametrize("labels", [range(1, 8), "1234567", np.arange(1.0, 8), [0, 2, 1, 3, 4, 5, 6]])
@pytest.mark.parametrize(
    "use",
    [
        lambda tree: tree.path(2),
        lambda tree: tree.children(2),
        lambda tree: constrained(tree, 2),
        lambda tree: constrained(tree, [2, 4]),
        lambda tree: constrained(tree, np.array([2])),
        lambda tree: kr.Model(tree).add_variables("x", nodes=[2]),
        lambda tree: kr.Policy(tree, np.zeros(7)).plan(2),
        lambda tree: kr.Policy(tree, np.zeros(7)).follow(2),
        lambda tree: kr.problems.random_hypercube(tree).evaluate(revise_at=[2]),
    ],
)
def test_a_number_that_names_another_node_gets_the_remedy(labels, use):
    with pytest.warns(DataWarning, match=r"2 is read as a node's number.*tree.index\('?2") as caught:
        use(named(labels))
    assert caught[0].filename == __file__


def test_the_number_keeps_its_meaning_and_each_remedy_is_quiet():
    tree, _ = kr.io.read_tree(io.StringIO("node,parent\n1,\n2,1\n3,1\n"))
    with pytest.warns(DataWarning):
        assert constrained(tree, [1, 2]) == [1, 2]
    assert constrained(tree, [tree.index(tree.labels[1])]) == [1]
    assert constrained(tree, [np.int64(2)]) == [2]
    with pytest.raises(TreeError, match=r"no node 3.*tree.index"):
        constrained(tree, [3])


@pytest.mark.parametrize("labels", [range(7), range(100, 107), [1, 2, 1, 2, 1, 2, 1], "abcdefg"])
def test_names_that_cannot_be_mistaken_get_no_warning(labels):
    assert constrained(named(labels), [2]) == [2]


def test_numbers_that_the_tree_gave_out_get_no_warning():
    tree = named([3, 1, 2, 0, 6, 5, 4])
    for nodes in (
        tree.leaves,
        tree.children(tree.root),
        [tree.root],
        list(tree.leaves),
        tree.path(tree.leaves[0]),
    ):
        assert constrained(tree, nodes) == sorted(nodes)
    tree = named()
    assert [tree.path(node)[-1] for node in range(7)] == list(range(7))


def test_the_library_does_not_warn_of_its_own_numbers(tmp_path):
    pytest.importorskip("matplotlib").use("Agg")
    tree = named([3, 1, 2, 0, 6, 5, 4])
    model = kr.problems.hypercube(tree, [1, 1, -1, 1, -1, -1, 1])
    solution = kr.frontier(model)[1].solution
    assert solution.policy.explain().rows and solution.policy.follow(tree.leaves[0]).rows
    kr.io.save(solution, tmp_path / "plan")
    for axes in kr.plots.tree(solution), kr.plots.subtree(solution), kr.plots.plans(solution, tree.leaves[0]):
        pytest.importorskip("matplotlib.pyplot").close(axes.figure)
