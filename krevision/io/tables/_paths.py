"""Scenarios or histories as cells of a table, whatever its layout."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from krevision.errors import DataError, TooLargeError
from krevision.io._text import shown
from krevision.io.tables._columns import Cells, Columns
from krevision.io.tables._stages import NUMBER, Stage

_SMALL_ARRAY = 1_000_000  # entries, which may be as empty as they like
_EMPTIEST = 20  # entries for each value


class _NearlyEmpty(DataError, TooLargeError):
    """Such a size passes a limit, and mostly comes from a wrong reading."""


def refuse_if_nearly_empty(name: str, n_values: int, n_entries: int, size: str, remedy: str) -> None:
    """Call this before the array is made, so that memory stays in proportion to the table."""
    if n_entries > max(_SMALL_ARRAY, _EMPTIEST * n_values):
        raise _NearlyEmpty(
            f"{name} has {n_values:,} values, which would leave an array of {size} nearly empty "
            f"({n_entries:,} entries). {remedy}."
        )


def refuse_sparse_paths(name: str, n_values: int, shape: tuple[int, int, int]) -> None:
    """`refuse_if_nearly_empty`, for (paths, stages, quantities)."""
    size = "{:,} paths by {:,} stages by {:,} or more quantities".format(*shape)
    remedy = "Give the paths the same stages and quantities, or cut a series with period="
    refuse_if_nearly_empty(name, n_values, math.prod(shape), size, remedy)


class Paths:
    """The cell of each quantity on each path at each stage."""

    def __init__(
        self,
        columns: Columns,
        places: list[str],
        names: list[str] | None,
        stages: Sequence[Stage],
        ranks: Sequence[int],
    ) -> None:
        """`stages` may repeat, and `ranks` are their places in time."""
        self.columns = columns
        self.places = places  # of each path, for messages
        self.names = names
        by_rank = dict(zip(reversed(ranks), reversed(stages), strict=True))
        self.stages = [str(by_rank[rank].text) for rank in range(len(by_rank))]
        self.first_number = by_rank[0].readings.get(NUMBER)  # None unless the stages are numbered
        self.cells: dict[str, Cells] = {}  # by quantity, (paths, stages)
        self._spellings: dict[str, str] = {}  # the first of each quantity
        self.extras: dict[str, Cells] = {}  # one for each path, of no stage
        self.probability: tuple[str, Cells] | None = None  # the heading, and one cell for each path
        self.labelled = True  # whether the table says that `names` are names
        self.historical = False  # whether the paths are years, days or the like

    def place_of(self, quantity: str, path: int, stage: int) -> str:
        """Where a value is or should be, for a message."""
        cell = int(self.cells[quantity][path, stage])
        if cell >= 0:
            return self.columns.place_of(cell)
        name = f" ({self.names[path]})" if self.names else ""
        return f"{self.places[path]}{name}, {quantity} at stage {self.stages[stage]}"

    def put(self, quantity: str, cells: Cells, path: Cells | int, stage: Cells | int) -> None:
        """Give `cells` their places. A place takes one cell."""
        quantity = self._spellings.setdefault(quantity.casefold(), quantity)
        if quantity not in self.cells:
            shape, columns = (len(self.places), len(self.stages), len(self.cells) + 1), self.columns
            refuse_sparse_paths(columns.table.name, len(columns.lines) * columns.width, shape)
            self.cells[quantity] = np.full((len(self.places), len(self.stages)), -1)
        grid = self.cells[quantity].reshape(-1)
        slots = np.broadcast_to(path * len(self.stages) + stage, cells.shape)
        before = grid[slots]
        grid[slots[::-1]] = cells[::-1]
        others = np.where(before >= 0, before, grid[slots])
        if (twice := np.flatnonzero(others != cells)).size:
            raise self._clash(int(others[twice[0]]), int(cells[twice[0]]))

    def _clash(self, first: int, second: int) -> DataError:
        columns, table = self.columns, self.columns.table
        (above, left), (row, right) = divmod(first, columns.width), divmod(second, columns.width)
        if above == row:
            one, other = shown(table.header[left]), shown(table.header[right])
            both = one if one == other else f"{one} and {other} for one stage"
            return DataError(f"{table.name} has two columns {both}. Rename one of them.")
        return DataError(
            f"{columns.place(row)} has the same scenario and stage as {table.unit} {columns.lines[above]}. "
            "Keep one, or say in a column 'variable' what each is of."
        )

    def put_extra(self, name: str, cells: Cells, path: Cells) -> None:
        """Give some paths a value that belongs to no stage."""
        own = self.extras.setdefault(name, np.full(len(self.places), -1))
        if name in self.cells or (own[path] >= 0).any():
            raise DataError(
                f"{self.columns.table.name} has two columns for {shown(name)}. Rename one of them."
            )
        own[path] = cells

    def put_probabilities(self, heading: str, cells: Cells, path: Cells) -> None:
        """Take each path's probability from the rows that give it, which must agree."""
        columns, chosen = self.columns, np.full(len(self.places), -1)
        chosen[path] = cells
        given = columns.where(bool, cells)
        cells, path = cells[given], path[given]
        chosen[path[::-1]] = cells[::-1]
        texts, own = columns.texts(cells), columns.texts(chosen)
        for at in np.flatnonzero(texts != own[path]).tolist():
            cell, earlier = int(cells[at]), own[path[at]]
            if columns.share(cell) != columns.share(chosen[path[at]]):
                raise columns.bad_cell(
                    cell,
                    f"The same scenario has {earlier} above. Give the whole scenario's probability, in one "
                    "or all of its rows.",
                )
        self.probability = heading, chosen
