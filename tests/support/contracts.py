"""A solution whose plans were given, and do not follow from its decisions."""

from dataclasses import replace

import numpy as np

import krevision as kr
from krevision.policy._policy import plans_of, policy_of
from krevision.policy._published import Published, Rules

# 0 -> 1 -> 3 -> 5, and 0 -> 2 -> 4
TREE = kr.ScenarioTree([-1, 0, 0, 1, 2, 3], [1, 0.25, 0.75, 1, 1, 1], labels="abcdef")
PLANS = {0: [4, 6, 3, 5], 1: [6, 3, 5], 2: [6, 3], 3: [3, 9], 4: [3], 5: [9]}


def under_contract():
    """The root changes the plan in force for stage 1, node 3 that for stage 3, and decisions stray by 1."""
    rules = Rules(np.array([1]), np.ones((4, 1)), (0, 1, 2), 2.5, np.array([[4], [2], [3], [np.nan]]))
    revised = np.array([True, False, False, True, False, False])
    known = Published(revised, np.array([*PLANS[0], *PLANS[3]], dtype=float)[:, None])
    policy = kr.Policy(TREE, [4, 7, 5, 3, 2, 8], names=["order"])
    return kr.Solution(
        tree=TREE,
        status="optimal",
        objective=1.5,
        bound=1.5,
        maximize=False,
        seconds=0.25,
        nodes=0,
        method="counted",
        solver="highs",
        message="",
        revisions=2,
        adaptive_stages=None,
        policies={"default": policy_of(TREE, replace(plans_of(policy), budget=2, rules=rules, known=known))},
        _values={"order": policy.x, "ship": np.arange(36.0).reshape(6, 2, 3)},
        _node_totals=np.array([1.5, 0, 0, 0, 0, 0]),
        _axes={"ship": {"plant": ("north", "south"), "shop": (1, 2.5, ("a", 3))}},
    )
