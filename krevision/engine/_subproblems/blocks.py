"""Whether a large LP is worth splitting by subtree, and where to cut the tree."""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine import _parameters as tuned
from krevision.engine._benders.partition import MASTER
from krevision.engine._subproblems.revision_nodes import RevisionNodes
from krevision.program._milp import Milp
from krevision.program._problem import Problem
from krevision.solvers._job import Solver
from krevision.solvers._registry import HAVE_WARM_LPS
from krevision.tree._topology import Topology


def worth_splitting(solver: Solver, program: Milp) -> bool:
    """A solver that the user has tuned, or that keeps no LP loaded, gets the whole program."""
    return (
        program.matrix.nnz >= tuned.LEAST_ENTRIES_TO_DECOMPOSE
        and solver.name in HAVE_WARM_LPS
        and not solver.options
        and program.lazy is None
        and not (program.integer & (program.lower < program.upper)).any()
    )


def blocks_of_columns(problem: Problem, allowed: RevisionNodes) -> Ints | None:
    """The block of each column of the base program. None if too much of the tree would be the master's."""
    if problem.joins:
        return None
    tree, nodes = problem.tree, problem.column_nodes
    weight = np.bincount(nodes[problem.base.matrix.indices], minlength=len(tree)).astype(np.float64)
    size, most = tree.subtree_sum(weight), tuned.BLOCK_SIZE * math.sqrt(max(weight.sum(), 1))
    top = _top(tree, size, most, allowed)
    if weight[top].sum() > tuned.LARGEST_SHARE_OF_MASTER * weight.sum():
        return None
    heads = tree.order[(~top & top[tree.parent])[tree.order]]
    block = np.full(len(tree), MASTER, dtype=np.int32)
    # Small neighbours share a block.
    block[heads] = (np.cumsum(size[heads]) - size[heads]) // (most / 4)
    return np.asarray(block[tree.nearest_marked(block != MASTER)][nodes])


def _top(tree: Topology, size: Floats, most: float, allowed: RevisionNodes) -> Flags:
    """The master's nodes. They include the root, and the ancestors of each."""
    is_parent_of_fork = np.bincount(tree.parent[tree.forks], minlength=len(tree)) > 0
    whole = np.zeros(len(tree), dtype=bool)
    for revises in allowed.values():
        whole |= revises & (size <= tuned.LEAST_BLOCKS_TO_SHARE_A_PLAN * most)
    top = is_parent_of_fork & (size[tree.anchor] > most) & (tree.path_sum(whole & (tree.parent >= 0)) == 0)
    top[tree.root] = True
    top = tree.subtree_max(top.astype(np.float64)) > 0
    # One whole scenario of each shared plan shows the master the rows that the plan must meet in all.
    ends, deepest_first = np.zeros(len(tree)), np.argsort(-tree.stage, kind="stable")
    for revises in allowed.values():
        owner = tree.nearest_marked(revises)
        owners, first = np.unique(owner[deepest_first], return_index=True)
        ends[deepest_first[first[top[owners]]]] = 1
    return np.asarray(top | (tree.subtree_max(ends) > 0))
