"""A scenario tree from paths, which share a node for as long as all their values agree."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._probabilities import conditional, sum_upward
from krevision.io.tables._columns import Cells
from krevision.io.tables._histories import values_of
from krevision.io.tables._paths import Paths
from krevision.tree import ScenarioTree

_MERGED = "If it was merged with a neighbour, repeat the value in each cell."


def merged(paths: Paths) -> tuple[ScenarioTree, dict[str, NDArray[Any]]]:
    """The tree, and each quantity's value at its nodes."""
    grids, weights = values_of(paths)
    codes = np.stack([_codes(grid) for grid in grids.values()], axis=-1)
    lengths = _lengths(paths, codes)
    if (codes[:, 0] != codes[0, 0]).any():
        _tell_of_root(paths)
        codes, lengths = np.pad(codes, ((0, 0), (1, 0), (0, 0))), lengths + 1
        grids = {name: np.hstack([_blank(grid, (len(grid), 1)), grid]) for name, grid in grids.items()}
    parents, rows, stages, leaves = _nodes(codes, lengths)
    if (early := np.isin(leaves, parents)).any():
        raise DataError(
            f"{paths.places[int(early.argmax())]} ends at a node from which another scenario goes on. "
            "Fill in its remaining stages, or delete it."
        )
    weights = np.ones(len(leaves)) if weights is None else weights
    chances = conditional(parents, sum_upward(parents, leaves, weights))
    labels = None
    if paths.names and paths.labelled:
        labels = [f"{paths.names[row]}@{stage}" for row, stage in zip(rows, stages, strict=True)]
        for leaf in leaves:
            labels[leaf] = str(paths.names[rows[leaf]])
    data = {name: grid[rows, stages] for name, grid in grids.items()}
    data |= {name: _at_leaves(paths, cells, rows, leaves) for name, cells in paths.extras.items()}
    return ScenarioTree(parents, chances, labels), data


def _within(paths: Paths, place: str) -> str:
    return place.removeprefix(f"{paths.columns.table.name}, ")


def _codes(values: NDArray[Any]) -> NDArray[np.int64]:
    """Numbers that are equal where the values are, and 0 where one is missing."""
    missing = values == "" if values.dtype == object else np.isnan(values)
    return np.where(missing, 0, 1 + np.unique(values, return_inverse=True)[1].reshape(values.shape))


def _blank(like: NDArray[Any], shape: tuple[int, ...]) -> NDArray[Any]:
    return np.full(shape, "" if like.dtype == object else np.nan, dtype=like.dtype)


def _lengths(paths: Paths, codes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Each path's number of stages. Only its last ones may be empty, or a first that is empty in all."""
    quantities, given = list(paths.cells), codes > 0
    usual = np.asarray(given.any(axis=0))
    filled = np.asarray(given.any(axis=2))
    filled[:, 0] |= not usual[0].any()
    lengths = np.asarray(filled.shape[1] - filled[:, ::-1].argmax(axis=1))
    within = np.arange(filled.shape[1]) < lengths[:, None]
    for path, stage in np.argwhere(within & ~filled)[:1].tolist():
        if not filled[path].any():
            raise DataError(f"{paths.places[path]} has no values. Fill them in, or delete the scenario.")
        place = paths.place_of(quantities[int(usual[stage].argmax())], path, stage)
        raise DataError(
            f"{paths.places[path]} has no value at stage {paths.stages[stage]} but has later ones. Fill in "
            f"{_within(paths, place)}. {_MERGED}"
        )
    holes = np.argwhere(within[:, :, None] & usual & ~given).tolist()
    for path, stage, quantity in holes:
        # All that parts it from the path above is an empty cell.
        cell = int(paths.cells[quantities[quantity]][path, stage])
        own, above = codes[path, : stage + 1], codes[path - 1, : stage + 1]
        looks_merged = path and above[stage, quantity] and ((own == above) | (own == 0)).all()
        if looks_merged and stage + 1 < lengths[path] and cell >= 0 and not paths.columns.text(cell):
            raise paths.columns.bad_cell(cell, f"{_MERGED} If the value is missing, write NA.")
    for path, stage, quantity in holes[:1]:
        warn(
            f"{paths.place_of(quantities[quantity], path, stage)} has no value, so its node has none, and is "
            "not shared with scenarios that have one. Fill it in if they should agree."
        )
    if paths.historical and lengths.min() < lengths.max():
        path = int(lengths.argmin())
        warn(
            f"{paths.place_of(quantities[0], path, int(lengths[path]))} has no value, so this history ends "
            "early and costs nothing from there on. Complete it, or delete it."
        )
    return lengths


def _tell_of_root(paths: Paths) -> None:
    """Stages that are numbered from 1 leave room for a root."""
    first = paths.first_number
    if first is None or first <= 0 or (paths.historical and first != 1):
        warn(
            f"{paths.columns.table.name}: the scenarios differ at stage {paths.stages[0]}, so a root with "
            "no data was put before it. Add a first stage that all share, or number the stages from 1."
        )


def _nodes(codes: NDArray[np.int64], lengths: NDArray[np.int64]) -> tuple[NDArray[np.int64], ...]:
    """Each node's parent, first path and stage, and each path's leaf. Nodes are numbered path by path."""
    at = np.full(len(codes), -1)
    parents, rows, stages, count = [], [], [], 0
    for stage in range(lengths.max()):
        alive = np.flatnonzero(lengths > stage)
        states = np.column_stack([at[alive], codes[alive, stage]])
        _, firsts, local = np.unique(states, axis=0, return_index=True, return_inverse=True)
        parents.append(at[alive[firsts]])
        rows.append(alive[firsts])
        stages.append(np.full(len(firsts), stage))
        at[alive] = count + local.ravel()
        count += len(firsts)
    parent, row, stage_of = map(np.concatenate, (parents, rows, stages))
    order = np.lexsort((stage_of, row))
    number = np.append(np.argsort(order), -1)
    return number[parent[order]], row[order], stage_of[order], number[at]


def _at_leaves(
    paths: Paths, cells: Cells, rows: NDArray[np.int64], leaves: NDArray[np.int64]
) -> NDArray[Any]:
    values = paths.columns.data(cells)
    codes, firsts = _codes(values), rows[leaves]
    # Two years may well have the same history.
    if not (paths.names and list(map(paths.columns.text, cells.tolist())) == paths.names and paths.labelled):
        for path in np.flatnonzero(codes != codes[firsts])[:1]:
            other = _within(paths, paths.places[firsts[path]])
            remedy = f"That differs from {other}, which has the same stages. Number the column by its stage."
            raise paths.columns.bad_cell(int(max(cells[path], cells[firsts[path]])), remedy)
    result = _blank(values, rows.shape)
    result[leaves] = values[firsts]
    return result
