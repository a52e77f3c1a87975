"""A user's data along named axes: converted, with the axes' own dates, and within the limit of size."""

from __future__ import annotations

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_floats
from krevision._support.cubes import is_labelled, is_stage, on_axes
from krevision._support.date_labels import has_dates, respelled
from krevision._support.labels import Axis, Index, as_labelled, indexes_of
from krevision.errors import ModelError
from krevision.program._milp import require_room


def cube_of(
    data: Any,
    rows: Axis | None,
    axes: Sequence[Axis],
    name: str,
    *,
    known: Sequence[Axis] = (),
    grows: bool = False,
    finite: bool = True,
    gaps: bool = False,
) -> tuple[Floats, tuple[Axis, ...]]:
    """As `on_axes`, for data in any form."""
    data = with_dates_of(as_labelled(data), [*axes, *known, *filter(None, [rows])])
    # One row is how polars, which has no index, gives a number for each label. In a plan it is one stage.
    is_one_row = hasattr(data, "iloc") and data.ndim == 2 and _indexes(data)[0] == Index([0])
    if (
        is_one_row
        and (rows is None or (rows.stage is not None and rows.size > 1))
        and _meets(data.columns, axes)
    ):
        data = data.iloc[0]
    require_fits(data, rows, name, [*axes, *known])
    if not is_labelled(data):
        data = as_floats(data, name, ModelError, finite=finite, gaps=gaps)
    return on_axes(data, rows, axes, name, known=known, grows=grows, finite=finite, gaps=gaps)


def require_fits(data: Any, rows: Axis | None, name: str, axes: Sequence[Axis] | None = None) -> None:
    """Data grows as its stages are spread over the nodes, and, along `axes`, as its levels are unstacked."""
    require_room(math.prod(getattr(data, "shape", ())), name)
    indexes, sizes = _indexes(data), list[int]()
    for index, titles in zip(indexes, _titles(data, len(indexes)), strict=True):
        levels = [] if axes is None else _levels(index, titles)
        # Tuples that are an axis's own labels stay whole.
        is_stacked = levels and not _meets(index.labels, axes or ())
        for level in levels if is_stacked else [index]:
            # Beside a dimension for the nodes, stages are components.
            if rows and rows.stage is not None and is_stage(level) and rows.size not in sizes:
                sizes.append(rows.size)
            else:
                sizes.append(len(set(level.labels) if is_stacked else level.labels))
    require_room(math.prod(sizes), name)


def with_dates_of(data: Any, axes: Sequence[Axis]) -> Any:
    """Labelled data whose dates are of the types that these axes have for them."""
    indexes = _indexes(data)
    if not indexes or not (
        any(has_dates(index.labels) for index in indexes)
        or any(has_dates(axis.labels or ()) for axis in axes)
    ):
        return data
    free = list(axes)
    for dimension, (index, titles) in enumerate(zip(indexes, _titles(data, len(indexes)), strict=True)):
        labels = _in_terms_of_one(index, free)
        levels = _levels(index, titles)
        if levels and not _meets(labels, axes):
            labels = list(zip(*(_in_terms_of_one(level, free) for level in levels), strict=True))
        if labels is not index.labels:
            data = _relabelled(data, dimension, labels, titles)
    return data


def _in_terms_of_one(index: Index, free: list[Axis]) -> list[Hashable]:
    """Of the axis that has its name, or else most of its labels. That axis is then last among the `free`."""
    spellings = {axis: respelled(index.labels, axis.names) for axis in free}
    shared = {axis: len(set(labels) & set(axis.names)) for axis, labels in spellings.items()}
    best = max(free, key=lambda axis: (axis.what == index.name, shared[axis]), default=None)
    if best is None or not shared[best]:
        return index.labels
    free.append(free.pop(free.index(best)))
    return spellings[best]


def _indexes(data: Any) -> list[Index]:
    return [Index(list(data))] if isinstance(data, Mapping) else indexes_of(data) or []


def _meets(labels: Sequence[Hashable], axes: Sequence[Axis]) -> bool:
    return any(not set(labels).isdisjoint(axis.names) for axis in axes)


def _titles(data: Any, dimensions: int) -> list[Sequence[Hashable]]:
    """The names of the levels of each dimension."""
    return [index.names for index in data.axes] if hasattr(data, "iloc") else [()] * dimensions


def _levels(index: Index, titles: Sequence[Hashable]) -> list[Index]:
    labels: list[Any] = index.labels
    lengths = {len(label) if isinstance(label, tuple) else 0 for label in labels}
    if len(lengths) != 1 or 0 in lengths:
        return []
    parts = list(zip(*labels, strict=True))
    names = titles if len(titles) == len(parts) else [None] * len(parts)
    return [Index(list(part), title) for part, title in zip(parts, names, strict=True)]


def _relabelled(data: Any, dimension: int, labels: list[Hashable], titles: Sequence[Hashable]) -> Any:
    if isinstance(data, Mapping):
        relabelled = dict(zip(labels, data.values(), strict=True))
        return relabelled if len(relabelled) == len(data) else data
    import pandas

    def index_of(entries: Sequence[Hashable], title: Hashable) -> Any:
        # Left to itself, pandas would choose a type for the dates.
        return pandas.Index(np.fromiter(entries, object), dtype=object, name=title, tupleize_cols=False)

    if not hasattr(data, "iloc"):
        title = data.dims[dimension]
        stacked = [each for each in data.get_index(title).names if each in data.coords]
        return data.drop_vars([title, *stacked], errors="ignore").assign_coords(
            {title: index_of(labels, title)}
        )
    if len(titles) == 1:
        return data.set_axis(index_of(labels, titles[0]), axis=dimension)
    levels = [index_of(level.labels, level.name) for level in _levels(Index(labels), titles)]
    codes = [np.arange(len(labels))] * len(levels)
    return data.set_axis(
        pandas.MultiIndex(levels, codes, names=titles, verify_integrity=False), axis=dimension
    )
