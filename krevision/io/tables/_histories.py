"""A table of histories or scenarios, as one array."""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from krevision._support.warning import warn
from krevision.errors import DataError, TreeError
from krevision.io._probabilities import EXACT, sums_to_one
from krevision.io.tables._doubts import check_no_summaries, check_not_probability, refuse_misnamed_probability
from krevision.io.tables._headings import PARENT, header_score
from krevision.io.tables._layouts import arrange
from krevision.io.tables._missing import Missing
from krevision.io.tables._numbers import MISSING
from krevision.io.tables._paths import Paths
from krevision.io.tables._sources import open_table
from krevision.io.tables._table import refuse_uncalculated

_REMEDY = "Give a number, leave the cell empty, or pass its mark as missing=."
_GAPS_PLACED = 1000
_LEAP_DAY = re.compile(r"feb\w*\W*29|29\W*feb\w*|0?2[-/ ]29|29[-./]0?2\.?", re.IGNORECASE)


class Gap(NamedTuple):
    """A missing value: its indices, and where it is in the table, for a message."""

    path: int
    stage: int
    quantity: int
    place: str


class PathTable(NamedTuple):
    """Paths of numbers, with their stages in the order of time."""

    values: NDArray[np.float64]  # (paths, stages), or (paths, stages, quantities) if there are several
    paths: tuple[Hashable, ...]  # their names, or their numbers from 0 if the table has none
    stages: tuple[Hashable, ...]
    quantities: tuple[Hashable, ...]
    probabilities: NDArray[np.float64] | None  # of the paths, if the table has them
    gaps: tuple[Gap, ...]  # the NaNs in `values`, or at least the first
    dropped: tuple[Hashable, ...] = ()  # periods that the table holds only in part


def read_paths(
    source: Any,
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    missing: Any = None,
) -> PathTable:
    """Read paths in any layout that `read_tree` takes, and neither merge them nor drop any.

    Columns of no stage, such as a yearly total, and columns that hold only words are left out.
    """
    marks = Missing(missing)
    with open_table(source, header_score, encoding, sheet) as table:
        if table.find(*PARENT) is not None:
            raise DataError(
                f"{table.name} has one row per node, so it is a tree. Give whole paths, or use read_tree."
            )
        table.passes_uncalculated = True
        paths = arrange(table, decimal, marks)
    columns = paths.columns
    unused = {cell % columns.width for cells in paths.extras.values() for cell in cells.tolist() if cell >= 0}
    unused -= {
        int(column)
        for cells in paths.cells.values()
        for column in np.unique(cells[cells >= 0] % columns.width)
    }
    for column in sorted(set(range(columns.width)) - unused):
        refuse_uncalculated(table.name, columns.samples[column])
    numeric, first_words = [], []
    for name, cells in paths.cells.items():
        is_word = columns.where(columns.is_text, cells)
        if not is_word.any():
            numeric.append(name)
            continue
        first_words.append(int(cells.flat[is_word.argmax()]))
        if columns.where(bool, cells[~is_word]).any():
            raise columns.bad_cell(first_words[-1], _REMEDY)
    if not numeric:
        raise columns.bad_cell(first_words[0], _REMEDY)
    paths.cells = {name: paths.cells[name] for name in numeric}
    long_days = _without_extra_stage(paths) if paths.historical else []
    grids, probabilities = values_of(paths)
    values = marks.without_codes(np.stack(list(grids.values()), axis=-1))
    marks.warn_of_codes((table.name, values[..., at]) for at in range(len(numeric)))
    values[long_days] = np.nan
    places = np.flatnonzero(np.isnan(values))[:_GAPS_PLACED]
    gaps = tuple(
        Gap(
            path,
            stage,
            quantity,
            f"{paths.places[path]}, a day of 25 hours, which needs timezone="
            if path in long_days
            else paths.place_of(numeric[quantity], path, stage),
        )
        for path, stage, quantity in np.transpose(np.unravel_index(places, values.shape)).tolist()
    )
    return PathTable(
        values if len(numeric) > 1 else values[..., 0],
        tuple(map(str, paths.names or range(len(values)))),
        tuple(map(str, paths.stages)),
        tuple(numeric),
        probabilities,
        gaps,
    )


def _without_extra_stage(paths: Paths) -> list[int]:
    """Take out week 53, 29 February or hour 25, where only some years or days have it.

    Returns the days of 25 hours, whose stages cannot be placed without their zone.
    """
    stages = paths.stages
    extra = next((at for at, stage in enumerate(stages) if _LEAP_DAY.fullmatch(stage)), len(stages) - 1)
    is_counted = len(stages) in (25, 53, 366) and re.search(rf"(?<!\d)({len(stages)}|24)$", stages[extra])
    if not is_counted and not _LEAP_DAY.fullmatch(stages[extra]):
        return []
    has_extra = np.any(
        [
            paths.columns.where(lambda text: text.lower() not in MISSING, cells[:, extra])
            for cells in paths.cells.values()
        ],
        axis=0,
    )
    if has_extra.all():
        return []
    for name, cells in paths.cells.items():
        paths.cells[name] = np.delete(cells, extra, axis=1)
        if is_counted and len(stages) == 366:
            paths.cells[name][has_extra] = np.delete(cells[has_extra], 31 + 28, axis=1)
    paths.stages = stages[:extra] + stages[extra + 1 :]
    return np.flatnonzero(has_extra).tolist() if is_counted and len(stages) == 25 else []


def values_of(paths: Paths) -> tuple[dict[str, NDArray[Any]], NDArray[np.float64] | None]:
    """Each quantity as (paths, stages) floats or strings, and the paths' probabilities if there are any."""
    columns = paths.columns
    grids = {name: columns.data(cells) for name, cells in paths.cells.items()}
    check_no_summaries(paths, list(grids.values()))
    if paths.probability is None:
        headings = [columns.table.header[column] for column in columns.others]
        refuse_misnamed_probability(columns.table.name, [*headings, *paths.extras])
        for name, cells in paths.extras.items():
            check_not_probability(columns, name, cells)
        for name, grid in grids.items():
            # In long form it would stand in each of a path's rows, or in its first.
            if (
                len(grids) > 1
                and len(paths.stages) > 1
                and ((grid == grid[:, :1]) | (grid != grid) | (grid == ""))[:, 1:].all()
            ):
                check_not_probability(columns, name, paths.cells[name][:, 0])
        return grids, None
    weights = columns.probabilities(paths.probability[1], paths.probability[0])
    problem = f"{columns.table.name}: the scenarios' probabilities sum to {weights.sum():.8g}, not 1."
    if not sums_to_one(weights):
        raise TreeError(f"{problem} Give each whole scenario's probability, and delete any row of totals.")
    if abs(weights.sum() - 1) > EXACT:
        warn(f"{problem} They were normalised.")
    return grids, weights / weights.sum()
