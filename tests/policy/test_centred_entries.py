"""An entry that leeway leaves free lies midway between the decisions that follow it."""

import collections

import numpy as np
import pytest
from oracles import path_to
from stocks import random_demand, stock

import krevision as kr


@pytest.mark.parametrize("seed", range(24))
def test_no_other_entry_leaves_more_room_on_both_sides(seed):
    (tree, demand), notice, kind = random_demand(seed, 10), seed % 3, ["continuous", "integer"][seed % 4 == 3]
    given = np.where(np.arange(tree.n_stages) % 2 + seed % 2 == 2, 5.0, np.nan)
    model = stock(tree, demand, kind=kind, notice=notice, leeway=2)
    solution = model.solve([0, 1, 2, None][seed // 6], plan=given)
    policy, followers = solution.policy, collections.defaultdict(list)
    for node in range(len(tree)):
        path = path_to(tree.parent.tolist(), node)
        # The last plan that could still change this node's entry; None for the first.
        in_time = [each for each in path[: max(len(path) - notice, 0)] if policy.revised[each]]
        followers[in_time[-1] if in_time else None, len(path) - 1].append(node)
    for (publisher, stage), nodes in followers.items():
        best = (solution["order"][nodes].min() + solution["order"][nodes].max()) / 2
        best = np.floor(best) if kind == "integer" else best
        best = given[stage] if publisher is None and not np.isnan(given[stage]) else best
        assert [policy.plan(node)[0] for node in nodes] == pytest.approx([best] * len(nodes), abs=1e-6)


def test_evaluating_a_policy_keeps_plans_that_are_off_centre():
    model = stock(kr.ScenarioTree.from_branching([1, 1]), np.full(3, 6.0), leeway=2)
    policy = model.solve(0, plan=[7, 5, 8]).policy
    assert model.evaluate(policy).policy.plan() == pytest.approx([7, 5, 8])
    assert model.evaluate(policy.x).policy.plan() == pytest.approx([6, 6, 6])
