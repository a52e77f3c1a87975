"""Reading values by stage and quantity, such as observations and forecasts, by their labels."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from krevision._support.arguments import Floats, as_floats
from krevision._support.cards import listed
from krevision._support.labels import as_pandas
from krevision._support.named_values import NamedValues, are_names
from krevision._support.text_tables import counted
from krevision.errors import DataError


def as_rows(given: Any, names: tuple[Hashable, ...] | None, count: int | None, what: str) -> Floats:
    """(stages, quantities). Columns with names are matched by name, and a lone quantity needs no axis."""
    given = as_pandas(given)
    if isinstance(given, NamedValues) and given.quantities:
        given = dict(zip(given.quantities, np.asarray(given).T, strict=True))
    if names and (isinstance(given, Mapping) or hasattr(given, "columns")):
        given = _in_order(given, names, what)
    rows = as_floats(given, what, DataError)
    if rows.ndim == 1 and count in (1, None):
        rows = rows[:, None]
    if rows.ndim != 2 or not len(rows) or count not in (rows.shape[1], None):
        each = "a number" if count in (1, None) else f"a row of {counted(count or 0, 'number')}"
        raise DataError(f"{what} has shape {np.shape(given)}. Give {each} for each stage.")
    return rows


def _in_order(table: Any, names: tuple[Hashable, ...], what: str) -> Any:
    keys = {str(key): key for key in table}
    if sorted(keys) == sorted(map(str, names)):
        columns = [as_floats(table[keys[str(name)]], f"{name!r} in {what}", DataError) for name in names]
        if len({each.shape for each in columns}) > 1:
            raise DataError(f"the quantities of {what} differ in length. Give each for the same stages.")
        return np.stack(columns, axis=-1)
    if not isinstance(table, Mapping) and (len(names) == 1 or not are_names(tuple(table))):
        return table
    raise DataError(f"{what} has the quantities {listed(keys)}. Give {listed(names)}.")
