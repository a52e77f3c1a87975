"""Telling a labelled mask from a list of nodes, stages or labels."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from krevision._support.date_labels import plain_labels, respelled
from krevision._support.labels import (
    Axis,
    Index,
    as_labelled,
    as_pandas,
    indexes_of,
    is_named,
    refuse_missing,
)
from krevision._support.warning import warn


def mask_or_list(given: Any, axes: Sequence[Axis], name: str) -> Any:
    """Labelled data as a labelled mask of booleans, or else as a plain list. Other data as it is.

    Booleans are a mask. So are zeros and ones in a table, or along one of the `axes`. A list would be of
    entries of the first axis.
    """
    if isinstance(given, Mapping):
        return _from_dict(given, axes[0])
    if isinstance(data := as_labelled(given), np.ndarray):
        data = as_pandas(given)  # a column of polars is a Series too
    if not (indexes := indexes_of(data)):
        return data
    values = np.asarray(data)
    known = values[~np.asarray(data.isnull())]
    if _are_flags(known) and (len(indexes) > 1 or _is_mask(indexes[0], known, axes, name)):
        refuse_missing(data, name)
        return data.astype(bool)
    return plain_labels(values) if values.ndim == 1 else values


def _from_dict(data: Mapping[Hashable, Any], listed: Axis) -> Any:
    """As a list, a dict is its keys."""
    if not data or not all(map(_is_flag, data.values())):
        return data
    if all(data.values()) and _labels_some(Index(list(data)), listed):
        return data
    import pandas

    mask = pandas.Series([bool(each) for each in data.values()], list(data))
    return mask.sort_index() if set(data) == set(range(len(data))) else mask


def _is_flag(value: object) -> bool:
    return isinstance(value, numbers.Real | np.bool_) and value in (0, 1)


def _are_flags(values: Any) -> bool:
    if values.dtype.kind == "O":
        return bool(values.size) and all(map(_is_flag, values))
    return values.dtype.kind in "biuf" and bool(values.size) and bool(np.isin(values, (0, 1)).all())


def _is_mask(index: Index, values: Any, axes: Sequence[Axis], name: str) -> bool:
    """`nodes=table["node"]` may well hold just 0 and 1, so the index decides."""
    if isinstance(values[0], bool | np.bool_):
        return True
    count, stage = len(index.labels), axes[0].stage
    sized = [axis for axis in axes if axis.size == count]
    is_numbered = all(isinstance(label, numbers.Integral) for label in index.labels)
    # A list of numbers has no reason to repeat one.
    repeats = len(set(values.tolist())) < count
    if stage is not None and is_named(index, "stage") and (repeats or count == stage.max() + 1):
        return True
    if any(is_named(index, axis.what) for axis in (axes if repeats else sized)):
        return True
    if sized and repeats and is_numbered:
        return True
    if not index.is_default and any(set(respelled(index.labels, a.names)) == set(a.names) for a in sized):
        return True
    # A few labels of the first axis may come from looking their numbers up. Those of another cannot.
    parts = [index, *(Index(list(part)) for part in _levels(index))]
    others = axes if repeats else axes[1:]
    if not is_numbered and any(_labels_some(part, axis) for part in parts for axis in others):
        return True
    if count > 1 and (sized or not is_numbered):
        warn(
            f"{name} holds only 0 and 1, but its index does not show it to be a mask, so these are read as "
            "a list. For a mask, give True and False, as from values == 1; for a list, pass its .tolist()."
        )
    return False


def _levels(index: Index) -> list[tuple[Hashable, ...]]:
    labels: list[Any] = index.labels
    return list(zip(*labels, strict=False)) if all(isinstance(each, tuple) for each in labels) else []


def _labels_some(index: Index, axis: Axis) -> bool:
    names = axis.names
    return not set(respelled(index.labels, names)).isdisjoint(names)
