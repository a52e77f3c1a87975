"""How each stage's standardised value depends on those before it, quantity by quantity."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.process._marginals import has_ties

_LONGEST_CHOSEN_MEMORY = 4
# Ridge penalties, which pull each stage's coefficients towards those of all stages together.
_PENALTIES = (1e9, 100, 30, 10, 3, 1)
# A stage with fewer residuals than `_AMPLE` borrows those of its neighbours, up to about `_POOL` in all.
_AMPLE, _POOL = 100, 400


@dataclass(frozen=True, eq=False)
class Regression:
    """A stage's standardised value is `coefficients` times those before it, plus `size` times a residual."""

    coefficients: Floats  # (stages, lags, quantities), with the stage before first
    residuals: Floats  # (stages, paths, quantities)
    size: Floats  # (stages, quantities)
    sources: Ints  # (stages, most): the stages whose residuals each draws from, padded with -1

    def choose(
        self, stage: int, steps: int, n: int, paths_at: Callable[[Floats], Ints], random: np.random.Generator
    ) -> Ints:
        """(n, steps): a residual for each stage after `stage`, numbered by stage and then by path."""
        sources = self.sources[stage + 1 : stage + 1 + steps]
        which, path = np.moveaxis(random.random((steps, 2, n)), 1, 0)
        places = (which * (sources >= 0).sum(axis=1, keepdims=True)).astype(int)
        return np.asarray(
            np.take_along_axis(sources, places, axis=1) * self.residuals.shape[1] + paths_at(path)
        ).T

    def noise(self, stage: int, chosen: Ints) -> Floats:
        _, lags, count = self.coefficients.shape
        shocks = (
            self.residuals.reshape(-1, count)[chosen] * self.size[stage + 1 : stage + 1 + chosen.shape[1]]
        )
        return self.propagated(stage, np.zeros((len(chosen), lags, count)), shocks)

    def propagated(self, stage: int, latest: Floats, shocks: Floats) -> Floats:
        """(paths, steps, quantities): the values after `stage`. `latest` has those up to it, newest first."""
        lags, path = latest.shape[1], np.concatenate([latest[:, ::-1], shocks], axis=1)
        for j in range(shocks.shape[1] if lags else 0):
            path[:, lags + j] += (self.coefficients[stage + 1 + j, ::-1] * path[:, j : lags + j]).sum(axis=1)
        return path[:, lags:]


def independent(cube: Floats) -> Regression:
    """Each stage is that of any of the paths."""
    _, stages, count = cube.shape
    residuals = np.ascontiguousarray(cube.swapaxes(0, 1))
    return Regression(
        np.zeros((stages, 0, count)), residuals, np.ones((stages, count)), np.arange(stages)[:, None]
    )


def fit_regression(scores: Floats, weights: Floats, varies: Flags, memory: int | None) -> Regression:
    """`scores` is (paths, stages, quantities). Without `memory`, each quantity's is chosen by its errors."""
    paths, stages, count = scores.shape
    lags = min(memory or _LONGEST_CHOSEN_MEMORY, stages - 1)
    coefficients, residuals, size = (
        np.zeros((stages, lags, count)),
        np.zeros((stages, paths, count)),
        np.zeros((stages, count)),
    )
    for j in np.flatnonzero(varies[1:].any(axis=0)):
        orders = range(1, lags + 1) if memory is None else [lags]
        own, errors, freedom = _fit_one(scores[..., j], paths * weights, varies[:, j], orders)
        coefficients[:, : own.shape[1], j] = own
        spread = np.sqrt(weights @ errors**2)
        residuals[..., j] = (errors / np.maximum(spread, 1e-9)).T
        # Wider than the residuals, as Student's prediction interval is, since the mean, the spread and the
        # coefficients were all estimated from these same paths.
        size[:, j] = spread * np.sqrt(paths / np.maximum(freedom, 1) * (paths + 1) / (paths - 2))
    return Regression(coefficients, residuals, size, _sources(scores, varies))


def _fit_one(
    scores: Floats, counts: Floats, varies: Flags, orders: range | list[int]
) -> tuple[Floats, Floats, Floats]:
    """The coefficients by stage, the errors by path and stage, and their degrees of freedom by stage."""
    paths, stages = scores.shape
    longest, is_fitted = max(orders), varies & (np.arange(stages) > 0)
    padded = np.pad(scores, [(0, 0), (longest, 0)])
    before = np.stack([padded[:, longest - lag : -lag] for lag in range(1, longest + 1)], axis=-1)
    gram = np.einsum("p,pta,ptb->tab", counts, before, before, optimize=True)
    moment = np.einsum("p,pta,pt->ta", counts, before, scores, optimize=True)
    least = np.inf
    for order in orders:
        own, pooled = gram[:, :order, :order], np.zeros((stages, order))
        # An early stage has fewer stages before it, and so is pulled towards a shorter regression.
        for lags in range(1, order + 1):
            used = is_fitted & (np.arange(stages) >= lags)
            totals = gram[used, :lags, :lags].sum(axis=0), moment[used, :lags].sum(axis=0)
            pooled[lags:, :lags] = np.linalg.lstsq(*totals, rcond=1e-10)[0]
        for penalty in _PENALTIES:
            inverse = np.linalg.inv(own + penalty * np.eye(order))
            coefficients = np.einsum("tab,tb->ta", inverse, moment[:, :order] + penalty * pooled)
            errors = (scores - np.einsum("pta,ta->pt", before[..., :order], coefficients)) * is_fitted
            freedom = paths - 1 - np.einsum("tab,tba->t", inverse, own)
            # Generalised cross-validation, with BIC's charge for each pooled coefficient.
            losses = np.log(counts @ errors**2 / paths + 1e-12) - 2 * np.log(freedom / (paths - 1))
            loss = (paths - 1) * losses[is_fitted].sum() + order * np.log(paths * is_fitted.sum())
            if loss < least - 1e-6:
                least, best = loss, (coefficients, errors, freedom)
    return best


def _sources(scores: Floats, varies: Flags) -> Ints:
    """For each stage, the nearest ones at which the same quantities vary."""
    paths, stages, _ = scores.shape
    most = 1 if paths >= _AMPLE else min(-(-_POOL // paths), stages)
    # Where many paths have one value, as dry days do, the residuals suit no other stage.
    can_share = ~(has_ties(scores) & varies).any(axis=1) & (np.arange(stages) > 0)
    kind = np.unique(varies, axis=0, return_inverse=True)[1].ravel()
    sources = np.full((stages, most), -1)
    sources[:, 0] = np.arange(stages)
    for stage in np.flatnonzero(can_share & (most > 1)):
        alike = np.flatnonzero(can_share & (kind == kind[stage]))
        nearest = alike[np.argsort(abs(alike - stage), kind="stable")[:most]]
        sources[stage, : len(nearest)] = nearest
    return sources
