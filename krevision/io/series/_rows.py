"""Which rows of a table are data. One with values and no date is refused, or named in a warning."""

from __future__ import annotations

import re

import numpy as np

from krevision._support.arguments import Flags, Ints
from krevision.errors import DataError
from krevision.io._text import listed, shown
from krevision.io.series._cells import Column, Grid, flagged_readings, headings_of
from krevision.io.series._layout import Layout
from krevision.io.series._options import Options
from krevision.io.series._roles import holds_numbers
from krevision.io.tables._headings import is_summary
from krevision.io.tables._table import key, refuse_uncalculated
from krevision.io.times._stamps import has_year

_FIELD_WIDTH = re.compile(r"\d+[sdn]")  # in the row below the header of an .rdb file


def data_rows(grid: Grid, layout: Layout, values: list[Column], options: Options) -> Ints:
    """Without blank rows, footnotes, totals and repeated headers."""
    rows = (
        _dated_rows(grid, layout, values, options) if layout.columns else _keyed_rows(grid, values, options)
    )
    if not len(rows):
        raise DataError(f"{grid.name} has no rows of data. Export it again.")
    _check_widths(grid, layout, values, rows)
    return rows


def _any(flags: list[Flags]) -> Flags:
    return np.asarray(np.any(flags, axis=0))


def _keyed_rows(grid: Grid, values: list[Column], options: Options) -> Ints:
    """Where the headings have the dates. A row with no value counts if it stands within the table."""
    marked = [each.where(lambda text: text.strip() and options.missing.is_mark(text)) for each in values]
    has_values = _any([*map(holds_numbers, values), *marked])
    is_within = np.arange(len(grid)) < np.flatnonzero(has_values).max(initial=-1)
    is_whole = True if grid.n_fields is None else grid.n_fields >= len(grid.columns)
    return np.flatnonzero(
        has_values | (is_within & is_whole & _any([each.where(str.strip) for each in grid.columns]))
    )


def _dated_rows(grid: Grid, layout: Layout, values: list[Column], options: Options) -> Ints:
    is_dated = layout.rows["known"] > 0 if layout.across and layout.across.is_dated else has_year(layout.rows)
    dated, summaries = np.flatnonzero(is_dated), []
    if is_dated.all():
        return dated
    is_header = ~is_dated & _repeated_headers(grid, layout, values, ~is_dated)
    for row in np.flatnonzero(~is_dated & ~is_header & _any(list(map(holds_numbers, values)))).tolist():
        times, cells = ([column.text(row) for column in some] for some in (layout.columns, values))
        is_below = len(dated) > 0 and row > dated[-1]
        if all(map(_FIELD_WIDTH.fullmatch, cells)) or (is_below and _is_footnote(times, cells, options)):
            continue
        is_label = is_below and times[0] and not re.search(r"\d", "".join(times))
        if not (is_label or any(map(is_summary, times))):
            raise bad_stamp(grid, layout, row, _remedy(layout, dated, options))
        summaries.append(row)
    if summaries:
        more = f", as were {len(summaries) - 1:,} more" * (len(summaries) > 1)
        grid.notes.append(f"{grid.place(summaries[0])} seems to sum up other rows, so it was left out{more}.")
    return dated


def _is_footnote(times: list[str], cells: list[str], options: Options) -> bool:
    """Its words may spill into the columns of values, and some may be numbers."""
    are_values = all(flagged_readings(cell) or options.missing.is_mark(cell) for cell in cells)
    is_sparse = 2 * sum(map(bool, cells)) < len(cells)
    return (
        bool(re.match(r"\D", times[0])) and not any(map(is_summary, times)) and (is_sparse or not are_values)
    )


def _remedy(layout: Layout, dated: Ints, options: Options) -> str:
    if options.date_format:
        return f"That does not fit date_format={options.date_format!r}."
    example = " ".join(column.text(row) for row in dated[:1] for column in layout.columns) or "2030-01-31"
    return (
        f"Give a date such as {shown(example)}, delete the row, or say how it is written with date_format=."
    )


def _repeated_headers(grid: Grid, layout: Layout, values: list[Column], is_undated: Flags) -> Flags:
    """A second table under other headings would pass for more of the first."""

    def plain(heading: str) -> str:
        return key(re.sub(r"^\d+_", "", heading))  # each gauge numbers its columns in its own way

    first = layout.columns[0]
    is_header = is_undated & first.where(lambda text: key(text) and key(text) == key(first.heading))
    for row in np.flatnonzero(is_header).tolist():
        for column in values:
            if (text := column.text(row)) and plain(text) != plain(column.heading):
                raise grid.bad_cell(
                    row, column, "A second table begins there. Save each in a file of its own."
                )
    return np.asarray(is_header)


def bad_stamp(grid: Grid, layout: Layout, row: int, remedy: str) -> DataError:
    """The error for a row's time."""
    if len(layout.columns) == 1:
        return grid.bad_cell(row, layout.columns[0], remedy)
    cells = [column.text(row) for column in layout.columns]
    refuse_uncalculated(grid.name, cells)
    return DataError(
        f"{grid.place(row)} has {listed(list(map(shown, cells)))} in {headings_of(layout.columns)}. {remedy}"
    )


def _check_widths(grid: Grid, layout: Layout, values: list[Column], rows: Ints) -> None:
    """With a field too many or too few, values may stand under the wrong heading."""
    if grid.n_fields is None:
        return
    counts, width = grid.n_fields[rows], len(grid.columns)
    place = {column: at for at, column in enumerate(grid.columns, 1)}
    needed = max(place[column] for column in (*values, *layout.columns))
    only_dates = max((place[column] for column in layout.columns), default=1)
    is_wrong = (counts > width) | ((counts < needed) & (counts > only_dates))
    is_wrong[-1] &= not (layout.across and counts[-1] < width)  # the year that is under way
    if is_wrong.any():
        at = int(is_wrong.argmax())
        remedy = (
            "Name every column, and put quotes around a value that holds the separator."
            if counts[at] > width
            else "Complete the line, with a separator for each empty cell, or delete it."
        )
        raise DataError(
            f"{grid.place(rows[at])} has {counts[at]} fields and the header has {width}. {remedy}"
        )
