"""A small process of each kind, on synthetic data, with the function that loading it needs."""

import functools

import numpy as np
import pandas as pd

import krevision as kr

_NOISE = np.random.default_rng(0).normal(size=(30, 6, 2))
_MONTHS = pd.date_range("2020-01-01", periods=60, freq="MS", name="month")
SERIES = pd.DataFrame(
    50 + _NOISE.reshape(-1, 2)[:60].cumsum(axis=0) + 5 * (np.arange(60) % 4)[:, None], _MONTHS, ["a", "b"]
)


def walk(seen, steps, n, rng):
    return seen[-1] * np.exp(0.1 * rng.normal(size=(n, steps, 2)).cumsum(axis=1))


def naive(history, steps):
    return np.repeat(np.asarray(history)[-1:], steps, axis=0)


_MAKERS = {
    "function": lambda: kr.Process(walk, first={"a": 50, "b": 60}, stages=6),
    "paths": lambda: kr.fit_process(
        {"a": np.exp(_NOISE[..., 0].cumsum(axis=1)), "b": 30 * np.exp(_NOISE.sum(axis=2))}
    ),
    "shares": lambda: kr.fit_process(np.clip(0.5 + 0.2 * _NOISE.cumsum(axis=1), 0, 1)),
    "independent": lambda: kr.fit_process(_NOISE[..., 0], memory=0),
    "smoothing": lambda: kr.fit_process(SERIES, season=4, horizon=5),
    "forecast": lambda: kr.fit_process(SERIES, forecast=naive, horizon=5),
    "table": lambda: kr.fit_process(SERIES["a"], forecast=[naive(SERIES["a"][:t], 5) for t in range(20, 61)]),
}
KINDS = list(_MAKERS)
FUNCTIONS = {"function": walk, "forecast": naive}


@functools.cache
def process(kind):
    return _MAKERS[kind]()
