"""Rows of text from a CSV file as people save them, or from a DataFrame."""

from __future__ import annotations

import csv
import itertools
import re
import unicodedata
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import as_western, listed, name_of, open_text, shown

_HEADER_SEARCH_LINES = 100
_INVISIBLE = re.compile("[\0\x1a\u200b\ufeff]")

HeaderScore = Callable[[list[str]], int]
"""How much a row, given as `key`s, looks like the header. 0 is not at all."""


def key(heading: str) -> str:
    """A heading without its case, punctuation and bracketed unit."""
    plain = re.sub(r"\([^()]*\)|\[[^\[\]]*\]", "", unicodedata.normalize("NFKC", heading))
    return "".join(filter(str.isalnum, plain.casefold()))


class Table(ABC):
    """A header and the rows below it, which can be read once."""

    unit: str  # what a row's number counts

    def __init__(self, name: str, header: Sequence[str], separator: str) -> None:
        self.name = name
        self.separator = separator
        self.needle = ""  # once set, rows without this text in capitals may be passed over, for speed
        self._warned = False
        self.header = [self.clean(heading) for heading in header]
        self.keys = [key(heading) for heading in self.header]

    @abstractmethod
    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        """The number of each row that is not blank, and its raw cells in `columns`."""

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
        if cell.isascii() and cell.isprintable():
            return cell.strip()
        text = as_western(cell)
        if text != cell and not self._warned:
            self._warned = True
            warn(
                f"{self.name} is not UTF-8, so it was read as Windows-1252, which gives {shown(text)}. "
                "If that is wrong, name the code page, as in encoding='cp1251'."
            )
        return unicodedata.normalize("NFC", _INVISIBLE.sub("", text)).strip()

    def place(self, row: int, column: int | None = None) -> str:
        """Where a row or a cell is, for a message."""
        where = f"{self.name}, {self.unit} {row}"
        return where if column is None else f"{where}, column {shown(self.header[column])}"

    def bad_cell(self, row: int, column: int, cell: str, remedy: str) -> DataError:
        """The error for a cell that cannot be read."""
        return DataError(f"{self.place(row, column)} is {shown(cell) if cell else 'empty'}. {remedy}")

    def headings(self) -> str:
        """The header, for a message."""
        return listed([shown(heading) for heading in self.header if heading])


@contextmanager
def open_table(source: Any, score: HeaderScore, encoding: str | None) -> Iterator[Table]:
    """Open a file or a DataFrame. The header is the row that `score` rates highest."""
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        yield _Frame(source)
    else:
        with open_text(source, encoding) as file:
            yield _Csv(file, name_of(source), score)


class _Csv(Table):
    unit = "line"

    def __init__(self, file: IO[str], name: str, score: HeaderScore) -> None:
        top = list(itertools.islice(file, _HEADER_SEARCH_LINES))
        candidates = [
            (cells, number, separator)
            for number, line in enumerate(top, 1)
            for separator in ",;\t|"
            if any(map(str.strip, cells := _split(line, separator)))
        ]
        if not candidates:
            raise DataError(f"{name} is empty. Export or download it again.")
        header, header_line, separator = max(candidates, key=lambda candidate: _rank(candidate[0], score))
        super().__init__(name, header, separator)
        self._lines = enumerate(itertools.chain(top[header_line:], file), header_line + 1)
        self._width = max((column + 1 for column, heading in enumerate(self.header) if heading), default=0)
        self._row_start: int | None = None  # the first line of the row being parsed

    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        reader = csv.reader(
            self._needed_lines(), delimiter=self.separator, skipinitialspace=True, strict=True
        )
        try:
            for row in reader:
                line, self._row_start = self._row_start or 0, None
                if self._holds_data(row, line):
                    yield line, [row[column] for column in columns]
        except csv.Error as error:
            raise DataError(
                f"{self.place(self._row_start or 0)} is not valid CSV ({error}). "
                "Look for a stray quotation mark."
            ) from None

    def _needed_lines(self) -> Iterator[str]:
        for number, line in self._lines:
            if self._row_start is None:
                if self.needle and self._is_plainly_not_needed(line):
                    continue
                self._row_start = number
            yield line

    def _is_plainly_not_needed(self, line: str) -> bool:
        whole_row = line.count('"') % 2 == 0 and line.count(self.separator) >= self._width - 1
        return whole_row and line.isascii() and self.needle not in line.upper()

    def _holds_data(self, row: list[str], line: int) -> bool:
        width = self._width
        # The backtick is that of a code fence, in a table copied from a web page.
        if not any(cell.strip(" \t\xa0\0\x1a`") for cell in row):
            return False
        if len(row) < width:
            remedy = "Complete the line, with a separator for each empty cell, or delete it."
        elif any(map(str.strip, row[width:])):
            remedy = f"Name every column, and put quotes around a value that holds {self.separator!r}."
        else:
            return True
        raise DataError(
            f"{self.place(line)} has {len(row)} field{'s' * (len(row) != 1)} and the header has {width}: "
            f"{shown(self.separator.join(row))}. {remedy}"
        )


def _rank(cells: list[str], score: HeaderScore) -> tuple[int, int]:
    """If no row has a known heading, the first with several cells is the header."""
    known, filled = score(list(map(key, cells))), sum(bool(cell.strip()) for cell in cells)
    return known, filled if known else min(filled, 2)


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


class _Frame(Table):
    unit = "row"

    def __init__(self, frame: Any) -> None:
        named = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self._frame = frame.reset_index(named) if named else frame
        # pandas calls a column with no heading "Unnamed: 0", which would pass for a stage.
        header = [re.sub(r"^Unnamed: \d+$", "", str(heading)) for heading in self._frame.columns]
        super().__init__("the DataFrame", header, ",")

    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        cells = zip(*(_texts(self._frame.iloc[:, column]) for column in columns), strict=True)
        return ((number, row) for number, row in enumerate(cells) if any(map(str.strip, row)))


def _texts(series: Any) -> list[str]:
    """A column as a CSV file would hold it. One missing value makes pandas turn 3 into 3.0."""
    return [
        "" if missing else str(value).removesuffix(".0") if isinstance(value, float) else str(value)
        for value, missing in zip(series.tolist(), series.isna().tolist(), strict=True)
    ]
