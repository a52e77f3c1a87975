"""A table from one sheet of an .xlsx workbook."""

from __future__ import annotations

import datetime
import itertools
import numbers
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from typing import Any, NamedTuple

from krevision._support.extras import require
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, DataError, KrevisionError, OptionError
from krevision.io._text import Workbook, listed, shown
from krevision.io.tables._numbers import Number, readings
from krevision.io.tables._table import (
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Table,
    Uncalculated,
    as_cell,
    extent,
    find_header,
    is_footnote,
    refuse_uncalculated,
)

_IGNORE_OPENPYXL = ("ignore", None, UserWarning, re.compile(r"openpyxl\b"), 0)
_FORMULA = re.compile(rb"<(?:\w{1,9}:)?f[ >/]")
_CALCULATE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


class Page(NamedTuple):
    """The cells of a sheet, row by row from the first."""

    name: str
    rows: Iterator[list[str]]
    merges: list[Any]
    epoch: datetime.date  # from which it counts days


@contextmanager
def open_page(
    workbook: Workbook, name: str, score: HeaderScore, sheet: str | int | None, *, stream: bool
) -> Iterator[Page]:
    """The sheet with the given name or number, or else the only one that holds such a table."""
    if isinstance(sheet, bool) or not isinstance(sheet, str | numbers.Integral | None):
        raise ArgumentTypeError(f"sheet is {sheet!r}. Give a sheet's name, its number from 0, or None.")
    with closing(_load(workbook, name, read_only=stream, data_only=True)) as book:
        pages = book.worksheets
        page = _only_table(pages, name, score) if sheet is None else _chosen(pages, name, sheet)
        name = f"{name}, sheet {shown(page.title)}"
        rows = _marked(_rows(page, name), _uncalculated(workbook, page, name))
        yield Page(name, rows, [] if stream else list(page.merged_cells.ranges), book.epoch.date())


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """openpyxl meets a damaged file with errors of many classes, and warns of styles that it drops."""
    # catch_warnings would put back the whole list, and with it the filters of a thread that has since left.
    filters: Any = warnings.filters
    filters.insert(0, _IGNORE_OPENPYXL)
    try:
        yield
    except (KrevisionError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"{name} is damaged or incomplete ({error}). Save the workbook again.") from None
    finally:
        with suppress(ValueError):
            filters.remove(_IGNORE_OPENPYXL)


def _load(workbook: Workbook, name: str, **options: bool) -> Any:
    openpyxl = require("openpyxl", "xlsx")
    with _reading(name):
        book = openpyxl.load_workbook(workbook.file, keep_links=False, **options)
    for page in book.worksheets if book.read_only else ():
        page.reset_dimensions()  # some programs state a wrong size, which would cut the table off
    return book


def _chosen(pages: list[Any], name: str, sheet: str | int) -> Any:
    if not isinstance(sheet, str) and -len(pages) <= sheet < len(pages):
        return pages[sheet]
    for fold in (str, lambda title: title.strip().casefold()):
        for page in pages:
            if isinstance(sheet, str) and fold(page.title) == fold(sheet):
                return page
    titles = listed([shown(page.title) for page in pages])
    raise OptionError(f"{name} has no sheet {sheet!r}. Give one of {titles}, or its number from 0.")


def _only_table(pages: list[Any], name: str, score: HeaderScore) -> Any:
    tops = {
        page: list(itertools.islice(_rows(page, name), HEADER_SEARCH_ROWS))
        for page in [page for page in pages if page.sheet_state == "visible"] or pages
    }
    filled = [page for page, top in tops.items() if any(map(extent, top))]
    if not filled:
        raise DataError(f"{name} is empty. Export or download it again.")
    known = [page for page in filled if max(map(score, tops[page])) > 1]
    tables = [page for page in filled if page in known or sum(map(_has_numbers, tops[page])) > 1] or filled
    if len(tables) == 1:
        return tables[0]
    problem = f"{name} has the sheets {listed([shown(page.title) for page in tables])}."
    if len(known) != 1:
        raise DataError(f"{problem} Choose one, as in sheet={(known or tables)[0].title!r}.")
    warn(f"{problem} Only {shown(known[0].title)} has known headings, so it was read. Choose with sheet=.")
    return known[0]


def _has_numbers(row: list[str]) -> bool:
    return sum(map(bool, row)) > 1 and any(map(readings, row))


