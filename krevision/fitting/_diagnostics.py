"""Variation in the histories that a tree would take for uncertainty, although it is known in advance.

A finding must be both large and significant, so neither many histories nor few make noise look like one.
"""

from __future__ import annotations

import math

import numpy as np

from krevision._support.arguments import Floats
from krevision.io._histories import Histories

# For each diagnostic as a whole: it is divided among its tests (Bonferroni).
_SIGNIFICANCE = 0.01
# Shares of a quantity's variance within stages.
_LEAST_TREND_SHARE, _LEAST_ROOT_SHARE = 0.2, 0.5
# The root's variance over the largest of a later stage.
_LEAST_ROOT_RATIO = 9.0
_FEWEST_HISTORIES = 4
# Levels that are more alike than this from one history to the next drift, which misleads as a trend does.
_MOST_AUTOCORRELATION = 0.6


def trend_warning(histories: Histories, weights: Floats) -> str:
    finding = trend_finding(histories, weights)
    return finding and (
        f"{finding}, and the tree takes it for uncertainty. If the paths are in order of time, remove the "
        "trend first, as by rescaling each path to today's level."
    )


def trend_finding(histories: Histories, weights: Floats) -> str:
    """Empty unless a quantity rises or falls from one history to the next."""
    cube, time = _centred(histories, weights), _times(histories)
    if len(cube) < _FEWEST_HISTORIES or cube.shape[1] < 2:
        return ""
    shares, order = _shares(time[:, None], cube[:, 1:], weights), np.argsort(time)
    for j in np.argsort(-shares).tolist():
        if shares[j] < _LEAST_TREND_SHARE:
            break
        paths = cube[order, :, j]
        # The first principal component also shows a trend that differs by stage, as in growing seasons.
        levels = [paths.mean(axis=1), np.linalg.svd(paths, full_matrices=False)[0][:, 0]]
        if (means := histories.values.reshape(cube.shape)[order, :, j].mean(axis=1)).min() > 0:
            levels.append(np.log(means))
        least = min(_trend_p_value(time[order], each) for each in levels)
        if least * len(levels) * len(shares) < _SIGNIFICANCE:
            first, last = (histories.paths[i] for i in order[[0, -1]])
            return (
                f"A trend from path {first} to path {last} explains {shares[j]:.0%} of the variance"
                f"{_of(histories, j)}"
            )
    return ""


def root_warning(histories: Histories, weights: Floats) -> str:
    """Empty unless the first values foretell most of the rest, or vary far more than it does."""
    from scipy.special import fdtrc  # slow to import

    cube = _centred(histories, weights)
    count, stages, quantities = cube.shape
    if count < _FEWEST_HISTORIES or stages < 2:
        return ""
    variance = np.tensordot(weights, cube**2, 1)
    level = _SIGNIFICANCE / (quantities * (quantities + 1))
    for i in np.flatnonzero(variance[0]).tolist():
        first, finding = cube[:, 0, i], ""
        shares = _shares(_curve(first, count), cube[:, 1:], weights)
        for j in np.flatnonzero(shares >= _LEAST_ROOT_SHARE).tolist():
            if _dependence_p_value(first, cube[:, 1:, j]) < level:
                finding = f"explain {shares[j]:.0%} of the later variance{_of(histories, j)}"
                break
        later = variance[1:, i].max()
        if not finding and variance[0, i] > _LEAST_ROOT_RATIO * later:
            # Ranks of the deviations, since one outlier can make any ratio of variances.
            widest = cube[:, 1 + variance[1:, i].argmax(), i]
            sizes = _ranks(np.concatenate([abs(each - np.median(each)) for each in (first, widest)]))
            share = _correlation(sizes, np.repeat([1.0, 0.0], count)) ** 2
            if fdtrc(1, 2 * count - 2, share / max(1 - share, 1e-300) * (2 * count - 2)) < level:
                finding = "vary far more than any later ones"
        if finding:
            own = histories.values.reshape(cube.shape)[:, 0, i]
            return (
                f"The first values{_of(histories, i)} range from {own.min():.4g} to {own.max():.4g} and "
                f"{finding}, but the root holds only their mean. Fit to histories that start near today's "
                "value, or shift or rescale each to start there."
            )
    return ""


def _of(histories: Histories, quantity: int) -> str:
    return f" of quantity {histories.quantities[quantity]!r}" * (len(histories.quantities) > 1)


