"""A table from one sheet of an .xlsx workbook."""

from __future__ import annotations

import itertools
import numbers
import warnings
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from typing import Any

from krevision._support.extras import require
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, DataError, KrevisionError, OptionError
from krevision.io._text import Workbook, listed, shown
from krevision.io.tables._numbers import Number, readings
from krevision.io.tables._table import (
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Table,
    as_cell,
    extent,
    find_header,
    is_footnote,
)


@contextmanager
def open_sheet(
    workbook: Workbook, name: str, score: HeaderScore, sheet: str | int | None, *, stream: bool
) -> Iterator[Table]:
    """The sheet with the given name or number, or else the only one that holds such a table."""
    if isinstance(sheet, bool) or not isinstance(sheet, str | numbers.Integral | None):
        raise ArgumentTypeError(f"sheet is {sheet!r}. Give a sheet's name, its number from 0, or None.")
    with closing(_load(workbook, name, read_only=stream, data_only=True)) as book:
        pages = book.worksheets
        page = _only_table(pages, name, score) if sheet is None else _chosen(pages, name, sheet)
        table = _Sheet(page, name, score)
        if not stream:
            with closing(_load(workbook, name, read_only=True)) as formulas:
                _check_calculated(page, formulas[page.title], table.name)
        yield table


@contextmanager
def _reading(name: str) -> Iterator[None]:
    """openpyxl meets a damaged file with errors of many classes, and warns of styles that it drops."""
    try:
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            yield
    except (KrevisionError, MemoryError):
        raise
    except Exception as error:
        raise DataError(f"{name} is damaged or incomplete ({error}). Save the workbook again.") from None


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


def _check_calculated(page: Any, formulas: Any, name: str) -> None:
    """A workbook that a program wrote may hold formulas without their results, which read as empty."""
    with _reading(name):
        for cell in itertools.chain.from_iterable(formulas.iter_rows()):
            result = page[cell.coordinate] if cell.data_type == "f" else None
            if result is not None and result.value is None and result.data_type == "n":
                raise DataError(
                    f"{name}, cell {cell.coordinate} has a formula and no result. Open the workbook in a "
                    "spreadsheet program and save it, or write the values."
                )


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


class _Sheet(Table):
    unit = "row"

    def __init__(self, page: Any, name: str, score: HeaderScore) -> None:
        name = f"{name}, sheet {shown(page.title)}"
        rest = _rows(page, name)
        merges = list(page.merged_cells.ranges) if hasattr(page, "merged_cells") else []
        top = list(rest if merges else itertools.islice(rest, HEADER_SEARCH_ROWS))
        if not any(map(extent, top[:HEADER_SEARCH_ROWS])):
            raise DataError(f"{name} is empty. Choose another with sheet=.")
        at = find_header(top[:HEADER_SEARCH_ROWS], score)[1]
        title = [" ".join(row) for row in top[:at]]
        for area in merges:
            first = top[area.min_row - 1][area.min_col - 1]
            if area.max_row > at and not is_footnote([first], 2):
                for row in top[area.min_row - 1 : area.max_row]:
                    row[area.min_col - 1 : area.max_col] = [first] * (area.max_col - area.min_col + 1)
        header = top[at]
        # Where some headings are merged over two rows, the others have a part in each.
        if at + 1 < len(top) and any(area.min_row == at + 1 < area.max_row for area in merges):
            at += 1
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
            yield number, [row[column] if column < len(row) else "" for column in columns]
