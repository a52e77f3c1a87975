"""Tables from a CSV file as people save them, from a workbook or from a DataFrame."""

from __future__ import annotations

import csv
import itertools
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from krevision._support.arguments import Floats, Ints
from krevision.errors import DataError, OptionError
from krevision.io._text import Workbook, name_of, open_file, other_format, shown
from krevision.io.tables._table import (
    FOOTNOTE,
    HEADER_SEARCH_ROWS,
    HeaderScore,
    Table,
    WholeColumn,
    as_cell,
    extent,
    find_header,
    is_footnote,
)
from krevision.io.tables._workbook import Sheet, open_page

_BATCH = 500  # rows. More would wake the garbage collector, which then walks the columns read so far.
_MAYBE_NO_DATA = re.compile(r"\n[\s\0\x1a`]*(?:\n|[#*]|source|note)", re.IGNORECASE)
_LINE_END = re.compile(r"\r\n?|\n")
_EXACT_IN_FLOATS = 2**53


@contextmanager
def open_table(
    source: Any, score: HeaderScore, encoding: str | None, sheet: str | int | None, *, stream: bool = False
) -> Iterator[Table]:
    """Open a file or a DataFrame. The header is the row that `score` rates highest.

    With `stream`, a workbook is not held in memory, and its merged cells are not filled in.
    """
    if hasattr(source, "columns") and hasattr(source, "iloc"):
        refuse_sheet(sheet, "the DataFrame")
        yield _Frame(source, score)
        return
    with open_file(source, encoding) as file:
        if isinstance(file, Workbook):
            with open_page(file, name_of(source), score, sheet, stream=stream) as page:
                yield Sheet(page, score)
        else:
            refuse_sheet(sheet, name_of(source))
            yield _Csv(file, name_of(source), score)


def refuse_sheet(sheet: object, name: str) -> None:
    """For a source that has no sheets."""
    if sheet is not None:
        raise OptionError(f"sheet is {sheet!r}, but {name} is not an .xlsx workbook. Leave sheet out.")


def require_table(top: list[str], name: str) -> None:
    """Refuse a text whose first lines are empty, or are those of another format."""
    if kind := other_format("\n".join(top)):
        raise DataError(
            f"{name} is {kind}, not a table. Save it as CSV or .xlsx, or pass a DataFrame made from it."
        )
    if not any(line.strip() for line in top):
        raise DataError(f"{name} is empty. Export or download it again.")


class _Csv(Table):
    unit = "line"

    def __init__(self, file: IO[str], name: str, score: HeaderScore) -> None:
        top = list(itertools.islice(file, HEADER_SEARCH_ROWS))
        require_table(top, name)
        splits = {separator: [_split(line, separator) for line in top] for separator in ",;\t|"}
        found = {separator: find_header(rows, score) for separator, rows in splits.items()}

        def merit(separator: str) -> tuple[object, ...]:
            (rank, at), rows = found[separator], splits[separator]
            # A comma in a title or in a heading does not make the rows below it agree.
            agrees = 2 * sum(len(row) == len(rows[at]) for row in rows[at:]) > sum(map(any, rows[at:]))
            return rank, agrees and any(map(any, rows[at + 1 :])), -at

        separator = max(found, key=merit)
        at = found[separator][1]
        super().__init__(name, splits[separator][at], separator, top[:at])
        self._lines, self._first_line = itertools.chain(top[at + 1 :], file), at + 2
        self._width = extent(self.header)
        self._row_start: int | None = None  # the first line of the row being parsed

    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        reader = self._reader(self._needed_lines())
        try:
            for row in reader:
                line, self._row_start = self._row_start or 0, None
                if self._holds_data(row, line):
                    yield line, [row[column] for column in columns]
        except csv.Error as error:
            raise self._invalid(self._row_start or 0, error) from None

    def columns(self, width: int) -> tuple[Ints, list[WholeColumn]]:
        lines: list[Sequence[int]] = []
        columns: list[list[str | Sequence[str]]] = [[] for _ in range(width)]
        for starts, rows in self._batches():
            if not self._plainly_hold_data(rows):
                kept = list(map(self._holds_data, rows, starts))
                starts, rows = list(itertools.compress(starts, kept)), list(itertools.compress(rows, kept))
            lines.append(starts)
            for parts, cells in zip(columns, zip(*rows, strict=False), strict=False):
                parts.append(_packed(cells))
        return np.fromiter(itertools.chain.from_iterable(lines), np.int64), list(map(self._whole, columns))

    def _whole(self, parts: list[str | Sequence[str]]) -> WholeColumn:
        texts = [part for part in parts if isinstance(part, str)]
        if len(texts) == len(parts) and all(map(_is_clean, texts)):
            return "\n".join(texts)
        cells = (part.split("\n") if isinstance(part, str) else part for part in parts)
        return self.cleaned(list(itertools.chain.from_iterable(cells)))

    def _batches(self) -> Iterator[tuple[Sequence[int], list[list[str]]]]:
        """Rows, after the line on which each begins. Those above a fault come before its error."""
        reader = self._reader(self._lines)
        while True:
            first, fault = self._first_line + reader.line_num, None
            rows: list[list[str]] = []
            try:
                rows.extend(itertools.islice(reader, _BATCH))
            except csv.Error as error:
                fault = error
            starts: Sequence[int] = range(first, first + len(rows) + 1)
            if starts[-1] != self._first_line + reader.line_num:  # some cell runs over several lines
                heights = (1 + len(_LINE_END.findall(" ".join(row))) for row in rows)
                starts = list(itertools.accumulate(heights, initial=first))
            yield starts[:-1], rows
            if fault:
                raise self._invalid(starts[-1], fault)
            if len(rows) < _BATCH:
                return

    def _plainly_hold_data(self, rows: list[list[str]]) -> bool:
        sizes = set(map(len, rows))
        if not sizes or min(sizes) < self._width:
            return False
        if max(sizes) > self._width and any(any(row[self._width :]) for row in rows):
            return False
        return not _MAYBE_NO_DATA.search("\n".join(["", *map("".join, rows), ""]))

    def _reader(self, lines: Iterator[str]) -> Any:
        return csv.reader(lines, delimiter=self.separator, skipinitialspace=True, strict=True)

    def _invalid(self, line: int, error: csv.Error) -> DataError:
        return DataError(f"{self.place(line)} is not valid CSV ({error}). Look for a stray quotation mark.")

    def _needed_lines(self) -> Iterator[str]:
        for number, line in enumerate(self._lines, self._first_line):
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
        if is_footnote(row, width):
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


