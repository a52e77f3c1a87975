"""A process from paths: a periodic autoregression on values standardised by stage."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints, frozen
from krevision._support.caching import cached_property
from krevision._support.named_values import are_names
from krevision._support.text_tables import counted
from krevision.io._histories import Histories
from krevision.process._bounds import Bounds
from krevision.process._dynamics import EARLY, FIRST, Seed, State, generator
from krevision.process._marginals import Marginals, fit_marginals, has_ties, untransformed
from krevision.process._regression import Regression, fit_regression, independent
from krevision.process._resampling import ENDS, LEVELS, Coverage, Resampling, count_held

FEWEST_PATHS = 4
_MOST_MATCHED_VALUES = 2_000_000
# The work of the report's cross-validation.
_FOLDS, _MOST_ORIGINS, _MOST_STEPS, _MOST_PATHS, _FUTURES = 5, 24, 52, 200, 500


class Autoregression(Resampling):
    """`memory` and `bounds` are as the user gave them. A state keeps its last standardised values."""

    def __init__(
        self,
        histories: Histories,
        memory: int | None,
        bounds: Bounds,
        marginals: Marginals,
        regression: Regression,
    ) -> None:
        self.histories, self.memory, self.bounds = histories, memory, bounds
        self.marginals, self.regression, self.link = marginals, regression, marginals.link
        self.is_scalar = histories.values.ndim == 2
        self.names = None if self.is_scalar or not are_names(histories.quantities) else histories.quantities
        self.max_stages, self.count = marginals.centre.shape

    def first(self, n: int, seed: Seed) -> Floats:
        return cube_of(self.histories)[:, 0].take(self.paths_at(generator(seed, FIRST).random(n)), axis=0)

    def summary(self) -> str:
        size = f"{counted(len(self.histories), 'path')} of {counted(len(self.histories.stages), 'stage')}"
        return (
            f"Independent stages, resampled from {size}."
            if self.memory == 0
            else f"An autoregression on {size}."
        )

    def models(self) -> list[str]:
        lags = self.regression.coefficients.any(axis=0).sum(axis=0)
        return [f"memory {each}" for each in lags]

    def scales(self) -> list[str]:
        pairs = zip(self.marginals.is_scored, super().scales(), strict=True)
        return ["normal scores" if is_scored else name for is_scored, name in pairs]

    def coverage(self) -> Coverage | None:
        """By cross-validation, from every stage of the paths that each fold leaves out."""
        cube, weights, count = cube_of(self.histories), weights_of(self.histories), len(self.histories)
        if count <= FEWEST_PATHS:
            return None
        tallies, used = [], 0
        for fold in range(_FOLDS):
            is_out = np.arange(count) % _FOLDS == fold
            fitted = fit_autoregression(self.histories[~is_out], self.memory, self.bounds)
            own = np.flatnonzero(is_out)[:_MOST_PATHS]
            tallies.append(_check(fitted, cube[own], count * weights[own], self.marginals.varies))
            used += len(own)
        held, checked = (np.sum(each, axis=0) for each in zip(*tallies, strict=True))
        return Coverage(held, checked, f"{counted(used, 'path')}, each left out of one of {_FOLDS} fits")

    def paths_at(self, uniform: Floats) -> Ints:
        """Histories, as likely as their weights say."""
        return np.searchsorted(self._cumulated[:-1], uniform, "right")

    def _state(self, seen: Floats, before: State | None) -> State:
        stage = len(seen) - 1
        self._require_stages(stage + 1)
        earlier = np.zeros(self.regression.coefficients.shape[1:]) if before is None else before.summary
        latest = np.vstack([self.marginals.standardised(stage, seen[-1:]), earlier])
        return State(seen, frozen(latest[:-1]))

    def _choose(self, stage: int, steps: int, n: int, random: np.random.Generator) -> Ints:
        return self.regression.choose(stage, steps, n, self.paths_at, random)

    def _noise(self, stage: int, chosen: Ints) -> Floats:
        return self.regression.noise(stage, chosen)

    def _futures(self, state: State, noise: Floats) -> Floats:
        steps, lags = noise.shape[-2], len(state.summary)
        if (response := self._responses.get((state.stage, steps))) is None:
            units = np.broadcast_to(np.eye(lags)[:, :, None], (lags, lags, self.count))
            response = self.regression.propagated(state.stage, units, np.zeros((lags, steps, self.count)))
            if len(self._responses) < 200:
                self._responses[state.stage, steps] = response
        return self.marginals.values(state.stage + 1, (response * state.summary[:, None]).sum(axis=0) + noise)

    @cached_property
    def _cumulated(self) -> Floats:
        return np.cumsum(weights_of(self.histories))

    @cached_property
    def _responses(self) -> dict[Hashable, Floats]:
        """By stage and steps: the expected path after a 1 in each entry of a state's summary."""
        return {}


