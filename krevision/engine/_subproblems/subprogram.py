"""A policy with its revision indicators, and the program of a part of the tree."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Flags, Floats, Ints
from krevision._support.caching import cached_property
from krevision.program._milp import Milp, Rows

# The length of each row, the columns and coefficients of all, and the lower bound of each.
NewRows = tuple[Ints, Ints, Floats, Floats]


@dataclass(frozen=True, eq=False)
class Point:
    """A value for each column, and for each limit and node whether the plan is revised there."""

    indicators: Flags
    x: Floats


@dataclass(frozen=True, eq=False)
class Subprogram:
    """The program of some nodes, with each plan entry as one column and all else held."""

    _arrays: Any
    fingerprint: int  # the same for programs that differ by rounding alone
    source: Ints  # for each of its columns, the first of the layout's that it stands for
    members: Ints  # the layout's columns at those nodes
    _target: Ints
    _values: Floats

    def spread(self, z: Floats) -> Floats:
        """From a point of the program to the values of the members."""
        return np.where(self._target >= 0, z[self._target], self._values) if len(z) else self._values

    def extended(self, cost: Floats, lower: Floats, blocks: Sequence[NewRows]) -> Milp:
        """The LP with more columns and rows, all with lower bounds only."""
        offset, own_cost, own_lower, upper, _, (start, column, coefficient, *sides) = self._arrays
        lengths, columns, coefficients, floors = zip(*blocks, strict=True)
        ends, width = start[-1] + np.concatenate(lengths).cumsum(), len(own_cost) + len(cost)
        entries = (
            np.concatenate([coefficient, *coefficients]),
            np.concatenate([column, *columns], dtype=np.int32),
            np.concatenate([start, ends], dtype=np.int32),
        )
        return Milp(
            np.concatenate([own_cost, cost]),
            offset,
            False,
            np.concatenate([own_lower, lower]),
            np.concatenate([upper, np.full(len(cost), np.inf)]),
            np.zeros(width, dtype=bool),
            Rows(
                sparse.csr_array(entries, shape=(len(entries[2]) - 1, width)),
                np.concatenate([sides[0], *floors]),
                np.concatenate([sides[1], np.full(len(ends), np.inf)]),
            ),
        )

    def located(self, members: Ints) -> tuple[Ints, Floats]:
        """For each of these, the program's column and 0, or -1 and its value if it is fixed."""
        places = self.members.searchsorted(members)
        target = self._target[places]
        return target, np.where(target < 0, self._values[places], 0.0)

    def written(self, z: Floats, x: Floats) -> Floats:
        x = x.copy()
        x[self.members] = self.spread(z)
        return x

    @cached_property
    def program(self) -> Milp:
        offset, cost, lower, upper, integer, (start, column, coefficient, *sides) = self._arrays
        matrix = sparse.csr_array((coefficient, column, start), shape=(len(start) - 1, len(cost)))
        return Milp(cost, offset, False, lower, upper, integer, Rows(matrix, *sides))