def _centred(histories: Histories, weights: Floats) -> Floats:
    """(paths, stages, quantities), less each stage's mean. Exactly 0 where only rounding differs."""
    cube = histories.values.reshape(*histories.values.shape[:2], -1)
    varies = np.ptp(cube, axis=0) > 1e-12 * abs(cube).max(axis=0)
    return np.asarray((cube - np.tensordot(weights, cube, 1)) * varies)


def _times(histories: Histories) -> Floats:
    """The paths' names if those are distinct years, other numbers or ISO dates; else their places."""
    names = list(map(str, histories.paths))
    for kind in ("float64", "datetime64[s]"):
        try:
            times = np.array([name[:19] for name in names]).astype(kind).astype(np.float64)
        except ValueError:
            continue
        if np.isfinite(times).all() and len(np.unique(times)) == len(times):
            return np.asarray(times - times.min())
    return np.arange(len(names), dtype=np.float64)


def _curve(values: Floats, count: int) -> Floats:
    """The regressors of a parabola, or of a line where there are too few histories for one."""
    scaled = (values - values.mean()) / values.std()
    return np.column_stack([scaled, scaled**2][: 1 + (count >= 3 * _FEWEST_HISTORIES)])


def _shares(regressors: Floats, cube: Floats, weights: Floats) -> Floats:
    """By quantity, the adjusted R² of a regression at each stage, pooled over the stages."""
    root, count = np.sqrt(weights)[:, None], len(cube)
    design = root * np.column_stack([np.ones(count), regressors / abs(regressors).max(axis=0)])
    targets = root * cube.reshape(count, -1)
    errors = targets - design @ np.linalg.lstsq(design, targets, rcond=None)[0]
    lost, whole = ((each**2).reshape(cube.shape).sum(axis=(0, 1)) for each in (errors, targets))
    unexplained = np.divide(lost, whole, out=np.ones(len(whole)), where=whole > 0)
    return np.asarray(1 - unexplained * (count - 1) / (count - design.shape[1]))


def _trend_p_value(time: Floats, level: Floats) -> float:
    """The better of a line through the levels and one through their ranks, which any steady growth fits."""
    by_rank = max(_slope_p_value(_ranks(time), _ranks(level)), _chance_of_one_order(len(time)))
    return 2 * min(_slope_p_value(time, level), by_rank)


def _slope_p_value(time: Floats, level: Floats) -> float:
    """Student's test in a Prais-Winsten regression, which takes the errors for an autoregression.

    Wet years come in runs, which a test for independent years would take for a trend.
    """
    from scipy.special import stdtr  # slow to import

    count, time, level = len(time), time - time.mean(), level - level.mean()
    residuals = level - time * (time @ level) / (time @ time)
    memory = _correlation(residuals[1:], residuals[:-1])
    # The estimate is biased low in a short series.
    memory = min(max(memory + (2 + 4 * max(memory, 0)) / count, 0.0), _MOST_AUTOCORRELATION)
    columns = np.column_stack([np.ones(count), time, level])
    whitened = np.vstack([math.sqrt(1 - memory**2) * columns[0], columns[1:] - memory * columns[:-1]])
    explained, left = abs(np.linalg.qr(whitened).R[1:, 2])
    return float(2 * stdtr(count - 2, -math.sqrt(count - 2) * explained / max(left, 1e-150)))


def _dependence_p_value(first: Floats, later: Floats) -> float:
    """An F test on ranks, so that outliers prove nothing. It counts all stages as one, which is cautious."""
    from scipy.special import fdtrc  # slow to import

    count, regressors = len(first), _curve(_ranks(first), len(first))
    ranks = np.column_stack([_ranks(each) for each in later.T]) - (count - 1) / 2
    adjusted = _shares(regressors, (ranks * later.std(axis=0))[..., None], np.full(count, 1 / count))[0]
    used, left = regressors.shape[1], count - 1 - regressors.shape[1]
    lost = max((1 - adjusted) * left / (count - 1), 1e-300)
    return max(float(fdtrc(used, left, (1 - lost) / used / (lost / left))), _chance_of_one_order(count))


def _chance_of_one_order(count: int) -> float:
    """That of a rising or a falling order, below which no test on ranks can go."""
    return 2 * math.exp(-math.lgamma(count + 1))


def _ranks(values: Floats) -> Floats:
    """From 0. Ties share their mean rank."""
    _, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    return np.asarray((np.cumsum(counts) - (counts + 1) / 2)[which])


def _correlation(first: Floats, second: Floats) -> float:
    a, b = first - first.mean(), second - second.mean()
    size = float(np.linalg.norm(a) * np.linalg.norm(b))
    return float(a @ b) / size if size else 0.0
