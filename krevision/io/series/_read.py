"""The steps from a source to a series."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from krevision._support.labels import as_pandas
from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import shown
from krevision.io.series._layout import find_layout
from krevision.io.series._observations import Observations, observe
from krevision.io.series._options import Options
from krevision.io.series._regular import gaps, regular
from krevision.io.series._sources import load
from krevision.io.tables._words import is_time_word


def _is_xarray(source: Any) -> bool:
    return type(source).__module__.partition(".")[0] == "xarray" and hasattr(source, "to_dataframe")


def with_dimensions(source: Any, options: Options) -> Options:
    """Each dimension of an array that is not time is a key, even if it only counts."""
    if not _is_xarray(source) or options.by is not None:
        return options
    times = options.time or [
        dim for dim in source.dims if source[dim].dtype.kind == "M" or is_time_word(str(dim))
    ]
    return replace(options, by=[dim for dim in source.dims if dim not in times]) if times else options


def as_table(source: Any) -> Any:
    """A DataFrame for a Series, or for data of xarray, polars and the like. Anything else as it is."""
    source = as_pandas(source)
    if _is_xarray(source):
        named = source if hasattr(source, "data_vars") else source.to_dataset(name=source.name or "value")
        if not named.sizes:
            raise DataError("the array has no dimension. Give one with dates along it.")
        return named.reset_coords(drop=True).to_dataframe()
    if isinstance(source, pd.Series):
        return source.to_frame("value" if source.name is None else source.name)
    return source


def read(source: Any, options: Options) -> Any:
    """The series, with its warnings."""
    options = with_dimensions(source, options)
    grid = load(as_table(source), options)
    found = observe(grid, find_layout(grid, options), options)
    series = regular(found, options)
    tell(found, options)
    if message := gaps(found, series):
        warn(f"{message} The values there are NaN.")
    return series.frame


def tell(found: Observations, options: Options) -> None:
    """Issue the warnings of a table that has proved to be a series."""
    grid = found.grid
    grid.warn_of_encoding(found.names)
    for note in grid.notes:
        warn(note)
    if 1 < len(found.key_names) <= 1000:  # one key's values may lie far from another's
        order = np.argsort(found.keys, kind="stable")
        parts = np.split(found.values[order], np.bincount(found.keys).cumsum()[:-1])
        places = [f"{grid.name}, {shown(str(name))}" for name in found.key_names]
        each_key = zip(places, parts, strict=False)
        options.missing.warn_of_codes((place, own) for place, part in each_key for own in part.T)
    else:
        places = [
            f"{grid.name}, column {shown(name)}" if name != "value" else grid.name
            for name in found.quantities
        ]
        options.missing.warn_of_codes(zip(places, found.values.T, strict=True))
