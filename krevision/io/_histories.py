"""Histories in whatever form a user has them, as one array with nothing missing."""

from __future__ import annotations

import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, frozen
from krevision._support.cards import listed
from krevision._support.labels import indexes_of
from krevision._support.text_tables import counted
from krevision.errors import ArgumentTypeError, DataError
from krevision.io.tables._histories import read_paths


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """Paths of numbers. `values` is (paths, stages), or (paths, stages, quantities) if there are several.

    `dropped` names the paths that were left out for a missing value. `histories[:40]`, or a mask or a list of
    places, gives some of the paths.
    """

    values: Floats
    paths: tuple[Hashable, ...]
    stages: tuple[Hashable, ...]
    quantities: tuple[Hashable, ...]
    probabilities: Floats | None = None  # None for equal ones
    dropped: tuple[Hashable, ...] = ()

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, chosen: Any) -> Histories:
        places = np.atleast_1d(np.arange(len(self))[chosen])
        weights = None if self.probabilities is None else self.probabilities[places]
        return replace(
            self,
            values=frozen(self.values[places]),
            paths=tuple(self.paths[i] for i in places.tolist()),
            probabilities=None if weights is None else weights / (weights.sum() or 1),
        )

    def __repr__(self) -> str:
        dropped = f"; dropped: {listed(self.dropped)}" if self.dropped else ""
        size = f"{counted(len(self), 'path')} of {counted(len(self.stages), 'stage')}"
        return f"<Histories: {size}, of {listed(self.quantities)}{dropped}>"


def read_histories(source: Any, *, drop_missing: bool = False, **reading: Any) -> Histories:
    """Paths from an array, a DataFrame, a DataArray or a file, or a dict or list with one for each quantity.

    A table may have any layout that `read_tree` takes for scenarios, such as years by months; `reading` holds
    its `encoding`, `decimal` and `sheet`. A missing value is an error, unless `drop_missing` leaves its path
    out.
    """
    histories, places = with_gaps(source, **reading)
    has_gap = np.asarray(np.isnan(histories.values).reshape(len(histories), -1).any(axis=1))
    names = tuple(path for path, gap in zip(histories.paths, has_gap, strict=True) if gap)
    if names and (not drop_missing or has_gap.all()):
        remedy = "Fill them in" + (
            "." if has_gap.all() else ", or pass drop_missing=True to leave those paths out."
        )
        raise DataError(
            f"values are missing in {len(names):,} of {counted(len(histories), 'path')}: {listed(names)}. "
            f"The first is {first_gap(histories, places)}. {remedy}"
        )
    return replace(histories[~has_gap], dropped=histories.dropped + names)


def first_gap(histories: Histories, places: list[str]) -> str:
    return f"in {places[0]}" if places else _place(histories, np.isnan(histories.values))


def with_gaps(source: Any, **reading: Any) -> tuple[Histories, list[str]]:
    """NaN stands for a missing value. Also where those are in their files."""
    if isinstance(source, Histories):
        return source, []
    if isinstance(source, list | tuple) and source and all(map(_is_table, source)):
        source = dict(enumerate(source))
    if isinstance(source, Mapping) and source:
        parts = {name: with_gaps(each, **reading) for name, each in source.items()}
        places = [place for _, own in parts.values() for place in own]
        return _joined({name: part for name, (part, _) in parts.items()}), places
    if getattr(source, "ndim", 0) == 1 and hasattr(source, "to_frame"):
        source = source.to_frame(source.name or "value")
    histories, places = _from_table(source, reading) if _is_table(source) else (_from_array(source), [])
    if np.isinf(histories.values).any():
        raise DataError(
            f"there is an infinite value {_place(histories, np.isinf(histories.values))}. Correct it."
        )
    return histories, places


def _is_table(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read") or hasattr(source, "iloc")


def _from_table(source: Any, reading: dict[str, Any]) -> tuple[Histories, list[str]]:
    # With no heading to read, a table of numbers is an array, and far quicker as one.
    indexes = indexes_of(source)
    if indexes and all(index.is_default and index.name is None for index in indexes):
        return _from_array(source.to_numpy(na_value=np.nan)), []
    if indexes and indexes[0].name is None and hasattr(source.index, "month"):
        years = source.index.year
        source = source.set_axis(years.rename("year")) if years.is_unique else source.rename_axis("date")
    found = read_paths(source, **reading)
    return Histories(*found[:5]), [gap.place for gap in found.gaps]


def _from_array(source: Any) -> Histories:
    names = None
    if indexes := indexes_of(source):
        order = list(range(len(indexes)))
        stage = next((i for i in order if str(indexes[i].name).lower() in ("stage", "month", "week")), None)
        if stage is not None and len(order) > 1:
            order.insert(1, order.pop(stage))
        source, names = np.asarray(source).transpose(order), [tuple(indexes[i].labels) for i in order]
    try:
        values = np.ma.filled(np.ma.asarray(source).astype(np.float64), np.nan)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            f"histories must be numbers in paths of one length, a table or a file, not {source!r:.60}."
        ) from None
    if values.ndim not in (2, 3) or not values.size:
        raise DataError(
            f"the histories have shape {values.shape}. Give (paths, stages) or (paths, stages, quantities); "
            "cut one long series into paths, as with series.reshape(-1, 12)."
        )
    paths, stages, *quantities = names or [tuple(range(size)) for size in values.shape]
    return Histories(values, paths, stages, quantities[0] if quantities else ("value",))


def _joined(parts: dict[Hashable, Histories]) -> Histories:
    """Paths and stages are matched by name. A path that one quantity lacks has a gap there."""
    first_name, first = next(iter(parts.items()))
    paths = list(dict.fromkeys(str(path) for part in parts.values() for path in part.paths))
    place, stages = {path: i for i, path in enumerate(paths)}, list(map(str, first.stages))
    values = np.full((len(paths), len(stages), len(parts)), np.nan)
    for j, (name, part) in enumerate(parts.items()):
        own = list(map(str, part.stages))
        if part.values.ndim != 2:
            raise DataError(
                f"{name!r} holds the quantities {listed(part.quantities)}. Give one in each entry."
            )
        if sorted(own) != sorted(stages):
            raise DataError(
                f"{name!r} has the stages {listed(own)}, but {first_name!r} has {listed(stages)}. Give all "
                "quantities the same."
            )
        rows = [place[str(path)] for path in part.paths]
        if len(set(rows)) < len(rows):
            raise DataError(f"{name!r} has two paths of one name, so they cannot be matched. Rename one.")
        values[rows, :, j] = part.values[:, [own.index(stage) for stage in stages]]
    weighted = next((part for part in parts.values() if part.probabilities is not None), None)
    weights = None
    if weighted is not None:
        weights = np.zeros(len(paths))
        weights[[place[str(path)] for path in weighted.paths]] = weighted.probabilities
    return Histories(values, tuple(paths), first.stages, tuple(parts), weights)


def _place(histories: Histories, marked: Any) -> str:
    path, stage, *quantity = np.argwhere(marked)[0].tolist()
    which = f", for {histories.quantities[quantity[0]]!r}" if quantity else ""
    return f"at stage {histories.stages[stage]} of path {histories.paths[path]}{which}"
