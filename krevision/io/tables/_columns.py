"""A whole table in memory, whose columns are read as numbers where they hold numbers."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._text import shown
from krevision.io.tables._numbers import MISSING, readings
from krevision.io.tables._table import Table

_FRACTION = re.compile(r"(\d{1,9}) ?/ ?([1-9]\d{0,8})")
_TRUTH = {"true": "1", "false": "0"}


class Columns:
    """The cleaned cells of a table's named columns. `lines[i]` is where row i stands in the source."""

    def __init__(self, table: Table, names: Sequence[int | None], decimal: str | None) -> None:
        """`names` are the columns that name things, where 1.1 is no evidence of a decimal point."""
        self.table = table
        named = [column for column, heading in enumerate(table.header) if heading]
        rows = list(table.rows(named))
        if not rows:
            raise DataError(f"{table.name} has a header and no rows. Export it again.")
        self.lines = [line for line, _ in rows]
        self.cells = {column: [table.clean(row[at]) for _, row in rows] for at, column in enumerate(named)}
        self.others = [column for column in named if column not in names]
        distinct = set().union(*(self.cells[column] for column in self.others))
        self._readings = {cell: readings(_TRUTH.get(cell.lower(), cell)) for cell in distinct}
        self._marks = {mark for found in self._readings.values() if len(found) == 1 for mark in found}
        self._forced = decimal is not None
        self._decimal = decimal or (min(self._marks) if len(self._marks) == 1 else None)

    def bad_cell(self, row: int, column: int, remedy: str) -> DataError:
        """The error for a cell that cannot be read."""
        return self.table.bad_cell(self.lines[row], column, self.cells[column][row], remedy)

    def place(self, row: int) -> str:
        """Where a row is, for a message."""
        return self.table.place(self.lines[row])

    def number(self, row: int, column: int) -> float | None:
        """The number in a cell, NaN if it is missing, or None if it is text."""
        cell = self.cells[column][row]
        found = self._readings[cell]
        if not found:
            return math.nan if cell.lower() in MISSING else None
        # Where commas separate the fields, one stray "1,2" is too little to turn 1.234 into 1234.
        point_is_usual = not self._forced and self.table.separator == "," and "," not in cell
        if self._decimal in found and not (point_is_usual and self._decimal == ","):
            return found[self._decimal]
        if self._forced:
            raise self.bad_cell(row, column, f"Write it with the decimal mark {self._decimal!r}.")
        if len(set(found.values())) == 1:
            return next(iter(found.values()))
        if point_is_usual and not self._marks:
            return found["."]
        raise self.bad_cell(
            row,
            column,
            f"That is {found['.']:.15g} or {found[',']:.15g}: say which with decimal='.' or decimal=','.",
        )

    def data(self, columns: Sequence[int]) -> NDArray[Any]:
        """Columns that belong together, as (rows, columns) floats or, if any holds text, as strings."""
        rows = range(len(self.lines))
        texts = [
            (row, column)
            for column in columns
            for row, cell in enumerate(self.cells[column])
            if not self._readings[cell] and cell.lower() not in MISSING
        ]
        if not texts:
            return np.array([[self.number(row, column) for column in columns] for row in rows], dtype=float)
        if sum(bool(self._readings[cell]) for column in columns for cell in self.cells[column]) >= len(texts):
            row, column = texts[0]
            warn(
                f"{self.table.place(self.lines[row], column)} is {shown(self.cells[column][row])}, so the "
                "whole column is kept as text. Correct the cell if it should be a number."
            )
        return np.array([[self.cells[column][row] for column in columns] for row in rows], dtype=object)

    def probabilities(self, column: int, optional: int | None = None) -> NDArray[np.float64]:
        """A column of probabilities: 0.5, 50% or 1/2. In the row `optional`, an empty cell is 1."""
        in_percent = "%" in self.table.header[column]
        values = np.empty(len(self.lines))
        for row, cell in enumerate(self.cells[column]):
            value = self.number(row, column)
            if row == optional and value is not None and math.isnan(value):
                value = 1.0
            elif match := _FRACTION.fullmatch(cell):
                value = int(match[1]) / int(match[2])
            elif value is not None and in_percent and not cell.endswith("%"):
                value /= 100
            if value is None or not 0 <= value <= 1 + 1e-9:
                raise self.bad_cell(row, column, "Give a probability from 0 to 1, such as 0.5, 50% or 1/2.")
            values[row] = value
        return values
