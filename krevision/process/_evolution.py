"""A process from a series. Its state is the forecast, which moves at each stage as it did in the past."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from krevision._support.arguments import Floats, Ints, frozen
from krevision._support.caching import cached_property
from krevision._support.text_tables import counted
from krevision.errors import DataError
from krevision.process._bounds import Bounds, Link
from krevision.process._dynamics import EARLY, Seed, State, generator
from krevision.process._moves import FEWEST_MOVES, Moves, PastForecasts, moves_of
from krevision.process._resampling import ENDS, LEVELS, Coverage, Resampling, count_held
from krevision.process._rows import as_rows
from krevision.process._series import Series

MOST_ORIGINS = 1000  # of the past forecasts that are used: the latest
_HELD_OUT_SHARE, _CHECKING_FUTURES = 0.25, 1000


class Outlook(NamedTuple):
    """A state's summary, on the scale of the link."""

    forecast: Floats  # (horizon, quantities)
    components: Any = None  # of a forecaster that can go on from them


class Evolution(Resampling):
    """`horizon` is how many stages the forecasts reach. `bounds` is as the user gave it."""

    estimated = 0  # about how many parameters of a quantity's forecast were fitted to its past errors

    def __init__(self, series: Series, bounds: Bounds, link: Link, horizon: int) -> None:
        self.series, self.bounds, self.link, self.horizon = series, bounds, link, horizon
        self.names, self.is_scalar, self.count = series.names, series.is_scalar, series.values.shape[1]

    def first(self, n: int, seed: Seed) -> Floats:
        return np.repeat(self.series.values[-1:], n, axis=0)

    def dates(self, stages: int) -> Any:
        return self.series.index_from(-1, stages) if self.series.has_dates else None

    def reaching(self, steps: int) -> Evolution:
        if steps <= self.horizon:
            return self
        if not (found := [each for each in self._longer if each.horizon >= steps]):
            self._longer[:] = found = [self._extended(steps)]
        return found[0]

    def with_forecast(self, state: State, forecast: Any) -> State:
        what = f"the forecast at stage {state.stage}"
        given = as_forecast(forecast, self.series, len(self.series) - 1 + state.stage, what)
        own, given = state.summary.forecast, self.link.forward(given)
        joined = frozen(np.vstack([given, own[len(given) :]]))
        return replace(state, summary=Outlook(joined, state.summary.components))

    def summary(self) -> str:
        rows = f"{counted(len(self.series), 'row')} up to {self.series.place(len(self.series) - 1)}"
        return f"{self.forecaster()}, on {rows}, with {len(self.moves.centred):,} past errors."

    def coverage(self) -> Coverage | None:
        """From every origin in the last quarter of the past forecasts, by a fit to the rows before."""
        origins, values = self.past().origins, self.series.values
        rows = int(origins[int((1 - _HELD_OUT_SHARE) * len(origins))]) + 1
        if rows >= len(values) or (refitted := self.fitted_to(rows)) is None:
            return None
        link, past = refitted.link, refitted.past()
        earlier = past[np.flatnonzero(past.origins < rows)]
        if len(earlier.followed) < FEWEST_MOVES:
            return None
        moves = moves_of(earlier, link.forward(values), self.estimated)
        noise = moves.noise(moves.choose(self.horizon, _CHECKING_FUTURES, generator(0, EARLY)))
        ends, varies = np.quantile(noise, ENDS, axis=0), np.ptp(values, axis=0) > 0
        held, checked = (
            np.zeros((self.horizon, self.count, len(LEVELS))),
            np.zeros((self.horizon, self.count)),
        )
        for at in np.flatnonzero(past.origins >= rows - 1):
            actual = values[past.origins[at] + 1 :][: self.horizon]
            # The link rises, so it takes quantiles to quantiles.
            own = link.back(past.values[at] + ends)[:, :, : len(actual)]
            held[: len(actual)] += count_held(own, actual) * varies[:, None]
            checked[: len(actual)] += varies
        return Coverage(
            held, checked, f"the last {counted(len(values) - rows, 'row')}, by a fit to those before"
        )

    @abstractmethod
    def forecaster(self) -> str:
        """What makes the forecasts, to begin a sentence."""

    @abstractmethod
    def past(self) -> PastForecasts:
        """On the scale of the link."""

    @abstractmethod
    def fitted_to(self, rows: int) -> Evolution | None:
        """On the same series, but with all that is estimated taken from its first rows. None if too few."""

    @abstractmethod
    def _extended(self, steps: int) -> Evolution:
        """The same fit with a longer horizon."""

    @cached_property
    def moves(self) -> Moves:
        return moves_of(self.past(), self.link.forward(self.series.values), self.estimated)

    @cached_property
    def _longer(self) -> list[Evolution]:
        return []

    def _choose(self, stage: int, steps: int, n: int, random: np.random.Generator) -> Ints:
        return self.moves.choose(steps, n, random)

    def _noise(self, stage: int, chosen: Ints) -> Floats:
        return self.reaching(chosen.shape[1]).moves.noise(chosen)

    def _futures(self, state: State, noise: Floats) -> Floats:
        steps, forecast = noise.shape[-2], state.summary.forecast
        if steps > len(forecast):
            # Slow, since the forecaster runs again. A caller that asks for `reaching` first never comes here.
            again = self.reaching(steps).replayed(state.seen)
            forecast = np.vstack([forecast, again.summary.forecast[len(forecast) :]])
        return self.link.back(forecast[:steps] + noise)


def as_forecast(given: Any, series: Series, origin: int, what: str) -> Floats:
    """(steps, quantities), of the rows after `origin`. If it has dates, they must be those."""
    import pandas  # slow to import

    rows, index = as_rows(given, series.names, series.values.shape[1], what), getattr(given, "index", None)
    if series.has_dates and isinstance(index, pandas.DatetimeIndex | pandas.PeriodIndex):
        known = min(origin, len(series) - 1)
        wanted = series.index_from(known, origin - known + 1 + len(rows))[-len(rows) :]
        if (wrong := np.flatnonzero(series.like_index(index) != wanted)).size:
            raise DataError(
                f"{what} has {index[wrong[0]]} where {wanted[wrong[0]]} is due. Give the stages after "
                f"{series.place(origin)}, in order."
            )
    return rows
