"""Linear expressions with a value, or a vector of values, at every node."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache
from typing import Any, Literal, NoReturn, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from krevision._support.arguments import Floats, Ints, as_choice, as_count, as_level, length_of
from krevision._support.labels import Axis, aligned, refuse_if_labels_are_lost
from krevision._support.masks import mask_or_list
from krevision._support.text_tables import brief
from krevision.errors import ArgumentTypeError, ModelError, OptionError
from krevision.model import _axes, _numpy_calls
from krevision.model._affine import Affine
from krevision.model._comparisons import ONLY_COMPARED, Constraint, Measure, Sides, Statistic, bounds_from
from krevision.model._data import components_of
from krevision.model._forms import Forms
from krevision.model._operands import LeftSide
from krevision.model._reading import Owner, blocks_of, values_at_nodes
from krevision.program._block import Block, named_labels
from krevision.program._milp import require_room
from krevision.solution import Solution
from krevision.solution._tables import Quantity
from krevision.tree._scenario_tree import topology_of

Operand: TypeAlias = "Expression | ArrayLike | Mapping[Any, float]"


class Expression:
    """A linear expression with a value, or an array of values, at each node. Get one from `add_variables`.

    Combine expressions with +, - and with data through *, / and @; compare them to make constraints. Named
    axes are matched by name. Data is a number or an array; pandas and xarray data is matched by label.
    """

    # Make `array * expression` and `series * expression` come here.
    __array_ufunc__ = _numpy_calls.Hook()
    __pandas_priority__ = 5000

    def __init__(self, model: Owner, matrix: Any, constant: Floats) -> None:
        self._model, self._stated = model, Affine(Forms.of_matrix(matrix), constant)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._stated.full_shape

    @property
    def axes(self) -> dict[str, tuple[Any, ...]]:
        """The labels of each named axis, in the order in which they follow the nodes."""
        return named_labels(self._stated.axes, None)

    def parent(self, lag: int | ArrayLike = 1, fill: ArrayLike = 0) -> Expression:
        """The value `lag` stages earlier on the way to each node, or `fill` before the root.

        A vector expression may have one lag for each component.
        """
        return self._with_data(fill, lambda left: left.earlier(lag, fill))

    def sum(
        self, axis: str | int | Iterable[str | int] | None = None, *more: str, out: None = None
    ) -> Expression:
        """At each node, the sum over these axes: by default all. `np.sum` counts the nodes as axis 0."""
        affine = self._affine
        given = [axis] if isinstance(axis, str) or not isinstance(axis, Iterable) else list(axis)
        names = (
            [each.what for each in affine.axes]
            if axis is None
            else list(map(self._axis_name, (*given, *more)))
        )
        if out is not None:
            raise ArgumentTypeError("an array cannot hold an expression. Leave out= out.")
        if affine.axes:
            return self._with(_axes.summed(affine, names))
        return self if len(self.shape) == 1 or not given else self._with(affine.summed())

    def sel(self, labels: Mapping[str, Any] | None = None, /, **more: Any) -> Expression:
        """By axis, one label, which drops the axis, or a list of labels or a mask."""
        affine = self._affine
        chosen = {**(labels or {}), **more}.items()
        places = {name: _axes.places_of(_axes.axis_named(affine, name), each) for name, each in chosen}
        return self._with(_axes.at_places(affine, places)) if places else self

    def rename(self, names: Mapping[str, str] | None = None, /, **more: str) -> Expression:
        """With other names for some axes, so that they meet those of another expression."""
        return self._with(_axes.renamed(self._affine, {**(names or {}), **more}))

    def expectation(self, *, by_stage: bool = False) -> Measure:
        """The expected total along a scenario, or the mean at each stage, for each component."""
        return Measure(self._model, self._affine, Statistic(0.0, "upper", bool(by_stage)))

    def cvar(
        self, level: float, *, tail: Literal["upper", "lower"] = "upper", by_stage: bool = False
    ) -> Measure:
        """Like `expectation`, over only the highest, or the lowest, 1 - `level` of the probability."""
        as_choice(tail, "tail", ("upper", "lower"))
        if as_level(level, "level") == 1:
            raise OptionError(
                "level=1 leaves no tail. To bound every scenario, compare the expression itself."
            )
        return Measure(self._model, self._affine, Statistic(float(level), tail, bool(by_stage)))

    def path_sum(self) -> Expression:
        """The sum over the nodes from the root to each node."""
        return self._with(self._affine.along_paths(topology_of(self._model.tree)))

    def __getitem__(self, key: tuple[Any, ...]) -> Expression:
        """Components by position, as in NumPy: `x[:, 0]`, `x[:, 1:3]` or `x[:, [0, 2]]`."""
        all_nodes = isinstance(key, tuple) and key and isinstance(key[0], slice) and key[0] == slice(None)
        if not all_nodes or not 2 <= len(key) <= len(self.shape):
            raise ArgumentTypeError(
                f"cannot index an expression of shape {self.shape} with {brief(key)}. Pick components of a "
                "vector with x[:, j] or x.sel(axis=label); pick nodes with add_constraints(..., nodes=)."
            )
        affine = self._affine
        axes = affine.axes or [affine.components or Axis("component", 1)]
        places = {axis.what: _positions(axis, each) for axis, each in zip(axes, key[1:], strict=False)}
        return self._with(_axes.at_places(affine, places) if affine.axes else affine.chosen(*places.values()))

    def __add__(self, other: Operand) -> Expression:
        if not isinstance(other, Expression):
            return self._with_data(other, lambda left: left.shifted(other, "the data added"))
        ours, (owner, theirs) = self._affine, parts_of(other)
        if owner is not self._model:
            raise ModelError("these expressions belong to different models. Use the variables of one model.")
        return self._with(
            _axes.plus(ours, theirs) if ours.axes or theirs.axes else ours.plus(theirs), theirs.gap
        )

    def __mul__(self, other: Operand) -> Expression:
        return self._with_data(other, lambda left: left.times(other))

    def __truediv__(self, other: Operand) -> Expression:
        return self._with_data(other, lambda left: left.over(other))

    def __matmul__(self, other: Operand) -> Expression:
        """Map the d components through an array of shape (d,), (d, m) or, by node, (nodes, d, m).

        With named axes and labelled data, it is the sum of the products over the axes that both have.
        """
        return self._with_data(other, lambda left: left.through(other))

    __radd__ = __add__
    __rmul__ = __mul__

    def __rmatmul__(self, other: object) -> NoReturn:
        raise ArgumentTypeError("nodes come first in an expression, so write A @ x as x @ A.T.")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        refuse_if_labels_are_lost(only_in="dot")
        held = np.empty((), dtype=object)
        held[()] = self
        return held

    def __array_function__(self, function: Any, types: Any, given: Any, options: Any) -> Any:
        return _numpy_calls.function_of(self, function, given, options)

    def __pow__(self, *other: object) -> NoReturn:
        raise ArgumentTypeError(
            "a power or a reciprocal of variables is not linear. Model it with further variables and "
            "constraints."
        )

    __rpow__ = __rtruediv__ = __pow__

    def __abs__(self) -> NoReturn:
        raise ArgumentTypeError(_numpy_calls.ABSOLUTE)

    def __neg__(self) -> Expression:
        return self._with(self._affine.negated())

    def __pos__(self) -> Expression:
        return self

    def __sub__(self, other: Operand) -> Expression:
        if isinstance(other, Expression):
            return self + -other
        return self._with_data(other, lambda left: left.shifted(other, "the data", -1.0))

    def __rsub__(self, other: Operand) -> Expression:
        return -self + other

    def __le__(self, other: Operand) -> Constraint:
        return self._compare(other, at_least=False, at_most=True)

    def __ge__(self, other: Operand) -> Constraint:
        return self._compare(other, at_least=True, at_most=False)

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return self._compare(other, at_least=True, at_most=True)

    def __ne__(self, other: object) -> NoReturn:
        raise ArgumentTypeError(_numpy_calls.STRICT)

    __lt__ = __gt__ = __ne__

    def __repr__(self) -> str:
        return f"<Expression {self._outline}>"

    @property
    def _outline(self) -> str:
        return f"of shape {self.shape}" + (f", by node, {', '.join(self.axes)}" if self.axes else "")

    @property
    def _affine(self) -> Affine:
        return self._stated

    def _quantity_in(self, solution: Solution) -> Quantity:
        affine = self._affine
        labels = named_labels(affine.axes, None if affine.axis is None else affine.axis.labels)
        return Quantity(values_at_nodes(self._model, affine, solution), labels)

    def _axis_name(self, axis: Any) -> str:
        if isinstance(axis, str):
            return _axes.axis_named(self._stated, axis).what
        names = ["node", *(self.axes or ["component"] * (len(self.shape) - 1))]
        if as_count(axis, "axis", least=-len(names)) >= len(names):
            raise ModelError(
                f"axis={axis} is too large for the shape {self.shape}. Give 1 for the components."
            )
        return names[axis] if axis % len(names) else self._axis_name("node")

    def _beside(self, data: object) -> LeftSide:
        if isinstance(data, Expression):
            raise ArgumentTypeError(
                "a product or quotient of variables is not linear. One side must be data."
            )
        if isinstance(data, Measure):
            raise ArgumentTypeError(ONLY_COMPARED)
        return LeftSide(self._affine, topology_of(self._model.tree), self._known_axes)

    def _known_axes(self) -> list[Axis]:
        return list(
            {axis.what: axis for block in blocks_of(self._model).values() for axis in block.axes}.values()
        )

    def _with(self, affine: Affine, *gaps: str) -> Expression:
        return expression_of(self._model, self._noting(affine, gaps))

    def _with_data(self, data: object, operation: Callable[[LeftSide], Affine]) -> Expression:
        left = self._beside(data)
        return self._with(operation(left), *left.gaps)

    def _noting(self, affine: Affine, gaps: Iterable[str]) -> Affine:
        gap = self._stated.gap or next(iter(gaps), "")
        return replace(affine, gap=gap) if gap else affine

    def _compare(self, other: Operand, *, at_least: bool, at_most: bool) -> Constraint:
        if isinstance(other, Expression):
            left, bound = parts_of(self - other)[1], np.zeros(1)
        else:
            left, bound = (side := self._beside(other)).against(other)
            left = self._noting(left, side.gaps)
        return Constraint(Sides(self._model, left, *bounds_from(bound - left.constant, at_least, at_most)))


class _Combination(Expression):
    """No base of `Variable`, or Python would read `x + y == z` as `z == x + y`, and flip the dual's sign."""

    def __init__(self, model: Owner, affine: Affine) -> None:
        self._model, self._stated = model, affine


