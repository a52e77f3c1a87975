"""Which dimension of an array runs over paths, which over stages, and which over quantities."""

from __future__ import annotations

import datetime
from collections.abc import Hashable

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.labels import Index
from krevision._support.text_tables import counted
from krevision._support.warning import warn
from krevision.errors import DataError, OptionError
from krevision.io.tables._calendar import Grain
from krevision.io.tables._headings import PATH
from krevision.io.tables._stages import GRAINS
from krevision.io.tables._table import key
from krevision.io.tables._words import is_key, is_time_word

LONGEST_UNCUT = 24
"""Stages. A longer path is more likely a series that should have been cut."""

_PATHS = {*PATH, *(f"{word}s" for word in PATH), "number", "ens", "ensemblemember", "draw", "draws", "model"}
_VARIABLES = ("quantity", "quantities", "variable", "variables")


def names_paths(name: Hashable) -> bool:
    """Whether a dimension is called `member`, `scenario` or the like."""
    return key(str(name)) in _PATHS


def names_quantities(name: Hashable) -> bool:
    """Whether a dimension is called `variable`, `station` or the like."""
    return (is_key(str(name)) or key(str(name)) in _VARIABLES) and not names_paths(name)


def has_dates(index: Index) -> bool:
    """Whether the labels are dates or periods."""
    return any(isinstance(each, datetime.date) or hasattr(each, "start_time") for each in index.labels[:1])


def _fineness(index: Index) -> float:
    """How surely a dimension is that of the stages: the shortest span of time, or 0."""
    name = key(str(index.name))
    grain = GRAINS.get(name) or GRAINS.get(name.removesuffix("s"))
    if names_paths(name) or (grain and len(name) == 1 and name != "t"):
        return 0
    if any(isinstance(each, datetime.timedelta) for each in index.labels[:1]):
        return Grain.STAGE + 1
    if has_dates(index) and grain in (
        None,
        Grain.STAGE,
    ):  # beside a lead time, dates are those of the forecasts
        return Grain.YEAR + 0.5
    if grain == Grain.STAGE:
        return Grain.STAGE + (name != "time") + name.startswith("stage")
    return grain or Grain.DAY * is_time_word(str(index.name))


def arranged(indexes: list[Index], time: Hashable | None) -> list[int]:
    """The dimensions in the order paths, stages, quantities. Those that nothing tells keep their order."""
    names = [index.name for index in indexes]
    if time is not None and time not in names:
        raise OptionError(f"time is {time!r}, but the array has the dimensions {names}. Name one of them.")
    fineness = [_fineness(index) for index in indexes]
    stage, is_sure = (names.index(time), True) if time is not None else _stage_dimension(indexes, fineness)

    def place(at: int) -> int:
        is_variable = key(str(names[at])) in _VARIABLES
        return 0 if names_paths(names[at]) else 1 if fineness[at] else 3 if is_variable else 2

    path, *quantity = sorted((at for at in range(len(names)) if at != stage), key=place)
    if not is_sure and place(path) > 1:
        warn(
            f"the dimension {names[stage]!r} was read as the stages, and {names[path]!r} as the paths. Say "
            f"which has the stages, as in time={names[stage]!r} or time={names[path]!r}."
        )
    return [path, stage, *quantity]


def _stage_dimension(indexes: list[Index], fineness: list[float]) -> tuple[int, bool]:
    """The shortest span of time, and whether it is sure. Years or days may as well be the paths."""
    names, order = [index.name for index in indexes], range(len(indexes))
    finest = max(order, key=lambda at: (fineness[at], at == 1))
    free = [at for at in order if not (names_paths(names[at]) or names_quantities(names[at]))] or list(order)
    unknown = [at for at in free if not fineness[at]]
    if not fineness[finest]:
        return (1 if 1 in free and not names_paths(names[-1]) else free[0]), True
    is_only_time = sum(map(bool, fineness)) == 1 and not any(map(names_paths, names))
    if not (is_only_time and unknown and finest != 1):
        return finest, True
    if fineness[finest] in (Grain.YEAR, Grain.DAY) and not has_dates(indexes[finest]):
        return unknown[0], fineness[finest] == Grain.YEAR
    return finest, not has_dates(indexes[finest])


def in_runs(values: Floats, period: int, name: str) -> Floats:
    """Rows with no dates, as paths of `period` stages."""
    count, rest = divmod(len(values), period)
    if not count:
        raise DataError(
            f"{name} has {counted(len(values), 'row')}, fewer than period={period}. Give a shorter one."
        )
    if rest:
        warn(f"{name} ends with {counted(rest, 'row')} short of a whole path, which the histories leave out.")
    return np.reshape(values[: count * period], (count, period, *values.shape[1:]))
