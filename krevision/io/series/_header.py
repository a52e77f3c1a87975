"""Where the header and the data of a series begin, among titles, comments and rows of units."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from krevision.errors import OptionError
from krevision.io._text import shown
from krevision.io.series._cells import flagged_readings
from krevision.io.series._options import Options
from krevision.io.tables._table import extent, key, tidy
from krevision.io.tables._words import is_time_word, without_decoration
from krevision.io.times._stamps import fields_in_format, fields_of, has_year

_FURTHEST = 40  # rows between a header and its data
_JUDGED = 20  # rows of data
_COMMENT = re.compile("#(?![A-Z/]+[!?]?$)")  # but not #N/A


class Header(NamedTuple):
    """The headings, and where the data begins."""

    names: list[str]
    start: int  # the row
    line: int
    has_dates: bool  # whether dates showed the place
    merit: float  # the share of the first cells of data that are dates or numbers
    above: list[str]  # the first cell of each row above the data
    notes: list[str]


class _Top:
    """The first rows of a table, and what their cells look like."""

    def __init__(self, rows: Sequence[Sequence[str]], options: Options) -> None:
        self.rows = [[tidy(cell) for cell in row] for row in rows]
        self.filled = [at for at, row in enumerate(self.rows) if any(row)]
        self.plain = [at for at in self.filled if not _COMMENT.match(self.rows[at][0])]
        self.named = {key(str(each)) for each in options.time or ()}
        cells = list({cell for row in self.rows for cell in row if cell})
        fields = fields_of(list(map(without_decoration, cells)))
        is_dated = has_year(fields)
        if options.date_format:
            is_dated |= fields_in_format(cells, options.date_format)["known"] > 0
        self.dates = set(itertools.compress(cells, is_dated))
        self.times = self.dates | set(itertools.compress(cells, fields["known"]))
        self.numbers = set(filter(flagged_readings, cells))
        self.values = self.numbers | set(filter(options.missing.is_mark, cells))

    def cell(self, row: int, column: int) -> str:
        return self.rows[row][column] if row < len(self.rows) and column < len(self.rows[row]) else ""

    def names(self, row: int) -> list[str]:
        first, *rest = self.rows[row] or [""]
        return [first.lstrip("# ") if _COMMENT.match(first) else first, *rest]

    def data(self, start: int) -> list[list[str]]:
        return [self.rows[at] for at in self.plain if start <= at < start + _JUDGED]

    def is_time_heading(self, cell: str) -> bool:
        return not cell.endswith(":") and (key(cell) in self.named or is_time_word(cell))

    def has_times_across(self, at: int, below: int) -> bool:
        """Whether a row is such as `Year,Jan,Feb`, `Country,1960,1961` or `Date,1,2,3,4`."""
        row = self.rows[at]
        numbers = [cell for cell in row if cell in self.numbers]
        written = {
            place: cell for place, cell in enumerate(row) if cell in self.times and cell not in self.numbers
        }
        if len(set(written.values())) > 1:
            are_dated = [cell in self.dates for cell in written.values()]
            # Above rows of dates, a row of dates says when each column starts or was revised.
            if any(are_dated) and (
                sum(are_dated) < 2 or sum(self.cell(each, 0) in self.dates for each in self.plain) > 2
            ):
                return False
            under = {self.cell(below, place) for place in written}
            return self.dates.issuperset(numbers) and not under & (self.times - self.values)
        if len(numbers) < 2 or written or row[0] in self.numbers or not all(map(str.isdecimal, numbers)):
            return False
        places = [place for place, cell in enumerate(row) if cell in self.numbers]
        is_below_header = (
            at - 1 in self.plain and len(self.rows[at - 1]) == len(row) and all(self.rows[at - 1])
        )
        if is_below_header and self.is_time_heading(self.cell(at - 1, places[0])):
            return False
        cells = [self.cell(below, place) for place in places]
        if 2 * sum(bool(cell) and cell not in self.values for cell in cells) >= len(cells):
            return False
        steps = set(np.diff([float(number) for number in numbers]).tolist())
        if not self.dates.issuperset(numbers):
            return steps == {1} and numbers[0].lstrip("0") in ("", "1") and self.is_time_heading(row[0])
        is_even = len(numbers) > 2 and len(steps) == 1 and abs(min(steps)) in (5, 10)
        return is_even or steps <= {1, 89} or steps <= {-1, -89}  # 89 leads from 201112 to 201201

    def dated_column(self, at: int, below: int | None) -> int | None:
        """The column of a row's date, if the row also has a value and the next is like it."""
        row = self.rows[at]
        n_values = sum(cell in self.values for cell in row)
        for column, cell in enumerate(row):
            if cell in self.dates and n_values > (cell in self.values):
                if below is None:
                    return column
                is_merged = not self.cell(below, column) and extent(self.rows[below]) == extent(row)
                if is_merged or (
                    self.cell(below, column) in self.dates and 2 * len(row) > len(self.rows[below])
                ):
                    return column
        return None


