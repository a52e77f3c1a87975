"""Brute force from the definitions. Nothing here shares code with the library."""

import itertools
from functools import cache

import numpy as np

import krevision as kr

SOLVERS = kr.solvers.available()
PLAN_METHODS = ["cp", "cp+", "layered", "counted"]
SUBTREE_METHODS = ["cp++", "st", "stdp", "stdp-compact", "cp++-compact"]
METHODS = PLAN_METHODS + SUBTREE_METHODS


def lopsided_tree(random, nodes, most_stages=5):
    """Random shape, early leaves, shuffled numbers and uneven probabilities."""
    parents, stage = [-1], [0]
    while len(parents) < nodes:
        open_nodes = [v for v in range(len(parents)) if stage[v] < most_stages - 1]
        # Preferring nodes with one child makes forks below forks, where limits bind.
        weights = np.array([(2.0, 5.0, 0.4)[min(parents.count(v), 2)] for v in open_nodes])
        parent = int(random.choice(open_nodes, p=weights / weights.sum()))
        parents.append(parent)
        stage.append(stage[parent] + 1)
    return shuffled(random, parents)


def shuffled(random, parents):
    number = random.permutation(len(parents))
    renumbered = np.empty(len(parents), dtype=int)
    renumbered[number] = [-1 if parent < 0 else number[parent] for parent in parents]
    weight = random.uniform(0.2, 1, len(parents))
    return kr.ScenarioTree(renumbered, weight / np.bincount(renumbered + 1, weight)[renumbered + 1])


def path_to(parents, node):
    path = [node]
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    return path[::-1]


def fewest_revisions(tree, x):
    """Try every plan at every node."""
    parents = tree.parent.tolist()
    stage = [len(path_to(parents, v)) - 1 for v in range(len(parents))]
    decisions = [tuple(row) for row in np.reshape(x, (len(parents), -1)).tolist()]
    options = [{decisions[v] for v in range(len(parents)) if stage[v] == t} for t in range(max(stage) + 1)]
    children = [[c for c in range(len(parents)) if parents[c] == v] for v in range(len(parents))]

    @cache
    def under(v, later):
        return max((arriving(child, later) for child in children[v]), default=0)

    @cache
    def fresh(v):
        return min(under(v, later) for later in itertools.product(*options[stage[v] + 1 :]))

    def arriving(v, plan):
        return min(under(v, plan[1:]), 1 + fresh(v)) if plan[0] == decisions[v] else 1 + fresh(v)

    return fresh(parents.index(-1))


def fewest_expected(tree, x, budget, allowed=None):
    """The least expected number of revisions within the budget, or infinity. Tries every plan everywhere."""
    parents, stage = tree.parent.tolist(), tree.stage.tolist()
    decisions = [tuple(row) for row in np.reshape(x, (len(parents), -1)).tolist()]
    options = [{decisions[v] for v in range(len(parents)) if stage[v] == t} for t in range(max(stage) + 1)]
    children = [[c for c in range(len(parents)) if parents[c] == v] for v in range(len(parents))]

    @cache
    def under(v, later, left):
        return sum(arriving(child, later, left) for child in children[v])

    @cache
    def fresh(v, left):
        return min(under(v, later, left) for later in itertools.product(*options[stage[v] + 1 :]))

    def arriving(v, plan, left):
        can_revise = left > 0 and (allowed is None or allowed[v])
        revising = tree.probability[v] + fresh(v, left - 1) if can_revise else np.inf
        return min(revising, under(v, plan[1:], left) if plan[0] == decisions[v] else np.inf)

    return fresh(parents.index(-1), budget)


def all_policies(tree, values=(0, 1), width=None):
    shape = (len(tree),) if width is None else (len(tree), width)
    return np.array(list(itertools.product(values, repeat=int(np.prod(shape))))).reshape(-1, *shape)


def embedded_subtrees(tree, height):
    """Every perfect binary subtree whose sibling pairs share a stage, as (join of the top pair, pairs)."""
    paths = [path_to(tree.parent.tolist(), v) for v in range(len(tree))]

    @cache
    def below(v, h):
        if h == 0:
            return [(v, ())]
        nodes = [u for u in range(len(tree)) if v in paths[u][:-1]]
        return [
            ([u for u in paths[p] if u in paths[q]][-1], ((p, q), *left, *right))
            for p, q in itertools.combinations(nodes, 2)
            if len(paths[p]) == len(paths[q])
            for _, left in below(p, h - 1)
            for _, right in below(q, h - 1)
        ]

    return below(tree.root, height)


def lot_sizing_cost(tree, setup, demand, setup_cost, unit_cost, holding_cost):
    """The cheapest quantities for given setups, as an LP written node by node."""
    from scipy.optimize import linprog

    n, chance = len(tree), tree.probability
    above = np.zeros((n, n))
    for v in range(n):
        above[v, path_to(tree.parent.tolist(), v)] = 1
    cost = chance * unit_cost + (chance * holding_cost) @ above
    result = linprog(cost, -above, -above @ demand, bounds=[(0, None if on else 0) for on in setup])
    constant = chance @ (setup_cost * setup) - (chance * holding_cost) @ above @ demand
    return result.fun + constant if result.status == 0 else np.inf


def checked_plans(policy):
    """Check a policy's plans against the definition, and return the revisions in its worst scenario."""
    tree, parents = policy.tree, policy.tree.parent.tolist()
    for v, parent in enumerate(parents):
        plan = policy.plan(v)
        assert np.allclose(plan[0], policy.x[v], atol=1e-6, rtol=0)
        kept = parent < 0 or np.array_equal(plan, policy.plan(parent)[1 : len(plan) + 1])
        assert policy.revised[v] == (not kept)
    return max(sum(policy.revised[u] for u in path_to(parents, v)) for v in range(len(tree)))
