"""Histories in whatever form a user has them, as one array with nothing missing."""

from __future__ import annotations

import inspect
import math
import os
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_choice, as_count, frozen
from krevision._support.cards import listed
from krevision._support.labels import as_pandas, indexes_of
from krevision._support.text_tables import brief, counted
from krevision._support.warning import warn
from krevision.errors import ArgumentTypeError, DataError, OptionError
from krevision.io._arrays import LONGEST_UNCUT, arranged, has_dates, in_runs, names_paths, names_quantities
from krevision.io._series import read_series
from krevision.io.tables._missing import Missing
from krevision.io.tables._paths import refuse_if_nearly_empty
from krevision.io.tables._table import as_cell

_READING = list(inspect.signature(read_series).parameters)[1:]


@dataclass(frozen=True, eq=False, repr=False)
class Histories:
    """Paths of numbers. `values` is (paths, stages), or (paths, stages, quantities) if there are several.

    `dropped` names the paths that were left out, for a missing value or as only a part of a period.
    `histories[:40]`, or a mask or a list of places, gives some of the paths.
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


def read_histories(
    source: Any, *, drop_missing: bool = False, period: str | int | None = None, **reading: Any
) -> Histories:
    """Paths from an array, a DataFrame, a DataArray or a file, or a dict or list with one for each quantity.

    A table may be a series, or have any layout that `read_tree` takes for scenarios, such as years by months.
    `period` cuts a series into paths: "day", "week", "year" or a number of stages. Months are cut into years
    without it. `reading` holds the arguments of `read_series`. A missing value is an error, unless
    `drop_missing` leaves its path out.
    """
    histories, places = _read(source, _as_period(period), reading, doubts_arrays=True)
    if (
        period is None
        and len(histories) == 1
        and len(histories.stages) > LONGEST_UNCUT
        and _has_table(source)
    ):
        warn(
            f"the histories are one path of {len(histories.stages):,} stages. To cut a series into paths, "
            "pass period='day', 'week', 'year' or a number of stages."
        )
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


def _as_period(period: Any) -> str | int | None:
    if period is None or isinstance(period, str):
        return None if period is None else as_choice(period, "period", ("day", "week", "year"))
    return as_count(period, "period", least=1)


def with_gaps(source: Any, period: str | int | None = None, **reading: Any) -> tuple[Histories, list[str]]:
    """NaN stands for a missing value. Also where those are in their files."""
    return _read(source, period, reading, doubts_arrays=False)


def _read(
    source: Any, period: str | int | None, reading: dict[str, Any], *, doubts_arrays: bool
) -> tuple[Histories, list[str]]:
    """With `doubts_arrays`, a code such as -999 gets its warning even in an array with no labels."""
    for name in reading.keys() - _READING:
        raise ArgumentTypeError(f"there is no argument {name!r}. Those of reading are {', '.join(_READING)}.")
    source = as_pandas(source)
    if isinstance(source, Histories):
        if period is not None:
            raise OptionError(f"period is {period!r}, but these histories are cut already. Leave it out.")
        return source, []
    if isinstance(source, list | tuple) and source and all(map(_is_table, map(as_pandas, source))):
        source = dict(enumerate(source))
    if isinstance(source, Mapping) and source:
        parts = {
            name: _read(each, period, reading, doubts_arrays=doubts_arrays) for name, each in source.items()
        }
        places = [place for _, own in parts.values() for place in own]
        return _joined({name: part for name, (part, _) in parts.items()}), places
    if _is_array(source, period):
        histories, places = _from_array(source, period, reading, doubts_arrays), []
    else:
        from krevision.io.series._histories import read_table

        found = read_table(source, period, reading)
        histories, places = Histories(*found[:5], found.dropped), [gap.place for gap in found.gaps]
    if np.isinf(histories.values).any():
        raise DataError(
            f"there is an infinite value {_place(histories, np.isinf(histories.values))}. Correct it."
        )
    return histories, places


def _is_table(source: object) -> bool:
    return isinstance(source, str | os.PathLike) or hasattr(source, "read") or hasattr(source, "iloc")


def _has_table(source: Any) -> bool:
    if isinstance(source, Mapping | list | tuple):
        return any(map(_has_table, source.values() if isinstance(source, Mapping) else source[:1]))
    return _is_table(as_pandas(source)) or hasattr(source, "dims")


def _is_array(source: Any, period: str | int | None) -> bool:
    """With no heading to read, a table of numbers is an array, and far quicker as one."""
    if hasattr(source, "iloc"):
        if source.ndim == 1:
            return period is None and _is_counted(source.index)
        if period is not None or any(axis.nlevels > 1 for axis in source.axes):
            return False
        if names_paths(source.columns.name):
            return all(dtype.kind in "iuf" for dtype in source.dtypes) and source.index.dtype.kind != "O"
        # polars gives such headings to an array's columns.
        bare = [f"column_{at}" for at in range(source.shape[1])], list(range(source.shape[1]))
        is_bare = source.columns.name is None and source.columns.tolist() in bare
        return is_bare and _is_counted(source.index) and not any(dtype.kind == "M" for dtype in source.dtypes)
    if indexes := indexes_of(source):  # a DataArray is a series if nothing but dates could make its paths
        others = [index for index in indexes if not has_dates(index)]
        is_series = len(others) == len(indexes) - 1 and all(names_quantities(index.name) for index in others)
        return not (is_series or (period is not None and len(others) < len(indexes)))
    return not _is_table(source)


def _is_counted(index: Any) -> bool:
    return index.name is None and index.dtype.kind in "iu" and np.array_equal(index, range(len(index)))


def _from_array(source: Any, period: str | int | None, reading: dict[str, Any], doubts: bool) -> Histories:
    names, missing = None, Missing(reading.get("missing"))
    if (indexes := indexes_of(source)) and len(indexes) > 1 and period is None:
        order = arranged(indexes, reading.get("time"))
        is_frame = hasattr(source, "iloc") and source.columns.name is not None
        raw = source.to_numpy(na_value=np.nan) if hasattr(source, "iloc") else np.asarray(source)
        source, names = raw.transpose(order), [tuple(indexes[i].labels) for i in order]
        if has_dates(indexes[order[1]]):
            by_date = sorted(range(len(names[1])), key=list[Any](names[1]).__getitem__)
            source, names[1] = source[:, by_date], tuple(names[1][at] for at in by_date)
        if is_frame:  # as for any other table
            names = [tuple(str(as_cell(each)) for each in labels) for labels in names]
    try:
        values = np.ma.filled(np.ma.asarray(source).astype(np.float64), np.nan)
    except (TypeError, ValueError):
        raise ArgumentTypeError(
            f"histories must be numbers in paths of one length, a table or a file, not {brief(source)}."
        ) from None
    if period is not None:
        if isinstance(period, str) or values.ndim not in (1, 2):
            raise OptionError(
                f"period is {period!r}, but the histories are an array of shape {values.shape} with no "
                "dates. Give a number of stages, and (dates,) or (dates, quantities); or give a series."
            )
        values = in_runs(values, period, "the array")
    values = missing.without_codes(values)
    if values.ndim not in (2, 3) or not values.size:
        raise DataError(
            f"the histories have shape {values.shape}. Give (paths, stages) or (paths, stages, quantities); "
            "cut one long series into paths with period=12, or with series.reshape(-1, 12)."
        )
    if names or doubts:
        missing.warn_of_codes(("the array", own) for own in np.atleast_3d(values).transpose(2, 0, 1))
    paths, stages, *quantities = names or [tuple(range(size)) for size in values.shape]
    return Histories(values, paths, stages, quantities[0] if quantities else ("value",))


def _joined(parts: dict[Hashable, Histories]) -> Histories:
    """Paths and stages are matched by name. A path that one quantity lacks has a gap there."""
    first_name, first = next(iter(parts.items()))
    paths = list(dict.fromkeys(str(path) for part in parts.values() for path in part.paths))
    place, stages = {path: i for i, path in enumerate(paths)}, list(map(str, first.stages))
    shape = len(paths), len(stages), len(parts)
    n_values, size = (
        sum(part.values.size for part in parts.values()),
        "{:,} paths by {:,} stages by {:,} quantities",
    )
    refuse_if_nearly_empty(
        "the dict of histories",
        n_values,
        math.prod(shape),
        size.format(*shape),
        "Give all quantities the same paths",
    )
    values = np.full(shape, np.nan)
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
        values[rows, :, j] = part.values[:, np.argsort(own)[np.argsort(np.argsort(stages))]]
    weighted = next((part for part in parts.values() if part.probabilities is not None), None)
    weights = None
    if weighted is not None:
        weights = np.zeros(len(paths))
        weights[[place[str(path)] for path in weighted.paths]] = weighted.probabilities
    dropped = dict.fromkeys(
        path for part in parts.values() for path in part.dropped if str(path) not in place
    )
    return Histories(values, tuple(paths), first.stages, tuple(parts), weights, tuple(dropped))


def _place(histories: Histories, marked: Any) -> str:
    path, stage, *quantity = np.argwhere(marked)[0].tolist()
    which = f", for {histories.quantities[quantity[0]]!r}" if quantity else ""
    return f"at stage {histories.stages[stage]} of path {histories.paths[path]}{which}"
