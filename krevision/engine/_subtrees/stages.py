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


def stage_choices(layout: Layout) -> list[Stages]:
    """The nearest to even spacing first."""
    stages = np.unique(layout.stage[layout.is_fork]).tolist()
    by_limit = [_choices(stages, limit.revisions, layout.tree.n_stages) for limit in layout.limits]
    count = max(map(len, by_limit), default=1)
    return [[choices[i % len(choices)] for choices in by_limit] for i in range(count)]


def _choices(stages: list[int], revisions: int, horizon: int) -> list[tuple[int, ...]]:
    count = min(revisions, len(stages))
    even = np.arange(1, count + 1) * horizon / (count + 1) - 0.25
    reach = 2 + _MOST_CHOICES // max(count, 1) ** 2
    nearby = [np.array(stages)[np.argsort(abs(stages - at), kind="stable")[:reach]].tolist() for at in even]
    picks = {tuple(sorted(pick)) for pick in itertools.islice(itertools.product(*nearby), 50 * _MOST_CHOICES)}
    ranked = sorted(picks, key=lambda pick: (-len(set(pick)), ((pick - even) ** 2).sum(), pick))
    return [pick for pick in ranked[:_MOST_CHOICES] if len(set(pick)) == len(set(ranked[0]))]


def marks_at(layout: Layout, top: int, marks: Flags, stages: Stages) -> Flags:
    """Below `top`, each limit revises at the forks that bring the news of its stages."""
    marks, below = marks.copy(), layout.subtree(top)[1:]
    marks[:, below] = False
    for own, chosen in zip(marks, stages, strict=True):
        forks = layout.anchor[below[np.isin(layout.stage[below], chosen)]]
        own[forks[forks > top]] = True
    return layout.settled(marks, top)
