"""Array types, and the conversion of what users pass in."""

from __future__ import annotations

import difflib
import math
import numbers
import sys
from collections.abc import Iterable, Sized
from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, KrevisionError, OptionError

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]

_Array = TypeVar("_Array", bound=NDArray[Any])
_Wanted = TypeVar("_Wanted")


def frozen(array: _Array) -> _Array:
    """A view of the array that cannot be written, nor be made writeable."""
    array = array if array.flags.owndata else array.copy()
    array.flags.writeable = False
    return array.view()


def as_floats(
    value: object, name: str, error: type[KrevisionError], *, finite: bool = True, gaps: bool = False
) -> Floats:
    """A private copy as real numbers. With `gaps`, an array may hold NaN."""
    if np.ma.is_masked(value):
        raise error(f"{name} has masked entries. Fill them with numbers.")
    try:
        array = np.asarray(value)
        if value is None or array.dtype.kind not in "biufO":
            raise TypeError
        if array.dtype == object and (pandas := sys.modules.get("pandas")):
            array = np.where(pandas.isna(array), np.nan, array)
        array = array.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        raise ArgumentTypeError(
            f"{name} must be a number or a rectangular array of real numbers, not {brief(value)}."
        ) from None
    bad = ~np.isfinite(array) if finite else np.isnan(array)
    if bad.any() and (bad := bad & ~np.isnan(array) if gaps and array.ndim else bad).any():
        place = np.argwhere(bad)[0].tolist()
        found = "NaN" if np.isnan(array[tuple(place)]) else "infinite"
        raise error(f"{name} is {found}{f' at index {place}' if place else ''}. Give a finite number there.")
    return array


def as_count(value: object, name: str, *, least: int = 0) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ArgumentTypeError(f"{name} must be a whole number, not {brief(value)}.")
    whole = isinstance(value, numbers.Integral) or float(value).is_integer()
    if not whole or value < least:
        reason = "fractional" if not whole else "negative" if value < 0 else "too small"
        raise OptionError(f"{name}={value} is {reason}. Give a whole number of at least {least}.")
    return int(value) if isinstance(value, numbers.Integral) else math.floor(float(value))


def as_amount(value: object, name: str) -> float:
    """A number that is not negative; infinity passes."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ArgumentTypeError(f"{name} must be a number, not {brief(value)}.")
    if not float(value) >= 0:
        raise OptionError(f"{name}={value} is not allowed. Give a number of at least 0.")
    return float(value)


def as_choice(value: object, name: str, choices: Iterable[str]) -> str:
    known = list(choices)
    if isinstance(value, str) and value in known:
        return value
    close = difflib.get_close_matches(str(value).lower(), known, n=1)
    hint = f" Did you mean '{close[0]}'?" if close else ""
    listed = ", ".join(map(repr, known[:12])) + (", ..." if len(known) > 12 else "")
    raise OptionError(f"unknown {name} {value!r}.{hint} Choose from {listed}.")


def as_instance(value: object, name: str, wanted: type[_Wanted]) -> _Wanted:
    if not isinstance(value, wanted):
        raise ArgumentTypeError(f"{name} must be a {wanted.__name__}, not {type(value).__name__}.")
    return value


def as_level(level: object, name: str) -> float:
    value = as_amount(level, name)
    if value > 1:
        raise OptionError(f"{name}={level} is above 1. Give a probability, such as 0.95.")
    return value


def as_gap(gap: float) -> float:
    if not as_amount(gap, "gap") < 1:
        raise OptionError(f"gap={gap} is not below 1. It is a fraction: 0.01 means 1 %.")
    return float(gap)


def as_stages(stages: Iterable[Any], count: int, name: str) -> tuple[int, ...]:
    if not isinstance(stages, Iterable):
        raise ArgumentTypeError(f"{name} must be a list of stages, such as [3], not {brief(stages)}.")
    listed = sorted({as_count(stage, f"a stage in {name}") for stage in cut_short(stages, count)})
    if listed and listed[-1] >= count:
        raise OptionError(f"{name} holds {listed[-1]}, but the tree's stages run from 0 to {count - 1}.")
    return tuple(listed)


def cut_short(given: Any, count: int) -> Any:
    """Of a long range, just enough to show that not all of it lies from 0 to `count` - 1."""
    return given[: count + 1] if isinstance(given, range) else given


def length_of(given: object) -> int:
    """Without listing the entries. 0 for an iterator, which does not know."""
    if isinstance(given, range):
        return max(0, -((given.start - given.stop) // given.step))
    return len(given) if isinstance(given, Sized) and getattr(given, "ndim", None) != 0 else 0
