"""Revision nodes worth trying, for any model. Each try is a small program with no revision rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision.engine._adaptive import branching_stages
from krevision.engine._restricted import solve_restricted
from krevision.engine._search import RevisionNodes, Search
from krevision.program._milp import Milp
from krevision.program._problem import Limit
from krevision.solvers._job import Job, Outcome
from krevision.tree._topology import Topology

# Until then a solve uses one thread, so that an easy model gives the same policy every time.
SECONDS_ALONE = 0.5
_MOST_STAGE_CHOICES = 40
_SECONDS_PER_TRY = 10


def improve(search: Search) -> None:
    """No limit, for a bound and perhaps the answer; then common stages; then single moves."""
    for allowed in itertools.chain([{}], common_stages(search), single_moves(search)):
        if search.is_over:
            return
        bound = _try_revision_nodes(search, allowed)
        if not allowed:
            search.raise_bound(bound)


def _try_revision_nodes(search: Search, allowed: RevisionNodes) -> float:
    """Returns a bound for these nodes. The LP settles most tries, and rounding it up suits fixed charges."""
    problem, base, clock = search.problem, search.problem.base, search.clock.within(_SECONDS_PER_TRY)

    def solve(program: Milp) -> Outcome:
        job = Job(program, clock, search.gap, cutoff=search.value)
        outcome = solve_restricted(search.helper, problem, allowed, replace(job, improved=search.offer))
        search.offer(outcome.x)
        return outcome

    relaxed = solve(base.relaxed())
    if relaxed.x is None or relaxed.bound >= search.cutoff:
        return relaxed.bound
    solve(base.fixed(base.integer, np.ceil(relaxed.x[base.integer] - 1e-9)))
    return max(relaxed.bound, solve(base).bound)


def common_stages(search: Search) -> Iterator[RevisionNodes]:
    """The partially adaptive choices, with each revision moved up to its fork: never worse, often better."""
    tree, stages = search.problem.tree, branching_stages(search.problem.tree)
    # Information is worth most in the middle of the horizon, so those stages come first.
    stages.sort(key=lambda stage: abs(stage - tree.n_stages / 2))
    most = min(max(limit.revisions for limit in search.limits), len(stages))
    for chosen in itertools.islice(itertools.combinations(stages, most), _MOST_STAGE_CHOICES):
        yield {
            limit.group.name: _marks(tree, _counts(limit, np.isin(tree.stage, chosen[: limit.revisions])))
            for limit in search.limits
        }


def single_moves(search: Search) -> Iterator[RevisionNodes]:
    """Move one revision of the best policy down or up a fork, likeliest first, until no move helps."""
    tree = search.problem.tree
    tried: set[tuple[str, int, bool]] = set()
    improved = False
    while best := search.best:
        counts = {
            limit.group.name: _counts(limit, limit.group.plans(best.x).revised) for limit in search.limits
        }
        allowed = {name: _marks(tree, used) for name, used in counts.items()}
        moves = [
            (name, *move)
            for name in counts
            for move in _moves(tree, allowed[name])
            if (name, *move) not in tried
        ]
        for name, fork, down in moves:
            tried.add((name, fork, down))
            yield {**allowed, name: _marks(tree, _moved(tree, counts[name], fork, down))}
            if search.best is not best:
                improved = True
                break
        else:
            if not improved:
                return
            # Earlier moves may pay now.
            tried, improved = set(), False


def _counts(limit: Limit, revised: Flags) -> Floats:
    """The revisions used up to each node, made at forks, with any that could never be needed spent early."""
    tree = limit.group.tree
    at_forks = np.zeros(len(tree), dtype=bool)
    at_forks[tree.anchor[revised]] = True
    forks_ahead = tree.subtree_max(tree.forks_above.astype(np.float64)) - tree.forks_above
    return np.maximum(tree.path_sum(at_forks & tree.forks), limit.revisions - forks_ahead)


def _marks(tree: Topology, used: Floats) -> Flags:
    return tree.forks & (used > used[tree.parent])


def _moves(tree: Topology, marks: Flags) -> list[tuple[int, bool]]:
    """Each is a fork that gives its revision to those below it, or takes theirs."""
    revising = np.flatnonzero(marks)
    has_forks_below = tree.subtree_sum(tree.forks.astype(np.float64))[revising] > 1
    above = np.unique(tree.anchor[tree.parent[revising]])
    moves = [(int(fork), True) for fork in revising[has_forks_below]]
    moves += [(int(fork), False) for fork in above if fork != tree.root and not marks[fork]]
    return sorted(moves, key=lambda move: -tree.probability[move[0]])


def _moved(tree: Topology, used: Floats, fork: int, down: bool) -> Floats:
    if down:
        return np.where(tree.anchor == fork, used - 1, used)
    below = tree.nearest_marked(np.arange(len(tree)) == fork) == fork
    return np.where(below, np.maximum(used, used[fork] + 1), used)
