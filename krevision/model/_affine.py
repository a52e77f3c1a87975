"""The algebra behind expressions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.labels import Axis, order_of
from krevision._support.matrices import selection, widened
from krevision.errors import ModelError
from krevision.model._repeats import Repeat, first_of


@dataclass(frozen=True, eq=False)
class Affine:
    """`matrix @ x + constant`. The rows go node by node, and within a node by component."""

    matrix: Any  # compressed rows, never changed in place
    constant: Floats
    axis: Axis | None = None  # of the components, where anything is known of them
    repeat: Repeat | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def width(self) -> int:
        return int(self.constant[0].size)

    @property
    def components(self) -> Axis | None:
        return None if len(self.shape) == 1 else self.axis or Axis("component", self.width)

    def plus(self, other: Affine) -> Affine:
        left, right, axis = _lined_up(self.spread(other.shape), other.spread(self.shape))
        columns = max(left.matrix.shape[1], right.matrix.shape[1])
        matrix = widened(left.matrix, columns) + widened(right.matrix, columns)
        return Affine(matrix, left.constant + right.constant, axis, first_of(left.repeat, right.repeat))

    def shifted(self, constant: Floats) -> Affine:
        left = self.spread(constant.shape)
        repeated = left.width > 1 and constant[0].size == 1 and constant.any()
        repeat = first_of(left.repeat, Repeat(left.width, None) if repeated else None)
        return Affine(left.matrix, left.constant + constant, left.axis, repeat)

    def times(self, factor: Floats) -> Affine:
        left = self.spread(factor.shape)
        matrix = left.matrix
        scale = (
            factor.item()
            if factor.size == 1
            else np.repeat(np.broadcast_to(factor, left.shape), np.diff(matrix.indptr))
        )
        scaled = sparse.csr_array((matrix.data * scale, matrix.indices, matrix.indptr), shape=matrix.shape)
        repeat = left.repeat if left.repeat and left.repeat.survives(factor) else None
        return Affine(scaled, left.constant * factor, left.axis, repeat)

    def summed(self) -> Affine:
        if len(self.shape) == 1:
            return self
        matrix = self.matrix
        entries = matrix.data.copy(), matrix.indices.copy(), matrix.indptr[:: self.shape[1]].copy()
        total = sparse.csr_array(entries, shape=(self.shape[0], matrix.shape[1]))
        total.sum_duplicates()
        return Affine(total, self.constant.sum(axis=1), None, self.repeat)

    def mapped(self, mapping: Any, shape: tuple[int, ...]) -> Affine:
        return Affine(mapping @ self.matrix, (mapping @ self.constant.ravel()).reshape(shape))

    def picked(self, sources: Ints) -> Affine:
        return self.mapped(selection(sources.ravel(), self.constant.size), sources.shape)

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
        columns = self.matrix.indices[self.matrix.data != 0]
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
    order = order_of(own.names, wanted, "the table in this expression")
    return term if order is None else term.chosen(order)
