"""Quantiles of a discrete distribution."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Floats


def quantile(values: Floats, probability: Floats, level: float) -> float:
    """The smallest value that is not exceeded with probability `level`."""
    possible = np.flatnonzero(probability > 0)
    order = possible[np.argsort(values[possible])]
    reached = np.searchsorted(np.cumsum(probability[order]), level - 1e-12)
    return float(values[order[min(int(reached), len(order) - 1)]])
