"""What a policy needs of a process. Every array holds floats, and its last axis is the quantities."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np

from krevision._support.arguments import Floats, Ints, frozen
from krevision.errors import OptionError

Seed: TypeAlias = int | Sequence[int]


@dataclass(frozen=True, eq=False)
class State:
    """What is known at a stage. `begin` and `advance` rebuild it from `seen`."""

    seen: Floats  # (stage + 1, quantities)
    summary: Any = None  # what the process has worked out from `seen`, such as a forecast

    @property
    def stage(self) -> int:
        return len(self.seen) - 1


class Dynamics(ABC):
    """Equal seeds give equal noise whatever the state, so alternatives are compared on common random numbers.

    `pick` keeps those of the `n` futures, in that order, as indexing the whole draw would.
    """

    names: tuple[Hashable, ...] | None = None
    # Both are None for a function that was given no example: then the observations tell.
    count: int | None = None  # of quantities
    is_scalar: bool | None = None  # whether users give and get values without an axis of quantities
    max_stages: int | None = None

    def begin(self, observation: Floats) -> State:
        """The state at stage 0."""
        return self._state(frozen(np.array(observation, float).reshape(1, -1)), None)

    def advance(self, state: State, observation: Floats) -> State:
        """The state after one more real observation. A user's forecaster runs here, and not in `draw`."""
        return self._state(frozen(np.vstack([state.seen, observation])), state)

    def replayed(self, seen: Floats) -> State:
        """The state after these observations, from stage 0 on."""
        return reduce(self.advance, seen[1:], self.begin(seen[0]))

    def with_forecast(self, state: State, forecast: Any) -> State:
        """The state, with the user's latest forecast of the next stages in place of the process's own."""
        raise OptionError("this process takes no forecast. Only one that was fitted to a series does.")

    @abstractmethod
    def draw(self, state: State, steps: int, n: int, seed: Seed, pick: Ints | None = None) -> Floats:
        """(n, steps, quantities): equally likely futures of the stages after the state's."""

    @abstractmethod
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
        """(n_first, n_later, first_steps + later_steps, quantities).

        Each future of `draw(state, first_steps, n_first, seed)` goes on with the same `n_later` noises.
        """

    @abstractmethod
    def first(self, n: int, seed: Seed) -> Floats:
        """(n, quantities): observations of stage 0, for paths that are drawn."""

    def dates(self, stages: int) -> Any:
        """The pandas index of that many stages from stage 0 on, or None if the stages have no dates."""
        return None

    def reaching(self, steps: int) -> Dynamics:
        """The same process, able to draw `steps` stages ahead of any state."""
        return self

    def paths(self, n: int, stages: int, seed: Seed) -> Floats:
        """(n, stages, quantities): whole paths from stage 0 on."""
        starts, group = np.unique(self.first(n, seed), axis=0, return_inverse=True)
        paths = np.empty((n, stages, starts.shape[1]))
        for i, start in enumerate(starts):
            own = np.flatnonzero(group.ravel() == i)
            paths[own, 0] = start
            paths[own, 1:] = self.draw(self.begin(start), stages - 1, len(own), [*np.ravel(seed), PATHS, i])
        return paths

    def _state(self, seen: Floats, before: State | None) -> State:
        return State(seen)


# Independent streams of one seed.
EARLY, LATER, FIRST, PATHS = range(1, 5)


def generator(seed: Seed, stream: int) -> np.random.Generator:
    # NumPy pads a seed with zeros, so without its length [1] and [1, 0] would be the same.
    entropy = np.ravel(seed).tolist()
    return np.random.default_rng([stream, len(entropy), *entropy])
