"""Matching the quantities of an observation, of paths or of a scale to those of the tree's values."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_floats
from krevision._support.cards import listed
from krevision._support.labels import Axis, aligned, as_pandas, indexes_of
from krevision._support.named_values import NamedValues, are_names
from krevision._support.text_tables import counted
from krevision._support.warning import warn
from krevision.errors import DataError
from krevision.io._histories import Histories


def as_row(given: Any, names: tuple[Hashable, ...], count: int, what: str) -> Any:
    """From anything that has one number for each quantity, in their order. Its shape is not checked."""
    import pandas  # slow to import

    row = as_pandas(given)
    if isinstance(row, NamedValues) and row.quantities:
        row = pandas.DataFrame(np.asarray(row), columns=list(row.quantities))
    fields = getattr(type(row), "_fields", None) or getattr(getattr(row, "dtype", None), "names", None)
    if fields and np.ndim(row) == isinstance(row, tuple) and set(fields) & set(names):
        # A record may hold more than the quantities, as those of itertuples hold their index.
        row = {field: row[i] for i, field in enumerate(fields) if field in names}
    if isinstance(row, Mapping):
        if not names and count > 1:
            raise DataError(
                f"{what} has {list(row)}, but the quantities of values have no names. Give a list in their "
                "order, or give values as a dict or a DataFrame."
            )
        keys = {str(key): key for key in row}
        if names and sorted(map(str, row)) != sorted(map(str, names)):
            raise DataError(f"{what} has {list(row)}. Give the quantities {list(names)}.")
        entries = [row[keys[str(name)]] for name in names or row]
        return [as_floats(each, what, DataError).squeeze() for each in entries]
    if (indexes := indexes_of(row)) and len(indexes) == 2 and 1 in row.shape:
        rows = getattr(row, "iloc", row)
        row = rows[0] if row.shape[0] == 1 else rows[:, 0]
    return aligned(
        row, [Axis("quantity", count, names or None) if names or count > 1 else None], what, DataError
    )


def as_observation(given: Any, names: tuple[Hashable, ...], count: int | None) -> Floats:
    """With no `count`, any number of quantities will do."""
    count = max(1, np.size(given)) if count is None else count
    seen = as_floats(as_row(given, names, count, "the observation"), "the observation", DataError)
    if seen.size != count or seen.ndim > 1:
        raise DataError(
            f"the observation has shape {seen.shape}. Give {counted(count, 'number')}, as in a row of values."
        )
    return seen.reshape(count)


def readable_paths(paths: Any, names: tuple[Hashable, ...]) -> Any:
    """As `read_histories` takes them, which looks for the quantities along the last dimension."""
    if isinstance(paths, dict):
        return {name: as_pandas(each) for name, each in paths.items()}
    paths = as_pandas(paths)
    for index in indexes_of(paths) or ():
        if paths.ndim == 3 and are_names(names) and set(index.labels) == set(names):
            return paths.transpose(..., index.name)
    return paths


def in_order_of(
    names: tuple[Hashable, ...], histories: Histories, *, has_keys: bool, is_strict: bool
) -> Histories:
    """Quantities without names are read in the order given. Unless `is_strict`, so are wholly other names.

    0, 1, 2, ... count as names only where they were the keys of a dict, as `has_keys` says.
    """
    is_named = are_names(histories.quantities)
    if histories.values.ndim < 3 or not (is_named or has_keys):
        return histories
    quantities = names or tuple(range(len(histories.quantities)))
    own, wanted = list(map(str, histories.quantities)), list(map(str, quantities))
    if sorted(own) == sorted(wanted):
        order = [own.index(name) for name in wanted]
        return replace(histories, values=histories.values[..., order], quantities=quantities)
    if not is_named:
        return histories
    if len(own) > 1 and (is_strict or set(own) & set(wanted)):
        raise DataError(
            f"paths has the quantities {listed(own)}, but values has {listed(wanted)}. Give the same."
        )
    if names or len(own) > 1:
        warn(
            f"paths has the quantities {listed(own)}, but values has {listed(names) or 'no names'}, so they "
            "are read in the order given. Give both the same names, or pass paths as an array if that order "
            "is right."
        )
    return histories
