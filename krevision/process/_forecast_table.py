"""Reading a table of past forecasts by origin. docs/processes.md lists the layouts."""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, Ints, as_floats
from krevision._support.cards import listed
from krevision._support.labels import as_pandas
from krevision._support.text_tables import brief, counted
from krevision.errors import ArgumentTypeError, DataError
from krevision.process._evolution import MOST_ORIGINS, as_forecast
from krevision.process._moves import FEWEST_MOVES, PastForecasts
from krevision.process._series import Series

_ORIGIN = ("origin", "cutoff")
_TARGET = ("date", "target", "time", "ds")
_STEP = ("step", "steps", "horizon", "lead", "h", "ahead")
_NUMBERED = re.compile(r"[^\d-]*(\d{1,3})\D*")  # 1, "+1", "h1" or "step 1"
_FARTHEST_STEP = 10_000


def read_forecasts(table: Any, series: Series, horizon: int | None) -> PastForecasts:
    """Those made up to the series' last row. Later ones would leak the future into the fit."""
    origins, values = forecasts_by_origin(table, series)
    last = len(series) - 1
    if last not in origins:
        raise DataError(
            f"the table has no forecast whose origin is the series' last row, {series.place(last)}. An "
            "origin is the last row that a forecast had seen. Add that forecast, or end the series at the "
            "last origin."
        )
    is_used = (origins >= 0) & (origins <= last)
    origins, values = origins[is_used], values[is_used]
    reach = np.isfinite(values).all(axis=2).cumprod(axis=1).sum(axis=1)
    steps = horizon or max(int(reach[-1]), 1)
    if reach[-1] < steps:
        raise DataError(
            f"the forecast from {series.place(last)} lacks a value {counted(int(reach[-1]) + 1, 'stage')} "
            "ahead. Fill it in."
        )
    past = PastForecasts(origins, values[:, :steps])[np.flatnonzero(reach >= steps)[-MOST_ORIGINS:]]
    if len(past.followed) < FEWEST_MOVES:
        raise DataError(
            f"the table has {counted(len(past.followed), 'pair')} of forecasts from origins in a row that "
            f"reach {counted(steps, 'stage')} ahead, and {FEWEST_MOVES} are needed to see how forecasts "
            "move. Give a forecast from every row of a longer stretch, or a shorter horizon."
        )
    return past


def forecasts_by_origin(table: Any, series: Series) -> tuple[Ints, Floats]:
    """The origins as rising rows of the series, and (origins, steps, quantities) with NaN for none."""
    import pandas  # slow to import

    table = as_pandas(table)
    if isinstance(table, str | os.PathLike | numbers.Number) or hasattr(table, "dims"):
        raise ArgumentTypeError(
            f"forecast must be a function(history, steps), or past forecasts in a DataFrame, a dict or an "
            f"array, not {brief(table)}."
        )
    if isinstance(table, pandas.Series | pandas.DataFrame):
        entries = _from_frame(pandas.DataFrame(table), series)
    elif isinstance(table, Mapping):
        entries = _from_dict(table, series)
    else:
        entries = _from_array(table, series)
    origin, step, quantity, value = (np.ravel(each) for each in entries)
    _refuse_own_stage(series, *(each[(step == 0) & ~np.isnan(value)] for each in (origin, quantity, value)))
    is_ahead = (step >= 1) & (step <= _FARTHEST_STEP) & ~np.isnan(value)
    if not is_ahead.any():
        raise DataError("the table holds no forecast of a stage after its origin. Step 1 is the next stage.")
    origins, place = np.unique(origin[is_ahead], return_inverse=True)
    values = np.full((len(origins), step[is_ahead].max(), len(series.quantities)), np.nan)
    cells = np.ravel_multi_index((place, step[is_ahead] - 1, quantity[is_ahead]), values.shape)
    if (repeats := np.flatnonzero(np.bincount(cells) > 1)).size:
        at, ahead, _ = np.unravel_index(repeats[0], values.shape)
        raise DataError(
            f"the table has two forecasts from {series.place(max(origins[at], 0))} for step {ahead + 1}. "
            "Keep one."
        )
    values.flat[cells] = value[is_ahead]
    return origins, values


