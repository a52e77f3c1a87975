"""A grid from a text file. pandas reads the columns of plain numbers, and the others stay text."""

from __future__ import annotations

import csv
import io
import itertools
import re
from contextlib import suppress
from typing import IO, Any

import numpy as np
import pandas as pd

from krevision._support.arguments import Ints
from krevision.errors import DataError
from krevision.io._text import as_western
from krevision.io.series._cells import SAMPLE, Column, Grid, flagged_readings, marks_in, plain_numbers
from krevision.io.series._header import Header, find_header
from krevision.io.series._options import Options
from krevision.io.tables._missing import MARKS
from krevision.io.tables._sources import require_table
from krevision.io.tables._table import extent
from krevision.io.tables._words import is_time_word

_CHUNK_CELLS = 1_000_000  # that are held as text at one time
_SAMPLE_BYTES = 300_000
_COMMENT = re.compile(rb"^#(?:[ \t#].*)?$", re.MULTILINE)
_MARKS = sorted({spelling for mark in MARKS for spelling in (mark, mark.upper(), mark.title())} | {"NaN"})
# Before version 3.1, the default of pandas can be off in the last digit.
_EXACT = {"float_precision": "round_trip"} if tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1) else {}


def from_text(file: IO[str], name: str, options: Options) -> Grid:
    """The separator is that under which the first rows of data are most nearly all dates and numbers."""
    content, is_western = _as_utf8(file)
    top = _top(content, options)
    require_table(top, name)

    def header_under(separator: str) -> tuple[Header, str, list[list[str]]]:
        rows, lines = _split(top, separator)
        return find_header(rows, lines, name, options), separator, rows

    separators = options.separator or [each for each in ",;\t|" if any(each in line for line in top)]
    found = list(map(header_under, separators))
    if not options.separator and not any(header.has_dates for header, *_ in found):
        found.append(header_under(" "))
    header, separator, rows = max(
        found, key=lambda each: (each[0].has_dates, each[0].merit, len(each[0].names))
    )
    content = b"".join(content.split(b"\n", header.line - 1)[header.line - 1 :])
    sample = [row for row in rows[header.start :] if any(row) and not row[0].startswith("# ")]
    grid = Grid(name, "line", [], np.zeros(0, np.int64), header.above, list(header.notes))
    grid.is_western, grid.point_is_usual = is_western, separator in ", "

    usual = int(np.median([len(row) for row in sample[:9]])) if sample else 0
    width = max(extent(header.names) or usual, min(len(header.names), usual))
    if not sample or not width:
        return grid
    if b"#" in content:
        content = _COMMENT.sub(b"", content)
    if separator == " ":
        content, separator = b"\n".join(b"\t".join(line.split()) for line in content.split(b"\n")), "\t"
    content, starts, grid.n_fields = _records(content, separator, width, name)
    grid.lines = header.line + starts
    names = (header.names + [""] * width)[:width]
    cells = [[row[at].strip() for row in sample if width <= len(row)] for at in range(width)]
    numeric = [at for at in range(1, width) if _is_plain(names[at], cells[at], options)]
    marks = marks_in({cell for at in numeric for cell in cells[at]})
    grid.decimal = options.decimal or (min(marks) if len(marks) == 1 else None)
    is_settled = grid.decimal != separator and (grid.decimal or (grid.point_is_usual and not marks))
    grid.columns = _columns(content, separator, names, numeric if is_settled else [], grid)
    return grid


def _as_utf8(file: IO[str]) -> tuple[bytes, bool]:
    """With plain line ends, and whether some bytes were taken for Windows-1252."""
    parts, is_western = [], False
    while text := file.read(2**20):
        try:
            parts.append(text.encode())
        except UnicodeEncodeError:
            is_western = True
            parts.append(as_western(text).encode(errors="replace"))
    content = b"".join(parts)
    for odd, plain in ((b"\r\r\n", b"\n"), (b"\r\n", b"\n"), (b"\r", b"\n"), (b"\0", b""), (b"\x1a", b"")):
        if odd[:1] in content:
            content = content.replace(odd, plain)
    return content if content.endswith(b"\n") else content + b"\n", is_western


def _top(content: bytes, options: Options) -> list[str]:
    """The first lines. Comments do not count, however many they are."""
    top: list[str] = []
    count, size = -(options.header or 0), 0
    for line in io.BytesIO(content):
        top.append(line.decode().rstrip("\n"))
        if not line.startswith(b"#"):
            count, size = count + 1, size + len(line)
        if count >= SAMPLE or (size > _SAMPLE_BYTES and count > 12):
            break
    return top


def _split(lines: list[str], separator: str) -> tuple[list[list[str]], list[int]]:
    """Rows, and the line on which each begins. The last number is that of the line after them."""
    if separator == " ":
        rows = [re.sub(r"^([#%]) +", r"\1", line).split() for line in lines]
        return [[cell.strip('"') for cell in row] for row in rows], list(range(1, len(lines) + 2))
    plain = (line.replace('"', "") + "\n" if line.startswith("#") else line + "\n" for line in lines)
    reader, rows, starts = csv.reader(plain, delimiter=separator, skipinitialspace=True), [], [1]
    with suppress(csv.Error):
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num + 1)
    return rows, starts


