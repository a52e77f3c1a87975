"""Benders cuts on the reduced cost of each subtree, linear in its linking variables."""

from __future__ import annotations

import threading

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.engine import _parameters as tuned
from krevision.engine._subproblems.layout import Layout


class Cuts:
    """The newest few for each fork. `exhausted` ones hold with no revision left, the others with any."""

    def __init__(self, layout: Layout) -> None:
        forks = np.flatnonzero(layout.is_fork & (layout.forks_below > 0))
        found = {fork: layout.linking(fork) for fork in forks.tolist()}
        self.linking = {
            fork: each for fork, each in found.items() if 0 < len(each) <= tuned.MOST_LINKING_IN_A_CUT
        }
        # Forks that take no cuts share the last place. Short lists are padded, with a slope of 0.
        count, width = len(self.linking), max(map(len, self.linking.values()), default=0)
        self._place = np.full(layout.n_nodes, count)
        self._place[list(self.linking)] = np.arange(count)
        self._columns = np.zeros((count + 1, width), dtype=np.int32)
        for row, columns in zip(self._columns, self.linking.values(), strict=False):
            row[:] = np.resize(columns, width)
        self._slopes = np.zeros((2, count + 1, tuned.CUTS_PER_SUBTREE, width))
        self._constant = np.full(self._slopes.shape[:3], -np.inf)
        self._added = np.zeros(self._slopes.shape[:2], dtype=int)
        self._lock = threading.Lock()

    def add(self, fork: int, exhausted: bool, slope: Floats, constant: float) -> None:
        key = int(exhausted), self._place[fork]
        with self._lock:
            turn = self._added[key] % tuned.CUTS_PER_SUBTREE
            self._slopes[key][turn, : len(slope)], self._constant[key][turn] = slope, constant
            self._added[key] += 1

    def at(self, forks: Ints, exhausted: Flags | bool, x: Floats) -> Floats:
        """By fork, the highest cut."""
        columns, slopes, constant = self._of(forks, exhausted)
        return np.asarray((constant + np.einsum("fcw,fw->fc", slopes, x[columns])).max(axis=1))

    def listed(self, forks: Ints, exhausted: Flags) -> tuple[Ints, Ints, Floats, Floats]:
        """By cut, its fork's place in `forks`, its columns, its slopes and its constant."""
        columns, slopes, constant = self._of(forks, exhausted)
        exists = constant > -np.inf
        owner = exists.nonzero()[0]
        return owner, columns[owner], slopes[exists], constant[exists]

    def _of(self, forks: Ints, exhausted: Flags | bool) -> tuple[Ints, Floats, Floats]:
        key = np.asarray(exhausted, dtype=int), self._place[forks]
        with self._lock:
            return self._columns[key[1]], self._slopes[key], self._constant[key]
