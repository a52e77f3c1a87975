"""A header and rows of text, whatever they are read from."""

from __future__ import annotations

import datetime
import math
import numbers
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeAlias

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import as_western, listed, shown
from krevision.io.tables._dates import SPREADSHEET_EPOCH
from krevision.io.tables._numbers import Number, readings

HEADER_SEARCH_ROWS = 100
_INVISIBLE = re.compile("[\0\x1a\u200b\ufeff]")
FOOTNOTE = re.compile(r"\s*((sources?|notes?)\s*:|[#*] )", re.IGNORECASE)

HeaderScore = Callable[[Sequence[str]], int]
"""How much a row looks like the header. 0 is not at all."""

WholeColumn: TypeAlias = list[str] | str | Floats
"""Clean cells, or those as the lines of one text, or numbers with NaN for an empty cell."""


def key(heading: str) -> str:
    """A heading without its case, punctuation and bracketed unit."""
    plain = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", unicodedata.normalize("NFKC", heading))
    return "".join(filter(str.isalnum, plain.casefold()))


class Uncalculated(str):
    """A formula with no result, as the address of its cell."""


def refuse_uncalculated(name: str, cells: Iterable[str]) -> None:
    """Refuse the first of `cells` that is a formula with no result."""
    for cell in cells:
        if isinstance(cell, Uncalculated):
            raise DataError(
                f"{name}, cell {cell} has a formula and no result. Recalculate the workbook in a spreadsheet "
                "program and save it, or write the values."
            )


class Table(ABC):
    """A header and the rows below it, which can be read once."""

    unit: str  # what a row's number counts
    epoch = SPREADSHEET_EPOCH  # from which its serial numbers count days
    passes_uncalculated = False  # set by a reader that refuses only those formulas that it uses

    def __init__(self, name: str, header: Sequence[str], separator: str, title: Sequence[str]) -> None:
        self.name = name
        self.title = title  # the lines above the header
        self.separator = separator
        self.needle = ""  # once set, rows without this text in capitals may be passed over, for speed
        self._warned = False
        self.header = [self.clean(str(heading)) for heading in header]
        self.keys = [key(heading) for heading in self.header]

    @abstractmethod
    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        """The number of each row that is not blank, and its raw cells in `columns`."""

    def columns(self, width: int) -> tuple[Ints, list[WholeColumn]]:
        """All of `rows` at once: their numbers, and each column."""
        rows = list(self.rows(range(width)))
        lines = np.array([line for line, _ in rows], dtype=np.int64)
        return lines, [self.cleaned([row[column] for _, row in rows]) for column in range(width)]

    def cleaned(self, cells: list[str]) -> list[str]:
        """`clean`, for a whole column."""
        if set(map(type, cells)) != {str}:
            return list(map(self.clean, cells))
        joined = "".join(cells)
        if joined.isascii() and joined.isprintable():
            return list(map(str.strip, cells)) if " " in joined else cells
        return list(map({cell: self.clean(cell) for cell in dict.fromkeys(cells)}.__getitem__, cells))

    def find(self, *keys: str) -> int | None:
        """The column with the first of `keys` that is present."""
        for wanted in keys:
            found = [column for column, have in enumerate(self.keys) if have == wanted]
            if len(found) > 1:
                headings = " and ".join(shown(self.header[column]) for column in found[:2])
                raise DataError(f"{self.name} has the columns {headings}. Rename or delete one of them.")
            if found:
                return found[0]
        return None

    def clean(self, cell: str) -> str:
        """A cell without padding, and with one spelling for each accent."""
        if isinstance(cell, Number | Uncalculated):
            return cell
        if cell.isascii() and cell.isprintable():
            return cell.strip()
        text = as_western(cell)
        if text != cell and not self._warned:
            self._warned = True
            warn_of_encoding(self.name, text)
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or a cell is, for a message."""
        where = f"{self.name}, {self.unit} {row}"
        return where if column is None else f"{where}, column {shown(self.header[column])}"

    def bad_cell(self, row: int, column: int, cell: str, remedy: str) -> DataError:
        """The error for a cell that cannot be read."""
        refuse_uncalculated(self.name, [cell])
        return DataError(f"{self.place(row, column)} is {shown(cell) if cell else 'empty'}. {remedy}")

    def headings(self) -> str:
        """The header, for a message."""
        return listed([shown(heading) for heading in self.header if heading])


def tidy(cell: str) -> str:
    """A cell with one spelling for each accent, and one plain space for any run of spaces."""
    if isinstance(cell, Number | Uncalculated):
        return cell
    if not (cell.isascii() and cell.isprintable()):
        cell = unicodedata.normalize("NFC", _INVISIBLE.sub("", cell))
    return " ".join(cell.split())


def warn_of_encoding(name: str, text: str) -> None:
    """Say that `text` came from a guess of the code page."""
    warn(
        f"{name} is not UTF-8, so it was read as Windows-1252, which gives {shown(text)}. "
        "If that is wrong, name the code page, as in encoding='cp1251'."
    )


def extent(cells: Sequence[str]) -> int:
    """The length of a row without the empty cells at its end."""
    return next((at + 1 for at in reversed(range(len(cells))) if cells[at].strip()), 0)


def is_footnote(cells: Sequence[str], width: int) -> bool:
    """Whether a row credits a source or adds a note, and does not reach across the table."""
    first = next(filter(str.strip, cells), "")
    return FOOTNOTE.match(first) is not None and (extent(cells) < width or 2 * sum(map(bool, cells)) <= width)


def find_header(rows: Sequence[Sequence[str]], score: HeaderScore) -> tuple[tuple[int, int], int]:
    """How sure the header is, and which of the first rows of a table it is."""
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    known = [(score(row), count) for row, count in zip(rows, filled, strict=True)]
    best = max(range(len(rows)), key=known.__getitem__)
    if known[best][0]:
        return known[best], best
    several = [at for at, count in enumerate(filled) if count > 1]
    if not several:
        return (0, max(filled)), filled.index(max(filled))
    # With no known heading it is the first row of several cells, unless that is a title over wider rows.
    width = extent(rows[several[-1]])
    wide = next(at for at in several if extent(rows[at]) >= width)
    return (0, 2), several[0] if any(readings(cell.strip()) for cell in rows[wide]) else wide


def as_cell(value: object) -> str:
    """A value of a workbook or a DataFrame as a CSV file would hold it."""
    if value is None or isinstance(value, (str, bool)):
        return "" if value is None else str(value)
    if isinstance(value, (float, int, numbers.Real)):  # the last is slow to test
        # One missing value makes pandas turn 3 into 3.0.
        return "" if math.isnan(value) else Number(str(value).removesuffix(".0"), float(value))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return str(value).removesuffix(" 00:00:00")
