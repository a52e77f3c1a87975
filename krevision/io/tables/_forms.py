"""A column's cells in classes that read alike, so that each class is judged once however long the column is."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from krevision._support.arguments import Flags, Floats, Ints
from krevision.io.tables._numbers import Number, readings

_NUMERAL = re.compile(r"-?\d[\d.,]{0,40}([eE][-+]?\d\d?)?", re.ASCII)
_TO_SHAPE = bytes.maketrans(b"\x00023456789", b"0111111111")


def numbered(keys: Sequence[Hashable]) -> tuple[Ints, list[int]]:
    """A number for each key, in the order in which they appear, and where each first does."""
    number = {name: at for at, name in enumerate(dict.fromkeys(keys))}
    numbers = np.fromiter(map(number.__getitem__, keys), np.int64, len(keys))
    return numbers, np.flatnonzero(np.diff(np.maximum.accumulate(numbers), prepend=-1)).tolist()


def shapes_of(cells: Sequence[str]) -> tuple[Ints, list[str]]:
    """Each clean cell's shape, and the shapes, in which every digit is 1.

    A leading 0 stays, since 0.125 has one reading and 1.125 has two.
    """
    joined = "\n".join(cells)
    if joined.count("\n") >= len(cells):
        joined = "\n".join(cell.replace("\n", "\r") for cell in cells)
    content = f"\n{joined}".replace("\n0", "\n\0").replace("\n-0", "\n-\0").encode(errors="replace")
    shapes = content[1:].translate(_TO_SHAPE).split(b"\n")
    codes, firsts = numbered(shapes)
    return codes, [shapes[at].decode() for at in firsts]


class Forms(NamedTuple):
    """Cell i reads as `samples[codes[i]]` does. It is that very text, unless its form `is_numeral`."""

    codes: Ints
    samples: list[str]
    is_numeral: Flags


def forms_of(cells: list[str] | Floats) -> Forms:
    """Numerals of one shape are one form, and so are the numbers of an array."""
    if isinstance(cells, np.ndarray):
        codes, firsts = numbered(np.isnan(cells).tolist())
        is_number = ~np.isnan(cells[firsts])
        return Forms(codes, [Number("1", 1) if each else "" for each in is_number], is_number)
    if set(map(type, cells)) != {str}:  # a workbook's number 1.125 is not the text 1.125
        codes, firsts = numbered(list(zip(cells, map(type, cells), strict=True)))
        return Forms(codes, [cells[at] for at in firsts], np.zeros(len(firsts), bool))
    codes, shapes = shapes_of(cells)
    is_numeral = np.array([bool(_NUMERAL.fullmatch(shape) and readings(shape)) for shape in shapes])
    others = np.flatnonzero(~is_numeral[codes])
    texts = [cells[at] for at in others.tolist()]
    own, firsts = numbered(texts)
    codes = (is_numeral.cumsum() - 1)[codes]
    samples = [shape for shape, is_one in zip(shapes, is_numeral, strict=True) if is_one]
    codes[others] = len(samples) + own
    is_numeral = np.arange(len(samples) + len(firsts)) < len(samples)
    return Forms(codes, samples + [texts[at] for at in firsts], is_numeral)


def numerals(cells: Iterable[str], decimal: str) -> Floats:
    """The values of numerals that have a reading under the mark `decimal`."""
    plain = "\n".join(cells).replace("," if decimal == "." else ".", "").replace(",", ".")
    return np.fromiter(map(float, plain.split()), np.float64)
