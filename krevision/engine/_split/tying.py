"""Solving a program again and again, with different columns made equal."""

from __future__ import annotations

import threading
from dataclasses import replace

import numpy as np

from krevision import _core
from krevision._support.arguments import Ints
from krevision._support.matrices import selection
from krevision.program._merging import Merged, merge
from krevision.program._milp import Milp, Rows
from krevision.solvers._job import Clock, Outcome
from krevision.solvers._registry import loaded_program

# With more equations than this share of its columns, a program is solved faster merged and from scratch.
_MOST_TIES = 0.05


class Tier(threading.local):
    """Each thread has a loaded program of its own."""

    def __init__(self, solver: str, clock: Clock, cost_scale: float) -> None:
        self._loaded = loaded_program(solver, clock, cost_scale)
        self._source: Milp | None = None

    def solve_merged(
        self, program: Milp, columns: Ints, classes: Ints, cutoff: float
    ) -> tuple[Merged, Outcome]:
        """The outcome, with its duals, is that of the merged program."""
        self._load(program, columns, classes)
        return self._merged, self._solve(cutoff, duals=True)

    def solve(self, program: Milp, columns: Ints, classes: Ints, cutoff: float) -> Outcome:
        """Where the last solve tied only some of these columns, this one goes on from its basis."""
        if not (program is self._source and self._tie_further(columns, classes)):
            self._load(program, columns, classes)
        outcome = self._solve(cutoff, duals=False)
        return outcome if outcome.x is None else replace(outcome, x=outcome.x[self._merged.target])

    def _load(self, program: Milp, columns: Ints, classes: Ints) -> None:
        self._source, self._classes, self._merged = program, classes, merge(program, columns, classes)
        self._loaded.load(self._merged.program)

    def _tie_further(self, columns: Ints, classes: Ints) -> bool:
        _, leaders, old = np.unique(self._classes, return_index=True, return_inverse=True)
        if not np.array_equal(classes, classes[leaders][old]):
            return False
        _, first, new = np.unique(classes[leaders], return_index=True, return_inverse=True)
        own, width = self._merged.target[columns[leaders]], self._merged.program.n_columns
        tied = np.flatnonzero(own != own[first][new])
        if len(tied) > _MOST_TIES * width:
            return False
        equations = selection(own[tied], width) - selection(own[first][new][tied], width)
        self._loaded.add_rows(Rows(equations, np.zeros(len(tied)), np.zeros(len(tied))))
        self._classes = classes
        return True

    def _solve(self, cutoff: float, *, duals: bool) -> Outcome:
        outcome = self._loaded.solve(cutoff, duals=duals)
        if outcome.status == "unfinished":
            raise _core.Stopped
        return outcome