class Variable(Expression):
    """The variables of one call to `Model.add_variables`. Where they do not exist they are 0."""

    def __init__(
        self,
        model: Owner,
        name: str,
        first: int,
        stages: Any,
        size: int | None,
        labels: Any,
        nodes: Any = None,
        _axes: tuple[Axis, ...] = (),
    ) -> None:
        labels = None if size is None else labels
        self._model, self._block = (
            model,
            Block(name, topology_of(model.tree), first, stages, nodes, labels, _axes),
        )
        # The terms are made when they are needed: a file's model has thousands of variables on a few nodes
        # each.
        axis, zeros = None if _axes else components_of(self._block), _zeros(self._block.shape)
        self._stated = Affine(_NO_TERMS, zeros, axis, None, _axes)

    @property
    def name(self) -> str:
        return self._block.name

    def __repr__(self) -> str:
        return f"<Variable {self.name!r} {self._outline}>"

    @property
    def _affine(self) -> Affine:
        if len((stated := self._stated).forms.starts) == 1:
            stated = Affine(
                Forms.of_columns(self._block.columns.ravel()), stated.constant, stated.axis, None, stated.axes
            )
            self._stated = stated if stated.constant.size <= _MOST_ENTRIES_KEPT else self._stated
        return stated


_MOST_ENTRIES_KEPT = 10_000
_NO_TERMS = Forms.of_columns(np.zeros(0, dtype=np.int32))