def _refuse_own_stage(series: Series, origin: Ints, quantity: Ints, value: Floats) -> None:
    """A table may repeat what was observed at its origins. Other values there mean it counts otherwise."""
    known = np.flatnonzero((origin >= 0) & (origin < len(series)))
    if known.size and not np.allclose(value[known], series.values[origin[known], quantity[known]], rtol=1e-3):
        raise DataError(
            "the table has forecasts for step 0, or for the date of their own origin. An origin is the last "
            "row that a forecast had seen, and step 1 is the next. Move the origins back by one row, count "
            "the steps from 1, or leave those entries out."
        )


# Arrays of one shape: the origin's row, the stages ahead, the quantity's number, and the value.
_Entries = tuple[Any, ...]


def _grid(origins: Any, steps: Any, quantities: Any, values: Floats) -> _Entries:
    return tuple(np.ravel(each) for each in np.broadcast_arrays(origins, steps, quantities, values))


def _joined(parts: list[_Entries]) -> _Entries:
    return tuple(np.concatenate(each) for each in zip(*parts, strict=True))


def _from_array(table: Any, series: Series) -> _Entries:
    values, count = _numbers(table), len(series.quantities)
    if values.ndim not in (2, 3) or values.shape[2:] not in ((count,), () if count == 1 else None):
        wanted = "(origins, steps)" if series.is_scalar else f"(origins, steps, {count})"
        raise DataError(
            f"the forecasts have shape {values.shape}. Give {wanted}, ending with that from the last row."
        )
    origin, step, quantity = np.indices((*values.shape[:2], count), sparse=True)
    return _grid(
        origin + len(series) - len(values), step + 1, quantity, values.reshape(*values.shape[:2], count)
    )


def _from_dict(table: Mapping[Hashable, Any], series: Series) -> _Entries:
    import pandas

    names = list(map(str, series.labels))
    if not table:
        raise DataError("the dict of forecasts is empty. Give a forecast for each origin.")
    if sorted(map(str, table)) == sorted(names):
        return _joined(
            [
                _by_step(_indexed(pandas.DataFrame(each)), series, names.index(str(name)))
                for name, each in table.items()
            ]
        )
    parts = []
    for origin, (label, each) in zip(_rows_of(list(table), series, "origin"), table.items(), strict=True):
        if origin >= 0:
            values = as_forecast(each, series, origin, f"the forecast from {label}")
            parts.append(_grid(origin, np.arange(1, len(values) + 1)[:, None], np.arange(len(names)), values))
    return _joined(parts) if parts else _grid([], [], [], np.zeros(0))


def _from_frame(frame: Any, series: Series) -> _Entries:
    frame = _indexed(frame)
    if frame.index.nlevels == 1:
        if len(series.quantities) > 1:
            raise DataError(
                "the table of forecasts has a row for each origin, but the series has several quantities. "
                "Give a dict with such a table for each, or one table with the columns origin and step or "
                "date."
            )
        return _by_step(frame, series, 0)
    origins, second = (
        _rows_of(frame.index.get_level_values(0), series, "origin"),
        frame.index.get_level_values(1),
    )
    is_step = _word(second.name) in _STEP or (_word(second.name) not in _TARGET and second.dtype.kind in "iu")
    steps = _steps_of(second) if is_step else _rows_of(second, series, "date") - origins
    names, columns = list(map(str, series.labels)), list(map(str, frame.columns))
    if set(names) <= set(columns) and not (len(names) == 1 and "forecast" in map(_word, columns)):
        values = frame.iloc[:, [columns.index(name) for name in names]]
        return _grid(origins[:, None], steps[:, None], np.arange(len(names)), _numbers(values))
    keys = [j for j in range(len(columns)) if set(frame.iloc[:, j].astype(str)) >= set(names)][:1]
    rest = [j for j in range(len(columns)) if j not in keys]
    rest = [j for j in rest if _word(columns[j]) == "forecast"] or rest
    if len(rest) != 1 or (len(names) > 1 and not keys):
        raise DataError(
            f"beside its origins and steps, the table of forecasts has the columns {listed(columns)}. Give "
            f"one for each of {listed(names)}, or one that names the quantity and one called forecast."
        )
    own = (
        frame.iloc[:, keys[0]].astype(str).map({name: j for j, name in enumerate(names)})
        if keys
        else 0 * steps
    )
    is_known = np.isfinite(own := np.asarray(own, float))
    return _grid(
        origins[is_known],
        steps[is_known],
        own[is_known].astype(int),
        _numbers(frame.iloc[:, rest[0]])[is_known],
    )


