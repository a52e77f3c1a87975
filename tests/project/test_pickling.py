"""What travels to another process arrives whole and read-only."""

import pickle

import numpy as np
import pytest
from places import FIXTURES

import krevision as kr

TREE = kr.ScenarioTree([2, 2, -1, 0, 0, 1, 1], [0.3, 0.7, 1, 0.5, 0.5, 0.9, 0.1], labels="abcdefg")
MODELS = {
    "hypercube": lambda: kr.problems.random_hypercube(TREE),
    "lot sizing": lambda: kr.problems.random_lot_sizing(TREE),
    "ground holding": lambda: kr.problems.ground_holding(
        kr.problems.synthetic_flights(800), "09:00", "10:45"
    ),
}


@pytest.mark.parametrize("protocol", [4, 5])
@pytest.mark.parametrize("name", MODELS)
def test_a_copy_solves_alike_and_stays_read_only(name, protocol):
    original = MODELS[name]()
    solved = original.solve(1)
    text = str(solved.policy.explain())
    model, solution = pickle.loads(pickle.dumps((original, solved), protocol))
    again, tree, policy = model.solve(1), model.tree, solution.policy
    assert type(model) is type(original) and tree == solution.tree == original.tree
    assert again.objective == pytest.approx(solution.objective)
    assert str(policy.explain()) == text
    arrays = [
        tree.parent,
        tree.stage,
        tree.probability,
        tree.conditional_probability,
        policy.x,
        policy.revised,
    ]
    for array in arrays + [each[name] for each in (solved, solution) for name in each.names]:
        assert not array.flags.writeable
        with pytest.raises(ValueError, match="WRITEABLE"):
            array.flags.writeable = True
    for owner, attribute in ((solution, "objective"), (tree, "parent"), (policy, "x"), (model, "tree")):
        with pytest.raises(AttributeError):
            setattr(owner, attribute, None)
    if name == "ground holding":
        assert np.array_equal(
            model.departure_plans(solution)[0].departure, original.departure_plans(solved)[0].departure
        )


def test_frontiers_and_reports_pickle():
    frontier = kr.frontier(MODELS["hypercube"]())
    for each in (frontier, frontier.unlimited.policy.explain()):
        assert repr(pickle.loads(pickle.dumps(each))) == repr(each)


def test_results_that_the_first_release_pickled_still_load():
    frontier = pickle.loads((FIXTURES / "frontier-v1.pickle").read_bytes())
    solution = frontier[1].solution
    assert frontier[0].objective > solution.objective == pytest.approx(solution.distribution.mean)
    assert solution["setup"].tolist() == [1, 1, 1, 0, 1, 1, 1] and solution.tree == kr.ScenarioTree.binary(3)
    assert solution.policy.plan().tolist() == [1, 1, 0] and solution.policy.expected_revisions == 0.75
