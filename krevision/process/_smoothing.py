"""The default forecast of a series: additive Holt-Winters smoothing, whose errors may fade as an AR(1).

statsmodels estimates the smoothing weights. The recursion is repeated here for all quantities at once, since
statsmodels cannot go on from a state by one observation, which a simulation does at every step.
"""

from __future__ import annotations

import threading
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision.process._bounds import Link

# The weights are estimated on at most so many of the latest rows, or on ten seasons if that is more.
_MOST_ROWS = 2000
# Weights that suit the next stage take a passing swing for a new level. So slower levels are tried as well.
_SLOWER = (1, 0.5, 0.2, 0.05, 0.0)
_MOST_PERSISTENCE = 0.95
# statsmodels swaps the global warning filters during a fit, which two threads at once would leave changed.
_ONE_AT_A_TIME = threading.Lock()
WEIGHTS = "alpha", "beta", "gamma", "persistence"


class Components(NamedTuple):
    """The last axis of each is the quantities."""

    level: Floats
    slope: Floats
    seasonal: Floats  # (season, quantities), from the next stage on
    error: Floats  # of the last observation


@dataclass(frozen=True, eq=False)
class Smoothing:
    """The weights of the error-correction form, by quantity, and the components before the row `start`."""

    alpha: Floats
    beta: Floats
    gamma: Floats
    persistence: Floats
    initial: Components
    start: int

    def updated(self, before: Components, observation: Floats) -> Components:
        level, slope, seasonal, _ = before
        error = observation - level - slope - seasonal[0]
        seasonal = np.concatenate([seasonal[1:], seasonal[:1] + self.gamma * error])
        return Components(level + slope + self.alpha * error, slope + self.beta * error, seasonal, error)

    def forecast(self, now: Components, steps: int) -> Floats:
        ahead = np.arange(1, steps + 1)[:, None]
        seasonal = now.seasonal[np.arange(steps) % len(now.seasonal)]
        return np.asarray(now.level + ahead * now.slope + seasonal + self.persistence**ahead * now.error)

    def errors(self, scores: Floats) -> Floats:
        """Of the rows from `start` on, before `persistence` is allowed for."""
        now, found = self.initial, np.empty_like(scores[self.start :])
        for t, row in enumerate(scores[self.start :]):
            now = self.updated(now, row)
            found[t] = now.error
        return found

    def columns(self, chosen: Ints) -> Smoothing:
        weights = {name: getattr(self, name)[chosen] for name in WEIGHTS}
        return replace(self, **weights, initial=Components(*(each[..., chosen] for each in self.initial)))


def fewest_rows(season: int) -> int:
    """Two seasons, and at least eight errors after the rows that set the initial components."""
    return max(2 * season, season + 9, 12)


def fit_smoothing(values: Floats, link: Link, season: int) -> tuple[Smoothing, Link]:
    """Each quantity gets its scale, and then the model, with or without trend and season, of least AIC."""
    skipped = max(0, len(values) - max(_MOST_ROWS, 10 * season))
    values, count = values[skipped:], values.shape[1]
    is_seasonal = season > 1

    links = [link, link.curved(True)] if link.can_curve.any() else [link]
    tried = [_fit(each.forward(values), season, has_trend=True, has_season=is_seasonal) for each in links]
    start = tried[0][0].start
    plain, curved = (tried[i][1] / (len(values) - start) for i in (0, -1))
    link = link.likeliest(plain, curved, values[start:])
    full = _joined([model for model, _ in tried]), np.concatenate([aic for _, aic in tried])
    chosen = link.is_curved * count + np.arange(count)

    tried = [(full[0].columns(chosen), full[1][chosen])]
    simpler = [(False, True), (True, False), (False, False)] if is_seasonal else [(False, False)]
    tried += [_fit(link.forward(values), season, has_trend=trend, has_season=own) for trend, own in simpler]
    best = np.argmin([aic for _, aic in tried], axis=0) * count + np.arange(count)
    return replace(_joined([model for model, _ in tried]).columns(best), start=skipped + start), link