def _indexed(frame: Any) -> Any:
    """With the origin for its index, and then the step or the date if the table has a row for each."""
    frame = frame.T if _word(frame.columns.name) in _ORIGIN else frame
    levels = [_word(each) for each in frame.index.names]
    if frame.index.nlevels > 2:
        frame = frame.reset_index(list(range(2, len(levels))) if not set(levels) & set(_ORIGIN) else None)
    elif len(levels) == 2:
        return frame.swaplevel() if levels[1] in _ORIGIN else frame
    if frame.index.nlevels == 2:
        return frame
    words = {_word(each): each for each in frame.columns}
    origin = next((words[each] for each in _ORIGIN if each in words), None)
    second = next((words[each] for each in (*_TARGET, *_STEP) if each in words), None)
    if origin is not None and second is None and levels[0] in (*_TARGET, *_STEP):
        return frame.set_index(origin, append=True).swaplevel()
    frame = frame if origin is None else frame.set_index(origin)
    if second is None:
        return frame
    spare = [words[each] for each in (*_TARGET, *_STEP) if each in words and words[each] != second]
    return frame.drop(columns=spare).set_index(second, append=True)


def _by_step(frame: Any, series: Series, quantity: int) -> _Entries:
    """One quantity, with a row for each origin, and a column for each step or each date."""
    if frame.index.nlevels > 1:
        raise DataError(
            "a dict by quantity must hold tables with one row for each origin. Give one long table."
        )
    origins = _rows_of(frame.index, series, "origin")[:, None]
    if not all(_NUMBERED.fullmatch(str(each)) for each in frame.columns):
        steps = _rows_of(frame.columns, series, "column") - origins
    else:
        steps = _steps_of(frame.columns)
        # pandas numbers the columns of an array from 0.
        steps = steps + (list(frame.columns) == list(range(len(steps))))
    return _grid(origins, steps, quantity, _numbers(frame))


def _steps_of(labels: Any) -> Ints:
    import pandas

    codes, distinct = pandas.factorize(labels, use_na_sentinel=False)
    found = [_NUMBERED.fullmatch(str(each).removesuffix(".0")) for each in distinct]
    if None in found:
        raise DataError(
            f"the table of forecasts has the step {brief(distinct[found.index(None)])}. Give 1, 2, ..."
        )
    return np.asarray(np.take([int(each[1]) for each in found if each], codes), int)


def _rows_of(labels: Any, series: Series, what: str) -> Ints:
    """Their rows in the series, which may lie before its start or after its end."""
    import pandas

    codes, given = pandas.factorize(pandas.Index(labels), use_na_sentinel=False)
    index = series.index_from(0, 1)
    if not series.has_dates:
        if given.dtype.kind not in "iu":
            raise DataError(
                f"the table of forecasts has the {what} {brief(given[0])}, but the series has no dates. Give "
                "the series an index of dates, or give row numbers."
            )
        return np.asarray((given - index[0])[codes], int)
    try:
        if given.dtype.kind in "iuf":
            raise ValueError
        dates = series.like_index(
            given if isinstance(given, pandas.PeriodIndex) else pandas.to_datetime(given, format="ISO8601")
        )
    except (TypeError, ValueError):
        raise DataError(
            f"the {what}s in the table of forecasts must be dates, as the series has, and the first is "
            f"{brief(given[0])}. Convert them with pandas.to_datetime, and index the table by its origins or "
            "call their column origin."
        ) from None
    span = pandas.period_range if isinstance(index, pandas.PeriodIndex) else pandas.date_range
    calendar = span(min(dates.min(), index[0]), max(dates.max(), index[0]), freq=index.freq)
    rows, zero = calendar.get_indexer(dates), calendar.get_indexer(index)[0]
    if zero < 0 or (rows < 0).any():
        raise DataError(
            f"the table of forecasts has the {what} {given[np.argmin(rows)]}, which is out of step with the "
            f"series, whose last date is {series.place(len(series) - 1)}. Date each origin by the last row "
            "that it had seen."
        )
    return np.asarray(rows[codes] - zero)


def _numbers(values: Any) -> Floats:
    return as_floats(values, "the table of forecasts", DataError, gaps=True)


def _word(label: Hashable) -> str:
    return str(label).strip().lower()
