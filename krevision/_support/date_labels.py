"""Dates as labels. Python, NumPy and pandas each have types for them, which do not compare equal."""

from __future__ import annotations

import datetime
import re
import sys
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np

_TIMES = datetime.date, datetime.timedelta, np.datetime64, np.timedelta64
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d([T ]\d\d:\d\d[\d:.+\-Z]*)?")


def plain_label(label: Any) -> Any:
    """NumPy's scalar as Python's. Its own `item` would make an integer of a time in nanoseconds."""
    if not isinstance(label, np.generic):
        return label
    plain = label.item()
    return _exact(label) if isinstance(label, _TIMES) and isinstance(plain, int) else plain


def plain_labels(labels: Any) -> list[Any]:
    """The entries of an array, an index or any other collection."""
    if isinstance(labels, np.ndarray) and labels.dtype.kind in "mM":
        return list(map(plain_label, labels))
    return list(labels.tolist() if hasattr(labels, "tolist") else labels)


def has_dates(labels: Iterable[Any]) -> bool:
    kinds = set(map(type, labels))
    if any(issubclass(kind, (*_TIMES, _period_type())) for kind in kinds):
        return True
    return any(issubclass(kind, tuple) for kind in kinds) and has_dates(
        [part for label in labels if isinstance(label, tuple) for part in label]
    )


def respelled(labels: list[Hashable], names: Sequence[Hashable]) -> list[Hashable]:
    """With each date replaced by the one among `names` that means the same. The same list if none is."""
    if not (has_dates(labels) or has_dates(names)):
        return labels
    known = set(names)
    if all(isinstance(label, tuple) for label in labels) and (sizes := {len(each) for each in labels}):  # type: ignore[arg-type]
        alike: list[Any] = [name for name in names if isinstance(name, tuple) and {len(name)} == sizes]
        if not alike:
            return labels
        given: list[Any] = labels
        parts = zip(zip(*given, strict=True), zip(*alike, strict=True), strict=True)
        found: list[Any] = list(zip(*(respelled(list(own), wanted) for own, wanted in parts), strict=True))
    else:
        key = _Keys(labels, names)
        by_key: dict[Hashable, Hashable] = {}
        for name in known:
            # Two days of one month are not told apart by that month.
            by_key[key(name)] = None if key(name) in by_key else name
        by_key = {own: name for own, name in by_key.items() if own is not None and name is not None}
        found = [by_key.get(key(label), label) for label in labels]
    return labels if all(old is new for old, new in zip(labels, found, strict=True)) else found


class _Keys:
    """Equal for labels of the two lists that mean the same time, and None for a label that is no time."""

    def __init__(self, *sides: Sequence[Any]) -> None:
        labels = [label for side in sides for label in side]
        spans = {label.freq for label in labels if isinstance(label, _period_type())}
        self._span = spans.pop() if len(spans) == 1 else None
        # A day or a month has no time zone, so it is compared with the local clock.
        self._is_local = self._span is not None or any(map(_is_day, labels))

    def __call__(self, label: Any) -> Hashable:
        if isinstance(label, str) and _ISO_DATE.fullmatch(label):
            try:
                label = datetime.datetime.fromisoformat(label)
            except ValueError:
                return None
        if not isinstance(label, _TIMES):
            return label if isinstance(label, _period_type()) else None
        time = _exact(label)
        if isinstance(time, datetime.datetime) and self._is_local:
            local: Any = time.replace(tzinfo=None)
            time = local if self._span is None else local.to_period(self._span)
        return time if time == time else None


def _exact(label: Any) -> Any:
    import pandas

    is_duration = isinstance(label, datetime.timedelta | np.timedelta64)
    try:
        return pandas.Timedelta(label) if is_duration else pandas.Timestamp(label)
    except (ValueError, OverflowError):  # such as a duration in months
        return label


def _is_day(label: object) -> bool:
    if isinstance(label, str):
        return len(label) == 10 and bool(_ISO_DATE.fullmatch(label))
    return type(plain_label(label)) is datetime.date


def _period_type() -> Any:
    return getattr(sys.modules.get("pandas"), "Period", ())
