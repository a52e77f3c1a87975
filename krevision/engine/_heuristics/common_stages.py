"""Partially adaptive policies, in which every scenario revises at the same stages.

Once the stages are chosen, decisions merge and no revision rows remain, so each choice is one easy program.
Such a policy keeps any budget that its number of stages does.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.best_first import BestFirst
from krevision.engine import _parameters as tuned
from krevision.engine._phase import Phase, is_small
from krevision.engine._search import Search
from krevision.engine._subproblems.eligible import eligible_nodes
from krevision.engine._subproblems.revision_nodes import RevisionNodes
from krevision.program._groups import Group, Limit
from krevision.program._joins import row_nodes
from krevision.program._milp import Milp
from krevision.solvers._job import Job

# For each limit, the stages at which it revises. Stage 0 revises a plan that is already in force.
Stages = Sequence[Sequence[int]]


def at_stages(groups: Iterable[Group], stages: Iterable[int]) -> RevisionNodes:
    chosen = list(stages)
    return {group.name: np.isin(group.tree.stage, chosen) for group in groups}


def nodes_of(limits: Sequence[Limit], stages: Stages) -> RevisionNodes:
    pairs = zip(limits, stages, strict=True)
    return {limit.group.name: np.isin(limit.group.tree.stage, each) for limit, each in pairs}


def every_choice(limits: Sequence[Limit]) -> list[Stages] | None:
    """None if there are too many. A stage that brings no news is left out: the one before it is better."""
    useful = [np.unique(each.group.tree.stage[each.group.sites]).tolist() for each in limits]
    options = [
        (stages, min(limit.revisions, len(stages))) for stages, limit in zip(useful, limits, strict=True)
    ]
    if math.prod(math.comb(len(stages), count) for stages, count in options) > tuned.MOST_STAGE_CHOICES:
        return None
    return list(itertools.product(*itertools.starmap(itertools.combinations, options)))


def likely_choices(limits: Sequence[Limit]) -> tuple[list[Stages], int]:
    """The nearest to even spacing first. Also how many of the first are each of a kind of their own."""
    kinds = [_kinds(limit) for limit in limits]
    by_limit = [
        [pick for turn in itertools.zip_longest(*each) for pick in turn if pick is not None] for each in kinds
    ]
    count = min(max(map(len, by_limit), default=1), tuned.MOST_STAGE_CHOICES)
    choices: list[Stages] = [[picks[i % len(picks)] for picks in by_limit] for i in range(count)]
    return choices, max(map(len, kinds), default=1)


def _kinds(limit: Limit) -> list[list[tuple[int, ...]]]:
    """Choices with and without a revision of a given plan at the root, and at a price, of several sizes."""
    group, tree, eligible = limit.group, limit.group.tree, eligible_nodes(limit)
    stages = np.unique(tree.stage[eligible & (tree.parent >= 0)]).tolist()
    budget = min(limit.revisions, int(tree.path_sum(eligible).max()))
    horizon = max(stages, default=0) + 1 if group.promises else tree.n_stages
    counts = sorted({budget, budget // 2, min(budget, 1), 0} if group.price else {budget}, reverse=True)
    kinds = [_nearly_even(stages, count, horizon) for count in counts]
    if eligible[tree.root]:
        kinds += [[(0, *pick) for pick in _nearly_even(stages, n - 1, horizon)] for n in counts if n]
    return kinds


def _nearly_even(stages: list[int], revisions: int, horizon: int) -> list[tuple[int, ...]]:
    count, most = min(revisions, len(stages)), tuned.MOST_STAGE_CHOICES
    even = np.arange(1, count + 1) * horizon / (count + 1) - 0.25
    reach = 2 + most // max(count, 1) ** 2
    nearby = [np.array(stages)[np.argsort(abs(stages - at), kind="stable")[:reach]].tolist() for at in even]
    picks = {tuple(sorted(pick)) for pick in itertools.islice(itertools.product(*nearby), 50 * most)}
    ranked = sorted(picks, key=lambda pick: (-len(set(pick)), ((pick - even) ** 2).sum(), pick))
    return [pick for pick in ranked[:most] if len(set(pick)) == len(set(ranked[0]))]


def by_lp_bound(
    search: Search,
    choices: Sequence[RevisionNodes],
    found: Callable[[Floats | None], object] = lambda _: None,
) -> BestFirst[RevisionNodes]:
    """`found` gets each LP's point. Among equal bounds, the earlier choice comes first."""
    job, bounds = Job(search.problem.base.relaxed(), search.clock), []
    for allowed in choices:
        found((outcome := search.solve_at(allowed, job)).x)
        bounds.append((outcome.bound, allowed))
    return BestFirst(reversed(bounds))


def _under_joining_rows(search: Search) -> None:
    """The local search cannot take such rows, so this is where the first policies come from."""
    problem, base, limits = search.problem, search.problem.base, search.features.binding
    search = search.within(share=0.5)

    def eligible_at(stages: Stages) -> RevisionNodes:
        nodes = nodes_of(limits, stages)
        return {each.group.name: nodes[each.group.name] & each.group.sites for each in limits}

    def solve(allowed: RevisionNodes, program: Milp) -> None:
        job = Job(program, search.clock.within(share=0.5), tuned.ROUGH_GAP, improved=search.offer)
        search.offer(search.solve_at(allowed, job).x)

    nowhere, is_joined = eligible_at([[]] * len(limits)), np.zeros(base.n_columns, dtype=bool)
    is_joined[base.matrix[row_nodes(base.matrix, problem.column_nodes, problem.tree)[1]].indices] = True
    if (may_fail := is_joined & base.integer & (base.cost == 0) & ~problem.strategic_columns).any():
        # It is far easier to let no row of a service level fail than to choose which may.
        solve(nowhere, base.fixed(may_fail, np.zeros(may_fail.sum())))
    solve(nowhere, base)
    choices = likely_choices(limits)[0][: tuned.STAGE_CHOICES_UNDER_JOINING_ROWS]
    solve(by_lp_bound(search, list(map(eligible_at, choices)), search.offer).leader.node, base)


UNDER_JOINING_ROWS = Phase(
    "common stages",
    _under_joining_rows,
    concerns=lambda search: search.problem.joins and search.features.has_choice,
    obstacles=[is_small],
)
