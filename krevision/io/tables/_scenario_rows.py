"""A scenario tree from a table with one row per scenario."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError, TreeError
from krevision.io._probabilities import EXACT, conditional, sum_upward, sums_to_one
from krevision.io._text import shown
from krevision.io.tables._columns import Columns
from krevision.io.tables._numbers import readings
from krevision.tree import ScenarioTree

_LAST_NUMBER = re.compile(r"(.*\D|)(\d{1,9})(\D*)")


def from_scenario_rows(
    columns: Columns, scenario: int | None, probability: int | None
) -> tuple[ScenarioTree, dict[str, NDArray[Any]]]:
    """Scenarios share a node for as long as all their numbered columns agree."""
    if scenario is None and probability is None:
        _check_header(columns)
    series, extras = _sort_columns(columns, [column for column in columns.others if column != probability])
    numbers = sorted({number for by_number in series.values() for number in by_number})
    if len(numbers) < (2 if probability is None and scenario is None else 1):
        raise DataError(
            f"{columns.table.name} has the header {columns.table.headings()}. Give it the columns node, "
            "parent and probability or, with one row per scenario, columns numbered by stage: demand_0, "
            "demand_1, ..."
        )
    grids = {name: _grid(columns, by_number, numbers) for name, by_number in series.items()}
    paths = _paths(columns, list(grids.values()), numbers)
    if len({path[0] for path in paths}) > 1:
        if numbers[0] == 0:
            warn(
                f"{columns.table.name}: the scenarios differ at stage 0, so a root with no data was put "
                "before it. Number the columns from 1 to match the tree's stages."
            )
        paths = [[None, *path] for path in paths]
        grids = {name: np.hstack([_blank(grid, (len(grid), 1)), grid]) for name, grid in grids.items()}
    parents, rows, stages, leaves = _merge(columns, paths)
    weights = _weights(columns, probability)
    chances = conditional(parents, sum_upward(parents, leaves, weights))
    labels = None if scenario is None else _labels(columns, scenario, rows, stages, leaves)
    data = {name: grid[rows, stages] for name, grid in grids.items()}
    for column in extras:
        heading = columns.table.header[column]
        if heading in data:
            raise DataError(f"{columns.table.name} has two columns for {shown(heading)}. Rename one of them.")
        data[heading] = _at_leaves(columns, column, rows, leaves)
    return ScenarioTree(parents, chances, labels), data


def _check_header(columns: Columns) -> None:
    """In a file with no header, the first scenario's values would pass for the numbers of the stages."""
    headings = [columns.table.header[column] for column in columns.others]
    first = int(headings[0]) if headings and re.fullmatch(r"\d{1,9}", headings[0]) else 0
    if any(map(readings, headings)) and headings != [str(first + step) for step in range(len(headings))]:
        raise DataError(
            f"{columns.table.name} begins with {columns.table.headings()}, which is not a header. Add a line "
            "that names the columns: node, parent and probability, or demand_0, demand_1, ..."
        )


def _sort_columns(columns: Columns, candidates: list[int]) -> tuple[dict[str, dict[int, int]], list[int]]:
    """The column of each quantity at each number, and the columns that belong to no stage."""
    table = columns.table
    series: dict[str, dict[int, int]] = {}
    spellings: dict[str, str] = {}
    extras = []
    for column in candidates:
        match = _LAST_NUMBER.fullmatch(table.header[column])
        if match is None:
            extras.append(column)
            continue
        name = (
            " ".join(filter(None, (match[1].strip(" _-.[("), match[3].strip(" _-.").lstrip(")] "))))
            or "value"
        )
        name = spellings.setdefault(name.casefold(), name)
        if series.setdefault(name, {}).setdefault(int(match[2]), column) != column:
            raise DataError(
                f"{table.name} has two columns {shown(table.header[column])}. Rename one of them."
            )
    for name, by_number in list(series.items()):
        column, *more = by_number.values()
        # On its own, co2 is a name and not stage 2 of co.
        if not more and len(series) > 1 and re.search(r"[^\W\d_]\d+\D*$", table.header[column]):
            extras.append(column)
            del series[name]
    return series, extras


