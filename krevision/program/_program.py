"""The program that users get from `Model.build`."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass, field, fields
from typing import Any

from krevision._support.arguments import Flags, Floats
from krevision.program import _export
from krevision.program._milp import Milp, Rows


@dataclass(frozen=True, eq=False, repr=False)
class Program:
    """A model and its revision rows as arrays, from `Model.build`. The model's own columns come first.

    It always reads: minimise `offset + cost @ x` subject to `row_lower <= matrix @ x <= row_upper` and
    `lower <= x <= upper`. If `maximize` is set, the model's objective is the negative of that.
    """

    cost: Floats
    offset: float
    maximize: bool
    lower: Floats
    upper: Floats
    integer: Flags
    _rows: Rows
    _lazy: Callable[[Floats], Rows | None] | None = None
    _name_columns: Callable[[], list[str]] = field(default=list)
    _name_rows: Callable[[], list[str]] = field(default=list)

    @property
    def n_rows(self) -> int:
        return len(self._rows.lower)

    @property
    def n_columns(self) -> int:
        return len(self.cost)

    @property
    def n_nonzeros(self) -> int:
        return int(self.matrix.nnz)

    @property
    def matrix(self) -> Any:
        """A `scipy.sparse.csr_array`."""
        return self._rows.matrix

    @property
    def row_lower(self) -> Floats:
        return self._rows.lower

    @property
    def row_upper(self) -> Floats:
        return self._rows.upper

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write a free-format .mps or a CPLEX .lp file, by the ending of `path`."""
        _export.write(Milp(*(getattr(self, each.name) for each in fields(self))), path)

    def __repr__(self) -> str:
        return (
            f"<Program: {self.n_rows:,} rows, {self.n_columns:,} columns ({self.integer.sum():,} integer), "
            f"{self.n_nonzeros:,} nonzeros{', and lazy rows' if self._lazy else ''}>"
        )


def program_of(milp: Milp) -> Program:
    return Program(*(getattr(milp, each.name) for each in fields(milp)))
