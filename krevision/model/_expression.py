"""Linear expressions with a value, or a vector of values, at every node."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NoReturn, Protocol, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from krevision._support.arguments import Floats, Ints, as_count, as_floats
from krevision._support.labels import Axis, aligned, asked_by_labelled_data, axis_of, indexes_of
from krevision._support.matrices import selection
from krevision.errors import ArgumentTypeError, ModelError
from krevision.model._affine import Affine
from krevision.model._data import matched_data
from krevision.model._repeats import Repeat
from krevision.program._block import Block
from krevision.program._milp import require_room
from krevision.tree import ScenarioTree
from krevision.tree._scenario_tree import topology_of
from krevision.tree._topology import Topology

Operand: TypeAlias = "Expression | ArrayLike"


class Owner(Protocol):
    """What an expression needs of its `Model`."""

    @property
    def tree(self) -> ScenarioTree: ...

    @property
    def n_variables(self) -> int: ...


class Expression:
    """A linear expression of shape (nodes,) or (nodes, d). Get one from `Model.add_variables`.

    Combine expressions with +, - and with data through *, / and @; compare them to make constraints. Data
    is a number, or an array with one entry per node, per component or both. pandas and xarray data is
    matched by label.
    """

    # Make `array * expression` and `series * expression` come here.
    __array_ufunc__ = None
    __pandas_priority__ = 5000

    _axis: Axis | None = None
    _repeat: Repeat | None = None

    def __init__(self, model: Owner, matrix: Any, constant: Floats) -> None:
        self._model = model
        self._matrix = matrix
        self._constant = constant

    @property
    def shape(self) -> tuple[int, ...]:
        return self._constant.shape

    def parent(self, lag: int | ArrayLike = 1, fill: ArrayLike = 0) -> Expression:
        """The value `lag` stages earlier on the way to each node, or `fill` before the root.

        A vector expression may have one lag for each component.
        """
        affine = self._affine
        lags = np.asarray(aligned(lag, [affine.components], "lag"))
        if lags.shape not in ((), self.shape[1:]):
            raise ModelError(f"lag has shape {lags.shape}. Give one number, or one for each component.")
        distinct, which = np.unique(
            [as_count(each, "lag") for each in lags.ravel().tolist()], return_inverse=True
        )
        above = np.column_stack([self._tree.ancestors(int(each)) for each in distinct])[:, which]
        width = self._constant[0].size
        sources = np.where(above >= 0, above.astype(np.int64) * width + np.arange(width), -1).reshape(
            self.shape
        )
        before = self._data(fill, "fill")
        if before.ndim > len(self.shape) or before[0].size > width:
            raise ModelError(f"fill has shape {before.shape}. Give a number, or the shape {self.shape}.")
        earlier = affine.picked(sources).shifted(np.where(sources < 0, before, 0))
        return self._with(replace(earlier, axis=affine.axis, repeat=affine.repeat))

    def sum(self) -> Expression:
        """The sum of the components at each node."""
        return self if len(self.shape) == 1 else self._with(self._affine.summed())

    def path_sum(self) -> Expression:
        """The sum over the nodes from the root to each node."""
        total, lag = self, 1
        while lag < self._model.tree.n_stages:
            require_room(
                2 * parts_of(total)[1].matrix.nnz, "this path sum (a running-total variable is smaller)"
            )
            total, lag = total + total.parent(lag), 2 * lag
        return total

    def __getitem__(self, key: tuple[slice, Any]) -> Expression:
        """Components, as in NumPy: `x[:, 0]`, `x[:, 1:3]` or `x[:, [0, 0, 2]]`."""
        all_nodes = (
            isinstance(key, tuple) and len(key) == 2 and isinstance(key[0], slice) and key[0] == slice(None)
        )
        if not all_nodes or len(self.shape) == 1:
            raise ArgumentTypeError(
                f"cannot index an expression of shape {self.shape} with {key!r:.60}. Pick components of a "
                "vector with x[:, j]; pick nodes with add_constraints(..., nodes=)."
            )
        try:
            components = np.arange(self.shape[1])[self._as_components(key[1])]
        except IndexError as error:
            raise ModelError(
                f"cannot pick {key[1]!r:.60} out of {self.shape[1]} components: {error}."
            ) from None
        if components.ndim > 1 or not components.size:
            raise ModelError(f"{key[1]!r:.60} must pick one component, or a flat list of at least one.")
        return self._with(self._affine.chosen(components))

    def __add__(self, other: Operand) -> Expression:
        if not isinstance(other, Expression):
            return self._with(self._affine.shifted(self._data(other, "the data added")), other)
        owner, affine = parts_of(other)
        if owner is not self._model:
            raise ModelError("these expressions belong to different models. Use the variables of one model.")
        return self._with(self._affine.plus(affine))

    def __mul__(self, other: ArrayLike) -> Expression:
        return self._with(self._affine.times(self._data(other, "the factor")), other)

    def __truediv__(self, other: ArrayLike) -> Expression:
        divisor = self._data(other, "the divisor")
        if not divisor.all():
            place = f" at index {np.argwhere(divisor == 0)[0].tolist()}" if divisor.size > 1 else ""
            raise ModelError(f"the divisor is 0{place}. Divide by a number that is not 0.")
        inverse = self._data(1 / divisor.item() if divisor.size == 1 else 1 / divisor, "the factor")
        return self._with(self._affine.times(inverse), other)

    def __matmul__(self, other: ArrayLike) -> Expression:
        """Map the d components through an array of shape (d,), (d, m) or, by node, (nodes, d, m)."""
        self._refuse_product(other)
        nodes, width = self.shape[0], self._constant[0].size
        components, dimensions = self._affine.components, len(indexes_of(other) or ())
        axes = [components, None][:dimensions] if dimensions < 3 else [self._tree.axis, components, None]
        weights = as_floats(aligned(other, axes, "the matrix"), "the matrix", ModelError)
        if weights.shape == (width,):
            total = (self @ weights[:, None])[:, 0]
            # Weights of 1 are a way to write a sum.
            total._repeat = self._repeat if (weights == 1).all() else None
            return total
        if weights.shape[:-1] not in ((width,), (nodes, width)) or not weights.size:
            raise ModelError(
                f"the matrix has shape {weights.shape}. Give ({width},), ({width}, m) or "
                f"({nodes}, {width}, m)."
            )
        results = weights.shape[-1]
        if weights.ndim == 2:
            mapping = sparse.kron(sparse.eye_array(nodes), sparse.csr_array(weights.T), format="csr")
        else:
            node, source, target = np.nonzero(weights)
            entries = weights[node, source, target], (node * results + target, node * width + source)
            mapping = sparse.csr_array(entries, shape=(nodes * results, nodes * width))
        mapped = self._affine.mapped(mapping, (nodes, results))
        return self._with(replace(mapped, axis=_brought_by(other, results)))

    __radd__ = __add__
    __rmul__ = __mul__

    def __rmatmul__(self, other: object) -> NoReturn:
        raise ArgumentTypeError("nodes come first in an expression, so write A @ x as x @ A.T.")

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if asked_by_labelled_data():
            raise ArgumentTypeError(
                "xarray's operators, and pandas's @, cannot take an expression. Write the expression first: "
                "x * data, x <= data or x @ data."
            )
        held = np.empty((), dtype=object)
        held[()] = self
        return held

    def __pow__(self, *other: object) -> NoReturn:
        raise ArgumentTypeError(
            "a power, a reciprocal or an absolute value of variables is not linear. Model it with a further "
            "variable and constraints."
        )

    __rpow__ = __rtruediv__ = __abs__ = __pow__

    def __neg__(self) -> Expression:
        return self * -1

    def __pos__(self) -> Expression:
        return self

    def __sub__(self, other: Operand) -> Expression:
        if isinstance(other, Expression):
            return self + -other
        return self._with(self._affine.shifted(-self._data(other, "the data")), other)

    def __rsub__(self, other: ArrayLike) -> Expression:
        return -self + other

    def __le__(self, other: Operand) -> Constraint:
        return self._compare(other, at_least=False, at_most=True)

    def __ge__(self, other: Operand) -> Constraint:
        return self._compare(other, at_least=True, at_most=False)

    def __eq__(self, other: Operand) -> Constraint:  # type: ignore[override]
        return self._compare(other, at_least=True, at_most=True)

    def __ne__(self, other: object) -> NoReturn:
        raise ArgumentTypeError("a linear program has no <, > or !=. Use <=, >= or ==.")

    __lt__ = __gt__ = __ne__

    def __repr__(self) -> str:
        return f"<Expression of shape {self.shape}>"

    @property
    def _affine(self) -> Affine:
        return Affine(self._matrix, self._constant, self._axis, self._repeat)

    @property
    def _tree(self) -> Topology:
        return topology_of(self._model.tree)

    def _as_components(self, key: Any) -> Any:
        """A labelled mask in the order of the components."""
        if indexes_of(key) and np.asarray(key).dtype == bool:
            return aligned(key, [self._affine.components], "the mask")
        return key

    def _refuse_product(self, other: object) -> None:
        if isinstance(other, Expression):
            raise ArgumentTypeError(
                "a product or quotient of variables is not linear. One side must be data."
            )

    def _data(self, other: object, name: str, *, finite: bool = True) -> Floats:
        self._refuse_product(other)
        components = None if len(self.shape) == 1 else self._axis or Axis("component", self.shape[1])
        return matched_data(other, self._tree, components, name, finite=finite)

    def _with(self, affine: Affine, data: object = None) -> Expression:
        """Components that `data` has added take its labels."""
        result = Expression(self._model, affine.matrix, affine.constant)
        widened = data is not None and affine.shape != self.shape
        result._axis = _brought_by(data, affine.width) if widened else affine.axis
        result._repeat = affine.repeat
        return result

    def _compare(self, other: Operand, *, at_least: bool, at_most: bool) -> Constraint:
        if isinstance(other, Expression):
            difference = self - other
            return (
                difference == 0 if at_least and at_most else difference >= 0 if at_least else difference <= 0
            )
        bound = self._data(other, "the right-hand side", finite=False)
        if (at_least and bound.max() == np.inf) or (at_most and bound.min() == -np.inf):
            raise ModelError(
                "the right-hand side is infinite where no value can meet it. Give a finite number."
            )
        left = self._affine.spread(bound.shape)
        bound = bound - left.constant
        free = np.full(left.shape, np.inf)
        return Constraint(self._with(left, other), bound if at_least else -free, bound if at_most else free)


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
    ) -> None:
        self._block = Block(
            name, topology_of(model.tree), first, stages, nodes, None if size is None else labels
        )
        super().__init__(model, None, np.broadcast_to(0.0, self._block.shape))

    @property
    def name(self) -> str:
        return self._block.name

    def __repr__(self) -> str:
        return f"<Variable {self.name!r} of shape {self.shape}>"

    @property
    def _affine(self) -> Affine:
        return Affine(
            selection(self._block.columns.ravel(), self._model.n_variables), self._constant, self._axis
        )


@dataclass(frozen=True, eq=False, repr=False)
class Constraint:
    """A comparison of expressions, for `Model.add_constraints`."""

    _expression: Expression
    _lower: Floats
    _upper: Floats

    def __bool__(self) -> NoReturn:
        raise ArgumentTypeError(
            "a constraint is neither true nor false. Write a <= x <= b as two constraints, and pass each to "
            "add_constraints."
        )

    def __repr__(self) -> str:
        return f"<Constraint of shape {self._lower.shape}>"


def _brought_by(data: object, size: int) -> Axis | None:
    axis = axis_of(data, -1, "component", size)
    return None if axis.labels is None else axis


def parts_of(expression: Expression) -> tuple[Owner, Affine]:
    """The way in, for a function that a user hands an expression."""
    return expression._model, expression._affine


def variable_of(model: Owner, block: Block, components: Axis | None) -> Variable:
    size = components.size if components else None
    variable = Variable(model, block.name, block.first, block.stages, size, block.labels, block.nodes)
    variable._axis = components
    return variable


def sides_of(constraint: Constraint) -> tuple[Expression, Floats, Floats]:
    return constraint._expression, constraint._lower, constraint._upper


def totals(expression: Expression, target: Ints) -> Expression:
    """Add component j into component `target[j]`."""
    owner, affine = parts_of(expression)
    added = affine.totals(target)
    return Expression(owner, added.matrix, added.constant)
