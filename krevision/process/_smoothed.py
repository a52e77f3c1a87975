"""A process around the default forecast."""

from __future__ import annotations

import numpy as np

from krevision._support.arguments import Floats, frozen
from krevision._support.caching import cached_property
from krevision.process._bounds import Bounds, Link
from krevision.process._dynamics import State
from krevision.process._evolution import MOST_ORIGINS, Evolution, Outlook
from krevision.process._moves import PastForecasts
from krevision.process._series import Series
from krevision.process._smoothing import Components, Smoothing, fewest_rows, fit_smoothing


class Smoothed(Evolution):
    estimated = 4

    def __init__(
        self, series: Series, bounds: Bounds, link: Link, horizon: int, smoothing: Smoothing
    ) -> None:
        super().__init__(series, bounds, link, horizon)
        self.smoothing, self.season = smoothing, len(smoothing.initial.seasonal)

    def forecaster(self) -> str:
        return "Exponential smoothing" + f" over a season of {self.season}" * (self.season > 1)

    def models(self) -> list[str]:
        own = self.smoothing
        parts = {"level": own.alpha, "trend": own.beta, "season": own.gamma, "AR(1)": own.persistence}
        return [", ".join(name for name, weight in parts.items() if weight[j]) for j in range(self.count)]

    def past(self) -> PastForecasts:
        return self._filtered[0]

    def fitted_to(self, rows: int) -> Smoothed | None:
        if rows < fewest_rows(self.season):
            return None
        return fit_smoothed(self.series, self.bounds, self.season, self.horizon, rows)

    def _extended(self, steps: int) -> Smoothed:
        return Smoothed(self.series, self.bounds, self.link, steps, self.smoothing)

    def _state(self, seen: Floats, before: State | None) -> State:
        earlier = self._filtered[1] if before is None else before.summary.components
        now = self.smoothing.updated(earlier, self.link.forward(seen[-1]))
        return State(seen, Outlook(frozen(self.smoothing.forecast(now, self.horizon)), now))

    @cached_property
    def _filtered(self) -> tuple[PastForecasts, Components]:
        """Also the components before the last row, since stage 0 takes that row's place."""
        smoothing, scores = self.smoothing, self.link.forward(self.series.values)
        origins = np.arange(max(smoothing.start, len(scores) - MOST_ORIGINS), len(scores))
        now = earlier = smoothing.initial
        forecasts = []
        for row in range(smoothing.start, len(scores)):
            earlier, now = now, smoothing.updated(now, scores[row])
            if row >= origins[0]:
                forecasts.append(smoothing.forecast(now, self.horizon))
        return PastForecasts(origins, np.array(forecasts)), earlier


def fit_smoothed(
    series: Series, bounds: Bounds, season: int, horizon: int, rows: int | None = None
) -> Smoothed:
    """By the first `rows`, or by all."""
    values = series.values[:rows]
    smoothing, link = fit_smoothing(values, bounds.link(values[None]), season)
    return Smoothed(series, bounds, link, horizon, smoothing)