def _uncalculated(workbook: Workbook, page: Any, name: str) -> dict[int, list[Any]]:
    """By row, the cells of formulas that no spreadsheet program has calculated.

    A library that writes a formula saves no result. Or it saves 0, and asks for a calculation on opening.
    """
    with _reading(name), zipfile.ZipFile(workbook.file) as archive:
        if not any(_has_formula(archive, part) for part in archive.namelist() if "worksheets/" in part):
            return {}
        is_pending = _CALCULATE_ON_LOAD.search(archive.read("xl/workbook.xml")) is not None
    empty, zeros, has_results = [], [], False
    with closing(_load(workbook, name, read_only=True)) as book, _reading(name):
        for formulas, results in zip(book[page.title].iter_rows(), page.iter_rows(), strict=False):
            for formula, result in zip(formulas, results, strict=False):
                if formula.data_type != "f":
                    continue
                if result.data_type == "n" and result.value is None:
                    empty.append(formula)
                elif _is_zero(result.value, page.parent.epoch):
                    zeros.append(formula)
                else:
                    has_results = True
    if is_pending and not has_results:
        empty += zeros
    elif zeros and (is_pending or (len(zeros) > 1 and not has_results)):
        warn(
            f"{name} has formulas that were saved with the result 0, from cell {zeros[0].coordinate} on, and "
            "may never have been calculated. If 0 is wrong, recalculate the workbook and save it."
        )
    by_row: dict[int, list[Any]] = {}
    for cell in empty:
        by_row.setdefault(cell.row, []).append(cell)
    return by_row


def _has_formula(archive: zipfile.ZipFile, part: str) -> bool:
    with archive.open(part) as file:
        tail = b""
        while block := file.read(2**20):
            if _FORMULA.search(tail + block):
                return True
            tail = block[-16:]
    return False


def _is_zero(value: object, epoch: datetime.datetime) -> bool:
    """In any format, such as that of a date or a time."""
    return value in (0, datetime.time(), datetime.timedelta(), epoch) and not isinstance(value, bool)


def _marked(rows: Iterator[list[str]], uncalculated: dict[int, list[Any]]) -> Iterator[list[str]]:
    for number, row in enumerate(rows, 1):
        for cell in uncalculated.get(number, ()):
            row[cell.column - 1] = Uncalculated(cell.coordinate)
        yield row


def _rows(page: Any, name: str) -> Iterator[list[str]]:
    rows = page.iter_rows()
    while True:
        with _reading(name):
            batch = [list(map(_text, row)) for row in itertools.islice(rows, HEADER_SEARCH_ROWS)]
        if not batch:
            return
        yield from batch


def _text(cell: Any) -> str:
    text = as_cell(cell.value)
    if isinstance(text, Number) and cell.number_format.endswith("%") and "\\%" not in cell.number_format:
        return Number(f"{100 * text.value:.15g}%", text.value)
    return text


def fill_merged(rows: list[list[str]], area: Any) -> None:
    """Let a merged cell count for each cell that it covers."""
    first = rows[area.min_row - 1][area.min_col - 1]
    if not is_footnote([first], 2):
        for row in rows[area.min_row - 1 : area.max_row]:
            row[area.min_col - 1 : area.max_col] = [first] * (area.max_col - area.min_col + 1)


class Sheet(Table):
    """The table on a sheet."""

    unit = "row"

    def __init__(self, page: Page, score: HeaderScore) -> None:
        name, rest, merges, self.epoch = page
        top = list(rest if merges else itertools.islice(rest, HEADER_SEARCH_ROWS))
        if not any(map(extent, top[:HEADER_SEARCH_ROWS])):
            raise DataError(f"{name} is empty. Choose another with sheet=.")
        at = find_header(top[:HEADER_SEARCH_ROWS], score)[1]
        title = [" ".join(row) for row in top[:at]]
        for area in merges:
            if area.max_row > at:
                fill_merged(top, area)
        header = top[at]
        refuse_uncalculated(name, header)
        # Where some headings are merged over two rows, the others have a part in each.
        if at + 1 < len(top) and any(area.min_row == at + 1 < area.max_row for area in merges):
            at += 1
            refuse_uncalculated(name, top[at])
            header = [a if a == b else f"{a} {b}" for a, b in zip(header, top[at], strict=True)]
        super().__init__(name, header, ",", title)
        self._rows = enumerate(itertools.chain(top[at + 1 :], rest), at + 2)

    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        width = extent(self.header)
        for number, row in self._rows:
            if not extent(row) or is_footnote(row, width):
                continue
            if extent(row) > width:
                raise DataError(
                    f"{self.place(number)} has {shown(row[extent(row) - 1])} to the right of the last "
                    "heading. Name its column, or move it to another sheet."
                )
            cells = [row[column] if column < len(row) else "" for column in columns]
            if not self.passes_uncalculated:
                refuse_uncalculated(self.name, cells)
            yield number, cells
