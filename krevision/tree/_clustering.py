"""Trees from histories, by clustering each stage's values. A node's value is the mean of its histories."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cmp_to_key

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.caching import cached_property
from krevision.tree import _shapes

# Random starts are worth their time only for a large group.
_STARTS, _LEAST_FOR_STARTS, _SHARE_FOR_STARTS = 4, 40, 0.02
_ROUNDS = 12


@dataclass(frozen=True, eq=False)
class Fitted:
    """Nodes are numbered stage by stage, and siblings from the lowest values up."""

    parent: Ints
    chance: Floats  # conditional
    values: Floats  # (nodes, quantities)
    support: Ints  # the histories on which each node's probability rests
    nodes: Ints  # (histories, stages): the node that stands for each


@dataclass(frozen=True, eq=False)
class Sample:
    values: Floats  # (histories, stages, quantities)
    weights: Floats  # above 0, with a sum of 1
    scale: Floats  # by quantity, the difference that counts as 1
    random: np.random.Generator

    @cached_property
    def _points(self) -> Floats:
        """The quantities are sorted by their own numbers, so the order in which they came changes nothing."""
        points = self.values / self.scale
        columns = np.moveaxis(points, 2, 0).reshape(len(self.scale), -1)

        def compare(i: int, j: int) -> int:
            first = (columns[i] != columns[j]).argmax()
            return int(np.sign(columns[i, first] - columns[j, first]))

        return np.ascontiguousarray(points[..., sorted(range(len(columns)), key=cmp_to_key(compare))])

    def clusters(self, stage: int, count: int, members: Ints | slice = slice(None)) -> Ints:
        points = self._points[members, stage]
        is_large = len(points) >= max(_LEAST_FOR_STARTS, _SHARE_FOR_STARTS * len(self.values))
        return _clusters(points, count, self.random if is_large else None)

    def means(self, stage: int, cluster: Ints) -> Floats:
        sums = [np.bincount(cluster, self.weights * each) for each in self.values[:, stage].T]
        return np.asarray(np.column_stack(sums) / np.bincount(cluster, self.weights)[:, None])


def usual_spread(values: Floats, weights: Floats, stage: Ints) -> Floats:
    """For rows of quantities, each one's standard deviation within a stage, over all stages. 1 if none."""
    mass = np.bincount(stage, weights)
    sums = np.column_stack([np.bincount(stage, weights * each) for each in values.T])
    means = sums / np.where(mass > 0, mass, 1)[:, None]
    # One quantity at a time, since a matrix product rounds each column in its own way.
    squares = [(weights * each**2).sum() for each in (values - means[stage]).T]
    spread = np.sqrt(np.array(squares) / weights.sum())
    return np.where(spread > 1e-12 * abs(values).max(axis=0), spread, 1.0)


