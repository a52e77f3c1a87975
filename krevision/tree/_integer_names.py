"""An integer is a node's number. Where it is also another node's name, the user may have meant that."""

from __future__ import annotations

import numbers
from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np

from krevision._support.warning import warn


class NodeNumber(int):
    """A number that the tree gave out, and that is therefore no name."""

    __slots__ = ()


class IntegerNames:
    def __init__(self, labels: Sequence[Hashable]) -> None:
        # Labels that repeat are states, which nobody takes for names.
        names = labels if len(set(labels)) == len(labels) else ()
        self._labels = labels
        self._named = {whole: node for node, name in enumerate(names) if (whole := _whole(name)) is not None}
        self.clash = any(name != node and 0 <= name < len(labels) for name, node in self._named.items())
        self._counted_to = -1

    def remedy(self, number: int) -> str:
        if number not in self._named:
            return ""
        name = self._labels[self._named[number]]
        return f" For the node named {name!r}, write tree.index({name!r})."

    def check_one(self, number: int) -> None:
        if isinstance(number, NodeNumber | np.integer):
            return
        # A loop over range(len(tree)) shows itself by counting up from 0, where that is no name.
        if number <= self._counted_to + 1 and 0 not in self._named:
            self._counted_to = max(self._counted_to, number)
        else:
            self.check([number])

    def check(self, given: Sequence[int]) -> None:
        """Quiet if one of them is no name, or if they are the same nodes either way."""
        named = [self._named.get(number) for number in given]
        if None in named or set(named) == set(given):
            return
        number = next(number for number, node in zip(given, named, strict=True) if node not in given)
        warn(
            f"{number} is read as a node's number, which is the node named {self._labels[number]!r}."
            f"{self.remedy(number)} If you mean the number, write np.int64({number}), or give a mask."
        )


def warn_if_mask_of_numbers(given: Any, count: int, what: str) -> None:
    """A column of 0 and 1 from a table is read as the numbers 0 and 1."""
    if len(given) == count > 2 and all(
        isinstance(each, numbers.Integral) and each in (0, 1) for each in given
    ):
        warn(
            f"there is a 0 or a 1 for each {what}, but these are read as {what} numbers. For a mask, give "
            "True and False, as from values == 1."
        )


def _whole(name: Hashable) -> int | None:
    if isinstance(name, str):
        return int(name) if name.isdecimal() and len(name) < 19 else None
    if isinstance(name, float):
        return int(name) if name.is_integer() else None
    return int(name) if isinstance(name, numbers.Integral) and not isinstance(name, bool) else None
