"""Processes around the user's own forecast: a function, or a table of past forecasts."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, frozen
from krevision._support.caching import cached_property
from krevision._support.text_tables import counted
from krevision._support.warning import warn
from krevision.errors import DataError, KrevisionError, OptionError
from krevision.process._bounds import Bounds, Link
from krevision.process._dynamics import State
from krevision.process._evolution import MOST_ORIGINS, Evolution, Outlook, as_forecast
from krevision.process._moves import FEWEST_MOVES, PastForecasts
from krevision.process._series import Series

Forecaster = Callable[[Any, int], Any]


class Forecasted(Evolution):
    """`forecasts` are in the series' units, and end at its last row. A table has no `function`."""

    def __init__(
        self,
        series: Series,
        bounds: Bounds,
        link: Link,
        forecasts: PastForecasts,
        function: Forecaster | None,
    ) -> None:
        super().__init__(series, bounds, link, forecasts.values.shape[1])
        self.forecasts, self.function = forecasts, function
        self.max_stages = None if function else self.horizon + 1

    def forecaster(self) -> str:
        return "Your forecast function" if self.function else "Your table of forecasts"

    def models(self) -> list[str]:
        is_biased = (abs(self.moves.bias) > 1e-9 * abs(self.past().values[-1])).any(axis=0)
        return ["less its bias" if each else "as given" for each in is_biased]

    def past(self) -> PastForecasts:
        return PastForecasts(self.forecasts.origins, self.link.forward(self.forecasts.values))

    def fitted_to(self, rows: int) -> Forecasted | None:
        if (self.forecasts.origins < rows - 1).sum() < FEWEST_MOVES:
            return None
        return fit_forecasted(self.series, self.bounds, self.forecasts, self.function, rows)

    def _extended(self, steps: int) -> Forecasted:
        if self.function is None:
            raise OptionError(
                f"the table's forecasts reach {counted(self.horizon, 'stage')} ahead, and {steps} are "
                f"needed. Plan over at most {self.horizon + 1} stages, or give longer forecasts."
            )
        origins, values = self.forecasts.origins, self.series.values
        longer = [forecast_from(self.function, self.series, values[: each + 1], steps) for each in origins]
        return Forecasted(
            self.series, self.bounds, self.link, PastForecasts(origins, np.array(longer)), self.function
        )

    def _require_stages(self, stages: int) -> None:
        """A table limits how far a draw reaches, as `reaching` checks, and not where it starts."""

    def _state(self, seen: Floats, before: State | None) -> State:
        values, link = self.series.values, self.link
        if before is None and np.array_equal(seen[0], values[-1]):
            forecast = link.forward(self.forecasts.values[-1])
        elif self.function:
            history = np.vstack([values[:-1], seen])
            forecast = link.forward(forecast_from(self.function, self.series, history, self.horizon))
        elif before is None:
            surprise = link.forward(seen[0]) - link.forward(values[-1])
            forecast = link.forward(self.forecasts.values[-1]) + self._response * surprise
        else:
            # With no new forecast, the last one moves as the table's did, on average, after such an error.
            expected = before.summary.forecast[: self.horizon] + self.moves.bias
            surprise = link.forward(seen[-1]) - expected[0]
            forecast = np.vstack([expected[1:], expected[-1:]]) + self._response * surprise - self.moves.bias
        return State(seen, Outlook(frozen(forecast)))

    @cached_property
    def _response(self) -> Floats:
        """The stage that enters the horizon responds as the one before it does."""
        known = self.moves.response()
        return np.vstack([known, known[-1:] if len(known) else np.zeros((1, self.count))])


def fit_forecasted(
    series: Series,
    bounds: Bounds,
    forecasts: PastForecasts,
    function: Forecaster | None,
    rows: int | None = None,
) -> Forecasted:
    """The scale is that on which the next stage's errors are likeliest, in the first `rows` or in all."""
    values = series.values[:rows]
    link, known = bounds.link(values[None]), forecasts[np.flatnonzero(forecasts.origins < len(values) - 1)]
    actual, predicted = values[known.origins + 1], known.values[:, 0]
    plain, curved = (
        np.log((each.forward(actual) - each.forward(predicted)).var(axis=0) + 1e-300)
        for each in (link, link.curved(True))
    )
    # A forecast that leaves the bounds has no logarithm.
    is_inside = ((link.lower < forecasts.values) & (forecasts.values < link.upper)).all(axis=(0, 1))
    link = link.curved(link.likeliest(plain, curved, actual).is_curved & is_inside)
    return Forecasted(series, bounds, link, forecasts, function)


def forecast_from(function: Forecaster, series: Series, history: Floats, steps: int) -> Floats:
    """`history` is the series up to some row, perhaps past its end."""
    what = f"the forecast from {counted(len(history), 'row')} of history"
    try:
        given = function(series.shown(history), steps)
    except Exception as error:
        error.add_note(
            f"This came from forecast(history, {steps}), with the history up to "
            f"{series.place(len(history) - 1)}."
        )
        raise
    rows = as_forecast(given, series, len(history) - 1, what)
    if len(rows) != steps:
        raise DataError(
            f"{what} has {counted(len(rows), 'stage')}, but {steps} were asked for. Return `steps` of them, "
            "or give fit_process the horizon that the function has."
        )
    return rows


def past_forecasts(function: Forecaster, series: Series, steps: int, warm_up: int | None) -> PastForecasts:
    """From each origin that has `warm_up` rows of history: by default, a third of the series.

    The default may be too little for the function. So the origins are taken from the last one back, and end
    where it first fails.
    """
    rows = len(series)
    fewest = warm_up or max(min(rows // 3, rows - FEWEST_MOVES), 1)
    if rows - fewest < FEWEST_MOVES:
        raise DataError(
            f"the series has {counted(rows, 'row')}, and {fewest + FEWEST_MOVES} are needed: {fewest} for "
            f"the first forecast, and {FEWEST_MOVES} more to see its errors. Give a longer "
            f"series{', or a smaller warm_up' * (fewest > 1)}."
        )
    found = []
    for length in range(rows, max(fewest - 1, rows - MOST_ORIGINS), -1):
        try:
            found.append(forecast_from(function, series, series.values[:length], steps))
        except Exception as error:
            if warm_up or not found:
                raise
            reason = str(error) if isinstance(error, KrevisionError) else f"{type(error).__name__}: {error}"
            end = series.place(length - 1)
            failure = f"The forecast function failed on the history up to {end} ({reason.rstrip('.')})."
            if len(found) <= FEWEST_MOVES:
                raise DataError(
                    f"too few past forecasts can be made. {failure} That leaves "
                    f"{counted(len(found) - 1, 'error')} to resample, and {FEWEST_MOVES} are needed. Give a "
                    "longer series, or mend the function."
                ) from error
            warn(
                f"{failure} Only the {len(found):,} forecasts after that are used. If it needs more history, "
                f"say so with warm_up={length + 1}."
            )
            break
    return PastForecasts(np.arange(rows - len(found), rows), np.array(found[::-1]))