def find_header(rows: Sequence[Sequence[str]], lines: list[int], name: str, options: Options) -> Header:
    """`lines` has the number of each row, and of the one after the last."""
    top = _Top(rows, options)
    if options.header is None:
        row, names, start, has_dates = _searched(top)
    elif options.header == 0:
        row, names, start, has_dates = -1, [], min(top.plain, default=0), True
    elif options.header in lines[:-1]:
        row = lines.index(options.header)
        names, start, has_dates = top.names(row), row + 1, extent(top.rows[row]) > 1
    else:
        raise OptionError(
            f"header_line is {options.header}, but no row of {name} begins there. They count from 1."
        )
    cells = [cell for own in top.data(start) for cell in own if cell]
    merit = sum(cell in top.values or cell in top.times for cell in cells) / max(len(cells), 1)
    notes = [
        f"{name} has numbers and no date above its first row of data, and they were left out: "
        f"{shown(', '.join(top.rows[at]))}."
        for at in [at for at in top.plain if 0 <= row < at < start][-1:]
        if top.values.issuperset(filter(None, top.rows[at][1:]))
        and not top.numbers.isdisjoint(top.rows[at][1:])
    ]
    return Header(
        names, start, lines[start], has_dates, merit, [own[0] for own in top.rows[:start] if own], notes
    )


def _searched(top: _Top) -> tuple[int, list[str], int, bool]:
    """The header's row or -1, its names, the first row of data, and whether dates showed them."""
    for at, below in itertools.zip_longest(top.plain, top.plain[1:]):
        if below is not None and top.has_times_across(at, below):
            return at, *_across(top, at), True
        if (column := top.dated_column(at, below)) is not None and not _is_in_title(top, at):
            start = _first_row(top, at, column)
            return *_above(top, start, column), start, True
    # The dates may be serial numbers. If not, the error that follows can at least list the headings.
    wide = [at for at in top.plain if extent(top.rows[at]) > 1]
    for at, below in itertools.pairwise(wide):
        is_header = any(map(top.is_time_heading, top.rows[at])) and top.numbers.isdisjoint(top.rows[at])
        if is_header and not top.numbers.isdisjoint(top.rows[below]):
            return at, top.names(at), below, False
    first = min(wide or top.plain, default=0)
    if not top.plain or top.numbers.issuperset(filter(None, top.rows[first])):
        return -1, [], first, False
    return first, top.names(first), first + 1, False


def _is_in_title(top: _Top, at: int) -> bool:
    """An elevation of 1801 is no year, if the header is still to come."""
    headers = [
        row
        for row in top.plain[:_JUDGED]
        if extent(top.rows[row]) > 1
        and top.is_time_heading(top.rows[row][0])
        and top.numbers.isdisjoint(top.rows[row])
    ]
    return (
        bool(headers)
        and headers[0] > at
        and top.cell(headers[0] + 1, 0) in top.dates
        and top.cell(at, 0) not in top.dates
    )


