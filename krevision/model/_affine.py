"""The algebra behind expressions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.labels import Axis, Index, order_of
from krevision._support.matrices import selection
from krevision.errors import ModelError
from krevision.model._forms import Forms
from krevision.model._repeats import Repeat, first_of
from krevision.program._milp import require_room
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Affine:
    """`forms @ x + constant`. The rows go node by node, and within a node by component."""

    forms: Forms
    constant: Floats  # (nodes,) or (nodes, components)
    axis: Axis | None = None  # of the components, where anything is known of them
    repeat: Repeat | None = None
    axes: tuple[Axis, ...] = ()  # named ones, which `_axes.py` looks after. The components run through them

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def width(self) -> int:
        return self.constant.shape[1] if self.constant.ndim > 1 else 1

    @property
    def components(self) -> Axis | None:
        return None if len(self.shape) == 1 else self.axis or Axis("component", self.width)

    @property
    def full_shape(self) -> tuple[int, ...]:
        return (self.shape[0], *(axis.size for axis in self.axes)) if self.axes else self.shape

    def negated(self) -> Affine:
        return Affine(self.forms.times(-1.0), -self.constant, self.axis, self.repeat, self.axes)

    def earlier(self, above: Ints, before: Floats) -> Affine:
        """`above` has the node to read from, in one column or one for each component. -1 takes `before`."""
        if (width := self.width) > 1:
            above = np.where(above >= 0, above.astype(np.int64) * width + np.arange(width), -1)
        sources = above.reshape(self.shape)
        constant = np.where(sources < 0, before, self.constant.ravel()[sources])
        return Affine(self.forms.picked(sources.ravel()), constant, self.axis, self.repeat, self.axes)

    def along_paths(self, tree: Topology) -> Affine:
        """The sum from the root to each node."""
        total, lag = self, 1
        while lag < tree.n_stages:
            require_room(2 * len(total.forms.values), "this path sum (a running-total variable is smaller)")
            before = total.earlier(tree.ancestors(lag)[:, None], np.zeros(1))
            total = replace(
                total, forms=total.forms.plus(before.forms), constant=total.constant + before.constant
            )
            lag *= 2
        return total

    def through(self, weights: Floats) -> Affine:
        """A linear map of the components: (components, results), or that for each node."""
        nodes, width, results = self.shape[0], self.width, weights.shape[-1]
        if weights.ndim == 2:
            mapping = sparse.kron(sparse.eye_array(nodes), sparse.csr_array(weights.T), format="csr")
        else:
            node, source, target = np.nonzero(weights)
            entries = weights[node, source, target], (node * results + target, node * width + source)
            mapping = sparse.csr_array(entries, shape=(nodes * results, nodes * width))
        return self.mapped(mapping, (nodes, results))

    def plus(self, other: Affine) -> Affine:
        left, right, axis = _lined_up(self.spread(other.shape), other.spread(self.shape))
        return Affine(
            left.forms.plus(right.forms),
            left.constant + right.constant,
            axis,
            first_of(left.repeat, right.repeat),
        )

    def shifted(self, constant: Floats) -> Affine:
        left = self.spread(constant.shape)
        repeated = left.width > 1 and constant[0].size == 1 and constant.any()
        repeat = first_of(left.repeat, Repeat(left.width, None) if repeated else None)
        return Affine(left.forms, left.constant + constant, left.axis, repeat)

    def times(self, factor: Floats) -> Affine:
        left = self.spread(factor.shape)
        scaled = left.forms.times(
            factor.item() if factor.size == 1 else np.broadcast_to(factor, left.shape).ravel()
        )
        repeat = left.repeat if left.repeat and left.repeat.survives(factor) else None
        return Affine(scaled, left.constant * factor, left.axis, repeat)

    def summed(self) -> Affine:
        if len(self.shape) == 1:
            return self
        return Affine(self.forms.merged(self.width), self.constant.sum(axis=1), None, self.repeat)

    def mapped(self, mapping: Any, shape: tuple[int, ...]) -> Affine:
        return Affine(self.forms.mapped(mapping), (mapping @ self.constant.ravel()).reshape(shape))

    def picked(self, sources: Ints) -> Affine:
        """These entries, and 0 for -1."""
        constant = np.append(self.constant, 0.0)[sources] if self.constant.any() else np.zeros(sources.shape)
        return Affine(self.forms.picked(sources.ravel()), constant)

    def chosen(self, components: Ints) -> Affine:
        """Of a vector: one component, or a flat array of them."""
        picked = self.picked(np.add.outer(np.arange(self.shape[0]) * self.width, components))
        if not components.ndim or self.components is None:
            return picked
        repeat = self.repeat and replace(self.repeat, times=len(components))
        return replace(
            picked, axis=self.components.picked(components), repeat=repeat if picked.width > 1 else None
        )

    def totals(self, target: Ints) -> Affine:
        """Add component j into component `target[j]`, without the dense matrix that @ would take."""
        nodes, width = self.shape[0], int(target.max()) + 1
        targets = np.add.outer(np.arange(nodes) * width, target).ravel()
        return self.mapped(selection(targets, nodes * width).T.tocsr(), (nodes, width))

    def spread(self, shape: tuple[int, ...]) -> Affine:
        """Repeat a single value per node to match the components of `shape`."""
        if len(shape) == 1 or shape[1:] == self.shape[1:] or (shape[1] == 1 and len(self.shape) == 2):
            return self
        if self.width > 1:
            raise ModelError(
                f"cannot combine the shapes {self.shape} and {shape}. Pick components with x[:, j], or "
                "sum them."
            )
        wide = self.picked(np.repeat(np.arange(self.shape[0])[:, None], shape[1], axis=1))
        columns = self.forms.columns[self.forms.values != 0]
        if shape[1] == 1 or not (columns.size or self.constant.any()):
            return replace(wide, repeat=self.repeat)
        return replace(wide, repeat=Repeat(shape[1], int(columns[0]) if columns.size else None))


def _lined_up(left: Affine, right: Affine) -> tuple[Affine, Affine, Axis | None]:
    """Two terms of one shape with their components in one order, and the axis of their sum."""
    first, second = left.axis, right.axis
    if first is None or second is None or left.width == 1 or first.names == second.names:
        return left, right, first or second
    if second.origin == "data":
        return left, _reordered(right, second, first), first
    if first.origin == "data":
        return _reordered(left, first, second), right, second
    # To pick components is to say which go together, as in x[:, [1, 0]] - x.
    declared = [axis for axis in (first, second) if axis.origin == "declared" and axis.labels is not None]
    if len(declared) == 2 and len(set(first.names)) == first.size and set(first.names) == set(second.names):
        place = {label: j for j, label in enumerate(second.names)}
        return left, right.chosen(np.array([place[label] for label in first.names])), first
    return left, right, declared[0] if len(declared) == 1 else None


def _reordered(term: Affine, own: Axis, wanted: Axis) -> Affine:
    order = order_of(Index(own.names), wanted, "the table in this expression")
    return term if order is None else term.chosen(order)