@lru_cache(maxsize=256)
def _zeros(shape: tuple[int, ...]) -> Floats:
    return np.broadcast_to(0.0, shape)


def _positions(axis: Axis, key: Any) -> Ints:
    require_room(length_of(key), "this choice of components")
    chosen = aligned(mask_or_list(key, [axis], "the choice of components"), [axis], "the mask")
    try:
        places = np.asarray(np.arange(axis.size)[chosen])
    except IndexError as error:
        remedy = f" For labels, use x.sel({axis.what}=...)." * (axis.what != "component")
        raise ModelError(
            f"cannot pick {brief(key)} out of {axis.size} components: {error}.{remedy}"
        ) from None
    if places.ndim > 1 or not places.size:
        raise ModelError(f"{brief(key)} must pick one component, or a flat list of at least one.")
    return places


def parts_of(expression: Expression) -> tuple[Owner, Affine]:
    """The way in, for a function that a user hands an expression."""
    return expression._model, expression._affine


def expression_of(model: Owner, affine: Affine) -> Expression:
    return _Combination(model, affine)


def variable_of(model: Owner, block: Block) -> Variable:
    size = None if block.labels is None else len(block.labels)
    return Variable(model, block.name, block.first, block.stages, size, block.labels, block.nodes, block.axes)


def totals(expression: Expression, target: Ints) -> Expression:
    """Add component j into component `target[j]`."""
    owner, affine = parts_of(expression)
    return expression_of(owner, affine.totals(target))
