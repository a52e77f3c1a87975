"""A column's cells in classes that read alike, so that each class is judged once and not each cell."""

from __future__ import annotations

import io
import itertools
import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeVar

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision.io.tables._numbers import Number, readings
from krevision.io.tables._table import WholeColumn, as_cell

Key = TypeVar("Key", bound=Hashable)

_NUMERAL = re.compile(r"-?\d[\d.,]{0,40}([eE][-+]?\d\d?)?", re.ASCII)
_TO_SHAPE = bytes.maketrans(b"\x00023456789", b"0111111111")


def _numbered(keys: Iterable[Key]) -> tuple[Ints, list[Key]]:
    """A number for each key, in the order in which they appear, and the distinct keys."""
    number: dict[Key, int] = defaultdict(itertools.count().__next__)
    return np.fromiter(map(number.__getitem__, keys), np.int64), list(number)


def numbered(keys: Sequence[Hashable]) -> tuple[Ints, list[int]]:
    """A number for each key, in the order in which they appear, and where each first does."""
    numbers = _numbered(keys)[0]
    return numbers, np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1)).tolist()


def shapes_of(cells: Sequence[str]) -> tuple[Ints, list[str]]:
    """Each clean cell's shape, and the shapes, in which every digit is 1."""
    return _shapes("".join(cell.replace("\n", "\r") + "\n" for cell in cells).encode(errors="surrogatepass"))


def _shapes(lines: bytes) -> tuple[Ints, list[str]]:
    """A leading 0 stays, since 0.125 has one reading and 1.125 has two."""
    marked = (b"\n" + lines).replace(b"\n0", b"\n\0").replace(b"\n-0", b"\n-\0")
    codes, shapes = _numbered(io.BytesIO(marked[1:].translate(_TO_SHAPE)))
    return codes, list(map(_text, shapes))


def _text(line: bytes) -> str:
    return line[:-1].decode(errors="surrogatepass")


class Forms:
    """Cell i reads as `samples[codes[i]]` does. It is that very text, unless its form `is_numeral`.

    Numerals of one shape are one form, and so are the numbers of an array. They are not held as strings.
    """

    codes: Ints
    samples: list[str]
    is_numeral: Flags

    def __init__(self, cells: WholeColumn) -> None:
        self._values: dict[str, Floats] = {}  # by decimal mark
        self._held = cells if isinstance(cells, np.ndarray) else None
        if isinstance(cells, list) and set(map(type, cells)) == {str} and "\n" not in "".join(cells):
            cells = "\n".join(cells)
        if isinstance(cells, str):
            self._sort_lines(f"{cells}\n".encode(errors="surrogatepass"))
        elif isinstance(cells, list):  # a workbook's number 1.125 is not the text 1.125
            self.codes, distinct = _numbered(zip(cells, map(type, cells), strict=True))
            self.samples, self.is_numeral = [cell for cell, _ in distinct], np.zeros(len(distinct), bool)
        else:
            is_number = ~np.isnan(cells)
            self.is_numeral = np.array([kind for kind in (False, True) if (is_number == kind).any()])
            self.codes = (is_number != self.is_numeral[0]).astype(np.int64)
            self.samples = [Number("1", 1) if kind else "" for kind in self.is_numeral]

    def _sort_lines(self, lines: bytes) -> None:
        self._lines = np.frombuffer(lines, np.uint8)
        self._starts = np.r_[0, np.flatnonzero(self._lines == ord("\n")) + 1]
        codes, shapes = _shapes(lines)
        is_numeral = np.array([bool(_NUMERAL.fullmatch(shape) and readings(shape)) for shape in shapes])
        is_other, n_numerals = ~is_numeral[codes], int(is_numeral.sum())
        own, others = _numbered(io.BytesIO(self._chosen(is_other)))
        self.codes = (is_numeral.cumsum() - 1)[codes]
        self.codes[is_other] = n_numerals + own
        self.samples = [*itertools.compress(shapes, is_numeral), *map(_text, others)]
        self.is_numeral = np.arange(len(self.samples)) < n_numerals

    def _chosen(self, rows: Flags) -> bytes:
        if rows.all() or not rows.any():
            return self._lines.tobytes() if rows[0] else b""
        return self._lines[np.repeat(rows, np.diff(self._starts))].tobytes()

    def text(self, row: int) -> str:
        """What a cell holds."""
        if not self.is_numeral[self.codes[row]]:
            return self.samples[int(self.codes[row])]
        if self._held is not None:
            return as_cell(float(self._held[row]))
        return _text(self._lines[self._starts[row] : self._starts[row + 1]].tobytes())

    @cached_property
    def texts(self) -> list[str]:
        """What each cell holds."""
        codes, rows = self.codes.copy(), self.is_numeral[self.codes]
        numerals: list[str] = []
        if rows.any():
            if self._held is None:
                own, lines = _numbered(io.BytesIO(self._chosen(rows)))
                numerals += map(_text, lines)
            else:
                numbers, own = np.unique(self._held[rows], return_inverse=True)
                numerals += map(as_cell, numbers.tolist())
            codes[rows] = len(self.samples) + own
        texts: list[str] = np.array(self.samples + numerals, object)[codes].tolist()
        return texts

    def numerals(self, rows: Ints, decimal: str) -> Floats:
        """The values in some rows, whose numerals have a reading under the mark `decimal`."""
        if self._held is not None:
            return self._held[rows]
        if decimal not in self._values:  # a column may hold many quantities, and is converted once
            fits = [
                is_numeral and decimal in readings(sample)
                for sample, is_numeral in zip(self.samples, self.is_numeral.tolist(), strict=True)
            ]
            chosen, self._values[decimal] = np.array(fits)[self.codes], np.empty(len(self.codes))
            plain = self._chosen(chosen).replace(b"," if decimal == "." else b".", b"").replace(b",", b".")
            self._values[decimal][chosen] = np.fromiter(map(float, io.BytesIO(plain)), np.float64)
        return self._values[decimal][rows]
