"""The optimum under a revision limit, by trying every set of revision nodes. No library code is used."""

import itertools

import numpy as np
from oracles import path_to


def revision_sets(tree, revisions):
    """Sets with at most `revisions` nodes in any scenario. A leaf always spends what is left."""
    parents = tree.parent.tolist()

    def below(v, left):
        options = []
        for child in (c for c, parent in enumerate(parents) if parent == v):
            revising = [{child} | rest for rest in below(child, left - 1)] if left else []
            options.append(revising + (below(child, left) if child in parents or not left else []))
        return [set().union(*choice) for choice in itertools.product(*options)]

    return [set(range(len(parents)))] if revisions is None else below(parents.index(-1), revisions)


def stage_sets(tree, revisions):
    if revisions is None:
        return revision_sets(tree, None)
    choices = itertools.combinations(range(1, tree.n_stages), min(revisions, tree.n_stages - 1))
    return [set(np.flatnonzero(np.isin(tree.stage, stages)).tolist()) for stages in choices]


def partitions(tree, sets):
    """For each set, the first node that must decide as each node does. Needlessly coarse ones are dropped."""
    paths = [path_to(tree.parent.tolist(), v) for v in range(len(tree))]
    found = set()
    for revising in sets:
        keys = [(len(path), [u for u in path if u == path[0] or u in revising][-1]) for path in paths]
        found.add(tuple(map(keys.index, keys)))
    return [a for a in sorted(found) if not any(b != a and tuple(a[u] for u in b) == a for b in found)]


def tracking_cost(tree, target, sets):
    """The least expected distance of the decisions from `target`: some target is best for each class."""

    def cost(members):
        return min(tree.probability[members] @ abs(target[members] - x) for x in target[members])

    return min(sum(cost(np.equal(alike, v)) for v in set(alike)) for alike in partitions(tree, sets))