def cube_of(histories: Histories) -> Floats:
    return histories.values.reshape(*histories.values.shape[:2], -1)


def weights_of(histories: Histories) -> Floats:
    given = histories.probabilities
    return np.full(len(histories), 1 / len(histories)) if given is None else given


def fit_autoregression(histories: Histories, memory: int | None, bounds: Bounds) -> Autoregression:
    cube, weights = cube_of(histories), weights_of(histories)
    if memory == 0:
        return Autoregression(histories, 0, bounds, untransformed(cube, bounds.link(cube)), independent(cube))
    marginals = fit_marginals(cube, weights, bounds.link(cube))
    scores = np.stack([marginals.standardised(t, cube[:, t]) for t in range(cube.shape[1])], axis=1)
    regression = fit_regression(scores * marginals.varies, weights, marginals.varies, memory)
    fitted = Autoregression(histories, memory, bounds, marginals, regression)
    if not (has_ties(cube) & marginals.varies & marginals.is_scored).any():
        return fitted
    stages, random = cube.shape[1], generator(0, FIRST)
    n = int(np.clip(_MOST_MATCHED_VALUES // cube[0].size, 500, 5000))
    first = scores[fitted.paths_at(random.random(n)), :1]
    latest = np.pad(first, [(0, 0), (0, regression.coefficients.shape[1] - 1), (0, 0)])
    noise = regression.noise(0, regression.choose(0, stages - 1, n, fitted.paths_at, random))
    drawn = np.hstack([first, regression.propagated(0, latest, np.zeros_like(noise)) + noise])
    return Autoregression(histories, memory, bounds, marginals.matched_to(drawn, cube, weights), regression)


def _check(fitted: Autoregression, paths: Floats, weights: Floats, varies: Flags) -> tuple[Floats, Floats]:
    """The `held` and `checked` of a `Coverage`. Values on which all histories agree are left out."""
    regression, stages, lags = fitted.regression, paths.shape[1], fitted.regression.coefficients.shape[1]
    reach = min(stages - 1, _MOST_STEPS)
    held, checked = np.zeros((reach, fitted.count, len(LEVELS))), np.zeros((reach, fitted.count))
    scores = np.stack([fitted.marginals.standardised(t, paths[:, t]) for t in range(stages)], axis=1)
    scores = np.pad(scores, [(0, 0), (lags, 0), (0, 0)])
    for stage in range(0, stages - 1, -(-(stages - 1) // _MOST_ORIGINS)):
        steps = min(reach, stages - 1 - stage)
        later = slice(stage + 1, stage + 1 + steps)
        latest = scores[:, stage + 1 : stage + 1 + lags][:, ::-1]
        expected = regression.propagated(stage, latest, np.zeros_like(paths[:, later]))
        noise = regression.noise(
            stage, regression.choose(stage, steps, _FUTURES, fitted.paths_at, generator(stage, EARLY))
        )
        # The map back to values rises, so it takes quantiles to quantiles.
        ends = fitted.marginals.values(stage + 1, np.quantile(noise, ENDS, axis=0)[:, :, None] + expected)
        held[:steps] += np.tensordot(weights, count_held(ends, paths[:, later]), 1) * varies[later, :, None]
        checked[:steps] += weights.sum() * varies[later]
    return held, checked
