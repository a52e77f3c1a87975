"""The algebra behind expressions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.date_labels import respelled
from krevision._support.labels import Axis, Index, order_of
from krevision._support.matrices import selection
from krevision.errors import ModelError
from krevision.model._forms import Forms, product
from krevision.model._repeats import Repeat, first_of
from krevision.program._milp import MAX_ENTRIES, require_room
from krevision.tree._topology import Topology


@dataclass(frozen=True, eq=False)
class Affine:
    """`forms @ x + constant`. The rows go node by node, and within a node by component."""

    forms: Forms
    constant: Floats  # (nodes,) or (nodes, components)
    axis: Axis | None = None  # of the components, where anything is known of them
    repeat: Repeat | None = None
    axes: tuple[Axis, ...] = ()  # named ones, which `_axes.py` looks after. The components run through them
    gap: str = ""  # where its data first had a NaN, for a message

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
        if len(self.forms.values) * len(tree) > MAX_ENTRIES:
            require_room(self._terms_along_paths(tree), "this path sum (a running-total variable is smaller)")
        while lag < tree.n_stages:
            before = total.earlier(tree.ancestors(lag)[:, None], np.zeros(1))
            total = replace(
                total, forms=total.forms.plus(before.forms), constant=total.constant + before.constant
            )
            lag *= 2
        return total

    def _terms_along_paths(self, tree: Topology) -> int:
        """A term counts throughout its node's subtree, a run in depth-first order, unless it cancels."""
        below = tree.subtree_sum(np.ones(len(tree))).astype(np.int64)
        if (most := int(self.forms.merged(self.width).counts @ below)) <= MAX_ENTRIES:
            return most
        terms = self.forms.matrix(self.forms.n_columns).tocoo()
        node, component = np.divmod(terms.row.astype(np.int64), self.width)
        start = (component * terms.shape[1] + terms.col) * (len(tree) + 1) + tree.position[node]
        places, values = np.concatenate([start, start + below[node]]), np.nan_to_num(terms.data, nan=1.0)
        order = np.argsort(places)
        running = np.cumsum(np.concatenate([values, -values])[order])[:-1]
        return int(np.diff(places[order])[abs(running) > 1e-9 * abs(values).max(initial=0)].sum())

    def through(self, weights: Floats) -> Affine:
        """A linear map of the components: (components, results), or that for each node."""
        nodes, width, results = self.shape[0], self.width, weights.shape[-1]
        require_room(nodes * results, "this matrix product")
        mapping = sparse.csr_array(weights.reshape(-1, results))
        forms, entries = self.forms.through(width, mapping), np.flatnonzero(self.constant)
        # Sparse, so that a NaN meets no 0.
        places = entries // width, entries % mapping.shape[0]
        constant = sparse.csr_array((self.constant.ravel()[entries], places), shape=(nodes, mapping.shape[0]))
        return Affine(forms, (constant @ mapping).toarray())

    def require_room_at(self, width: int, beside: Affine | None = None) -> None:
        """For this repeated to so many components, and added to another that is."""
        terms = sum(len(each.forms.values) * width // each.width for each in (self, beside) if each)
        require_room(max(self.shape[0] * width, terms), "this expression")

    def plus(self, other: Affine) -> Affine:
        if self.width != other.width and 1 in (self.width, other.width):
            self.require_room_at(max(self.width, other.width), other)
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
        return Affine(scaled, product(left.constant, factor), left.axis, repeat)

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
        require_room(self.shape[0] * components.size, "this expression")
        if components.size > 1:
            terms = self.forms.counts.reshape(self.shape[0], -1).sum(axis=0)
            require_room(int(terms[components].sum()), "this expression")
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
        self.require_room_at(shape[1])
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
    place = {label: j for j, label in enumerate(respelled(second.names, first.names))}
    if len(declared) == 2 and len(place) == first.size and set(first.names) == set(place):
        return left, right.chosen(np.array([place[label] for label in first.names])), first
    return left, right, declared[0] if len(declared) == 1 else None


def _reordered(term: Affine, own: Axis, wanted: Axis) -> Affine:
    order = order_of(Index(own.names), wanted, "the table in this expression")
    return term if order is None else term.chosen(order)
