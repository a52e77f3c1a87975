"""A whole table in memory, whose cells are read as numbers where they hold numbers."""

from __future__ import annotations

import functools
import math
import re
from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from krevision._support.arguments import Flags, Floats
from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import shown
from krevision.io.tables._forms import Forms
from krevision.io.tables._missing import Missing
from krevision.io.tables._numbers import MISSING, Number, check_decimal, currency, readings
from krevision.io.tables._table import Table, extent, tidy

Cells: TypeAlias = NDArray[np.int64]
"""Cells of a table, each as row * width + column, or -1 where the table has none."""

_FRACTION = re.compile(r"(\d{1,9}) ?/ ?([1-9]\d{0,8})")
_WITH_UNIT = re.compile(r"[-+~<>]?\W?\d[\d.,]* ?[^\W\d_][\w/³²]{0,7}")
_TRUTH = {"true": "1", "false": "0"}


def _readings(cell: str) -> dict[str, float]:
    return readings(_TRUTH.get(cell.lower(), cell))


def places_by(codes: Cells) -> list[Cells]:
    """The places of each distinct code, from the lowest code up."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(codes) else []


class Columns:
    """The cleaned cells of a table. `lines[i]` is where row i stands in the source."""

    def __init__(
        self, table: Table, names: Sequence[int | None], decimal: str | None, missing: Missing | None = None
    ) -> None:
        """`names` are the columns that name things, where 1.1 is no evidence of a decimal point.

        With `missing`, its marks count as empty cells in the columns of numbers.
        """
        check_decimal(decimal)
        self.table = table
        self.width = extent(table.header)
        self.named = [column for column, heading in enumerate(table.header) if heading]
        self.lines, whole = table.columns(self.width)
        if not len(self.lines):
            raise DataError(f"{table.name} has a header and no rows. Export it again.")
        self.others = [column for column in self.named if column not in names]
        self._readings = functools.cache(_readings)
        self._forms = forms = list(map(Forms, whole))
        self.samples = [own.samples for own in forms]  # for each column, a cell of each form
        self._spell_spaces_alike()
        for column in self.others if missing else ():
            self._blank_marks(column, missing or Missing())
        # By cell. The last entry is for the cell -1.
        starts = np.cumsum([0, *map(len, self.samples)])
        self._form = np.full(len(self.lines) * self.width + 1, starts[-1], np.int32)
        for column, own in enumerate(forms):
            self._form[column : -1 : self.width] = starts[column] + own.codes
        self._samples = [*(cell for cells in self.samples for cell in cells), ""]
        self._is_numeral = np.concatenate([*(own.is_numeral for own in forms), [False]])
        distinct = {
            cell for column in self.others for cell in self.samples[column] if not isinstance(cell, Number)
        }
        self._marks = {mark for found in map(self._readings, distinct) if len(found) == 1 for mark in found}
        self._forced = decimal is not None
        self._decimal = decimal or (min(self._marks) if len(self._marks) == 1 else None)
        for column in range(self.named[0], self.width):
            if not table.header[column] and any(self.samples[column]):
                cell = next(filter(None, self.column(column)))
                warn(
                    f"{table.name}: column {column + 1} has no heading, so its values, such as "
                    f"{shown(cell)}, were left out. Name the column if it is needed."
                )

    def _spell_spaces_alike(self) -> None:
        """Where one name is written with two kinds of space, as pasting from a web page leaves it."""
        spellings: dict[str, set[str]] = {}
        for cell in set().union(*self.samples):
            if len(cell.split()) > 1:
                spellings.setdefault(tidy(cell), set()).add(cell)
        if plain := {cell: name for name, own in spellings.items() if len(own) > 1 for cell in own}:
            for cells in self.samples:
                cells[:] = [plain.get(cell, cell) for cell in cells]

    def _blank_marks(self, column: int, missing: Missing) -> None:
        distinct = set(self.samples[column])
        words = set(filter(self.is_text, distinct))
        marks = set(filter(missing.is_mark, words))
        # Beside no number, a letter may be a name or a flag.
        if not any(map(self._readings, distinct - words)):
            marks = (
                {mark for mark in marks if mark.lower() in missing.marks or not mark.isalpha()}
                if marks == words
                else set()
            )
        self.samples[column][:] = ["" if cell in marks else cell for cell in self.samples[column]]

    def column(self, column: int) -> list[str]:
        """What each cell of a column holds. Where its `samples` will do, they are far quicker."""
        return self._forms[column].texts

    def of(self, column: int) -> Cells:
        """The cells of a column."""
        return np.arange(len(self.lines)) * self.width + column

    def text(self, cell: int) -> str:
        """What a cell holds."""
        return "" if cell < 0 else self._forms[cell % self.width].text(cell // self.width)

    def texts(self, cells: Cells) -> NDArray[Any]:
        """What some cells that exist hold."""
        texts = np.empty(len(cells), object)
        for column, places, rows in self._by_column(cells):
            texts[places] = np.fromiter(map(self.column(column).__getitem__, rows.tolist()), object)
        return texts

    def _by_column(self, cells: Cells) -> list[tuple[int, Cells, Cells]]:
        """Each column with its places among `cells`, and its rows."""
        rows, columns = np.divmod(cells, self.width)
        if len(cells) and columns.min() == columns.max():
            return [(int(columns[0]), np.arange(len(cells)), rows)]
        return [(int(columns[places[0]]), places, rows[places]) for places in places_by(columns)]

    def where(self, test: Callable[[str], bool], cells: Cells) -> Flags:
        """Which of `cells` pass a test that does not depend on the digits of a number."""
        forms, passes = self._form[cells], np.zeros(len(self._samples), bool)
        passes[forms] = True
        passes[passes] = [test(self._samples[form]) for form in np.flatnonzero(passes).tolist()]
        return passes[forms]

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return self.table.place(int(self.lines[row]))

    def place_of(self, cell: int) -> str:
        """Where a cell is, for a message."""
        return self.table.place(self.lines[cell // self.width], cell % self.width)

    def bad_cell(self, cell: int, remedy: str) -> DataError:
        """The error for a cell that cannot be read."""
        return self.table.bad_cell(self.lines[cell // self.width], cell % self.width, self.text(cell), remedy)

    def is_text(self, text: str) -> bool:
        """Whether a cell holds neither a number nor a missing value."""
        return not isinstance(text, Number) and not self._readings(text) and text.lower() not in MISSING

    def number(self, cell: int) -> float | None:
        """The number in a cell, NaN if it is missing, or None if it is text."""
        text = self.text(cell)
        if isinstance(text, Number):
            return text.value
        found = self._readings(text)
        if not found:
            return math.nan if text.lower() in MISSING else None
        # Where commas separate the fields, one stray "1,2" is too little to turn 1.234 into 1234.
        point_is_usual = not self._forced and self.table.separator == "," and "," not in text
        if self._decimal in found and not (point_is_usual and self._decimal == ","):
            return found[self._decimal]
        if self._forced:
            raise self.bad_cell(cell, f"Write it with the decimal mark {self._decimal!r}.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if (point_is_usual and not self._marks) or (
            not self._marks and currency(text) in ("$", "£") and "," in text
        ):
            return found["."]
        raise self.bad_cell(
            cell,
            f"That is {found['.']:.15g} or {found[',']:.15g}: say which with decimal='.' or decimal=','.",
        )

    def data(self, cells: Cells) -> NDArray[Any]:
        """Cells that belong together, as floats or, if any holds text, as strings."""
        is_word = self.where(self.is_text, cells)
        if not is_word.any():
            values = np.full(cells.shape, np.nan)
            values[cells >= 0] = self._numbers(cells[cells >= 0])
            return values
        texts, words = {cell: self.text(cell) for cell in cells.ravel().tolist()}, cells[is_word].tolist()
        present = sum(text.lower() not in MISSING for text in texts.values())
        if 2 * len(words) <= present or all(_WITH_UNIT.fullmatch(texts[cell]) for cell in words):
            warn(
                f"{self.place_of(words[0])} is {shown(texts[words[0]])}, so the whole column is kept as "
                "text. Correct the cell if it should be a number; a unit belongs in the heading."
            )
        return np.array([str(texts[cell]) for cell in cells.ravel().tolist()], dtype=object).reshape(
            cells.shape
        )

    def _numbers(self, cells: Cells) -> Floats:
        """The first cell of each form is read with care, and shows how to read the others."""
        forms, firsts = self._form[cells], np.full(len(self._samples), -1)
        firsts[forms[::-1]] = np.arange(len(cells))[::-1]
        examples = {cell: self.text(cell) for cell in cells[np.sort(firsts[firsts >= 0])].tolist()}
        self._check_one_currency(examples)
        by_form, has_comma = np.empty(len(firsts)), np.zeros(len(firsts), bool)
        for cell, text in examples.items():
            form = self._form[cell]
            by_form[form] = self.number(cell)
            has_comma[form] = not isinstance(text, Number) and self._readings(text).get(".") != by_form[form]
        values, rest = by_form[forms], np.flatnonzero(self._is_numeral[forms])
        for column, places, rows in self._by_column(cells[rest]):
            own = rest[places]
            for mark, chosen in ((",", has_comma[forms[own]]), (".", ~has_comma[forms[own]])):
                if chosen.any():
                    values[own[chosen]] = self._forms[column].numerals(rows[chosen], mark)
        return values

    def _check_one_currency(self, texts: dict[int, str]) -> None:
        signs = {
            currency(text): text for text in dict.fromkeys(texts.values()) if not isinstance(text, Number)
        }
        signs.pop("", None)
        if len(signs) > 1:
            one, other, *_ = signs.values()
            cell = next(cell for cell, text in texts.items() if text == other)
            raise self.bad_cell(cell, f"Another value is {shown(one)}: give all in one currency.")

    def share(self, cell: int) -> float | None:
        """`number`, for a cell that may also be a fraction such as 1/2."""
        match = _FRACTION.fullmatch(self.text(cell))
        return int(match[1]) / int(match[2]) if match else self.number(cell)

    def probabilities(self, cells: Cells, heading: str, optional: int | None = None) -> NDArray[np.float64]:
        """Probabilities: 0.5, 50% or 1/2. At the index `optional`, an empty cell is 1."""
        values = np.empty(len(cells))
        for at, cell in enumerate(cells.tolist()):
            value = self.share(cell)
            if at == optional and value is not None and math.isnan(value):
                value = 1.0
            elif value is not None and "%" in heading and not re.search("[%/]", self.text(cell)):
                value /= 100
            if value is None or not 0 <= value <= 1 + 1e-9:
                raise self.bad_cell(cell, "Give a probability from 0 to 1, such as 0.5, 50% or 1/2.")
            values[at] = value
        return values