def nested(sample: Sample, branching: Sequence[int]) -> Fitted:
    """The histories of each node are split by their values at the next stage."""
    group = np.zeros(len(sample.values), dtype=np.int64)
    groups, parents, first = [group], [np.array([-1])], 0
    for stage, count in enumerate(branching, 1):
        sizes, label = np.bincount(group), np.zeros(len(group), dtype=np.int64)
        order, ends = np.argsort(group, kind="stable"), np.cumsum(sizes)
        for each in np.flatnonzero(sizes > 1).tolist() if count > 1 else ():
            members = order[ends[each] - sizes[each] : ends[each]]
            label[members] = sample.clusters(stage, count, members)
        keys, group = np.unique(group * len(group) + label, return_inverse=True)
        parents.append(first + keys // len(group))
        groups.append(group)
        first += len(sizes)
    parent = np.concatenate(parents)
    mass = np.concatenate([np.bincount(each, sample.weights) for each in groups])
    return Fitted(
        parent,
        mass / mass[np.maximum(parent, 0)],
        np.vstack([sample.means(stage, each) for stage, each in enumerate(groups)]),
        np.concatenate([np.bincount(each) for each in groups]),
        np.column_stack(groups) + np.cumsum([0, *map(len, parents[:-1])]),
    )


def markov(sample: Sample, branching: Sequence[int]) -> Fitted:
    """Each stage has its own states, and moves between them are as frequent as in the histories."""
    return _lattice(sample, branching, has_memory=True)


def independent(sample: Sample, branching: Sequence[int]) -> Fitted:
    """The same states, each as likely after any other."""
    return _lattice(sample, branching, has_memory=False)


METHODS: dict[str, Callable[[Sample, Sequence[int]], Fitted]] = {
    "nested": nested,
    "markov": markov,
    "independent": independent,
}


def _lattice(sample: Sample, branching: Sequence[int], *, has_memory: bool) -> Fitted:
    states = [sample.clusters(stage, count) for stage, count in enumerate([1, *branching])]
    sizes = [int(each.max()) + 1 for each in states]
    moves, counts = [], []
    for stage in range(1, len(states)):
        shape, pair = (sizes[stage - 1], sizes[stage]), states[stage - 1] * sizes[stage] + states[stage]
        mass, seen = (
            np.bincount(pair, each, shape[0] * shape[1]).reshape(shape) for each in (sample.weights, None)
        )
        if not has_memory:
            mass, seen = (np.broadcast_to(each.sum(axis=0), shape) for each in (mass, seen))
        moves.append(mass / mass.sum(axis=1, keepdims=True))
        counts.append(seen)
    parent, chance, by_stage = _shapes.markov_chain(moves, 0)
    state, starts = np.concatenate(by_stage), np.cumsum([0, *map(len, by_stage)])
    support, nodes = [np.array([len(sample.values)])], [np.zeros(len(sample.values), dtype=np.int64)]
    for stage, own in enumerate(by_stage[1:], 1):
        above = parent[starts[stage] : starts[stage + 1]]
        support.append(counts[stage - 1][state[above], own])
        wanted = nodes[-1] * sizes[stage] + states[stage]
        nodes.append(starts[stage] + np.searchsorted(above * sizes[stage] + own, wanted))
    values = np.vstack([sample.means(stage, states[stage])[own] for stage, own in enumerate(by_stage)])
    return Fitted(parent, chance, values, np.concatenate(support).astype(np.int64), np.column_stack(nodes))


def _clusters(points: Floats, count: int, random: np.random.Generator | None) -> Ints:
    """At most `count`, none empty, numbered from the lowest mean up."""
    label = np.zeros(len(points), dtype=np.int64)
    if count > 1:
        rows = np.ascontiguousarray(points + 0.0).view(f"V{8 * points.shape[1]}").ravel()
        _, first, label = np.unique(rows, return_index=True, return_inverse=True)
        if len(first) > count:
            label = _k_means(points - points.mean(axis=0), first, count, random)
    sizes = np.bincount(label)
    level = np.where(sizes > 0, np.bincount(label, points.sum(axis=1)) / np.maximum(sizes, 1), np.inf)
    return np.asarray(level.argsort(kind="stable").argsort()[label])


def _k_means(points: Floats, distinct: Ints, count: int, random: np.random.Generator | None) -> Ints:
    """The best of a start that is spread along the points' main direction, and any random ones."""
    direction = np.linalg.eigh(points.T @ points)[1][:, -1]
    in_line = distinct[np.argsort(points[distinct] @ direction)]
    starts = [in_line[((np.arange(count) + 0.5) * len(in_line) / count).astype(int)]]
    starts += [random.choice(distinct, count, replace=False) for _ in range(_STARTS)] if random else []
    rounds = _ROUNDS if random else _ROUNDS // 3
    found = [_lloyd(points, points[each], rounds) for each in starts]
    return min(found, key=lambda each: ((points - each[0][each[1]]) ** 2).sum())[1]


def _lloyd(points: Floats, centres: Floats, rounds: int) -> tuple[Floats, Ints]:
    """The centres and each point's cluster, by Lloyd's algorithm. An empty cluster keeps its centre.

    SciPy's `kmeans2` warns of an empty cluster, and a warning cannot be silenced for one thread alone.
    """
    from scipy.cluster.vq import vq  # slow to import, and seldom needed

    for _ in range(rounds):
        label = vq(points, centres, check_finite=False)[0].astype(np.int64)
        sizes = np.bincount(label, minlength=len(centres))[:, None]
        sums = np.column_stack([np.bincount(label, each, len(centres)) for each in points.T])
        before, centres = centres, np.where(sizes > 0, sums / np.maximum(sizes, 1), centres)
        if np.array_equal(before, centres):
            break
    return centres, label
