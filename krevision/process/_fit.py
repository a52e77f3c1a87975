"""From data to a process."""

from __future__ import annotations

import inspect
from collections.abc import Hashable
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_choice, as_count
from krevision._support.cards import listed
from krevision._support.text_tables import counted
from krevision._support.warning import warn
from krevision.errors import DataError, OptionError
from krevision.fitting._diagnostics import trend_finding
from krevision.io._histories import Histories, read_histories
from krevision.io._series import read_series
from krevision.process._autoregression import FEWEST_PATHS, cube_of, fit_autoregression, weights_of
from krevision.process._bounds import as_bounds
from krevision.process._forecast_table import read_forecasts
from krevision.process._forecasted import fit_forecasted, past_forecasts
from krevision.process._process import Process, process_of
from krevision.process._resampling import Resampling
from krevision.process._series import as_series
from krevision.process._smoothed import fit_smoothed
from krevision.process._smoothing import fewest_rows

_USUAL_HORIZON = 12
_READING = ("period", "drop_missing", *list(inspect.signature(read_series).parameters)[1:])


def fit_process(
    data: Any,
    *,
    season: int | None = None,
    forecast: Any = None,
    memory: int | None = None,
    lower: Any = None,
    upper: Any = None,
    horizon: int | None = None,
    warm_up: int | None = None,
    **reading: Any,
) -> Process:
    """A process that goes on as the data did. Printed, it shows how often its intervals held.

    With `season` or `forecast`, `data` is one series, whose last row is stage 0. Otherwise it is paths from
    stage 0 on, as `fit_tree` takes them.

    Args:
        data: paths or a series: an array, or whatever `io.read_histories` or `io.read_series` takes.
        season: the number of rows after which the pattern repeats, such as 12 for months. 1 for no season.
        forecast: a `function(history, steps)` that returns the next `steps` rows, or a table of past
            forecasts by origin. By default the forecast is by exponential smoothing.
        memory: for paths, how many earlier stages a stage depends on. 0 makes the stages independent. By
            default it is chosen for each quantity.
        lower: the least possible value: one number, one for each quantity, or a dict by name. By default 0
            for data with no negative value, or a value at which the data piles up. `-numpy.inf` for none.
        upper: the same for the greatest. By default 1 for data from 0 to 1, or a value at which it piles up.
        horizon: how many stages ahead the fit forecasts, and the report checks: by default a season, or 12,
            or as far as the table reaches. A model with more stages extends it.
        warm_up: the rows of history that the `forecast` function needs. By default a third of the series.
        reading: arguments of `io.read_histories` or `io.read_series`.
    """
    for name in reading.keys() - _READING:
        known = [*inspect.signature(fit_process).parameters][1:-1]
        as_choice(name, "argument", [*known, *_READING])
    if warm_up is not None and not callable(forecast):
        raise OptionError(
            "warm_up is the history that a forecast function needs. Give forecast=, or leave it out."
        )
    if season is None and forecast is None:
        if horizon is not None:
            raise OptionError("horizon is for a series. Give season= or forecast= too, or leave it out.")
        return process_of(_from_paths(data, memory, lower, upper, reading))
    for name in {"period", "drop_missing"} & set(reading) | ({"memory"} if memory is not None else set()):
        raise OptionError(
            f"{name} is for paths, but season and forecast are for one series. Give one or the other."
        )
    season = None if season is None else as_count(season, "season", least=1)
    horizon = None if horizon is None else as_count(horizon, "horizon", least=1)
    steps = horizon or (season if season and season > 1 else _USUAL_HORIZON)
    series = as_series(data, reading)
    bounds = as_bounds(lower, upper, series.values[None], series.labels)
    fitted: Resampling
    if callable(forecast):
        needed = None if warm_up is None else as_count(warm_up, "warm_up", least=1)
        fitted = fit_forecasted(series, bounds, past_forecasts(forecast, series, steps, needed), forecast)
    elif forecast is not None:
        fitted = fit_forecasted(series, bounds, read_forecasts(forecast, series, horizon), None)
    else:
        assert season is not None
        if len(series) < fewest_rows(season):
            raise DataError(
                f"the series has {counted(len(series), 'row')}, and season={season} needs "
                f"{fewest_rows(season)}. Give a longer "
                f"series{', or season=1 to fit no season' * (season > 1)}."
            )
        fitted = fit_smoothed(series, bounds, season, steps)
    _warn_if_constant(series.values[None], series.labels)
    return process_of(fitted)


def _from_paths(data: Any, memory: int | None, lower: Any, upper: Any, reading: dict[str, Any]) -> Resampling:
    memory = None if memory is None else as_count(memory, "memory")
    as_one = "If this is one series, give season=, such as 12 for months or 1 for none, or forecast=."
    is_uncut = reading.get("period") is None
    has_dates = is_uncut and hasattr(getattr(data, "index", None), "freq")
    try:
        histories = read_histories(data, **reading)
    except DataError as error:
        if has_dates or (is_uncut and np.asarray(data, object).ndim == 1):
            raise DataError(f"{error} {as_one}") from None
        raise
    if has_dates and _looks_like_one_series(data, histories):
        size = f"{counted(len(histories), 'path')} of {counted(len(histories.stages), 'stage')}"
        warn(f"The table has an index of dates, and is read as {size}. {as_one}")
    histories = histories[weights_of(histories) > 0]
    cube, fewest = cube_of(histories), 2 if memory == 0 else FEWEST_PATHS
    if len(cube) < fewest or cube.shape[1] < 2:
        raise DataError(
            f"the data is {counted(len(cube), 'path')} of {counted(cube.shape[1], 'stage')}, and a process "
            f"needs at least {fewest} paths of 2 stages. {as_one}"
        )
    _warn_if_constant(cube, histories.quantities)
    if trend := trend_finding(histories, weights_of(histories)):
        warn(
            f"{trend}, and the process takes it for uncertainty. If the paths are in order of time, give "
            "them as one series with season=, which fits the trend."
        )
    return fit_autoregression(histories, memory, as_bounds(lower, upper, cube, histories.quantities))


def _looks_like_one_series(table: Any, histories: Histories) -> bool:
    """Whether its columns became paths, or became stages although they have no numbers, as hours have."""
    if table.ndim == 1 or histories.values.ndim == 3:
        return False
    is_numbered = all(any(map(str.isdigit, str(each))) for each in table.columns)
    return len(histories.stages) == len(table) or (len(histories) == len(table) and not is_numbered)


def _warn_if_constant(cube: Floats, quantities: tuple[Hashable, ...]) -> None:
    is_constant = np.ptp(cube, axis=(0, 1)) == 0
    if is_constant.any():
        warn(
            f"The data is constant in {listed(quantities[j] for j in np.flatnonzero(is_constant))}, so the "
            "process has no uncertainty there, and a plan will keep no reserve for it."
        )