def _packed(cells: Sequence[str]) -> str | Sequence[str]:
    """As the lines of one text if they can be, which takes a fraction of the memory."""
    text = "\n".join(cells)
    return text if text.count("\n") < len(cells) else cells


def _is_clean(lines: str) -> bool:
    is_padded = " " in lines and (" \n" in f"{lines}\n" or "\n " in f"\n{lines}")
    return lines.isascii() and lines.replace("\n", "").isprintable() and not is_padded


def _split(line: str, separator: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return []


class _Frame(Table):
    unit = "row"

    def __init__(self, frame: Any, score: HeaderScore) -> None:
        index = frame.index
        levels = [at for at, name in enumerate(index.names) if name is not None and name not in frame.columns]
        if index.names == [None] and not hasattr(index, "step"):  # a range only counts the rows
            levels = [0]
        self._series = [index.get_level_values(at) for at in levels]
        self._series += [frame.iloc[:, column] for column in range(frame.shape[1])]
        header = [frame_heading(name) for name in [*(index.names[at] for at in levels), *frame.columns]]
        # pandas takes a title for the header, which then stands among the rows.
        top = [
            header,
            *zip(*(_texts(series.array[:HEADER_SEARCH_ROWS]) for series in self._series), strict=True),
        ]
        self._first = 0 if score(header) else find_header(top, score)[1]
        super().__init__(
            "the DataFrame", top[self._first], ",", [" ".join(row) for row in top[: self._first]]
        )

    def rows(self, columns: Sequence[int]) -> Iterator[tuple[int, Sequence[str]]]:
        cells = zip(*(_texts(self._series[column].array[self._first :]) for column in columns), strict=True)
        return (
            (number, row)
            for number, row in enumerate(cells, self._first)
            if any(map(str.strip, row)) and not is_footnote(row, len(row))
        )

    def columns(self, width: int) -> tuple[Ints, list[WholeColumn]]:
        arrays = [series.array[self._first :] for series in self._series[:width]]
        columns = list(map(_numbers_or_texts, arrays))
        kept = np.zeros(len(arrays[0]) if arrays else 0, bool)
        notes: set[int] = set()
        for cells in columns:
            if isinstance(cells, np.ndarray):
                kept |= ~np.isnan(cells)
                continue
            kept |= np.fromiter(map(bool, map(str.strip, cells)), bool, len(cells))
            if found := set(filter(FOOTNOTE.match, set(cells))):
                notes.update(row for row, cell in enumerate(cells) if cell in found)
        for row in notes:
            kept[row] = not is_footnote([as_cell(cells[row]) for cells in columns], width)
        mask = kept.tolist()
        return self._first + np.flatnonzero(kept), [
            cells[kept]
            if isinstance(cells, np.ndarray)
            else self.cleaned(list(itertools.compress(cells, mask)))
            for cells in columns
        ]


def frame_heading(name: object) -> str:
    """pandas calls a column with no heading "Unnamed: 0", which would pass for a stage."""
    parts = map(as_cell, name if isinstance(name, tuple) else [name])
    return " ".join(part for part in parts if part and not re.fullmatch(r"Unnamed: \d+(_level_\d+)?", part))


def _numbers_or_texts(array: Any) -> list[str] | Floats:
    if array.dtype.kind in "iuf":
        numbers: Floats = array.to_numpy(np.float64, na_value=np.nan)
        if array.dtype.kind == "f" or not (abs(numbers) >= _EXACT_IN_FLOATS).any():
            return numbers
    return _texts(array)


def _texts(array: Any) -> list[str]:
    if array.dtype.kind != "O":  # each distinct value is spelt once; a missing one has the code -1
        codes, distinct = array.factorize()
        texts = [*map(as_cell, distinct.tolist()), ""]
        return [texts[code] for code in codes.tolist()]
    values: list[Any] = np.asarray(array, dtype=object).tolist()
    if set(map(type, values)) == {str}:
        return values
    pairs = zip(values, array.isna().tolist(), strict=True)
    return ["" if missing else as_cell(value) for value, missing in pairs]