def _fit(scores: Floats, season: int, *, has_trend: bool, has_season: bool) -> tuple[Smoothing, Floats]:
    """With each quantity's AIC, corrected for a small sample."""
    initial, start = _initial(scores, season, has_trend, has_season)
    count, rows = scores.shape[1], len(scores)
    alpha, beta, gamma = np.transpose(
        [
            _estimate(
                scores[start:, j], Components(*(each[..., j] for each in initial)), has_trend, has_season
            )
            for j in range(count)
        ]
    )
    # An estimate may be 0, which would keep a component of the first rows for ever. So each weight is at
    # least about that of a running mean.
    gamma = np.maximum(gamma, has_season * (1 - alpha) * season / rows)
    variants = []
    for share in _SLOWER:
        level = np.maximum(share * alpha, min(4 / rows, 0.2))
        slope = has_trend * np.clip(share**2 * beta, level / rows, level)
        variants.append(Smoothing(level, slope, np.minimum(gamma, 1 - level), 0 * level, initial, start))
    every = _joined(variants)
    errors = every.errors(np.tile(scores, len(variants)))
    now, before = errors[1:], errors[:-1]
    persistence = np.clip(
        (now * before).sum(axis=0) / np.maximum((before**2).sum(axis=0), 1e-300), 0, _MOST_PERSISTENCE
    )
    persistence[:count] = 0
    squares = errors[0] ** 2 + ((now - persistence * before) ** 2).sum(axis=0)
    # Exact data leaves errors of rounding alone, and then the simplest model should win.
    rounding = np.tile((1e-10 * abs(scores).max(axis=0)) ** 2 + 1e-300, len(variants))
    parameters = 1 + 2 * has_trend + has_season + 2 * (np.arange(len(squares)) >= count)
    charge = 2 * parameters * len(errors) / (len(errors) - parameters - 1)
    aic = len(errors) * np.log(squares / len(errors) + rounding) + charge
    best = aic.reshape(-1, count).argmin(axis=0) * count + np.arange(count)
    return replace(every, persistence=persistence).columns(best), aic[best]


def _initial(scores: Floats, season: int, has_trend: bool, has_season: bool) -> tuple[Components, int]:
    """From the first rows, which are then left out of the fit, so that every error is a real forecast's.

    Estimating a long season from all the rows would make the errors look smaller than those to come.
    """
    length = season if season > 1 else 3
    cycles = int(np.clip(len(scores) // length // 4, 1, 4))
    start, spanned = cycles * length, max(cycles, 2)
    means = scores[: spanned * length].reshape(spanned, length, -1).mean(axis=1)
    slope = has_trend * (means[-1] - means[0]) / ((spanned - 1) * length)
    detrended = scores[:start] - np.arange(1 - start, 1)[:, None] * slope
    by_cycle = detrended.reshape(cycles, length, -1)
    seasonal = (by_cycle - by_cycle.mean(axis=1, keepdims=True)).mean(axis=0)[:season] * has_season
    return Components(by_cycle[-1].mean(axis=0), slope, seasonal, 0 * slope), start


def _estimate(scores: Floats, initial: Components, has_trend: bool, has_season: bool) -> Floats:
    """One quantity's weights of level, slope and season."""
    from statsmodels.tsa.exponential_smoothing.ets import ETSModel  # slow to import

    if not (unit := np.ptp(scores)):
        return np.array([1.0, 0, 0])
    model = ETSModel(
        (scores - initial.level) / unit,
        trend="add" if has_trend else None,
        seasonal="add" if has_season else None,
        seasonal_periods=len(initial.seasonal) if has_season else None,
        initialization_method="known",
        initial_level=0.0,
        initial_trend=initial.slope / unit if has_trend else None,
        initial_seasonal=initial.seasonal / unit if has_season else None,
    )
    # A search that stops early still gives usable weights, and they are judged by their errors afterwards.
    with _ONE_AT_A_TIME, np.errstate(all="ignore"):
        weights = model.fit(disp=False, return_params=True, warn_convergence=False)
    found = dict(zip(model.param_names, weights, strict=True))
    return np.nan_to_num([found.get(f"smoothing_{name}", 0.0) for name in ("level", "trend", "seasonal")])


def _joined(models: list[Smoothing]) -> Smoothing:
    """Side by side, as if they were more quantities."""
    weights = {name: np.concatenate([getattr(each, name) for each in models]) for name in WEIGHTS}
    parts = zip(*(each.initial for each in models), strict=True)
    initial = Components(*(np.concatenate(each, axis=-1) for each in parts))
    return Smoothing(**weights, initial=initial, start=models[0].start)
