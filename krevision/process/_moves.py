"""How a forecast moved from each origin to the next: the martingale model of forecast evolution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Floats, Ints

FEWEST_MOVES = 8
# Real forecasts react too much or too little, so their moves are not independent, and single moves would add
# up to the wrong spread. They are resampled in runs of this mean length (the stationary bootstrap), or of a
# sixteenth of the history if that is shorter, since longer runs would leave too few different futures.
_MEAN_RUN = 8
# A forecast's bias is corrected only as far as it passes this many standard errors.
_BIAS_ERRORS = 3


@dataclass(frozen=True, eq=False)
class PastForecasts:
    origins: Ints  # the last row that each had seen, in rising order
    values: Floats  # (origins, steps, quantities)

    def __getitem__(self, chosen: Ints | slice) -> PastForecasts:
        return PastForecasts(self.origins[chosen], self.values[chosen])

    @property
    def followed(self) -> Ints:
        """The places of those that have another forecast one row later."""
        return np.flatnonzero(np.diff(self.origins) == 1)


@dataclass(frozen=True, eq=False)
class Moves:
    """Entry 0 of a move is the error of the next stage. Entry j is the change in the forecast j stages on."""

    centred: Floats  # (moves, steps, quantities)
    bias: Floats  # (steps, quantities): to be added to the forecast
    widening: Floats  # (steps, quantities): a factor on the noise, for what a short history leaves unknown

    def choose(self, steps: int, n: int, random: np.random.Generator) -> Ints:
        count, step = len(self.centred), np.arange(steps)[:, None]
        start, chance = np.moveaxis(random.random((steps, 2, n)), 1, 0)
        is_fresh = chance * min(_MEAN_RUN, count / 16) < 1
        began = np.maximum.accumulate(np.where(is_fresh, step, 0))
        first = np.take_along_axis((start * count).astype(int), began, axis=0)
        return np.asarray((first + step - began) % count).T

    def noise(self, chosen: Ints) -> Floats:
        """A stage's value is off the forecast by every move that its forecast makes until then."""
        n, steps = chosen.shape
        noise = np.zeros((n, steps, self.bias.shape[1]))
        for j in range(steps):
            noise[:, j:] += self.centred[chosen[:, j], : steps - j]
        return noise * self.widening[:steps] + self.bias[:steps]

    def response(self) -> Floats:
        """(steps - 1, quantities): how far the forecast of each later stage follows an error of 1."""
        errors = self.centred[:, :1]
        return np.asarray(
            (errors * self.centred[:, 1:]).sum(axis=0) / np.maximum((errors**2).sum(axis=0), 1e-300)
        )


def moves_of(past: PastForecasts, scores: Floats, estimated: int) -> Moves:
    """`scores` is the series on the forecasts' scale. So many parameters were `estimated` from its errors."""
    at = past.followed
    after = np.concatenate([scores[past.origins[at] + 1, None], past.values[at + 1, :-1]], axis=1)
    moves = after - past.values[at]
    totals, count = moves.cumsum(axis=1), len(moves)
    bias, doubt = totals.mean(axis=0), totals.var(axis=0) / count
    bias *= np.maximum(0, 1 - _BIAS_ERRORS**2 * doubt / np.maximum(bias**2, 1e-300))
    # As in Student's prediction interval: neither the mean of the errors nor their variance is known.
    variance = np.maximum(moves.var(axis=0).cumsum(axis=0), 1e-300)
    widening = np.sqrt((1 + doubt / variance) * count / (count - 2 - estimated))
    return Moves(moves - moves.mean(axis=0), bias, widening)
