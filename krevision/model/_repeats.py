"""Noticing a node's one cost that is added to every component of a vector, and so is paid many times."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from krevision._support.arguments import Floats
from krevision._support.labels import Axis
from krevision._support.warning import warn
from krevision.program._block import Block, name_at_column


@dataclass(frozen=True)
class Repeat:
    times: int
    column: int | None  # one of the repeated term's, or None for a constant
    along: tuple[Axis, ...] = ()  # the named axes over which it is repeated, until one of them is summed
    advice: str = ""

    def survives(self, factor: Floats) -> bool:
        """A price for each component shows that the term is meant for each, as does `price * (x - 5)`."""
        if factor.ndim == 2 and factor.shape[1] > 1:
            return False
        return self.column is not None or bool(np.all(abs(factor) == 1))


def first_of(*repeats: Repeat | None) -> Repeat | None:
    """One with a variable, if there is any."""
    return min(filter(None, repeats), key=lambda repeat: repeat.column is None, default=None)


def warn_of(repeat: Repeat, variables: Iterable[Block], where: str) -> None:
    term = "a constant"
    if repeat.column is not None:
        term = f"the term with {name_at_column(variables, repeat.column)!r}"
    remedy = repeat.advice or f"multiply it by np.ones((1, {repeat.times}))"
    warn(
        f"{where} counts {term} {repeat.times} times at each node, once for each component of the "
        "vector that it is added to. Sum the vector first, as in (cost * x).sum() + fixed * y. If it is "
        f"meant for each component, {remedy}."
    )
