"""What the fitted processes share: a future is the expected path plus errors resampled from the past."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.caching import cached_property
from krevision.errors import OptionError
from krevision.process._bounds import Link
from krevision.process._dynamics import EARLY, LATER, Dynamics, Seed, State, generator

# The shares of outcomes that the reported intervals should hold, and the quantiles at their two ends.
LEVELS = (0.5, 0.8, 0.95)
ENDS = np.array([[(1 - level) / 2 for level in LEVELS], [(1 + level) / 2 for level in LEVELS]])

# Noise does not depend on the state, so the paths of a simulation share it. This much of it is kept.
_MOST_KEPT_BYTES = 32 * 2**20


@dataclass(frozen=True, eq=False)
class Coverage:
    """How often the intervals held on data that was left out of the fit, as `method` says."""

    held: Floats  # (steps ahead, quantities, levels)
    checked: Floats  # (steps ahead, quantities)
    method: str


def count_held(ends: Floats, actual: Floats) -> Floats:
    """(steps, quantities, levels), from the values at `ENDS`. Rounding in a transformation is no miss."""
    slack = 1e-9 * abs(actual)
    return np.asarray(np.moveaxis((ends[0] - slack <= actual) & (actual <= ends[1] + slack), 0, -1), float)


class Resampling(Dynamics):
    """The errors of all quantities are resampled together, which keeps their correlation."""

    link: Link
    count: int

    def draw(self, state: State, steps: int, n: int, seed: Seed, pick: Ints | None = None) -> Floats:
        stage = state.stage

        def noise() -> Floats:
            return self._noise(stage, self._picked(stage, steps, n, seed, EARLY, pick))

        self._require_stages(stage + steps + 1)
        return self._futures(state, self._kept(stage, (steps, n, _key(seed), _key(pick)), noise))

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
        stage, steps = state.stage, first_steps + later_steps

        def noise() -> Floats:
            early = self._picked(stage, first_steps, n_first, seed, EARLY, pick_first)
            later = self._picked(stage + first_steps, later_steps, n_later, seed, LATER, pick_later)
            both = np.hstack([np.repeat(early, len(later), axis=0), np.tile(later, (len(early), 1))])
            return self._noise(stage, both).reshape(len(early), len(later), steps, self.count)

        self._require_stages(stage + steps + 1)
        key = first_steps, n_first, later_steps, n_later, _key(seed), _key(pick_first), _key(pick_later)
        return self._futures(state, self._kept(stage, key, noise))

    @abstractmethod
    def summary(self) -> str:
        """A sentence on what was fitted to what."""

    @abstractmethod
    def models(self) -> list[str]:
        """A few words for each quantity."""

    def scales(self) -> list[str]:
        return self.link.scale_names()

    @abstractmethod
    def coverage(self) -> Coverage | None:
        """None if the data is too short to leave any out."""

    @abstractmethod
    def _choose(self, stage: int, steps: int, n: int, random: np.random.Generator) -> Ints:
        """(n, steps): which past error each future meets at each stage after `stage`."""

    @abstractmethod
    def _noise(self, stage: int, chosen: Ints) -> Floats:
        """(futures, steps, quantities): what those errors add up to."""

    @abstractmethod
    def _futures(self, state: State, noise: Floats) -> Floats:
        """A new array in the shape of `noise`, whose last axes are steps and quantities."""

    def _require_stages(self, stages: int) -> None:
        """Refuse to draw past the last stage, if there is one."""
        if self.max_stages is not None and stages > self.max_stages:
            raise OptionError(
                f"the process has {self.max_stages} stages, and {stages} were asked for. Ask for fewer."
            )

    def _picked(self, stage: int, steps: int, n: int, seed: Seed, stream: int, pick: Ints | None) -> Ints:
        chosen = self._choose(stage, steps, n, generator(seed, stream))
        return chosen if pick is None else chosen[pick]

    def _kept(self, stage: int, key: Hashable, make: Callable[[], Floats]) -> Floats:
        noises = self._noises
        if (noise := noises.get((stage, key))) is None:
            noise = make()
            if noise.nbytes <= _MOST_KEPT_BYTES // 4:
                if (
                    len(noises) > 2000
                    or sum(each.nbytes for each in list(noises.values())) > _MOST_KEPT_BYTES
                ):
                    noises.clear()
                noises[stage, key] = noise
        return noise

    @cached_property
    def _noises(self) -> dict[Hashable, Floats]:
        return {}

    def __getstate__(self) -> dict[str, Any]:
        """Without what is cached."""
        kind = type(self)
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(kind, name, None), cached_property)
        }


def _key(numbers: Seed | Ints | None) -> Hashable:
    return None if numbers is None else tuple(np.ravel(numbers).tolist())
