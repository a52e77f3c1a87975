"""A process in a file. docs/saving.md defines the fields."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import fields
from typing import Any

import numpy as np

from krevision._support.arguments import frozen
from krevision._support.warning import warn
from krevision.errors import OptionError
from krevision.io._archive import Record, Writer
from krevision.io._histories import Histories
from krevision.io._storage import _label_or_text, read_label
from krevision.process._autoregression import Autoregression, cube_of
from krevision.process._bounds import Bounds, Link
from krevision.process._dynamics import Dynamics
from krevision.process._evolution import Evolution
from krevision.process._forecasted import Forecasted, forecast_from
from krevision.process._function import Sampler
from krevision.process._marginals import Marginals
from krevision.process._moves import FEWEST_MOVES, PastForecasts
from krevision.process._regression import Regression
from krevision.process._series import Series
from krevision.process._smoothed import Smoothed
from krevision.process._smoothing import WEIGHTS, Components, Smoothing

_FUNCTIONS = {"function": "the function that draws its futures", "forecast": "its forecast function"}


def write_process(writer: Writer, dynamics: Dynamics) -> dict[str, Any]:
    """The fields of a manifest. A user's function is left out."""

    def arrays(owner: Any, names: Iterable[str] = ()) -> dict[str, Any]:
        every = {name: getattr(owner, name) for name in names or [each.name for each in fields(owner)]}
        kinds = {"f": "float64", "i": "int64", "b": "bool"}
        return {name: writer.array(each, kinds[each.dtype.kind]) for name, each in every.items()}

    if isinstance(dynamics, Sampler):
        return {
            "kind": "function",
            "first": writer.array(dynamics.starts, "float64"),
            "quantities": dynamics.names and _labels(dynamics.names),
            "is_scalar": dynamics.is_scalar,
            "stages": dynamics.max_stages,
        }
    assert isinstance(dynamics, Autoregression | Evolution)
    content: dict[str, Any] = {
        "is_scalar": dynamics.is_scalar,
        "bounds": arrays(dynamics.bounds),
        "link": arrays(dynamics.link),
    }
    if isinstance(dynamics, Autoregression):
        histories = dynamics.histories
        return content | {
            "kind": "paths",
            **{name: _labels(getattr(histories, name)) for name in ("paths", "stages", "quantities")},
            "values": writer.array(cube_of(histories), "float64"),
            "probabilities": writer.array(histories.probabilities, "float64"),
            "memory": dynamics.memory,
            "lags": dynamics.regression.coefficients.shape[1],
            "marginals": arrays(
                dynamics.marginals, ["is_scored", "grid", "knots", "outcomes", "centre", "spread", "fixed"]
            ),
            "regression": arrays(dynamics.regression),
        }
    series = dynamics.series
    content |= {
        "quantities": _labels(series.quantities),
        "values": writer.array(series.values, "float64"),
        "index": _write_index(series.index),
        "horizon": dynamics.horizon,
    }
    if isinstance(dynamics, Smoothed):
        own = dynamics.smoothing
        parts = arrays(own, WEIGHTS) | arrays(own.initial, ["level", "slope", "seasonal", "error"])
        return content | {
            "kind": "smoothing",
            "smoothing": parts | {"start": own.start, "season": dynamics.season},
        }
    assert isinstance(dynamics, Forecasted)
    return content | {
        "kind": "forecast" if dynamics.function else "table",
        "forecasts": arrays(dynamics.forecasts),
    }


def read_process(record: Record) -> Dynamics:
    """Without the user's function, which `with_function` adds once the file is closed."""
    kind = record.get("kind", str)
    if kind == "function":
        names = record.get("quantities", list, None)
        return Sampler(
            _missing,
            record.array("first", "float64", 1) if record.has("first") else None,
            names and tuple(map(read_label, names)),
            record.get("is_scalar", bool, None),
            record.get("stages", int, None),
        )
    quantities = tuple(map(read_label, record.get("quantities", list)))
    count, own = len(quantities), record.record("link")
    bounds = Bounds(*(_floats(record.record("bounds"), name, count) for name in ("lower", "upper")))
    lower, upper, least, most = (_floats(own, name, count) for name in ("lower", "upper", "least", "most"))
    link = Link(lower, upper, least, most, own.array("is_curved", "bool", count))
    if kind == "paths":
        return _read_paths(record, quantities, bounds, link)
    rows = len(record.array("values", "float64"))
    index = _read_index(record.record("index"), rows) if record.has("index") else None
    series = Series(_floats(record, "values", rows, count), quantities, record.get("is_scalar", bool), index)
    horizon = record.get("horizon", int)
    if kind == "smoothing":
        own = record.record("smoothing")
        level, slope, error = (_floats(own, name, count) for name in ("level", "slope", "error"))
        initial = Components(level, slope, _floats(own, "seasonal", own.get("season", int), count), error)
        alpha, beta, gamma, persistence = (_floats(own, name, count) for name in WEIGHTS)
        start = range(rows - FEWEST_MOVES).index(own.get("start", int))
        return Smoothed(
            series, bounds, link, horizon, Smoothing(alpha, beta, gamma, persistence, initial, start)
        )
    if kind not in ("forecast", "table"):
        raise ValueError(f"the kind {kind!r} is unknown")
    origins = (own := record.record("forecasts")).array("origins", "int64")
    past = PastForecasts(origins, _floats(own, "values", len(origins), horizon, count))
    if len(past.followed) < FEWEST_MOVES or origins.min() < 0 or origins.max() != rows - 1:
        raise ValueError("the origins do not fit the series")
    return Forecasted(series, bounds, link, past, _missing if kind == "forecast" else None)


