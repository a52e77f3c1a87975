"""What comparisons make: constraints at nodes, and constraints on a measure across scenarios."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, NoReturn

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats
from krevision._support.cubes import flattened
from krevision._support.labels import Axis, indexes_of, refuse_if_labels_are_lost
from krevision.errors import ArgumentTypeError, ModelError
from krevision.model._affine import Affine
from krevision.model._cubes import cube_of
from krevision.model._reading import Owner, values_at_nodes
from krevision.solution import Distribution, Solution
from krevision.solution._tables import Quantity
from krevision.tree._scenario_tree import topology_of

ONLY_COMPARED = (
    "a measure can only be compared with data. Do the arithmetic first, as in "
    "(a - 2 * b).expectation() <= 0. For an objective, give minimize the expression itself."
)


class Statistic(NamedTuple):
    """The mean of the upper or the lower tail beyond a level. At level 0 that is the expectation."""

    level: float
    tail: Literal["upper", "lower"]
    by_stage: bool


class Sides(NamedTuple):
    """lower <= affine <= upper at each node; with a statistic, the bounds are by stage or have one row."""

    owner: Owner
    affine: Affine
    lower: Floats
    upper: Floats
    statistic: Statistic | None = None


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A comparison of expressions, for `Model.add_constraints`."""

    _sides: Sides

    def __bool__(self) -> NoReturn:
        raise ArgumentTypeError(
            "a constraint is neither true nor false. Write a <= x <= b as two constraints, and pass each to "
            "add_constraints."
        )

    def __repr__(self) -> str:
        sides = self._sides
        return (
            "<Constraint across scenarios>"
            if sides.statistic
            else f"<Constraint of shape {sides.affine.full_shape}>"
        )


def sides_of(constraint: Constraint) -> Sides:
    return constraint._sides


def bounds_from(bound: Floats, at_least: bool, at_most: bool) -> tuple[Floats, Floats]:
    if (at_least and (bound == np.inf).any()) or (at_most and (bound == -np.inf).any()):
        raise ModelError("the right-hand side is infinite where no value can meet it. Give a finite number.")
    free = np.full(bound.shape, np.inf)
    return bound if at_least else -free, bound if at_most else free


class Measure:
    """An expectation or a CVaR of an expression. Compare it with data, or give it to `Solution.value`."""

    __array_ufunc__ = None
    __pandas_priority__ = 5000

    def __init__(self, _owner: Owner, _affine: Affine, _statistic: Statistic) -> None:
        self._owner, self._affine, self._statistic = _owner, _affine, _statistic

    @property
    def shape(self) -> tuple[int, ...]:
        return (self._owner.tree.n_stages,) * self._statistic.by_stage + self._affine.full_shape[1:]

    def __le__(self, other: ArrayLike) -> Constraint:
        return self._compare(other, False, True)

    def __ge__(self, other: ArrayLike) -> Constraint:
        return self._compare(other, True, False)

    def __eq__(self, other: ArrayLike) -> Constraint:  # type: ignore[override]
        return self._compare(other, True, True)

    def __add__(self, other: object) -> NoReturn:
        raise ArgumentTypeError(ONLY_COMPARED)

    __radd__ = __sub__ = __rsub__ = __mul__ = __rmul__ = __truediv__ = __lt__ = __gt__ = __add__

    def __repr__(self) -> str:
        level, tail, _ = self._statistic
        return f"<Measure of shape {self.shape}: {f'{tail} CVaR at {level:g}' if level else 'expectation'}>"

    def _quantity_in(self, solution: Solution) -> Quantity:
        tree, (level, tail, by_stage) = topology_of(solution.tree), self._statistic
        values = values_at_nodes(self._owner, self._affine, solution).reshape(len(tree), -1)
        groups = [np.flatnonzero(tree.stage == stage) for stage in range(tree.n_stages)]
        if not by_stage:
            values, groups = np.column_stack([tree.path_sum(each) for each in values.T]), [tree.leaves]
        found = np.full((len(groups), values.shape[1]), np.nan)
        for row, nodes in zip(found, groups, strict=True):
            if reached := tree.probability[nodes].sum():
                chance = tree.probability[nodes] / reached
                row[:] = [
                    Distribution(nodes, chance, each, tail == "lower").cvar(level) for each in values[nodes].T
                ]
                row[np.isnan(values[nodes]).any(axis=0)] = np.nan
        return Quantity(found.reshape(self.shape), {}, is_by_node=False)

    def _compare(self, other: Any, at_least: bool, at_most: bool) -> Constraint:
        affine, (level, tail, by_stage) = self._affine, self._statistic
        if hasattr(other, "_quantity_in"):
            raise ArgumentTypeError(ONLY_COMPARED)
        if indexes_of(other) is None:
            refuse_if_labels_are_lost()
        if level and (at_least if tail == "upper" else at_most):
            raise ModelError(
                f"the mean of the {tail} tail can only be bounded from "
                f"{'above' if tail == 'upper' else 'below'} in a linear program. Write cost.cvar(level) <= "
                "most, or profit.cvar(level, tail='lower') >= least."
            )
        stages = Axis("stage", self._owner.tree.n_stages) if by_stage else None
        axes = affine.axes or tuple(filter(None, [affine.components]))
        bound = flattened(
            cube_of(other, stages, axes, "the right-hand side", finite=False, gaps=True)[0], axes
        )
        bound = np.broadcast_to(bound, (stages.size if stages else 1, affine.width))
        return Constraint(Sides(self._owner, affine, *bounds_from(bound, at_least, at_most), self._statistic))
