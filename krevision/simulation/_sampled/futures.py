"""The shape of a lookahead tree, and choosing a few futures that stand for many."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision.simulation._sampled import parameters as tuned
from krevision.tree import ScenarioTree

_POWER_ITERATIONS = 20


class Fan(NamedTuple):
    """A chain up to `stage`, then `outcomes` of the next `wait` stages, each with the same `continuations`.

    Nodes are numbered stage by stage, so the present node's number is its stage.
    """

    stage: int
    stages: int
    wait: int
    outcomes: int
    continuations: int

    @staticmethod
    def plain(stage: int, stages: int, futures: int) -> Fan:
        """All futures part at once."""
        return Fan(stage, stages, stages - 1 - stage, futures, 1)

    @staticmethod
    def crossed(stage: int, stages: int, futures: int, wait: int) -> Fan:
        if stage + wait == stages - 1:
            return Fan.plain(stage, stages, futures)
        outcomes = max(1, round((futures / 2) ** 0.5))
        return Fan(stage, stages, wait, outcomes, futures // outcomes)

    @property
    def later(self) -> int:
        """The number of stages after the wait."""
        return self.stages - 1 - self.stage - self.wait

    @property
    def strata(self) -> Ints:
        """Of the outcomes. The few of a crossed fan are equally likely."""
        return strata_of(self.outcomes, 0.0 if self.later else tuned.TAIL_REFINEMENT)

    def tree(self) -> ScenarioTree:
        widths = np.repeat(
            [1, self.outcomes, self.outcomes * self.continuations], [self.stage + 1, self.wait, self.later]
        )
        stage, starts = np.repeat(np.arange(self.stages), widths), np.cumsum(widths) - widths
        children = widths[stage] // np.append(1, widths)[stage]
        parent = np.append(-1, starts)[stage] + (np.arange(len(stage)) - starts[stage]) // children
        chance = 1 / children
        if self.wait:
            chance[stage == self.stage + 1] = self.strata / self.strata.sum()
        return ScenarioTree(parent, chance)

    def values(self, seen: Floats, futures: Floats) -> Floats:
        """By node, from futures of shape (outcomes, continuations, stages ahead, quantities)."""
        early, late = futures[:, 0, : self.wait], futures[:, :, self.wait :]
        parts = early.transpose(1, 0, 2), late.transpose(2, 0, 1, 3)
        return np.vstack([seen, *(part.reshape(-1, seen.shape[1]) for part in parts)])


def pool_size(n: int) -> int:
    return n * max(tuned.POOL_PER_FUTURE, -(-tuned.LEAST_POOL // n))


def strata_of(n: int, refinement: float = 0.0) -> Ints:
    """How many of the pool each of `n` futures stands for."""
    even = np.linspace(0, 1, n + 1)
    edges = even + refinement * ((1 - np.cos(np.pi * even)) / 2 - even)
    return np.asarray(np.diff(np.round(edges * pool_size(n))), dtype=np.int64)


def representatives(pool: Floats, sizes: Ints) -> Ints:
    """Some of the (paths, stages, quantities), by stratified sampling with moment matching.

    Strata of these sizes divide the first principal component. One path is taken from each, so that the means
    and the variances of the values and of their running totals are near those of the pool.
    """
    pool, weights = _with_total(pool)
    features = np.concatenate([pool, pool.cumsum(axis=1)], axis=1)
    noise = 1e-12 * abs(features).max(axis=0)
    features = features - features.mean(axis=0)
    features *= features.std(axis=0) > noise
    by_quantity = _standardised(features, (0, 1)) * weights
    order = np.argsort(_principal_scores(by_quantity.reshape(len(pool), -1)), kind="stable")
    strata = np.split(order, np.cumsum(sizes)[:-1])

    scores = _standardised(features, (0,))
    moments = np.concatenate([scores, tuned.WEIGHT_OF_VARIANCE * scores**2], axis=1) * weights
    moments = (moments - moments.mean(axis=0)).reshape(len(pool), -1)
    chosen = np.array([stratum[len(stratum) // 2] for stratum in strata])
    error = (sizes[:, None] * moments[chosen]).sum(axis=0)
    for i in [*range(len(sizes))] * tuned.MATCHING_PASSES:
        errors = error + sizes[i] * (moments[strata[i]] - moments[chosen[i]])
        best = int((errors**2).sum(axis=1).argmin())
        chosen[i], error = strata[i][best], errors[best]
    return chosen


def straying(futures: Floats, sizes: Ints, ends: Sequence[int]) -> frozenset[int]:
    """A node on each future of a plain fan whose root is node 0, where that future revises.

    The `ends` are equally likely numbers of stages ahead, and ascend. Each in turn goes to the future whose
    running total has by then strayed furthest, of those that have none yet. `sizes` weigh the futures.
    """
    values, weights = _with_total(futures)
    totals = values.cumsum(axis=1)
    totals -= np.average(totals, axis=0, weights=sizes)
    distance = ((_standardised(totals, (0,)) * weights) ** 2).sum(axis=2)
    nodes, done = [], 0
    for _ in futures:
        end = ends[done * len(ends) // sizes.sum()]
        future = int(distance[:, end - 1].argmax())
        distance[future], done = -1, done + sizes[future]
        nodes.append(1 + (end - 1) * len(futures) + future)
    return frozenset(nodes)


def _with_total(paths: Floats) -> tuple[Floats, Floats]:
    """Quantities often meet in a sum, so that counts as one more, and weighs as much as all of them."""
    if (count := paths.shape[2]) == 1:
        return paths, np.ones(1)
    return np.concatenate([paths, paths.sum(axis=2, keepdims=True)], axis=2), np.append(
        np.ones(count), count**0.5
    )


def _standardised(centred: Floats, axes: tuple[int, ...]) -> Floats:
    spread = np.sqrt((centred**2).mean(axis=axes, keepdims=True))
    return np.asarray(centred / np.where(spread > 0, spread, 1))


def _principal_scores(centred: Floats) -> Floats:
    """By power iteration. A BLAS would round by its number of threads, which executors change."""
    scores = centred[:, centred.var(axis=0).argmax()]
    for _ in range(_POWER_ITERATIONS):
        scores = np.einsum("ij,j->i", centred, np.einsum("ij,i->j", centred, scores))
        scores = scores / (abs(scores).max() or 1)
    return scores