def _is_plain(heading: str, cells: list[str], options: Options) -> bool:
    """Whether a column's spelling can be forgotten. That of a date, or of a name such as 0042, cannot."""
    if is_time_word(heading) or heading in map(str, [*(options.time or ()), *(options.by or ())]):
        return False
    texts = [cell for cell in set(cells) if not options.missing.is_mark(cell)]
    is_name = any(re.fullmatch(r"0\d+|\d{16,}", cell) for cell in texts)
    return not is_name and 2 * sum(map(bool, map(flagged_readings, texts))) > len(texts)


def _records(content: bytes, separator: str, width: int, name: str) -> tuple[bytes, Ints, Ints]:
    """The content with no row beyond the width, each row's first line from 0, and how many fields it had.

    pandas would pad a short row and cut a long one in silence. Words beyond the width are only a remark.
    """
    mark = separator.encode()
    if b'"' in content:
        lines = io.TextIOWrapper(io.BytesIO(content), "utf-8")
        reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
        try:
            sizes: Any = np.fromiter(((len(row), reader.line_num) for row in reader), np.dtype((np.int64, 2)))
        except csv.Error:
            raise _stray_quote(name) from None
        counts, starts = sizes[:, 0], np.r_[0, sizes[:, 1]]
    else:
        counts = 1 + np.fromiter(map(bytes.count, io.BytesIO(content), itertools.repeat(mark)), np.int64)
        starts = np.arange(len(counts) + 1)
    if not (counts > width).any():
        return content, starts[:-1], counts
    parts, long = content.split(b"\n"), np.flatnonzero(counts > width)
    for row, start, end, count in np.c_[long, starts[long], starts[long + 1], counts[long]].tolist():
        if end == start + 1 and parts[start].endswith(mark * (count - width)):
            parts[start], counts[row] = parts[start][: width - count], width
            continue
        text = b"\n".join(parts[start:end]).decode()
        cells = next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        counts[row] = extent(cells) if re.search(r"\d", "".join(cells[width:])) else width
        kept = separator.join('"' + cell.replace('"', '""') + '"' for cell in cells[:width])
        parts[start:end] = [kept.encode(), *[b"\0"] * (end - start - 1)]
    return b"\n".join(parts).replace(b"\n\0", b""), starts[:-1], counts


def _stray_quote(name: str) -> DataError:
    return DataError(f"{name} is not valid CSV. Look for a stray quotation mark.")


def _columns(
    content: bytes, separator: str, names: list[str], numeric: list[int], grid: Grid
) -> list[Column]:
    texts: dict[int, Any] = {}
    numbers = {at: np.empty(len(grid)) for at in numeric}
    done = 0
    try:
        with pd.read_csv(
            io.BytesIO(content),
            sep=separator,
            names=range(len(names)),
            index_col=False,
            dtype={at: object for at in range(len(names)) if at not in numbers},
            na_values=dict.fromkeys(numeric, _MARKS),
            keep_default_na=False,
            decimal=(grid.decimal if numeric else None) or ".",
            skipinitialspace=True,
            skip_blank_lines=False,
            low_memory=False,
            chunksize=max(_CHUNK_CELLS // len(names), 1000),
            **_EXACT,
        ) as chunks:
            for chunk in chunks:
                rows, done = slice(done, done + len(chunk)), done + len(chunk)
                for at, cells in chunk.items():
                    if at in numbers and cells.dtype.kind in "iuf":
                        numbers[at][rows] = cells.to_numpy(np.float64)
                        continue
                    if at not in texts:
                        texts[at] = np.full(len(grid), None, object)
                    if at in numbers:
                        texts[at][rows], numbers[at][rows] = _words_and_numbers(cells.tolist(), grid.decimal)
                    else:
                        texts[at][rows] = cells.to_numpy(object)
    except ValueError:  # that of the parser, or more rows than were counted
        raise _stray_quote(grid.name) from None
    if done != len(grid):
        raise _stray_quote(grid.name)
    none = np.full(len(grid), -1, np.int32)
    return [
        Column.of(name, texts.pop(at), numbers.get(at))
        if at in texts
        else Column(name, none, [], numbers[at])
        for at, name in enumerate(names)
    ]


def _words_and_numbers(cells: list[Any], decimal: str | None) -> tuple[Any, Any]:
    """For cells that pandas gave up on, as it does on 1.234,5. Plain numbers need not stay text."""
    texts = [str(cell) if cell == cell else "" for cell in cells]
    numbers = plain_numbers(texts, decimal) if decimal else np.full(len(texts), np.nan)
    words = np.array(texts, object)
    words[~np.isnan(numbers)] = None
    return words, numbers