def _across(top: _Top, at: int) -> tuple[list[str], int]:
    """The names of the keys may stand a row below the dates."""
    names, start = top.names(at), at + 1
    first = next((place for place, cell in enumerate(names) if cell in top.times or cell in top.numbers), 0)
    if start in top.filled and extent(top.rows[start]) <= first and top.times.isdisjoint(top.rows[start]):
        names[:first] = [top.cell(start, place) or names[place] for place in range(first)]
        start += 1
    return names, start


def _first_row(top: _Top, start: int, column: int) -> int:
    """The rows above may have no value yet, or a mistyped date, which must be met as such."""
    model = top.rows[start]
    for at in [at for at in top.filled if at < start][::-1]:
        row, stamp = top.rows[at], top.cell(at, column)
        n_words = sum(bool(cell) and cell not in top.values and cell not in top.times for cell in row)
        has_number = any(cell in top.numbers for place, cell in enumerate(row) if place != column)
        is_empty = stamp in top.dates and not has_number and n_words <= len(set(model) - top.values)
        is_mistyped = len(row) == len(model) and has_number and re.search(r"\d\d", stamp)
        if at not in top.plain or not (is_empty or is_mistyped):
            break
        start = at
    return start


def _above(top: _Top, start: int, column: int) -> tuple[int, list[str]]:
    """The row with a heading such as `date`, or else the first of the block that names each value."""
    data = top.data(start)
    values = sorted({at for row in data for at, cell in enumerate(row) if cell in top.numbers} - {column})
    above = [at for at in top.filled if at < start][::-1][:_FURTHEST]
    block = [at for place, at in enumerate(above) if at == above[0] - place][::-1]
    # A comment is a header only if it fits the rows exactly.
    above = [at for at in above if at in top.plain or len(top.rows[at]) == len(data[0])]

    def is_full(at: int) -> bool:
        return at in above and 4 * sum(bool(top.cell(at, each)) for each in values) >= 3 * len(values) > 0

    def is_named(at: int) -> bool:
        says_time = top.is_time_heading(top.cell(at, column).lstrip("# "))
        return says_time and len(top.rows[at]) > 1 and top.dates.isdisjoint(top.rows[at][1:2])

    named = next(filter(is_named, above), None)
    while named is not None and named - 1 in block and is_named(named - 1) and is_full(named - 1):
        named -= 1  # the lower row has the units
    full = [at for at in block if is_full(at) and not top.cell(at, 0).endswith(":")]
    full = [at for at in full if at in top.plain] or full[-1:]
    if named is not None and (is_full(named) or not full):
        row = named
    elif full:
        row = full[0]
    elif above and extent(top.rows[above[0]]) > 1 and not top.numbers.issuperset(top.rows[above[0]]):
        row = above[0]  # it is too short, which is met as such
    else:
        return -1, []
    names = top.names(row)
    if named is not None and named != row:
        names += [""] * (len(data[0]) - len(names))
        names[column] = top.cell(named, column)
    _tell_apart(
        top,
        names,
        [at for at in values if at < len(names)],
        [at for at in block if at != row and at in above],
    )
    return row, names


def _tell_apart(top: _Top, names: list[str], columns: list[int], rows: list[int]) -> None:
    """Where the headings of values repeat, add what other rows of the header say, as a station or a unit."""
    for row in rows:
        # A merged heading is saved in its first cell only.
        parts: list[str] = []
        for column in columns:
            parts.append(top.cell(row, column) or "".join(parts[-1:]))
        own = [names[column] for column in columns]
        if len(set(own)) < len(set(zip(own, parts, strict=True))):
            for column, name, part in zip(columns, own, parts, strict=True):
                names[column] = f"{name} {part}".strip()
