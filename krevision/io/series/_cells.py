"""Columns that may be millions of cells long, and the numbers in them."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision.errors import DataError, OptionError
from krevision.io._text import listed, shown
from krevision.io.tables._dates import SPREADSHEET_EPOCH
from krevision.io.tables._missing import Missing
from krevision.io.tables._numbers import Number, currency, readings
from krevision.io.tables._table import Uncalculated, as_cell, key, refuse_uncalculated, tidy, warn_of_encoding

SAMPLE = 300  # the rows, or the distinct cells, from which a layout is told

# Eurostat and others put a letter behind a value that is provisional, estimated or after a break.
_FLAGGED = re.compile(r"(.*\d)(?: +[bcdefinprsuz]{1,3}| ?[(\[][bepr][)\]]|( ?[*#]))", re.IGNORECASE)
_NOT_PLAIN = {
    mark: re.compile(
        rf"^(?! *-?(?:\d{{1,20}}|[1-9]\d{{0,2}}(?:[{other}]\d{{3}}){{1,6}})(?:[{mark}]\d+)? *$).*",
        re.M | re.A,
    )
    for mark, other in (".,", ",.")
}


class Labels(NamedTuple):
    """Cell i is `texts[codes[i]]`."""

    codes: Ints
    texts: list[str]


@dataclass(eq=False)
class Column:
    """Cell i is `texts[codes[i]]`, or `numbers[i]` where its code is -1."""

    heading: str
    codes: Ints
    texts: list[str]
    numbers: Floats | None = None
    dates: Any = None  # a DatetimeIndex, if the source holds the column as one

    @classmethod
    def of(cls, heading: str, cells: Any, numbers: Floats | None = None) -> Column:
        """From an array of texts, in which None leaves a cell to `numbers`."""
        some = cells[np.random.default_rng(0).permutation(len(cells))[:10_000]] if len(cells) > 10**5 else ()
        if numbers is None and 0 < len(some) == len(
            set(some)
        ):  # there is little to save by looking for repeats
            return cls(heading, np.arange(len(cells), dtype=np.int32), cells.tolist())
        codes, texts = pd.factorize(cells)
        if numbers is None and (codes < 0).any():
            numbers = np.full(len(codes), np.nan)
        return cls(heading, codes.astype(np.int32), texts.tolist(), numbers)

    @classmethod
    def of_cells(cls, heading: str, cells: Sequence[str]) -> Column:
        """From the cells of a sheet or a DataFrame, which know whether they are numbers."""
        numbers = np.array([cell.value if isinstance(cell, Number) else np.nan for cell in cells])
        texts = np.array([None if isinstance(cell, Number) else cell for cell in cells], dtype=object)
        return cls.of(heading, texts, None if np.isnan(numbers).all() else numbers)

    @cached_property
    def labels(self) -> Labels:
        """Every cell as a text."""
        if self.dates is not None:
            codes, distinct = self.dates.factorize(use_na_sentinel=False)
            texts = distinct.astype(str).fillna("").tolist()
            return Labels(codes, [text.removesuffix(" 00:00:00") for text in texts])
        if self.numbers is None:
            return Labels(self.codes, self.texts)
        codes, numbers = pd.factorize(self.numbers, use_na_sentinel=False)
        texts = [str(number).removesuffix(".0") if number == number else "" for number in numbers.tolist()]
        return Labels(np.where(self.codes < 0, codes + len(self.texts), self.codes), self.texts + texts)

    @cached_property
    def names(self) -> Labels:
        """`labels`, with one spelling for each, in the order in which they appear."""
        merged, texts = pd.factorize(np.array([tidy(text) for text in self.labels.texts], dtype=object))
        codes, order = pd.factorize(merged[self.labels.codes])
        return Labels(codes, texts[order].tolist())

    @cached_property
    def sample(self) -> list[str]:
        """Some of the distinct cells that are not empty."""
        texts = [text.strip() for text in self.texts[:SAMPLE]]
        if self.numbers is not None:
            numbers = pd.unique(self.numbers[~np.isnan(self.numbers)][: 20 * SAMPLE])[: SAMPLE // 10]
            texts += map(as_cell, numbers.tolist())
        return list(filter(None, texts))

    def text(self, row: int) -> str:
        """What a cell holds."""
        if self.dates is not None:
            return "" if pd.isna(self.dates[row]) else as_cell(self.dates[row])
        if self.codes[row] < 0 and self.numbers is not None:
            return as_cell(float(self.numbers[row]))
        text: str = self.texts[self.codes[row]]
        return text if isinstance(text, Uncalculated) else text.strip()

    def where(self, test: Callable[[str], Any]) -> Flags:
        """The cells whose text passes a test."""
        return np.array([*map(test, self.texts), False], dtype=bool)[self.codes]


@dataclass(eq=False)
class Grid:
    """The columns of a table below its header."""

    name: str
    unit: str  # what `lines` count
    columns: list[Column]
    lines: Ints
    above: list[str] = field(default_factory=list)  # the first cell of each row above the data
    notes: list[str] = field(default_factory=list)  # warnings, for when the table proves to be a series
    decimal: str | None = None  # if it is settled
    point_is_usual: bool = True
    epoch: Any = SPREADSHEET_EPOCH
    is_western: bool = False  # whether its bytes were taken for Windows-1252
    n_fields: Ints | None = None  # by row, where rows can be too short or too long

    def __len__(self) -> int:
        return len(self.lines)

    def place(self, row: int, column: Column | None = None) -> str:
        """Where a row or a cell is, for a message."""
        where = f"{self.name}, {self.unit} {self.lines[row]}"
        return f"{where}, column {shown(column.heading)}" if column and column.heading else where

    def bad_cell(self, row: int, column: Column, remedy: str) -> DataError:
        """The error for a cell that cannot be read."""
        text = column.text(row)
        refuse_uncalculated(self.name, [text])
        return DataError(f"{self.place(row, column)} is {shown(text) if text else 'empty'}. {remedy}")

    def refuse_uncalculated(self, column: Column, rows: Ints) -> None:
        """For cells that are not read as numbers or dates."""
        found = rows[column.where(lambda text: isinstance(text, Uncalculated))[rows]]
        refuse_uncalculated(self.name, map(column.text, found[:1].tolist()))

    def chosen(self, headings: Iterable[Hashable], argument: str) -> list[Column]:
        """The columns that the user names."""
        return list(dict.fromkeys(self._column(heading, argument) for heading in headings))

    def _column(self, heading: Hashable, argument: str) -> Column:
        text = tidy(as_cell(heading))
        for fold in (str, str.casefold, key):
            found = [column for column in self.columns if fold(column.heading) == fold(text)]
            if len(found) == 1 and (fold(text) or not text):
                return found[0]
            if len(found) > 1:
                raise DataError(f"{self.name} has {len(found)} columns like {shown(text)}. Rename one.")
        raise OptionError(
            f"{argument} names {heading!r}, but {self.name} has the columns {headings_of(self.columns)}."
        )

    def warn_of_encoding(self, names: Iterable[object]) -> None:
        """A guessed code page matters only in the names that are used."""
        if self.is_western and (name := next((each for each in map(str, names) if not each.isascii()), "")):
            warn_of_encoding(self.name, name)


def combined(first: Ints, second: Ints) -> Ints:
    """A code from 0 for each distinct pair of codes."""
    return np.asarray(pd.factorize(first.astype(np.int64) * (int(second.max()) + 1) + second)[0])


def headings_of(columns: Iterable[Column]) -> str:
    """For a message."""
    return listed([shown(column.heading) for column in columns], 12)


def flagged_readings(cell: str) -> dict[str, float]:
    """`readings`, of a number that may carry a flag."""
    match = _FLAGGED.fullmatch(cell := cell.strip())
    return readings(match[1] if match else cell)


def marks_in(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    texts = (cell for cell in cells if not isinstance(cell, Number))
    return {mark for found in map(flagged_readings, texts) if len(found) == 1 for mark in found}


def plain_numbers(texts: Sequence[str], decimal: str) -> Floats:
    """All at once, those that are only digits and marks. NaN for the others."""
    joined = "\n".join(texts)
    if not len(texts) or joined.count("\n") >= len(texts):
        return np.full(len(texts), np.nan)
    plain = _NOT_PLAIN[decimal].sub("nan", joined).replace("," if decimal == "." else ".", "")
    return np.array(plain.replace(",", ".").split("\n"), dtype=np.float64)


class NumberReader:
    """Reads the columns of values with one decimal mark."""

    def __init__(self, grid: Grid, columns: Sequence[Column], decimal: str | None, missing: Missing) -> None:
        self.grid, self.missing, self.is_forced = grid, missing, decimal is not None
        self.marks = marks_in(text for column in columns for text in column.texts[: 10 * SAMPLE])
        self.decimal = decimal or grid.decimal or (min(self.marks) if len(self.marks) == 1 else None)

    def read(self, column: Column, rows: Ints) -> Floats:
        """The numbers in some rows of a column, with NaN for the missing ones."""
        codes = column.codes[rows]
        values = np.full(len(rows), np.nan) if column.numbers is None else column.numbers[rows]
        if column.texts:
            found = np.r_[plain_numbers(column.texts, self.decimal or "."), np.nan]
            if self.decimal is None:
                found[:-1][found[:-1] != plain_numbers(column.texts, ",")] = np.nan
            used = pd.unique(codes[codes >= 0])
            signs: dict[str, str] = {}
            others = used[np.isnan(found[used])].tolist()
            for code in others:
                try:
                    found[code] = self._number(column.texts[code], signs)
                except DataError as error:
                    raise self.grid.bad_cell(rows[(codes == code).argmax()], column, str(error)) from None
            self._warn_of_footnotes(column, [column.texts[code].strip() for code in others])
            values = np.where(codes >= 0, found[codes], values)
        values = self.missing.without_codes(values)
        if np.isinf(values).any():
            raise self.grid.bad_cell(
                rows[np.isinf(values).argmax()], column, "Correct it, or pass missing=np.inf."
            )
        return values

    def _number(self, text: str, signs: dict[str, str]) -> float:
        text = tidy(text)
        if self.missing.is_mark(text):
            return np.nan
        found = flagged_readings({"true": "1", "false": "0"}.get(text.lower(), text))
        if not found:
            raise DataError(
                f"Give a number. If it stands for a missing value, pass missing={shown(text)}; if the column "
                "holds no values, name those that do with value=."
            )
        if sign := currency(text):
            signs.setdefault(sign, text)
            if len(signs) > 1:
                raise DataError(
                    f"Another value is {shown(next(iter(signs.values())))}: give all in one currency."
                )
        if self.decimal in found:
            return found[self.decimal]
        if self.is_forced:
            raise DataError(f"Write it with the decimal mark {self.decimal!r}.")
        if len(set(found.values())) == 1 and self.decimal is None:
            return next(iter(found.values()))
        if len(found) == 1:
            raise DataError(f"Other numbers have the decimal mark {self.decimal!r}. Write all with one mark.")
        if not self.marks and (sign in ("$", "£") if "," in text else self.grid.point_is_usual):
            return found["."]
        raise DataError(
            f"That is {found['.']:.15g} or {found[',']:.15g}: say which with decimal='.' or decimal=','."
        )

    def _warn_of_footnotes(self, column: Column, texts: list[str]) -> None:
        marked = [text for text in texts if (match := _FLAGGED.fullmatch(text)) and match[2]]
        if marked and not any("footnote" in note for note in self.grid.notes):
            self.grid.notes.append(
                f"{self.grid.name}, column {shown(column.heading)} has values such as {shown(marked[0])}, "
                "which were read without the mark of their footnote."
            )