def _blank(like: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return np.full(shape, "" if like.dtype == object else np.nan, dtype=like.dtype)


def _grid(columns: Columns, by_number: dict[int, int], numbers: list[int]) -> NDArray[Any]:
    values = columns.data(list(by_number.values()))
    grid = _blank(values, (len(values), len(numbers)))
    grid[:, np.searchsorted(numbers, list(by_number))] = values
    return grid


def _plain(values: NDArray[Any]) -> list[Any]:
    """Values that can be compared: a missing one is None, because NaN differs from itself."""
    return [None if value == "" or value != value else value for value in values.tolist()]


def _paths(columns: Columns, grids: list[NDArray[Any]], numbers: list[int]) -> list[list[Hashable]]:
    nothing = (None,) * len(grids)
    paths = []
    for row in range(len(columns.lines)):
        path: list[Hashable] = list(zip(*(_plain(grid[row]) for grid in grids), strict=True))
        while len(path) > 1 and path[-1] == nothing:
            path.pop()
        if nothing in path[1:]:
            raise DataError(
                f"{columns.place(row)} has no value at stage {numbers[path.index(nothing, 1)]} but has later "
                "ones. Fill in the cell; only the last stages of a scenario may be empty."
            )
        paths.append(path)
    return paths


def _merge(columns: Columns, paths: list[list[Hashable]]) -> tuple[NDArray[np.int64], ...]:
    """Each node's parent, first row and stage, and each row's leaf."""
    children: dict[tuple[int, Hashable], int] = {}
    nodes: list[tuple[int, int, int]] = []
    leaves = []
    for row, path in enumerate(paths):
        node = -1
        for stage, state in enumerate(path):
            parent, node = node, children.setdefault((node, state), len(nodes))
            if node == len(nodes):
                nodes.append((parent, row, stage))
        leaves.append(node)
    parents, rows, stages = np.array(nodes, dtype=np.int64).T
    if (early := np.isin(leaves, parents)).any():
        raise DataError(
            f"{columns.place(int(early.argmax()))} ends at a node from which another scenario goes on. "
            "Fill in its remaining stages, or delete the row."
        )
    return parents, rows, stages, np.array(leaves)


def _weights(columns: Columns, probability: int | None) -> NDArray[np.float64]:
    if probability is None:
        return np.ones(len(columns.lines))
    weights = columns.probabilities(probability)
    problem = f"{columns.table.name}: the scenarios' probabilities sum to {weights.sum():.8g}, not 1."
    if not sums_to_one(weights):
        raise TreeError(f"{problem} Give each whole scenario's probability, and delete any row of totals.")
    if abs(weights.sum() - 1) > EXACT:
        warn(f"{problem} They were normalised.")
    return weights


def _labels(
    columns: Columns,
    scenario: int,
    rows: NDArray[np.int64],
    stages: NDArray[np.int64],
    leaves: NDArray[np.int64],
) -> list[str]:
    names = columns.cells[scenario]
    seen: set[str] = set()
    for row, name in enumerate(names):
        if not name or name in seen or name.casefold() in ("total", "sum"):
            raise columns.bad_cell(
                row, scenario, "Give each scenario one row and its own name, and no totals."
            )
        seen.add(name)
    labels = [f"{names[row]}@{stage}" for row, stage in zip(rows, stages, strict=True)]
    for leaf in leaves:
        labels[leaf] = names[rows[leaf]]
    return labels


def _at_leaves(
    columns: Columns, column: int, rows: NDArray[np.int64], leaves: NDArray[np.int64]
) -> NDArray[Any]:
    values = columns.data([column])[:, 0]
    for row, (own, first) in enumerate(zip(_plain(values), _plain(values[rows[leaves]]), strict=True)):
        if own != first:
            other = f"{columns.table.unit} {columns.lines[rows[leaves[row]]]}"
            remedy = f"That differs from {other}, which has the same stages. Number the column by its stage."
            raise columns.bad_cell(row, column, remedy)
    result = _blank(values, rows.shape)
    result[leaves] = values
    return result
