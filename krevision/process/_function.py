"""A process that the user gives as a function which samples futures."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints, as_count, as_floats, frozen
from krevision._support.labels import as_pandas
from krevision._support.named_values import are_names, named
from krevision._support.text_tables import brief, counted
from krevision.errors import ArgumentTypeError, DataError, OptionError
from krevision.process._dynamics import EARLY, FIRST, LATER, Dynamics, Seed, State, generator
from krevision.process._rows import as_rows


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
        self.is_repeatable = False  # as far as is known: the first call is made twice to find out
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

        def call() -> Any:
            own = seen.copy()  # the function may write to it
            return self.function(own[:, 0] if is_scalar else named(own, self.names or ()), steps, n, random)

        before = None if self.is_repeatable else random.bit_generator.state
        given = call()
        what = f"what the process's function returned at stage {len(seen) - 1}"
        futures = as_floats(given, what, DataError)
        if futures.shape != (n, steps, count) and (count > 1 or futures.shape != (n, steps)):
            wanted = (n, steps) if is_scalar else (n, steps, count)
            raise DataError(
                f"{what} has shape {futures.shape}. Return shape {wanted}: {counted(n, 'future')} of the "
                f"{counted(steps, 'stage')} after those seen" + ("." if is_scalar else ", by quantity.")
            )
        if before is not None:
            random.bit_generator.state = before
            if not np.array_equal(futures, call()):
                raise DataError(
                    "the process's function gave other futures when it was called again with the same rng, "
                    "so no run could be repeated. Take all its randomness from `rng`, and none from "
                    "numpy.random."
                )
            self.is_repeatable = True
        futures = futures.reshape(n, steps, count)
        return futures if pick is None else futures[pick]


def as_sampler(function: Callable[..., Any], first: Any, quantities: Any, stages: int | None) -> Sampler:
    """From the arguments of `Process`."""
    if quantities is not None and (isinstance(quantities, str) or not np.iterable(quantities)):
        raise ArgumentTypeError(f"quantities must be a list of names, not {brief(quantities)}.")
    names, first = () if quantities is None else tuple(quantities), as_pandas(first)
    if isinstance(first, Mapping) or (
        hasattr(first, "iloc") and first.ndim == 1 and are_names(tuple(first.index))
    ):
        names = names or tuple(first.keys())
        first = as_rows({name: [each] for name, each in first.items()}, names, len(names), "first")[0]
    if len(set(map(str, names))) < len(names):
        raise OptionError(f"quantities={brief(names)} has a name twice. Give each its own.")
    start = None if first is None else as_floats(first, "first", DataError)
    if start is not None and (start.ndim > 1 or not start.size or (names and start.size != len(names))):
        raise OptionError(f"first has shape {start.shape}. Give one number for each quantity.")
    return Sampler(
        function,
        None if start is None else frozen(start.reshape(1, -1)),
        names or None,
        False if names else None if start is None else not start.ndim,
        None if stages is None else as_count(stages, "stages", least=1),
    )
