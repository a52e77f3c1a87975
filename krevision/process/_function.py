"""A process that the user gives as a function which samples futures."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints, as_floats, frozen
from krevision._support.named_values import named
from krevision._support.text_tables import counted
from krevision.errors import DataError, OptionError
from krevision.process._dynamics import EARLY, FIRST, LATER, Dynamics, Seed, State, generator


class Sampler(Dynamics):
    """`starts` is (rows, quantities): the equally likely observations of stage 0."""

    def __init__(
        self,
        function: Callable[..., Any],
        starts: Floats | None,
        names: tuple[Hashable, ...] | None,
        is_scalar: bool | None,
        max_stages: int | None,
    ) -> None:
        self.function, self.starts = function, starts
        self.names, self.is_scalar, self.max_stages = names, is_scalar, max_stages
        self.count = len(names) if names else None if starts is None else starts.shape[1]

    def draw(self, state: State, steps: int, n: int, seed: Seed, pick: Ints | None = None) -> Floats:
        return self._call(state.seen, steps, n, generator(seed, EARLY), pick)

    def draw_crossed(
        self,
        state: State,
        first_steps: int,
        n_first: int,
        later_steps: int,
        n_later: int,
        seed: Seed,
        pick_first: Ints | None = None,
        pick_later: Ints | None = None,
    ) -> Floats:
        early, random = self.draw(state, first_steps, n_first, seed, pick_first), generator(seed, LATER)
        kept, start = n_later if pick_later is None else len(pick_later), random.bit_generator.state
        futures = np.empty((len(early), kept, first_steps + later_steps, early.shape[2]))
        futures[:, :, :first_steps] = early[:, None]
        for own, outcome in zip(futures, early, strict=True):
            random.bit_generator.state = start
            seen = frozen(np.vstack([state.seen, outcome]))
            own[:, first_steps:] = self._call(seen, later_steps, n_later, random, pick_later)
        return futures

    def first(self, n: int, seed: Seed) -> Floats:
        if self.starts is None:
            raise OptionError(
                "paths cannot be drawn, since the process does not know the observation of stage 0. Give it "
                "as in Process(function, first=100), or give the paths."
            )
        return self.starts[generator(seed, FIRST).integers(len(self.starts), size=n)]

    def _call(
        self, seen: Floats, steps: int, n: int, random: np.random.Generator, pick: Ints | None
    ) -> Floats:
        count = seen.shape[1]
        if not steps:
            return np.empty((n if pick is None else len(pick), 0, count))
        is_scalar = count == 1 and self.is_scalar is not False
        own = seen.copy()  # the function may write to it
        given = self.function(own[:, 0] if is_scalar else named(own, self.names or ()), steps, n, random)
        what = f"what the process's function returned at stage {len(seen) - 1}"
        futures = as_floats(given, what, DataError)
        if futures.shape != (n, steps, count) and (count > 1 or futures.shape != (n, steps)):
            wanted = (n, steps) if is_scalar else (n, steps, count)
            raise DataError(
                f"{what} has shape {futures.shape}. Return shape {wanted}: {counted(n, 'future')} of the "
                f"{counted(steps, 'stage')} after those seen" + ("." if is_scalar else ", by quantity.")
            )
        futures = futures.reshape(n, steps, count)
        return futures if pick is None else futures[pick]
