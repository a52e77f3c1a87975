"""Regular trees whose branches are not equally likely, and chains that change by stage."""

import numpy as np
import pytest

from krevision import ScenarioTree
from krevision.errors import TreeError


def test_branches_take_probabilities_by_stage_or_for_all_stages():
    tree = ScenarioTree.from_branching([2, 1, 3], [[0.2, 0.8], None, [0.5, 0.3, 0.2]])
    np.testing.assert_allclose(tree.probability[tree.leaves], np.outer([0.2, 0.8], [0.5, 0.3, 0.2]).ravel())
    tree = ScenarioTree.from_branching([2, 1, 2], [0.1, 0.9])
    np.testing.assert_allclose(tree.probability[tree.leaves], [0.01, 0.09, 0.09, 0.81])


@pytest.mark.parametrize(
    ("given", "message"),
    [([[0.5, 0.4], None], "stage 0"), ([None, [1.0]], "2 children"), ([[0.5, 0.5]], "2 factors")],
)
def test_wrong_branch_probabilities_are_named(given, message):
    with pytest.raises(TreeError, match=message):
        ScenarioTree.from_branching([2, 2], given)


def test_a_chain_may_change_its_moves_and_its_number_of_states():
    moves = [[[0.25, 0.75]], [[0.5, 0, 0.5], [0.1, 0.2, 0.7]]]
    tree = ScenarioTree.from_markov_chain(moves, 3)
    assert tree.labels == (0, 0, 1, 0, 2, 0, 1, 2)
    np.testing.assert_allclose(tree.probability[tree.leaves], [0.125, 0.125, 0.075, 0.15, 0.525])
    with pytest.raises(TreeError, match="4 stages need 3"):
        ScenarioTree.from_markov_chain(moves, 4)
    with pytest.raises(TreeError, match=r"transition\[1\] has the rows 1"):
        ScenarioTree.from_markov_chain(moves[::-1], 3)


def test_the_tables_of_a_chain_are_matched_by_label():
    pandas = pytest.importorskip("pandas")
    first = pandas.DataFrame([[0.9, 0.1], [0.4, 0.6]], ["dry", "wet"], ["dry", "wet"])
    second = pandas.DataFrame([[1, 0], [0.3, 0.7]], ["wet", "dry"], ["wet", "dry"])
    tree = ScenarioTree.from_markov_chain([first, second], 3, initial="dry", states=["dry", "wet"])
    assert tree.labels == ("dry", "dry", "wet", "dry", "wet", "wet")
    np.testing.assert_allclose(tree.probability[tree.leaves], [0.63, 0.27, 0.1])
