"""Partially adaptive policies."""

import itertools

import numpy as np
import pytest
from oracles import SOLVERS, checked_plans, lopsided_tree, path_to

import krevision as kr


def best_with_stages(tree, rewards, stages):
    """From the definition: a decision depends only on what was known at the last adaptive stage."""
    known = []
    for v in range(len(tree)):
        path = path_to(tree.parent.tolist(), v)
        known.append((len(path), path[max([0, *(t for t in stages if t < len(path))])]))
    totals = {
        key: sum(tree.probability[v] * rewards[v] for v in range(len(tree)) if known[v] == key)
        for key in known
    }
    return sum(max(total, 0) for total in totals.values())


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("seed", range(4))
def test_partially_adaptive_policies_match_the_definition(seed, solver):
    random = np.random.default_rng(seed)
    # Ten stages with forks give more choices than are tried one by one.
    tree = lopsided_tree(random, 25, 6) if seed % 2 else kr.ScenarioTree.sparse(11, 70, seed)
    rewards = random.normal(size=len(tree))
    model = kr.problems.hypercube(tree, rewards)
    given = model.solve(adaptive_stages=[2, 3], solver=solver)
    assert given.objective == pytest.approx(best_with_stages(tree, rewards, [2, 3]))
    assert set(tree.stage[given.policy.revised]) <= {2, 3}
    checked_plans(given.policy)
    for count in 0, 1, 3:
        choices = itertools.combinations(range(1, tree.n_stages), count)
        solution = model.solve(count, partially_adaptive=True, solver=solver)
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(max(best_with_stages(tree, rewards, c) for c in choices))
        assert len(solution.adaptive_stages) <= count
        assert solution.objective == pytest.approx(best_with_stages(tree, rewards, solution.adaptive_stages))
