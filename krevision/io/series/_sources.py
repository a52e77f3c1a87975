"""A grid from a text file, a workbook or a DataFrame."""

from __future__ import annotations

import io
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from krevision.errors import DataError
from krevision.io._text import Workbook, name_of, open_file
from krevision.io.series._cells import SAMPLE, Column, Grid
from krevision.io.series._header import find_header
from krevision.io.series._options import Options
from krevision.io.series._text_files import from_text
from krevision.io.tables._sources import frame_heading, refuse_sheet
from krevision.io.tables._table import as_cell, extent, refuse_uncalculated, tidy
from krevision.io.tables._words import is_time_word
from krevision.io.tables._workbook import fill_merged, open_page
from krevision.io.times._stamps import fields_of

_EXACT_IN_FLOATS = 2**53
_START = 2**18  # characters


def load(source: Any, options: Options) -> Grid:
    """The table in a file or a DataFrame."""
    if isinstance(source, pd.DataFrame):
        refuse_sheet(options.sheet, "the DataFrame")
        grid = _from_frame(source, options)
    else:
        with open_file(source, options.encoding) as file:
            if isinstance(file, Workbook):
                grid = _from_workbook(file, name_of(source), options)
            else:
                refuse_sheet(options.sheet, name_of(source))
                grid = from_text(file, name_of(source), options)
    if not len(grid) or not grid.columns:
        raise DataError(f"{grid.name} has no rows of data. Export it again.")
    return grid


def load_start(source: Any, options: Options) -> Grid | None:
    """The first rows of a long text file. None for any other source."""
    if isinstance(source, pd.DataFrame):
        return None
    with suppress(DataError), open_file(source, options.encoding) as file:
        if not isinstance(file, Workbook) and len(text := file.read(_START)) == _START:
            grid = from_text(io.StringIO(text + file.readline(), newline=""), name_of(source), options)
            return grid if len(grid) and grid.columns else None
    return None


def _from_rows(rows: list[list[str]], name: str, first: int, options: Options) -> Grid:
    top = rows[: SAMPLE + (options.header or 0)]
    header = find_header(top, list(range(first, first + len(top) + 1)), name, options)
    refuse_uncalculated(name, header.names)
    body = rows[header.start :]
    names = header.names + [""] * (max(map(extent, body), default=0) - len(header.names))
    columns = [
        Column.of_cells(heading, [row[at] if at < len(row) else "" for row in body])
        for at, heading in enumerate(names)
    ]
    return Grid(name, "row", columns, header.line + np.arange(len(body)), header.above, list(header.notes))


def _header_score(row: Any) -> int:
    return 2 * (extent(row) > 1 and any(map(is_time_word, row)))


def _from_workbook(file: Workbook, name: str, options: Options) -> Grid:
    with open_page(file, name, _header_score, options.sheet, stream=False) as page:
        rows = list(page.rows)
    for area in page.merges:
        if area.min_col > 1 or area.min_col == area.max_col:  # the others are titles
            fill_merged(rows, area)
    grid = _from_rows(rows, page.name, 1, options)
    grid.epoch = page.epoch
    return grid


def _from_frame(frame: Any, options: Options) -> Grid:
    index = frame.index
    levels = [at for at, name in enumerate(index.names) if name is None or name not in frame.columns]
    if index.names == [None] and index.dtype.kind in "iu":  # years, or else it only counts the rows
        levels *= bool(fields_of(list(map(str, index[:SAMPLE])))["known"].all())
    arrays = [index.get_level_values(at) for at in levels] + [column for _, column in frame.items()]
    names = [tidy(frame_heading(name)) for name in [*(index.names[at] for at in levels), *frame.columns]]
    columns = [_of_array(name, array) for name, array in zip(names, arrays, strict=True)]
    # pandas takes a title for the header, which then stands among the rows.
    is_numbered = frame.columns.tolist() == list(range(frame.shape[1]))
    is_untyped = all(column.dates is None and (column.texts or not column.sample) for column in columns)
    if columns and len(frame) and is_untyped and (is_numbered or not all(names[len(levels) :])):
        cells = zip(*(map(column.text, range(len(frame))) for column in columns), strict=True)
        rows = [[""] * len(names) if is_numbered else names, *map(list, cells)]
        return _from_rows(rows, "the DataFrame", -1, options)
    return Grid("the DataFrame", "row", columns, np.arange(len(frame)))


def _of_array(heading: str, array: Any) -> Column:
    none = np.full(len(array), -1, np.int32)
    if isinstance(array.dtype, pd.CategoricalDtype) and array.dtype.categories.dtype.kind != "O":
        array = pd.Index(array.astype(object)).infer_objects()
    if isinstance(array.dtype, pd.IntervalDtype):
        array = pd.IntervalIndex(array).left
    if isinstance(array.dtype, pd.PeriodDtype):
        array = pd.PeriodIndex(array).to_timestamp()
    if array.dtype.kind == "M":
        return Column(heading, none, [], np.full(len(array), np.nan), pd.DatetimeIndex(array))
    if array.dtype.kind in "iu" and (abs(array.dropna()) > _EXACT_IN_FLOATS).any():
        array = array.astype(str)
    if array.dtype.kind in "iuf":
        return Column(heading, none, [], array.to_numpy(np.float64, na_value=np.nan))
    try:
        codes, distinct = pd.factorize(array.to_numpy(object))
    except TypeError:  # lists and the like
        codes, distinct = pd.factorize(array.astype(str).to_numpy(object))
    own = Column.of_cells(heading, [*map(as_cell, distinct), *[""] * bool((codes < 0).any())])
    return Column(heading, own.codes[codes], own.texts, None if own.numbers is None else own.numbers[codes])