def with_function(dynamics: Dynamics, function: Callable[..., Any] | None) -> Dynamics:
    """What `read_process` gave, with the user's function if it had one."""
    if not isinstance(dynamics, Sampler | Forecasted) or dynamics.function is None:
        if function is not None:
            raise OptionError("the saved process has no function of yours. Load it without one.")
        return dynamics
    if not callable(function):
        wanted = _FUNCTIONS["function" if isinstance(dynamics, Sampler) else "forecast"]
        raise OptionError(
            f"a file cannot hold code, so give the process {wanted} again: Process.load(path, function)."
        )
    dynamics.function = function
    if isinstance(dynamics, Forecasted):
        latest = forecast_from(function, dynamics.series, dynamics.series.values, dynamics.horizon)
        if not np.allclose(latest, dynamics.forecasts.values[-1], rtol=1e-4, atol=0):
            warn(
                "The function does not give the forecast that was saved, so the saved errors may not be its "
                "own. If it has changed, fit the process again."
            )
    return dynamics


def _missing(*arguments: object) -> None:
    raise OptionError("the process was read without its function.")


def _read_paths(
    record: Record, quantities: tuple[Hashable, ...], bounds: Bounds, link: Link
) -> Autoregression:
    path_names, stage_names = (tuple(map(read_label, record.get(name, list))) for name in ("paths", "stages"))
    paths, stages, count = len(path_names), len(stage_names), len(quantities)
    cube, weights = (
        _floats(record, "values", paths, stages, count),
        record.optional_array("probabilities", "float64", paths),
    )
    histories = Histories(
        cube[..., 0] if record.get("is_scalar", bool) else cube, path_names, stage_names, quantities, weights
    )
    own = record.record("marginals")
    is_scored, grid = own.array("is_scored", "bool", count), own.array("grid", "float64")
    shape = stages, int(is_scored.sum()), len(grid)
    knots, outcomes = (_floats(own, name, *shape) for name in ("knots", "outcomes"))
    centre, spread, fixed = (_floats(own, name, stages, count) for name in ("centre", "spread", "fixed"))
    marginals = Marginals(link, is_scored, grid, knots, outcomes, centre, spread, fixed)
    own = record.record("regression")
    regression = Regression(
        _floats(own, "coefficients", stages, record.get("lags", int), count),
        _floats(own, "residuals", stages, paths, count),
        _floats(own, "size", stages, count),
        own.array("sources", "int64", stages),
    )
    if regression.sources.ndim != 2 or regression.sources.max() >= stages:
        raise ValueError("the sources do not fit the stages")
    return Autoregression(histories, record.get("memory", int, None), bounds, marginals, regression)


def _floats(record: Record, name: str, *shape: int) -> Any:
    if (values := record.optional_array(name, "float64", *shape)) is None:
        raise ValueError(f"the array {name!r} is missing")
    return frozen(values)


def _labels(labels: Iterable[Hashable]) -> list[Any]:
    return list(map(_label_or_text, labels))


def _write_index(index: Any) -> dict[str, Any] | None:
    import pandas  # slow to import

    if index is None:
        return None
    name = _label_or_text(index.name)
    if isinstance(index, pandas.RangeIndex):
        return {"kind": "numbers", "name": name, "start": int(index[0])}
    if isinstance(index, pandas.PeriodIndex):
        return {
            "kind": "periods",
            "name": name,
            "start": index[0].start_time.isoformat(),
            "step": index.freqstr,
        }
    own = {
        "kind": "dates",
        "name": name,
        "start": index[0].isoformat(),
        "step": index.freqstr,
        "unit": index.unit,
    }
    own["zone"] = index.tz and str(index.tz)
    if isinstance(index.freq, pandas.offsets.CustomBusinessDay):
        own |= {"weekmask": index.freq.weekmask, "holidays": list(map(str, index.freq.holidays))}
    try:
        is_faithful = _dates(own, len(index)).equals(index)
    except (ValueError, KeyError, TypeError):
        is_faithful = False
    if not is_faithful:
        raise OptionError(
            f"cannot save dates in steps of {index.freq!r} in the zone {index.tz}. Give the series a "
            "frequency that has a name, such as 'MS', and a named zone, or pickle the process."
        )
    return own


def _read_index(record: Record, rows: int) -> Any:
    import pandas

    kind, name = record.get("kind", str), read_label(record.get("name", str, int, list, dict, None))
    if kind == "numbers":
        return pandas.RangeIndex(start := record.get("start", int), start + rows, name=name)
    if kind == "periods":
        return pandas.period_range(
            record.get("start", str), periods=rows, freq=record.get("step", str), name=name
        )
    names = "start", "step", "unit", "zone", "weekmask", "holidays"
    return _dates({each: record.get(each, str, list) for each in names if record.has(each)}, rows).rename(
        name
    )


def _dates(own: dict[str, Any], rows: int) -> Any:
    import pandas

    start, step = pandas.Timestamp(own["start"]), pandas.tseries.frequencies.to_offset(own["step"])
    if "weekmask" in own:
        step = pandas.offsets.CustomBusinessDay(step.n, weekmask=own["weekmask"], holidays=own["holidays"])
    start = start.tz_convert(own["zone"]) if own.get("zone") else start
    return pandas.date_range(start, periods=rows, freq=step, unit=own["unit"])
