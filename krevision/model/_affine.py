"""The algebra behind expressions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from krevision._support.arguments import Floats, Ints
from krevision._support.matrices import selection, widened
from krevision.errors import ModelError


@dataclass(frozen=True, eq=False)
class Affine:
    """`matrix @ x + constant`. The rows go node by node, and within a node by component."""

    matrix: Any  # compressed rows, never changed in place
    constant: Floats

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def width(self) -> int:
        return int(self.constant[0].size)

    def plus(self, other: Affine) -> Affine:
        left, right = self.spread(other.shape), other.spread(self.shape)
        columns = max(left.matrix.shape[1], right.matrix.shape[1])
        matrix = widened(left.matrix, columns) + widened(right.matrix, columns)
        return Affine(matrix, left.constant + right.constant)

    def shifted(self, constant: Floats) -> Affine:
        left = self.spread(constant.shape)
        return Affine(left.matrix, left.constant + constant)

    def times(self, factor: Floats) -> Affine:
        left = self.spread(factor.shape)
        matrix = left.matrix
        scale = (
            factor.item()
            if factor.size == 1
            else np.repeat(np.broadcast_to(factor, left.shape), np.diff(matrix.indptr))
        )
        scaled = sparse.csr_array((matrix.data * scale, matrix.indices, matrix.indptr), shape=matrix.shape)
        return Affine(scaled, left.constant * factor)

    def summed(self) -> Affine:
        if len(self.shape) == 1:
            return self
        matrix = self.matrix
        entries = matrix.data.copy(), matrix.indices.copy(), matrix.indptr[:: self.shape[1]].copy()
        total = sparse.csr_array(entries, shape=(self.shape[0], matrix.shape[1]))
        total.sum_duplicates()
        return Affine(total, self.constant.sum(axis=1))

    def mapped(self, mapping: Any, shape: tuple[int, ...]) -> Affine:
        return Affine(mapping @ self.matrix, (mapping @ self.constant.ravel()).reshape(shape))

    def picked(self, sources: Ints) -> Affine:
        return self.mapped(selection(sources.ravel(), self.constant.size), sources.shape)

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
        return self.picked(np.repeat(np.arange(self.shape[0])[:, None], shape[1], axis=1))
