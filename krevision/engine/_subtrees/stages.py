"""Marks at which every scenario revises in the same stages."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from krevision._support.arguments import Flags
from krevision.engine._subtrees.layout import Layout

_MOST_CHOICES = 40

# For each limit, the stages at which it revises.
Stages = Sequence[Sequence[int]]


def stage_choices(layout: Layout) -> tuple[list[Stages], int]:
    """The nearest to even spacing first. Also how many of the first are each of a kind of their own."""
    kinds = [_kinds(layout, i) for i in range(len(layout.limits))]
    by_limit = [
        [pick for turn in itertools.zip_longest(*each) for pick in turn if pick is not None] for each in kinds
    ]
    count = min(max(map(len, by_limit), default=1), _MOST_CHOICES)
    return [[picks[i % len(picks)] for picks in by_limit] for i in range(count)], max(
        map(len, kinds), default=1
    )


def _kinds(layout: Layout, limit: int) -> list[list[tuple[int, ...]]]:
    """Choices with and without a revision of a given plan at the root, and at a price, of several sizes."""
    sites, group = layout.sites, layout.limits[limit].group
    stages, budget = np.unique(layout.stage[1:][sites.mask[limit, 1:]]).tolist(), sites.budgets[limit]
    horizon = max(stages, default=0) + 1 if group.promises else layout.tree.n_stages
    counts = sorted(
        {budget, budget // 2, min(budget, 1), 0} if sites.is_priced[limit] else {budget}, reverse=True
    )
    kinds = [_choices(stages, count, horizon) for count in counts]
    if sites.mask[limit, 0]:
        kinds += [[(0, *pick) for pick in _choices(stages, count - 1, horizon)] for count in counts if count]
    return kinds


def _choices(stages: list[int], revisions: int, horizon: int) -> list[tuple[int, ...]]:
    count = min(revisions, len(stages))
    even = np.arange(1, count + 1) * horizon / (count + 1) - 0.25
    reach = 2 + _MOST_CHOICES // max(count, 1) ** 2
    nearby = [np.array(stages)[np.argsort(abs(stages - at), kind="stable")[:reach]].tolist() for at in even]
    picks = {tuple(sorted(pick)) for pick in itertools.islice(itertools.product(*nearby), 50 * _MOST_CHOICES)}
    ranked = sorted(picks, key=lambda pick: (-len(set(pick)), ((pick - even) ** 2).sum(), pick))
    return [pick for pick in ranked[:_MOST_CHOICES] if len(set(pick)) == len(set(ranked[0]))]


def marks_at(layout: Layout, top: int, marks: Flags, stages: Stages) -> Flags:
    """Below `top`, each limit revises at the sites that bring the news of its stages. Stage 0 is the root."""
    marks, below = marks.copy(), layout.subtree(top)[1:]
    marks[:, below] = False
    for own, chosen, nearest in zip(marks, stages, layout.sites.nearest, strict=True):
        sites = nearest[below[np.isin(layout.stage[below], chosen)]]
        own[sites[sites > top]] = True
        own[0] |= 0 in chosen
    return layout.sites.settled(marks, top)
