"""The sparse mixed-integer program that formulations write and solvers read."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision._support.matrices import entry_rows, row_maxima, widened, with_entries
from krevision.errors import TooLargeError

MAX_ENTRIES = 60_000_000
FAR_FROM_ZERO = 1024


@dataclass(frozen=True, eq=False)
class Rows:
    """lower <= matrix @ x <= upper, with the matrix in compressed rows and no entry repeated."""

    matrix: Any
    lower: Floats
    upper: Floats

    @staticmethod
    def stack(parts: Sequence[Rows], columns: int) -> Rows:
        parts = [part for part in parts if len(part.lower)]
        if not parts:
            return Rows(sparse.csr_array((0, columns)), np.zeros(0), np.zeros(0))
        if len(parts) == 1:
            return replace(parts[0], matrix=widened(parts[0].matrix, columns))
        return Rows(
            sparse.vstack([widened(part.matrix, columns) for part in parts], format="csr"),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
        )

    @property
    def arrays(self) -> Any:
        """As the core takes them."""
        matrix = self.matrix
        indices = (each.astype(np.int32, copy=False) for each in (matrix.indptr, matrix.indices))
        return (*indices, matrix.data, self.lower, self.upper)

    @cached_property
    def magnitudes(self) -> Any:
        return with_entries(self.matrix, abs(self.matrix.data))

    @cached_property
    def transposed(self) -> Any:
        return self.matrix.T

    def largest(self, values: Floats) -> Floats:
        """By row, the largest of `values`, which has a number that is not negative for each entry."""
        return row_maxima(self.matrix, values)

    @cached_property
    def units(self) -> Floats:
        """What counts as 1 in each row: less where all its coefficients are small."""
        total = self.magnitudes @ np.ones(self.matrix.shape[1])
        return np.where((total > 0) & (total < 1), total, 1.0)

    def scaled(self, factor: Floats) -> Rows:
        matrix = with_entries(self.matrix, self.matrix.data * factor[entry_rows(self.matrix)])
        return Rows(matrix, self.lower * factor, self.upper * factor)

    def chosen(self, rows: Flags | Ints) -> Rows:
        return Rows(self.matrix[rows], self.lower[rows], self.upper[rows])

    def violated(self, x: Floats, tolerance: float) -> Flags:
        """Large terms earn a little more room, for rounding alone."""
        activity = self.matrix @ x
        room = tolerance * (self.units + 1e-5 * (self.magnitudes @ abs(x)))
        return np.asarray((activity < self.lower - room) | (activity > self.upper + room))


@dataclass(frozen=True, eq=False, repr=False)
class Milp:
    """Minimise `offset + cost @ x` within the bounds and the rows. The model's own columns come first.

    If `maximize` is set, the model's objective is the negative of that.
    """

    cost: Floats
    offset: float
    maximize: bool
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Rows
    # Returns the rows, left out of the matrix, that a point violates.
    lazy: Callable[[Floats], Rows | None] | None = None
    name_columns: Callable[[], list[str]] = field(default=list)
    name_rows: Callable[[], list[str]] = field(default=list)

    @property
    def n_rows(self) -> int:
        return len(self.rows.lower)

    @property
    def n_columns(self) -> int:
        return len(self.cost)

    @property
    def matrix(self) -> Any:
        """A `scipy.sparse.csr_array`."""
        return self.rows.matrix

    @property
    def row_lower(self) -> Floats:
        return self.rows.lower

    @property
    def row_upper(self) -> Floats:
        return self.rows.upper

    def value(self, x: Floats) -> float:
        return self.offset + float((self.cost * x).sum())

    def stated_bounds(self) -> tuple[Floats, Floats]:
        """The columns' bounds, where a row with one entry counts as a bound too."""
        matrix, lower, upper = self.matrix, self.lower.copy(), self.upper.copy()
        single = np.flatnonzero(np.diff(matrix.indptr) == 1)
        single = single[matrix.data[matrix.indptr[single]] != 0]
        column, weight = matrix.indices[matrix.indptr[single]], matrix.data[matrix.indptr[single]]
        sides = np.sort(np.stack([self.row_lower[single], self.row_upper[single]]) / weight, axis=0)
        np.maximum.at(lower, column, sides[0])
        np.minimum.at(upper, column, sides[1])
        return lower, upper

    @cached_property
    def origin(self) -> Floats:
        """For a column that its bounds keep far from 0, as a date is, the nearer bound. Otherwise 0.

        Tolerances go by the distance from there, or they would swallow the whole range.
        """
        nearest = np.clip(0, *self.stated_bounds())
        nearest = np.where(self.integer, np.round(nearest), nearest)
        return np.where((abs(nearest) > FAR_FROM_ZERO) & np.isfinite(nearest), nearest, 0.0)

    def size_of_costs(self, x: Floats) -> float:
        """What the noise in the value of `x` is in proportion to. An origin adds only rounding."""
        return float((abs(self.cost) * (abs(x - self.origin) + 1e-6 * abs(self.origin))).sum())

    def translated(self, origin: Floats) -> Milp:
        """The program over `x - origin`."""
        if not origin.any():
            return self
        shift, rounding = self.matrix @ origin, 1e-15 * (self.rows.magnitudes @ abs(origin))
        lower, upper = (
            np.where(abs(side - shift) <= rounding, 0.0, side - shift)
            for side in (self.row_lower, self.row_upper)
        )
        rows, offset = Rows(self.matrix, lower, upper), self.value(origin)
        return replace(self, offset=offset, lower=self.lower - origin, upper=self.upper - origin, rows=rows)

    def rounded(self, x: Floats) -> Floats:
        # Adding 0 turns -0 into 0.
        return np.asarray(np.clip(np.where(self.integer, np.round(x), x), self.lower, self.upper) + 0.0)

    def admits(self, x: Floats, tolerance: float = 1e-6) -> bool:
        """Whether a rounded point meets every row."""
        if not np.isfinite(x).all() or (self.lower > self.upper).any():
            return False
        return not self.rows.violated(x, tolerance).any() and (self.lazy is None or self.lazy(x) is None)

    def relaxed(self) -> Milp:
        return replace(self, integer=np.zeros(self.n_columns, dtype=bool))

    def fixed(self, columns: Any, values: Floats) -> Milp:
        """Values outside the bounds make the program infeasible."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns], upper[columns] = (
            np.maximum(lower[columns], values),
            np.minimum(upper[columns], values),
        )
        return replace(self, lower=lower, upper=upper)

    def with_rows(self, rows: Sequence[Rows]) -> Milp:
        return replace(self, rows=Rows.stack([self.rows, *rows], self.n_columns))


def require_room(entries: int, what: str) -> None:
    if entries > MAX_ENTRIES:
        raise TooLargeError(
            f"{what} would need {entries:,} entries, above the limit of {MAX_ENTRIES:,}. Use a "
            "smaller tree or fewer components."
        )
