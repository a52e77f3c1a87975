"""The distribution of each quantity at each stage of some histories, as a map to standardised values."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from krevision._support.arguments import Flags, Floats
from krevision._support.caching import cached_property
from krevision.process._bounds import Link

_MOST_KNOTS = 200
_FARTHEST_SCORE = 4.0
_TIED_SHARE = 0.2
_NEAR_AN_END = 0.02  # in standard deviations


@dataclass(frozen=True, eq=False)
class Marginals:
    """Quantities that are `is_scored` go by their normal scores, and the others through `link`.

    Normal scores suit data between two bounds, and data that often lies on one. Where all histories agree,
    `fixed` is their value and `spread` is that of a stage nearby, so that another observation still counts.
    """

    link: Link
    is_scored: Flags
    grid: Floats  # (knots): normal scores
    knots: Floats  # (stages, scored quantities, knots): the values that have those scores
    outcomes: Floats  # the same, as futures take them: see `matched_to`
    centre: Floats  # (stages, quantities)
    spread: Floats
    fixed: Floats  # NaN where the histories differ

    @cached_property
    def varies(self) -> Flags:
        return np.asarray(np.isnan(self.fixed))

    def standardised(self, stage: int, values: Floats) -> Floats:
        """Of (rows, quantities) at one stage."""
        found = (self._scores(stage, values) - self.centre[stage]) / self.spread[stage]
        # Where the histories agree there are no knots to end the scores.
        most = np.where(self.is_scored & ~self.varies[stage], _FARTHEST_SCORE, np.inf)
        return np.asarray(np.clip(found, -most, most))

    def values(self, stage: int, standardised: Floats) -> Floats:
        """Of (..., steps, quantities) from `stage` on."""
        own = slice(stage, stage + standardised.shape[-2])
        scores = self.centre[own] + self.spread[own] * standardised
        values = self.link.back(scores)
        if self.is_scored.any():
            knots, size = self.outcomes[own], len(self.grid)
            place = np.interp(scores[..., self.is_scored], self.grid, np.arange(size))
            below = np.minimum(place.astype(int), size - 2)
            flat = below + size * np.arange(knots.size // size).reshape(knots.shape[:2])
            low, high = knots.take(flat), knots.take(flat + 1)
            values[..., self.is_scored] = np.minimum(low + (place - below) * (high - low), high)
        return values if self.varies[own].all() else np.where(self.varies[own], values, self.fixed[own])

    def matched_to(self, drawn: Floats, cube: Floats, weights: Floats) -> Marginals:
        """With the `outcomes` under which `drawn`, a model's standardised paths, are distributed as the data.

        Where many histories share a value, as days without demand do, the scores are far from normal. An
        autoregression smooths them, and through the plain knots it would lose much of the mean.
        """
        outcomes, size, scored = self.knots.copy(), len(self.grid), np.flatnonzero(self.is_scored)
        levels, places = (np.arange(len(drawn)) + 0.5) / len(drawn), np.arange(size)
        for stage, k in np.argwhere((has_ties(cube) & self.varies)[:, scored]).tolist():
            j, data = scored[k], cube[:, stage, scored[k]]
            values = np.quantile(data, levels, weights=weights, method="inverted_cdf")
            scores = self.centre[stage, j] + self.spread[stage, j] * np.sort(drawn[:, stage, j])
            place = np.interp(scores, self.grid, places)
            below = np.minimum(place.astype(int), size - 2)
            # A knot is the mean of the values near it, weighted as in interpolation, which keeps the mean.
            knot, share = np.r_[below, below + 1], np.r_[below + 1 - place, place - below]
            mass, total = np.bincount(knot, share, size), np.bincount(knot, share * np.tile(values, 2), size)
            own = np.interp(places, places[mass > 0], total[mass > 0] / mass[mass > 0])
            for end in data.min(), data.max():
                own[abs(own - end) < _NEAR_AN_END * data.std()] = end
            outcomes[stage, k] = own
        return replace(self, outcomes=outcomes)

    def _scores(self, stage: int, values: Floats) -> Floats:
        scores, grid = np.array(self.link.forward(values)), self.grid
        totals = np.cumsum(grid)
        for j, knots in zip(np.flatnonzero(self.is_scored), self.knots[stage], strict=True):
            if self.varies[stage, j]:
                # A value that many histories share gets the mean of the scores that it spans.
                left, right = (np.searchsorted(knots[1:-1], values[:, j], side) for side in ("left", "right"))
                mean = (totals[right] - totals[left]) / np.maximum(right - left, 1)
                scores[:, j] = np.where(left < right, mean, np.interp(values[:, j], knots, grid))
        return scores


def untransformed(cube: Floats, link: Link) -> Marginals:
    """The values as they are, for stages that are resampled whole."""
    shape, none = cube.shape[1:], np.zeros(cube.shape[2], bool)
    knots = np.zeros((shape[0], 0, 0))
    return Marginals(link, none, np.zeros(0), knots, knots, np.zeros(shape), np.ones(shape), _fixed(cube))


def fit_marginals(cube: Floats, weights: Floats, link: Link) -> Marginals:
    fixed = _fixed(cube)
    varies = np.isnan(fixed)
    is_scored = (np.isfinite(link.upper) | (link.least == link.lower)) & varies.any(axis=0)
    link = link.curved(~is_scored & _prefers_curve(cube, weights, link, varies))
    grid, knots = _knots(cube[..., is_scored], weights, link, is_scored)
    scoring = Marginals(
        link, is_scored, grid, knots, knots, np.zeros(fixed.shape), np.ones(fixed.shape), fixed
    )
    scores = np.stack([scoring.standardised(t, cube[:, t]) for t in range(len(fixed))], axis=1)
    scores = np.where(varies, scores, link.forward(cube))
    own = _spread(link.forward(cube), weights)
    # The next stage that varies, or else the last one before.
    stages = np.arange(len(fixed))[:, None]
    later = np.minimum.accumulate(np.where(varies, stages, len(fixed))[::-1])[::-1]
    nearby = np.minimum(later, np.where(varies, stages, 0).max(axis=0))
    spread = np.where(varies, _spread(scores, weights), np.take_along_axis(own, nearby, axis=0))
    centre = np.where(varies, np.tensordot(weights, scores, 1), scores[0])
    return replace(scoring, centre=centre, spread=np.where(varies.any(axis=0) & (spread > 0), spread, 1))


def has_ties(cube: Floats) -> Flags:
    """(stages, quantities): whether more than a fifth of the paths, and at least three, share a value."""
    ordered, run = np.sort(cube, axis=0), max(int(_TIED_SHARE * len(cube)), 2)
    return np.asarray((ordered[run:] == ordered[:-run]).any(axis=0))


def _fixed(cube: Floats) -> Floats:
    return np.where(np.ptp(cube, axis=0) <= 1e-12 * abs(cube).max(axis=0), cube[0], np.nan)


def _spread(cube: Floats, weights: Floats) -> Floats:
    squares = np.tensordot(weights, (cube - np.tensordot(weights, cube, 1)) ** 2, 1)
    return np.asarray(np.sqrt(squares * len(cube) / (len(cube) - 1)))


def _prefers_curve(cube: Floats, weights: Floats, link: Link, varies: Flags) -> Flags:
    chosen = np.zeros(cube.shape[2], bool)
    spreads = _spread(cube, weights), _spread(link.curved(True).forward(cube), weights)
    for j in np.flatnonzero(link.can_curve & varies.any(axis=0)).tolist():
        own = varies[:, j]
        plain, curved = (2 * np.log(each[own, j] + 1e-300).mean(keepdims=True) for each in spreads)
        chosen[j] = link.column(j).likeliest(plain, curved, cube[:, own, j].reshape(-1, 1)).is_curved[0]
    return chosen


def _knots(cube: Floats, weights: Floats, link: Link, is_scored: Flags) -> tuple[Floats, Floats]:
    """Quantiles by stage, and one more knot at each end, so that a future can pass the extremes seen."""
    from scipy.special import ndtri  # slow to import

    size = min(len(cube), _MOST_KNOTS)
    levels = (np.arange(size) + 0.5) / size
    inner = np.moveaxis(np.quantile(cube, levels, axis=0, weights=weights, method="inverted_cdf"), 0, -1)
    grid, middle = ndtri(levels), np.median(inner, axis=-1)
    # One score further along the line from the median through the extreme, but only half way to a bound.
    low, high = (end + (end - middle) / grid[-1] for end in (inner[..., 0], inner[..., -1]))
    low = np.maximum(low, (link.lower[is_scored] + inner[..., 0]) / 2)
    high = np.minimum(high, (link.upper[is_scored] + inner[..., -1]) / 2)
    return np.r_[grid[0] - 1, grid, grid[-1] + 1], np.concatenate(
        [low[..., None], inner, high[..., None]], axis=-1
    )
